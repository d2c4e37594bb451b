//! In whose name the media threads log.

use std::sync::mpsc::{self, Sender};

use tracing::span::Id;
use tracing::{Subscriber, error_span};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use super::video::card;
use super::{Rig, deadline};
use crate::media::plan::{Codec, Feed};

/// Tells the name of each thread that enters a span.
struct Entrances(Sender<String>);

impl<S: Subscriber> Layer<S> for Entrances {
    fn on_enter(&self, _: &Id, _: Context<'_, S>) {
        let name = std::thread::current().name().map(str::to_owned);
        self.0.send(name.unwrap_or_default()).ok();
    }
}

#[test]
fn a_picture_is_composed_in_the_span_of_its_viewers_call() {
    let (sender, entrances) = mpsc::channel();
    let subscriber = tracing_subscriber::registry().with(Entrances(sender));
    let call = tracing::subscriber::with_default(subscriber, || error_span!("call"));
    let mut rig = Rig::new();
    rig.monitor.set_span(call);
    let viewer = rig.add_peer(Codec::H264);
    rig.feed(viewer.line, Feed::Canvas(card("Oslo", 160, 96)), None);
    rig.apply();

    let check = deadline("the studio's entrance");
    while !entrances.try_iter().any(|it| it.starts_with("studio")) {
        viewer.receive();
        check();
    }
}
