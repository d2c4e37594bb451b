//! Finds the node that is to serve a request, and makes this one the owner where there is none.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use super::visits::stance_of;
use crate::cluster::{Cluster, Peer};
use crate::focus::{Change, ConferenceId, Focus, Refusal};
use crate::store::{self, StoreError};

/// How long a request waits for the database, if it can be served without.
const PATIENCE: Duration = Duration::from_millis(500);

/// What a request needs of its conference.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Need {
    /// It changes nothing, so any node serves it while there is no owner.
    Look,
    Use,
    /// It makes the conference if there is none.
    Create,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Errand {
    pub conference: ConferenceId,
    pub need: Need,
}

impl Focus {
    /// Makes this node the owner of a conference that is about to begin here, and nowhere else.
    pub async fn reserve(self: &Arc<Self>, conference: ConferenceId) -> Result<(), Refusal> {
        let Some(cluster) = self.cluster() else {
            return Ok(());
        };
        let need = Need::Create;
        let errand = Errand { conference, need };
        match self.place(cluster, &errand).await? {
            Some(_) => Err(Refusal::Exists(errand.conference)),
            None => Ok(()),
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
        let ask = |peer| stance_of(peer, id);
        if !self.can_do(errand) {
            if let Some(holder) = cluster.holder(id, ask).await {
                return Ok(Some(holder));
            }
            // Only the database can say whether there is such a conference.
            cluster.check()?;
            let look_up = async {
                let _turn = self.turns.take(id).await?;
                self.reread(id).await?;
                Ok::<_, Refusal>(cluster.owner(id).await?)
            };
            let owner = timeout(store::PATIENCE, look_up).await;
            let owner = owner.map_err(|_| StoreError::Silent)??;
            if !self.can_do(errand) {
                return Ok(owner);
            }
        }
        let bid = match self.would_own(errand) {
            true => cluster.bid(id, ask).await.map(Some),
            false => cluster.holder(id, ask).await.map_or(Ok(None), Err),
        };
        let bid = match bid {
            Ok(_) if self.serves(errand) => return Ok(None),
            Ok(bid) => bid,
            Err(holder) => return Ok(Some(holder)),
        };
        if !cluster.is_cut_off() {
            match timeout(PATIENCE, self.place_by_record(cluster, errand)).await {
                Ok(Err(Refusal::Store(_))) | Err(_) => {}
                Ok(placed) => return placed,
            }
        }
        let owner = cluster.known_owner(id);
        if owner.is_none() && bid.is_some() {
            if cluster.is_taken(id) {
                return Err(StoreError::Silent.into());
            }
            cluster.hold(id);
            self.stir_leases();
        }
        Ok(owner)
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
        if !self.would_own(errand) {
            return Ok(cluster.owner(id).await?);
        }
        let rival = cluster.claim(id).await?;
        if rival.is_none() {
            self.tell_of_new_owner(id);
        }
        Ok(rival)
    }

    fn can_do(&self, errand: &Errand) -> bool {
        errand.need == Need::Create || self.conferences.contains_key(&errand.conference)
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
