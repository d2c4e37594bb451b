//! Closes the difference between this node and the database, whatever has caused it: the leases
//! follow the conferences that are in use here, and the conferences follow what is stored.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use tokio::time::{sleep, timeout};
use tracing::{debug, warn};

use super::Nodes;
use super::visits::stance_of;
use crate::cluster::{BEAT, Cluster};
use crate::focus::meeting::{Handle, span_of};
use crate::focus::{ConferenceRecord, Focus, Refusal};
use crate::store;

/// Who is in a conference.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::focus) enum Occupancy {
    Empty,
    /// Subscribers alone.
    Watched,
    Called,
}

impl Focus {
    pub(super) async fn keep_up(self: &Arc<Self>, nodes: &Nodes) {
        let leases = async {
            loop {
                timeout(BEAT, nodes.news.notified()).await.ok();
                if nodes.cluster.is_cut_off() {
                    self.let_go_of_the_unrecorded(&nodes.cluster);
                } else if let Err(error) = self.settle_leases(&nodes.cluster).await {
                    debug!(%error, "cannot settle the leases");
                }
            }
        };
        let conferences = async {
            loop {
                sleep(BEAT).await;
                if !nodes.cluster.is_cut_off()
                    && let Err(error) = self.mirror(nodes).await
                {
                    debug!(%error, "cannot take up the stored conferences");
                }
            }
        };
        tokio::join!(leases, conferences);
    }

    /// Learns now what the next beat would bring, if the database is there.
    pub async fn catch_up(self: &Arc<Self>) {
        if let Some(nodes) = self.nodes.as_ref().filter(|it| !it.cluster.is_cut_off()) {
            let both = async { tokio::join!(nodes.cluster.look(), self.mirror(nodes)) };
            timeout(store::PATIENCE, both).await.ok();
        }
    }

    /// Has the leases settled before the next beat.
    pub(in crate::focus) fn stir_leases(&self) {
        if let Some(nodes) = &self.nodes {
            nodes.news.notify_one();
        }
    }

    /// To be called when a conference has come, changed or gone in memory.
    pub(in crate::focus) fn note_change(&self, record: &ConferenceRecord) {
        if let Some(nodes) = self.nodes.as_ref().filter(|_| !record.ad_hoc) {
            nodes.changes.fetch_add(1, Ordering::SeqCst);
        }
    }

    async fn mirror(self: &Arc<Self>, nodes: &Nodes) -> Result<(), Refusal> {
        let changes = nodes.changes.load(Ordering::SeqCst);
        let state = Some((changes, self.store.digest_of_conferences().await?));
        if *nodes.agreed.borrow() == state {
            return Ok(());
        }
        let provisioned = self.conferences().into_iter().filter(|it| !it.ad_hoc);
        let mut ours: HashMap<_, _> = provisioned
            .map(|it| (it.id.to_string(), it.to_stored()))
            .collect();
        let mut stored = self.store.conferences().await?;
        stored.retain(|stored| ours.remove(&stored.id).as_ref() != Some(stored));
        // Each is read again in its turn, since a request may have changed it meanwhile.
        for id in stored.into_iter().map(|it| it.id).chain(ours.into_keys()) {
            let _turn = self.turns.take(&id).await?;
            match self.reread(&id).await {
                Err(
                    refusal @ Refusal::Store(
                        store::StoreError::Silent | store::StoreError::Query(_),
                    ),
                ) => return Err(refusal),
                Err(error) => {
                    span_of(&id).in_scope(|| warn!(%error, "cannot take up a stored conference"))
                }
                Ok(()) => {}
            }
        }
        nodes.agreed.send_replace(state);
        Ok(())
    }

    /// Or each conference that has come and gone in an outage would hold up the recovery.
    fn let_go_of_the_unrecorded(&self, cluster: &Cluster) {
        for id in cluster.conferences() {
            if !cluster.is_on_record(&id) && !self.find(&id).is_ok_and(|it| self.is_in_use(&it)) {
                cluster.let_go(&id, false);
            }
        }
    }

    async fn settle_leases(self: &Arc<Self>, cluster: &Cluster) -> Result<(), Refusal> {
        let mut ids = cluster.conferences();
        let in_use = self.conferences.iter().filter(|it| self.is_in_use(it));
        ids.extend(in_use.map(|it| it.key().to_string()));
        for id in &ids {
            let is_in_use = || self.find(id).is_ok_and(|it| self.is_in_use(&it));
            if is_in_use() && cluster.holds(id) && cluster.is_on_record(id) {
                continue;
            }
            let _turn = self.turns.take(id).await?;
            if !is_in_use() && cluster.let_go(id, self.check_not_draining().is_err()) {
                cluster.release(id).await?;
                // A call that would not wait for its turn may have come in meanwhile.
                if !cluster.holds(id) {
                    self.vacate(id);
                }
                self.tell_of_new_owner(id);
            } else if !(cluster.holds(id) && cluster.is_on_record(id)) {
                match cluster.claim(id).await? {
                    Some(rival) => {
                        // Its lease is left over from an outage, and is about to end.
                        if Cluster::is_indifferent(stance_of(rival.clone(), id)).await {
                            continue;
                        }
                        cluster.let_go(id, true);
                        if self.vacate(id) {
                            let node = rival.name();
                            let _entered = span_of(id).entered();
                            warn!(
                                node,
                                "another node owns the conference, so its calls here end"
                            );
                        }
                    }
                    None => self.tell_of_new_owner(id),
                }
            }
        }
        Ok(())
    }

    fn is_in_use(&self, conference: &Handle) -> bool {
        match *conference.occupancy.borrow() {
            Occupancy::Called => true,
            Occupancy::Watched if self.check_not_draining().is_ok() => true,
            _ => conference.record.borrow().ad_hoc,
        }
    }

    /// Sends away whoever is left in a conference that is no longer ours, and says if it had to.
    fn vacate(self: &Arc<Self>, id: &str) -> bool {
        let Ok(conference) = self.find(id) else {
            return false;
        };
        let record = conference.record.borrow().clone();
        if !record.ad_hoc && *conference.occupancy.borrow() == Occupancy::Empty {
            return false;
        }
        self.close_quietly(&conference);
        if !record.ad_hoc {
            self.enter(record, None).ok();
        }
        true
    }
}
