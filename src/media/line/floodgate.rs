//! How fast a line's sockets are read. One that is flooded rests, so that the kernel drops the
//! excess, at no cost to the worker.

use std::time::{Duration, Instant};

use super::Port;
use crate::once::Once;
use crate::pace::Pace;

/// The datagrams a second that are read from a port: more than the most video that is passed on.
const RATE: u32 = 8000;
/// A stranger's datagram is dropped at a glance, and must not crowd out the peer's so easily.
const STRANGERS_FOR_ONE: u32 = 16;
const BURST: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(crate) struct Floodgate {
    paces: [Pace; 2],
    warning: Once,
}

impl Floodgate {
    /// Counts what was read, and says until when the port is to rest.
    pub(crate) fn note(
        &mut self,
        port: Port,
        own: u32,
        foreign: u32,
        now: Instant,
    ) -> Option<Instant> {
        let unit = Duration::from_secs(1) / (RATE * STRANGERS_FOR_ONE);
        let cost = unit * (own * STRANGERS_FOR_ONE + foreign);
        let until = self.paces[port as usize].charge(cost, BURST, now)?;
        if self.warning.is_first() {
            tracing::warn!("a port gets more than the limit of {RATE} packets a second");
        }
        Some(until)
    }
}
