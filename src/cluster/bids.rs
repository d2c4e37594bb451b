//! Nodes ask one another before one of them takes a conference. So they agree on its owner, and
//! find it, without waiting for a database that is slow or away.
//!
//! A node wants a conference from before it asks until it has decided, so of two that want one at
//! once, one at least learns of the other. The one with the later name then stands back.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};
use tokio::time::{sleep, timeout};

use super::{Cluster, Peer};

/// A node that takes longer to answer has no say.
const PATIENCE: Duration = Duration::from_millis(500);
const PAUSE: Duration = Duration::from_millis(10);
/// Longer than any rival takes to decide.
const LONGEST_CONTEST: Duration = Duration::from_secs(2);

/// What a node has to do with a conference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stance {
    Holds,
    Wants,
    Indifferent,
}

/// No other node takes the conference while this lasts.
pub(crate) struct Bid<'a> {
    cluster: &'a Cluster,
    conference: &'a str,
}

impl Bid<'_> {
    /// Sets whether other nodes are told of it, and returns whether they were.
    fn stand(&self, stands: bool) -> bool {
        let mut stood = false;
        self.cluster.bids.send_if_modified(|bids| {
            stood = bids.insert(self.conference.to_owned(), stands) == Some(true);
            false
        });
        stood
    }
}

impl Drop for Bid<'_> {
    fn drop(&mut self) {
        (self.cluster.bids).send_modify(|bids| _ = bids.remove(self.conference));
    }
}

impl Cluster {
    pub fn stance(&self, conference: &str) -> Stance {
        // In this order, because a bid ends after the conference is held.
        let wants = self.bids.borrow().get(conference) == Some(&true);
        match (self.holds(conference), wants) {
            (true, _) => Stance::Holds,
            (false, true) => Stance::Wants,
            (false, false) => Stance::Indifferent,
        }
    }

    /// The other node that says that it holds a conference. `ask` gets a node's stance.
    pub async fn holder<F>(&self, conference: &str, ask: impl Fn(Peer) -> F) -> Option<Peer>
    where
        F: Future<Output = Option<Stance>>,
    {
        let mut stances = self.unasked();
        self.canvass(conference, &mut stances, &ask).await.err()
    }

    /// Whether a node says that it has no use for a conference.
    pub async fn is_indifferent(stance: impl Future<Output = Option<Stance>>) -> bool {
        timeout(PATIENCE, stance).await == Ok(Some(Stance::Indifferent))
    }

    /// Waits until this node may take a conference. The error is the node that has it.
    pub async fn bid<'a, F>(
        &'a self,
        conference: &'a str,
        ask: impl Fn(Peer) -> F,
    ) -> Result<Bid<'a>, Peer>
    where
        F: Future<Output = Option<Stance>>,
    {
        let (bid, has_waited) = self.begin_bid(conference).await;
        if self.hold_on(conference) {
            return Ok(bid);
        }
        if let Some(owner) = self.known_owner(conference).filter(|_| has_waited) {
            return Err(owner);
        }
        let (mut stances, begun) = (self.unasked(), Instant::now());
        loop {
            self.canvass(conference, &mut stances, &ask).await?;
            stances.retain(|(_, stance)| stance.is_some());
            let rivals = || stances.iter().filter(|(_, it)| *it == Some(Stance::Wants));
            let stood = bid.stand(rivals().all(|(rival, _)| self.name() < rival.name()));
            if (stood && rivals().next().is_none()) || begun.elapsed() > LONGEST_CONTEST {
                return Ok(bid);
            }
            sleep(PAUSE).await;
        }
    }

    /// The requests of this node bid one after another. Also says whether this one had to wait.
    async fn begin_bid<'a>(&'a self, conference: &'a str) -> (Bid<'a>, bool) {
        let (mut changes, mut has_waited) = (self.bids.subscribe(), false);
        while !self.bids.send_if_modified(|bids| {
            !bids.contains_key(conference) && bids.insert(conference.to_owned(), true).is_none()
        }) {
            has_waited = true;
            let is_over = changes.wait_for(|bids| !bids.contains_key(conference));
            is_over.await.map(drop).ok();
        }
        let cluster = self;
        (
            Bid {
                cluster,
                conference,
            },
            has_waited,
        )
    }

    fn unasked(&self) -> Vec<(Peer, Option<Stance>)> {
        self.peers().into_iter().map(|peer| (peer, None)).collect()
    }

    /// Asks each node, of which a silent one keeps its last stance. The error is one that holds the
    /// conference.
    async fn canvass<F>(
        &self,
        conference: &str,
        stances: &mut [(Peer, Option<Stance>)],
        ask: &impl Fn(Peer) -> F,
    ) -> Result<(), Peer>
    where
        F: Future<Output = Option<Stance>>,
    {
        let answers = (stances.iter()).map(|(peer, _)| timeout(PATIENCE, ask(peer.clone())));
        let answers = join_all(answers).await;
        for ((peer, stance), answer) in stances.iter_mut().zip(answers) {
            let Ok(Some(answer)) = answer else {
                continue;
            };
            *stance = Some(answer);
            if answer == Stance::Holds {
                self.note_owner(conference, peer.name().to_owned());
                return Err(peer.clone());
            } else if self.known_owner(conference).as_ref() == Some(peer) {
                self.forget_owner(conference);
            }
        }
        Ok(())
    }
}
