//! Keeps this node's row alive, and removes the rows of the dead. One renewal covers all its leases.

use std::time::Duration;

use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tracing::{info, warn};

use super::Cluster;
use crate::store::{Store, StoreError};

pub(crate) const BEAT: Duration = Duration::from_secs(1);
/// A node that has not renewed for this long is dead.
const TERM: Duration = Duration::from_secs(10);
/// How long a node that stops waits for the database.
const LEAVE_LIMIT: Duration = Duration::from_secs(1);

/// How the last renewal has fared.
#[derive(Clone, Copy)]
pub(super) enum Contact {
    Kept,
    Lost,
    /// Another node has taken our name.
    Usurped,
}

impl Cluster {
    /// Beats until `stop`, and then gives up every lease.
    pub async fn keep_alive(&self, stop: &CancellationToken) {
        // Requests that crowd the other connections must not cost this node its leases.
        let store = self.store.with_own_connection();
        let beats = async {
            while stop.run_until_cancelled(sleep(BEAT)).await.is_some() {
                self.note(self.beat(&store).await);
            }
            if !self.is_cut_off() {
                store.remove_node(self.name()).await.ok();
            }
            store.close().await;
        };
        let overdue = async {
            stop.cancelled().await;
            sleep(LEAVE_LIMIT).await;
        };
        tokio::select! {
            () = beats => {}
            () = overdue => {}
        }
    }

    /// Whether the last renewal has failed, so that the database is not worth waiting for.
    pub fn is_cut_off(&self) -> bool {
        matches!(*self.contact.borrow(), Contact::Lost | Contact::Usurped)
    }

    /// The error says why this node is not on record.
    pub fn check(&self) -> Result<(), StoreError> {
        match *self.contact.borrow() {
            Contact::Lost => Err(StoreError::Lapsed),
            Contact::Usurped => Err(StoreError::NameTaken(self.name().to_owned())),
            Contact::Kept => Ok(()),
        }
    }

    pub(super) async fn beat(&self, store: &Store) -> Result<(), StoreError> {
        if !store.renew_node(&self.me, TERM).await? {
            return Err(StoreError::NameTaken(self.name().to_owned()));
        }
        for node in store.remove_lapsed_nodes(self.name(), TERM).await? {
            warn!(
                node,
                "a node has stopped renewing, and loses its conferences"
            );
        }
        self.look_in(store).await
    }

    fn note(&self, beat: Result<(), StoreError>) {
        let contact = match &beat {
            Ok(()) if self.is_cut_off() => Contact::Kept,
            Ok(()) => return,
            Err(StoreError::NameTaken(_)) => Contact::Usurped,
            Err(_) => Contact::Lost,
        };
        match beat {
            Ok(()) => info!("this node renews its leases again"),
            Err(error) if !self.is_cut_off() => warn!(%error, "this node cannot renew its leases"),
            Err(_) => {}
        }
        self.contact.send_replace(contact);
    }
}
