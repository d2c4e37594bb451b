//! The task of one control channel, which lives as long as its SIP dialog (RFC 6230 4.2).

mod negotiation;
mod offer;
mod wire;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, error_span, info, warn};

use super::channel::{self, Channel};
use super::package::{ChannelId, Client, NOTICE_QUEUE, Notice, Order};
use super::{Shared, contact};
use crate::call::sleep_until;
use crate::sip;
use negotiation::{Agreement, Rejection};
#[cfg(any(test, fuzzing))]
pub(super) use offer::Offer;
pub(super) use offer::offers_channel;
use wire::Wire;

const MAX_CHANNELS: usize = 64;
/// How long a channel outlives its connection, so that the peer can open another (RFC 6230 4.1).
const RECOVERY: Duration = Duration::from_secs(5);

struct Dialog {
    shared: Arc<Shared>,
    id: ChannelId,
    session: sip::Session,
    link: sip::Link,
    is_established: bool,
    agreement: Option<Agreement>,
    claim: Option<Claim>,
    wire: Wire,
    /// While there is a connection.
    channel: Option<Channel>,
    /// When to end the dialog unless SYNC has succeeded, and why.
    deadline: Option<(Instant, String)>,
    /// Shared with the packages.
    ending: CancellationToken,
    is_released: bool,
}

/// A channel's place among the others, under its peer's `cfw-id`.
struct Claim(Arc<Shared>, String);

impl Claim {
    /// RFC 6505 7: a second channel with the same ID would pass for the first.
    fn stake(shared: &Arc<Shared>, id: &str) -> Result<Claim, Rejection> {
        if !shared.ids.insert(id.to_owned()) {
            return Err((488, format!("another channel has the cfw-id {id}")));
        }
        shared.channels.inc();
        let claim = Claim(shared.clone(), id.to_owned());
        if shared.ids.len() > MAX_CHANNELS {
            return Err((
                503,
                format!("the limit of {MAX_CHANNELS} control channels is reached"),
            ));
        }
        Ok(claim)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.0.ids.remove(&self.1);
        self.0.channels.dec();
    }
}

pub(super) fn spawn(shared: &Arc<Shared>, invite: sip::Incoming) {
    let span = error_span!(parent: None, "channel", call_id = invite.call_id());
    let contact = sip::Contact {
        features: Vec::new(),
        ..contact(&shared.focus)
    };
    let (session, link) = invite.into_session(contact, Instant::now());
    let dialog = Dialog {
        shared: shared.clone(),
        id: ChannelId(shared.opened.fetch_add(1, Ordering::Relaxed)),
        session,
        link,
        is_established: false,
        agreement: None,
        claim: None,
        wire: Wire::default(),
        channel: None,
        deadline: None,
        ending: shared.focus.stopping().child_token(),
        is_released: false,
    };
    shared.focus.spawn(dialog.run().instrument(span));
}

impl Dialog {
    async fn run(mut self) {
        let _ends_on_panic = self.ending.clone().drop_guard();
        let trace = self.link.trace().clone();
        let (notices, mut notice_queue) = mpsc::channel(NOTICE_QUEUE);
        let client = Client {
            notices,
            ending: self.ending.clone(),
        };
        for package in &self.shared.packages {
            package
                .orders
                .send(Order::Open(self.id, client.clone()))
                .await
                .ok();
        }
        loop {
            self.flush().await;
            if self.session.is_finished() {
                return;
            }
            let timeouts = [
                self.session.poll_timeout(),
                self.channel.as_ref().and_then(Channel::poll_timeout),
                self.deadline.as_ref().map(|(deadline, _)| *deadline),
            ];
            let (timeout, is_synchronised) =
                (timeouts.into_iter().flatten().min(), self.is_synchronised());
            let mut nothing = BytesMut::new();
            let unsent = self
                .channel
                .as_mut()
                .map_or(&mut nothing, |channel| &mut channel.unsent);
            let wire_event = self.wire.next_event(&self.shared, &trace, unsent);
            tokio::select! {
                biased;
                () = self.ending.cancelled(), if !self.is_released => self.obey_ending(),
                input = self.link.recv() => self.session.handle(input, Instant::now()),
                () = sleep_until(timeout) => self.handle_timeout(Instant::now()),
                // Between two connections, events wait in the queue.
                Some(notice) = notice_queue.recv(), if is_synchronised => self.pass_on(notice),
                event = wire_event => self.take_wire_event(event, Instant::now()),
            }
        }
    }

    /// Acts on all that the two state machines have to say.
    async fn flush(&mut self) {
        while let Some(event) = self.channel.as_mut().and_then(Channel::poll_event) {
            match event {
                channel::Event::Synchronised => {
                    info!("the control channel is open");
                    self.deadline = None;
                }
                channel::Event::Control {
                    package,
                    transaction,
                    body,
                } => {
                    let order = Order::Control {
                        channel: self.id,
                        transaction,
                        body,
                    };
                    let package = self.shared.packages.iter().find(|it| it.label == package);
                    let package = package.expect("a channel agrees only to our packages");
                    if package.orders.send(order).await.is_err() {
                        self.end("a package has stopped");
                    }
                }
                channel::Event::Rejected(cause) => self.lose_connection(cause, Instant::now()),
                channel::Event::Failed(cause) => self.end(&cause),
            }
        }
        while let Some(event) = self.session.poll_event() {
            self.take_sip_event(event, Instant::now());
        }
        while let Some(output) = self.session.poll_output() {
            self.link.send(output);
        }
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.session.handle_timeout(now);
        if let Some(channel) = &mut self.channel {
            channel.handle_timeout(now);
        }
        if let Some((_, cause)) = self.deadline.take_if(|(deadline, _)| *deadline <= now) {
            self.end(&cause);
        }
    }

    fn pass_on(&mut self, notice: Notice) {
        let Some(channel) = &mut self.channel else {
            return;
        };
        match notice {
            Notice::Reply {
                transaction,
                outcome,
            } => channel.reply(&transaction, outcome),
            Notice::Event { package, body } => channel.notify(package, body, Instant::now()),
        }
    }

    fn take_wire_event(&mut self, event: wire::Event, now: Instant) {
        match (event, &mut self.channel) {
            (wire::Event::Opened, channel) => {
                let labels = self.shared.packages.iter().map(|package| package.label);
                *channel = self
                    .agreement
                    .as_ref()
                    .map(|agreement| Channel::new(agreement.terms(), labels.collect()));
            }
            (wire::Event::Bytes(bytes), Some(channel)) => channel.handle_bytes(&bytes, now),
            (wire::Event::Bytes(_), None) => {}
            (wire::Event::Lost(cause), None) if self.wire.listener.is_none() => {
                self.end(&format!("cannot open the connection: {cause}"));
            }
            (wire::Event::Lost(cause), _) => self.lose_connection(cause, now),
        }
    }

    fn is_synchronised(&self) -> bool {
        self.channel.as_ref().is_some_and(Channel::is_synchronised)
    }

    fn lose_connection(&mut self, cause: String, now: Instant) {
        warn!(cause, "the control channel has no connection");
        let note = format_args!("the control channel has no connection: {cause}");
        self.link.trace().note(note);
        self.hang_up_connection();
        if self.is_established {
            self.deadline.get_or_insert((now + RECOVERY, cause));
        }
    }

    fn hang_up_connection(&mut self) {
        self.wire.close(
            self.channel
                .take()
                .map(|channel| channel.unsent)
                .unwrap_or_default(),
        );
    }

    fn obey_ending(&mut self) {
        match self.shared.focus.stopping().is_cancelled() {
            true => self.end("the focus is shutting down"),
            false => self.end(&format!(
                "more than {NOTICE_QUEUE} messages wait for the channel"
            )),
        }
    }

    fn end(&mut self, cause: &str) {
        self.session.hang_up(cause, Instant::now());
        self.release();
    }

    /// Gives up all but the SIP session, which has its last words to say.
    fn release(&mut self) {
        self.hang_up_connection();
        self.ending.cancel();
        (self.wire.listener, self.claim) = (None, None);
        (self.deadline, self.is_released) = (None, true);
    }
}
