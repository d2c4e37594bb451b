//! Finds the node that is to serve a request, and makes this one the owner where there is none.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use crate::cluster::{Cluster, Peer};
use crate::focus::{Change, ConferenceId, Focus, Refusal};
use crate::store::{self, StoreError};

/// How long a request waits for the database when no other node can want its conference.
const SHORT_PATIENCE: Duration = Duration::from_millis(500);

/// What a request needs of its conference.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Need {
    /// It changes nothing, so any node serves it while there is no owner.
    Look,
    Use,
    /// It makes the conference if there is none.
    Create,
    /// It makes a conference whose ID has just been drawn.
    Inaugurate,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Errand {
    pub conference: ConferenceId,
    pub need: Need,
}

impl Focus {
    /// A random ID, by which the other nodes find this one even while the database is away.
    pub fn draw_id(&self) -> ConferenceId {
        loop {
            let id = ConferenceId::random();
            if (self.cluster()).is_none_or(|cluster| cluster.stand_in(id.as_str()).is_none()) {
                return id;
            }
        }
    }

    /// Whether this node is known to be the one, without a word with the database.
    pub(in crate::focus) fn serves(&self, errand: &Errand) -> bool {
        let id = errand.conference.as_str();
        self.cluster().is_none_or(|cluster| match errand.need {
            Need::Look => cluster.holds(id),
            _ => cluster.hold_on(id),
        })
    }

    /// The other node that is to serve an errand.
    pub(super) async fn place(
        self: &Arc<Self>,
        cluster: &Cluster,
        errand: &Errand,
    ) -> Result<Option<Peer>, Refusal> {
        let id = errand.conference.as_str();
        if self.serves(errand) {
            return Ok(None);
        }
        if !cluster.is_cut_off() {
            let is_alone = cluster.peers().is_empty() && self.can_do(errand);
            let patience = match is_alone || errand.need == Need::Inaugurate {
                true => SHORT_PATIENCE,
                false => store::PATIENCE,
            };
            match timeout(patience, self.place_by_record(cluster, errand)).await {
                Ok(Err(Refusal::Store(_))) | Err(_) => {}
                Ok(placed) => return placed,
            }
        }
        let stand_in = || cluster.stand_in(id).filter(|_| !cluster.is_on_record(id));
        if let Some(peer) = cluster.known_owner(id).or_else(stand_in) {
            return Ok(Some(peer));
        }
        if !self.can_do(errand) {
            cluster.check()?;
            return Err(StoreError::Silent.into());
        }
        if self.would_own(errand) {
            cluster.hold(id);
        }
        Ok(None)
    }

    async fn place_by_record(
        self: &Arc<Self>,
        cluster: &Cluster,
        errand: &Errand,
    ) -> Result<Option<Peer>, Refusal> {
        let id = errand.conference.as_str();
        let _turn = self.turns.take(id).await?;
        if self.serves(errand) {
            return Ok(None);
        }
        self.reread(id).await?;
        let stand_in = cluster.stand_in(id).filter(|_| cluster.is_recovering());
        if stand_in.is_some() || !self.would_own(errand) {
            return Ok(cluster.owner(id).await?.or(stand_in));
        }
        let rival = cluster.claim(id).await?;
        if rival.is_none() {
            self.tell_of_new_owner(id);
        }
        Ok(rival)
    }

    fn can_do(&self, errand: &Errand) -> bool {
        matches!(errand.need, Need::Create | Need::Inaugurate)
            || self.conferences.contains_key(&errand.conference)
    }

    fn would_own(&self, errand: &Errand) -> bool {
        errand.need != Need::Look && self.can_do(errand) && self.check_not_draining().is_ok()
    }

    pub(super) fn tell_of_new_owner(&self, id: &str) {
        if let Some(conference) = self.conferences.get(id) {
            (self.events).tell(conference.key(), Change::ConferenceChanged);
        }
    }
}
