//! Which node serves a conference: what this one holds, and what the database has on record.
//!
//! A conference is held before it is on record while the database is slow or away.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::{Cluster, Peer};
use crate::store::StoreError;

/// A conference is held this long after a request, which by then has made it busy or has failed.
const LINGER: Duration = Duration::from_secs(2);

impl Cluster {
    pub fn holds(&self, conference: &str) -> bool {
        self.held.contains_key(conference)
    }

    /// Whether it is held. If so, it stays held for a request to get to it.
    pub fn hold_on(&self, conference: &str) -> bool {
        let asked_at = self.held.get_mut(conference);
        asked_at.map(|mut at| *at = Instant::now()).is_some()
    }

    /// Serves a conference here, whatever the record says.
    pub fn hold(&self, conference: &str) {
        self.held.insert(conference.to_owned(), Instant::now());
    }

    /// Stops serving a conference, unless a request may still be on its way to it.
    pub fn let_go(&self, conference: &str, at_once: bool) -> bool {
        (self.held).remove_if(conference, |_, at| at_once || at.elapsed() >= LINGER);
        !self.holds(conference)
    }

    pub fn is_on_record(&self, conference: &str) -> bool {
        self.leases.borrow().get(conference) == Some(&self.me.name)
    }

    /// Whether the record names another node, of which this one may know nothing else yet.
    pub fn is_taken(&self, conference: &str) -> bool {
        (self.leases.borrow().get(conference)).is_some_and(|node| node != self.name())
    }

    /// Those that this node holds, or has on record.
    pub fn conferences(&self) -> BTreeSet<String> {
        let mut ours: BTreeSet<_> = self.held.iter().map(|it| it.key().clone()).collect();
        let leases = self.leases.borrow();
        let recorded = leases.iter().filter(|(_, node)| *node == self.name());
        ours.extend(recorded.map(|(conference, _)| conference.clone()));
        ours
    }

    /// The other node that was last known to own a conference.
    pub fn known_owner(&self, conference: &str) -> Option<Peer> {
        let name = self.leases.borrow().get(conference)?.clone();
        self.peer(&name)
    }

    /// Drops what is known of a conference's owner.
    pub fn forget_owner(&self, conference: &str) {
        self.leases
            .send_modify(|leases| drop(leases.remove(conference)));
    }

    /// The other node that owns a conference now.
    pub async fn owner(&self, conference: &str) -> Result<Option<Peer>, StoreError> {
        match self.store.owner(conference).await? {
            Some(name) => self.learn(conference, name).await,
            None => Ok(None),
        }
    }

    /// Holds a conference, or else returns the node that owns it.
    pub async fn claim(&self, conference: &str) -> Result<Option<Peer>, StoreError> {
        loop {
            let name = self.store.claim(conference, self.name()).await?;
            let is_ours = name == self.name();
            let rival = self.learn(conference, name).await?;
            if is_ours {
                self.hold(conference);
            }
            // Otherwise the owner has left since it was named, and its leases have gone with it.
            if is_ours || rival.is_some() {
                return Ok(rival);
            }
        }
    }

    /// Takes a conference that is no longer held off the record.
    pub async fn release(&self, conference: &str) -> Result<(), StoreError> {
        self.store.release(conference, self.name()).await?;
        self.forget_owner(conference);
        Ok(())
    }

    pub(super) fn note_owner(&self, conference: &str, owner: String) {
        self.leases
            .send_modify(|leases| drop(leases.insert(conference.to_owned(), owner)));
    }

    async fn learn(&self, conference: &str, owner: String) -> Result<Option<Peer>, StoreError> {
        // Before and after, since a look may be cut short, and replaces what is known.
        self.note_owner(conference, owner.clone());
        if owner != self.name() && self.peer(&owner).is_none() {
            self.look().await?;
            self.note_owner(conference, owner.clone());
        }
        Ok(self.peer(&owner))
    }
}
