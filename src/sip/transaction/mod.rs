//! Transactions as pure state machines (RFC 3261 section 17, as corrected by RFC 6026).

mod client;
#[cfg(test)]
mod layer;
mod server;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

pub(super) use client::{ClientAction, ClientKey, ClientTransaction};
#[cfg(test)]
pub(crate) use layer::Layer;
pub(super) use server::{ServerKey, ServerTransaction};

/// The most server transactions, and the most client transactions.
pub(super) const MAX_TRANSACTIONS: usize = 32_768;

/// Transactions by key, and the times at which they want to be looked at.
pub(super) struct Table<K, V> {
    entries: BTreeMap<K, (V, Instant)>,
    /// One for each entry.
    wakeups: BTreeSet<(Instant, K)>,
}

impl<K: Ord + Clone, V> Table<K, V> {
    pub(super) fn new() -> Self {
        Self {
            entries: BTreeMap::new(),
            wakeups: BTreeSet::new(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn get(&self, key: &K) -> Option<&V> {
        self.entries.get(key).map(|(value, _)| value)
    }

    pub(super) fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.entries.get_mut(key).map(|(value, _)| value)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.entries.iter().map(|(key, (value, _))| (key, value))
    }

    /// The least key that is not below `key`.
    pub(super) fn first_from(&self, key: &K) -> Option<&K> {
        self.entries.range(key..).next().map(|(key, _)| key)
    }

    pub(super) fn insert(&mut self, key: K, value: V, deadline: Instant) {
        self.schedule(&key, None);
        self.wakeups.insert((deadline, key.clone()));
        self.entries.insert(key, (value, deadline));
    }

    /// Wakes a transaction at its deadline, or removes and returns it if it has none left.
    pub(super) fn schedule(&mut self, key: &K, deadline: Option<Instant>) -> Option<V> {
        let (_, wakes_at) = self.entries.get_mut(key)?;
        self.wakeups.remove(&(*wakes_at, key.clone()));
        let Some(deadline) = deadline else {
            return self.entries.remove(key).map(|(value, _)| value);
        };
        *wakes_at = deadline;
        self.wakeups.insert((deadline, key.clone()));
        None
    }

    pub(super) fn next_wakeup(&self) -> Option<Instant> {
        self.wakeups.first().map(|(at, _)| *at)
    }

    pub(super) fn pop_due(&mut self, now: Instant) -> Option<K> {
        self.next_wakeup().filter(|at| *at <= now)?;
        self.wakeups.pop_first().map(|(_, key)| key)
    }
}
