//! Whether the focus takes new work, and its winding down before it stops.

use std::sync::atomic::Ordering;

use super::{Focus, Refusal};
use crate::cluster::Cluster;

impl Focus {
    /// From now on no conference begins, and those that run go on.
    pub fn begin_to_drain(&self) {
        self.is_draining.store(true, Ordering::Relaxed);
        self.metrics.draining.set(1);
        self.stir_leases();
    }

    pub fn check_not_draining(&self) -> Result<(), Refusal> {
        match self.is_draining.load(Ordering::Relaxed) {
            true => Err(Refusal::Unavailable(
                "the focus is draining before it stops",
            )),
            false => Ok(()),
        }
    }

    /// Whether no conference has a call of its own, not even one that is being set up.
    pub fn is_idle(&self) -> bool {
        self.calls.is_empty()
    }

    /// The error says what keeps the focus from taking new conferences.
    pub async fn check_ready(&self) -> Result<(), Refusal> {
        self.check_not_draining()?;
        self.store.check().await?;
        Ok(self.cluster().map_or(Ok(()), Cluster::check)?)
    }
}
