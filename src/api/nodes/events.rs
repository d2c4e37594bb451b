//! Copies the events of every other node into this one's journal. The database plays no part, so
//! they go on while it is away.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};
use tracing::{debug, info};

use crate::api::events::Event;
use crate::cluster::{BEAT, Cluster, Link, Peer};
use crate::focus::{Entry, Focus, Purpose, Subject, Written};

/// How far back a node begins to follow another, of which it has learnt only by a later beat.
const BACKLOG: Duration = Duration::from_secs(5);
/// A link that has carried nothing for three times as long is opened anew.
const KEEP_ALIVE: Duration = Duration::from_secs(5);

#[derive(Serialize, Deserialize)]
struct Line {
    /// Where to resume.
    position: Option<String>,
    event: Option<Written>,
}

/// Sends another node the events that have happened here.
pub(super) async fn share(focus: &Focus, mut link: Link, from: Option<String>) -> io::Result<()> {
    let mut reader = match from {
        Some(position) => focus.events().read_for_node(Some(&position)),
        None => focus.events().read_last(BACKLOG),
    };
    let mut event = None;
    while !focus.stopping().is_cancelled() {
        let position = reader.position().map(|position| position.to_string());
        link.send(&Line { position, event }).await?;
        let own = async {
            loop {
                match reader.next().await.1.as_deref() {
                    Some(Entry::Own(event)) => return Event::from(event).written(),
                    Some(Entry::Foreign(_)) => {}
                    None => return Event::reset().written(),
                }
            }
        };
        event = timeout(KEEP_ALIVE, own).await.ok();
    }
    Ok(())
}

/// Follows each node for as long as it lives.
pub(super) async fn follow_all(focus: &Arc<Focus>, cluster: &Cluster) {
    let mut peers = cluster.watch_peers();
    let mut tasks = JoinSet::new();
    let mut followed: Vec<(Peer, AbortHandle)> = Vec::new();
    loop {
        let living = peers.borrow_and_update().clone();
        for (peer, task) in followed.extract_if(.., |(peer, _)| !living.contains(peer)) {
            info!(node = peer.name(), "a node has left");
            task.abort();
            // Its calls and its ad-hoc conferences may have gone without a word.
            focus.events().copy(Event::reset().written());
        }
        for peer in living {
            if followed.iter().all(|(known, _)| *known != peer) {
                info!(node = peer.name(), "found a node");
                followed.push((peer.clone(), tasks.spawn(follow(focus.clone(), peer))));
            }
        }
        while tasks.try_join_next().is_some() {}
        if peers.changed().await.is_err() {
            return;
        }
    }
}

async fn follow(focus: Arc<Focus>, peer: Peer) {
    let mut position = None;
    loop {
        if let Err(error) = copy(&focus, &peer, &mut position).await {
            debug!(node = peer.name(), %error, "lost the events of a node");
        }
        sleep(BEAT).await;
    }
}

async fn copy(focus: &Focus, peer: &Peer, position: &mut Option<String>) -> io::Result<()> {
    let mut link = Focus::reach(peer, Purpose::Events(position.clone()), Subject::Nothing).await?;
    loop {
        let line: Line = timeout(3 * KEEP_ALIVE, link.receive()).await??;
        *position = line.position;
        if let Some(event) = line.event {
            focus.events().copy(event);
        }
    }
}
