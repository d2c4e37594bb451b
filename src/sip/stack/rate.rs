//! How often an untrusted source may send a request outside a dialog.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::time::{Duration, Instant};

use crate::crowd::host_of;
use crate::pace::Pace;
use crate::sip::message::Refusal;

/// Sources share this many counters by a keyed hash, so forged addresses cost no memory.
const COUNTERS: usize = 4096;
/// A source that has been quiet may send at once what it is allowed in this time.
const BURST: Duration = Duration::from_secs(5);

pub(super) struct Rates {
    per_second: usize,
    hasher: RandomState,
    counters: Vec<Pace>,
}

impl Rates {
    pub(super) fn new(per_second: usize) -> Self {
        Self {
            per_second,
            hasher: RandomState::new(),
            counters: vec![Pace::default(); COUNTERS],
        }
    }

    pub(super) fn admit(&mut self, source: IpAddr, now: Instant) -> Result<(), Refusal> {
        let (counter, limit) = (self.hasher.hash_one(host_of(source)), self.per_second);
        let pace = &mut self.counters[counter as usize % COUNTERS];
        if !pace.admit(Duration::from_secs(1) / limit as u32, BURST, now) {
            let cause = format!("the limit of {limit} requests a second from {source} is reached");
            return Err(Refusal::new(503, cause).with("Retry-After", "1"));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_source_has_a_burst_and_then_its_rate_at_any_address_of_its_network() {
        let start = Instant::now();
        let mut rates = Rates::new(20);
        let admitted = [0, 1, 2, 1000].map(|second| {
            let now = start + Duration::from_secs(second);
            let sources = (0..1000).map(|host| IpAddr::from([0x2001, 0xdb8, 0, 0, 0, 0, 0, host]));
            sources.filter(|it| rates.admit(*it, now).is_ok()).count()
        });
        assert_eq!(admitted, [100, 20, 20, 100]);
    }
}
