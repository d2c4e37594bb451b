//! Counts the dialogs of each identity in all conferences. Behind a trusted proxy no limit of sources
//! applies, so one subscriber could otherwise fill the node.

use std::sync::Arc;

use dashmap::DashMap;

use super::Refusal;
use crate::sip::{Identity, Target};

pub(super) struct Shares {
    limit: usize,
    counts: Arc<DashMap<String, usize>>,
}

/// One dialog, which counts until this is dropped.
pub(super) struct Share {
    uri: String,
    counts: Arc<DashMap<String, usize>>,
}

impl Shares {
    pub fn new(limit: usize) -> Shares {
        let counts = Arc::default();
        Shares { limit, counts }
    }

    pub fn take(&self, identity: &Identity) -> Result<Share, Refusal> {
        let mut count = self.counts.entry(identity.uri.clone()).or_default();
        if *count == self.limit {
            return Err(Refusal::BeyondShare(self.limit));
        }
        *count += 1;
        Ok(Share {
            uri: identity.uri.clone(),
            counts: self.counts.clone(),
        })
    }

    /// For the calls that an inviter asks for: all of them, or none.
    pub fn take_for(
        &self,
        inviter: &Identity,
        targets: Vec<Target>,
    ) -> Result<Vec<(Target, Share)>, Refusal> {
        let with_share = |target| Ok((target, self.take(inviter)?));
        targets.into_iter().map(with_share).collect()
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.counts.remove_if_mut(&self.uri, |_, count| {
            *count -= 1;
            *count == 0
        });
    }
}
