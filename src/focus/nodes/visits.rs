//! What one node asks of another, and the SIP dialogs that they hand each other.
//!
//! A node says whether a conference is its own before it is sent the request, and never passes a
//! request on. So none can loop.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::timeout;
use tracing::debug;

use super::Errand;
use crate::cluster::{Link, Peer, Stance};
use crate::focus::{Focus, Refusal};
use crate::sip::{Incoming, Progress};
use crate::store;

/// For how many owners in a row a request looks.
const MAX_ATTEMPTS: usize = 3;
/// The node that is asked may have to wait for the database.
const WELCOME_PATIENCE: Duration = store::PATIENCE.saturating_add(Duration::from_secs(1));

/// What follows on a link.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Purpose {
    /// One request of the API, in HTTP.
    Request,
    Dialog,
    /// The node's own events, from a position on.
    Events(Option<String>),
    /// The node's stance on a conference.
    Stance(String),
}

/// What the node that is asked makes sure of first.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Subject {
    Nothing,
    /// That it knows of all conferences.
    Conferences,
    /// That it is the one to serve this.
    Errand(Errand),
}

impl Focus {
    /// A link to the node that is to serve an errand, unless that is this one.
    pub async fn reach_owner(
        self: &Arc<Self>,
        errand: &Errand,
        purpose: Purpose,
    ) -> Result<Option<Link>, Refusal> {
        let Some(cluster) = self.cluster().filter(|_| !self.serves(errand)) else {
            return Ok(None);
        };
        let id = errand.conference.as_str();
        for _ in 0..MAX_ATTEMPTS {
            let placed = match cluster.known_owner(id) {
                Some(peer) => Some(peer),
                None => self.place(cluster, errand).await?,
            };
            let Some(peer) = placed else {
                return Ok(None);
            };
            match visit(&peer, &purpose, Subject::Errand(errand.clone())).await {
                Ok(Some(link)) => return Ok(Some(link)),
                Ok(None) => cluster.forget_owner(id),
                // Its leases cannot end before the database is back.
                Err(error) if cluster.is_cut_off() && has_stopped(&error) => {
                    cluster.forget_owner(id)
                }
                Err(error) => {
                    // It may have stopped, or started anew, since the last beat.
                    let is_gone = !cluster.is_cut_off()
                        && cluster.look().await.is_ok()
                        && !cluster.peers().contains(&peer);
                    if !is_gone {
                        return Err(Refusal::NodeSilent(peer.name().to_owned(), error));
                    }
                }
            }
        }
        cluster.check()?;
        Err(Refusal::Unavailable("no node takes the conference now"))
    }

    /// A link to a node that has no reason to decline.
    pub async fn reach(peer: &Peer, purpose: Purpose, subject: Subject) -> io::Result<Link> {
        let link = visit(peer, &purpose, subject).await?;
        link.ok_or_else(|| io::Error::other("it has declined"))
    }

    /// Reads what another node wants. `None` if it has come to the wrong node.
    pub async fn welcome(self: &Arc<Self>, link: &mut Link) -> io::Result<Option<Purpose>> {
        let (purpose, subject) = timeout(WELCOME_PATIENCE, link.receive()).await??;
        let is_welcome = match (subject, self.cluster()) {
            (Subject::Errand(errand), Some(cluster)) => {
                matches!(self.place(cluster, &errand).await, Ok(None))
                    && (self.check_not_draining().is_ok() || self.serves(&errand))
            }
            (Subject::Conferences, _) => {
                self.catch_up().await;
                true
            }
            _ => true,
        };
        link.send(&is_welcome).await?;
        Ok(is_welcome.then_some(purpose))
    }

    /// Serves a request once its conference is ours, or else stands between its sender and the owner.
    pub(in crate::focus) async fn take_or_hand_over(
        self: Arc<Self>,
        mut request: Incoming,
        errand: Errand,
    ) {
        // A node that drains waits for the answer.
        let mut unanswered = Some(self.calls.token());
        let mut link = match self.reach_owner(&errand, Purpose::Dialog).await {
            Ok(Some(link)) => link,
            Ok(None) => return self.take_here(request),
            Err(refusal) => return self.refuse(request, &refusal),
        };
        let relay = async {
            link.send(&request.hand_over()).await?;
            loop {
                tokio::select! {
                    next = request.next_request() => link.send(&next).await?,
                    response = link.receive::<String>() => match request.pass_back(&response?) {
                        Progress::Unchanged => {}
                        Progress::Accepted => drop(unanswered.take()),
                        Progress::Over => return io::Result::Ok(()),
                    },
                }
            }
        };
        let outcome = self.stopping.run_until_cancelled(relay).await;
        if unanswered.is_some() && !matches!(outcome, Some(Ok(()))) {
            let cause = "the link to the conference's node has ended";
            self.refuse(request, &Refusal::Unavailable(cause));
        }
    }

    /// Serves a dialog that another node hands over, until it ends or does without that node.
    pub async fn take_over(&self, mut link: Link) -> io::Result<()> {
        let takeover = self.sip.take_over(link.receive().await?).await;
        let mut takeover = takeover.map_err(io::Error::other)?;
        loop {
            tokio::select! {
                request = link.receive() => takeover.receive(request?).await.map_err(io::Error::other)?,
                response = takeover.next_response() => match response {
                    Some(response) => link.send(&response).await?,
                    None => return Ok(()),
                },
            }
        }
    }
}

/// `None` if the node cannot be reached, unless its host says that it has stopped.
pub(super) async fn stance_of(peer: Peer, conference: &str) -> Option<Stance> {
    let purpose = Purpose::Stance(conference.to_owned());
    match visit(&peer, &purpose, Subject::Nothing).await {
        Ok(link) => link?.receive().await.ok(),
        Err(error) if has_stopped(&error) => Some(Stance::Indifferent),
        Err(_) => None,
    }
}

fn has_stopped(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::ConnectionRefused
}

/// `None` if the node declines.
async fn visit(peer: &Peer, purpose: &Purpose, subject: Subject) -> io::Result<Option<Link>> {
    let visit = async {
        let mut link = peer.connect().await?;
        link.send(&(purpose, subject)).await?;
        let is_welcome: bool = timeout(WELCOME_PATIENCE, link.receive()).await??;
        Ok(is_welcome.then_some(link))
    };
    (visit.await)
        .inspect_err(|error: &io::Error| debug!(node = peer.name(), %error, "cannot reach a node"))
}
