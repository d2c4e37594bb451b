//! Changes of one conference take turns, so that the store and the memory agree on their order.

use std::hash::{BuildHasher, RandomState};

use tokio::sync::{Mutex, MutexGuard};
use tokio::time::timeout;

use crate::store::{self, StoreError};

/// Conferences share these, which costs one of them a short wait now and then.
const LOCKS: usize = 256;

pub(super) struct Turns {
    locks: Vec<Mutex<()>>,
    hasher: RandomState,
}

impl Turns {
    pub fn new() -> Turns {
        Turns {
            locks: (0..LOCKS).map(|_| Mutex::new(())).collect(),
            hasher: RandomState::new(),
        }
    }

    /// Only the database makes a turn last, so a long wait is its fault.
    pub async fn take(&self, id: &str) -> Result<MutexGuard<'_, ()>, StoreError> {
        let lock = &self.locks[self.hasher.hash_one(id) as usize % LOCKS];
        let turn = timeout(store::PATIENCE, lock.lock()).await;
        turn.map_err(|_| StoreError::Silent)
    }
}
