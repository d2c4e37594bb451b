//! Drops what a camera sends far beyond its bandwidth. Each packet goes to every viewer, so one
//! flood would take the worker from all its conferences.

use std::time::{Duration, Instant};

use crate::once::Once;
use crate::pace::Pace;

/// In bits a second: the least and the most that a source may send, whatever its `b=`.
const CEILINGS: (u64, u64) = (4_000_000, 16_000_000);
const WITHOUT_BANDWIDTH: u64 = 8_000_000;
/// Room for any key frame.
const BURST: Duration = Duration::from_secs(2);
/// The bytes that a packet counts for at least, since a small one takes as long to pass on.
const LEAST_SIZE: usize = 300;

#[derive(Default)]
pub(super) struct Police {
    pace: Pace,
    warning: Once,
}

impl Police {
    /// `bandwidth` is the line's `b=`, of which twice may pass.
    pub fn admit(&mut self, payload: &[u8], bandwidth: Option<u32>, now: Instant) -> bool {
        let twice = bandwidth.map_or(WITHOUT_BANDWIDTH, |rate| 2 * u64::from(rate));
        let ceiling = twice.clamp(CEILINGS.0, CEILINGS.1);
        let bits = 8 * payload.len().max(LEAST_SIZE) as u64;
        let cost = Duration::from_nanos(bits * 1_000_000_000 / ceiling);
        let passes = self.pace.admit(cost, BURST, now);
        if !passes && self.warning.is_first() {
            tracing::warn!("video beyond the limit of {ceiling} bit/s is dropped");
        }
        passes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The packets that pass in the last second of ten, of 10,000 a second.
    fn passing(size: usize, bandwidth: Option<u32>) -> usize {
        let (mut police, start) = (Police::default(), Instant::now());
        let times = (0..100_000).map(|number| start + Duration::from_micros(100 * number));
        let passed = times.map(|now| police.admit(&vec![0; size], bandwidth, now));
        passed.collect::<Vec<_>>()[90_000..]
            .iter()
            .filter(|it| **it)
            .count()
    }

    #[test]
    fn twice_the_bandwidth_passes_within_fixed_bounds_and_small_packets_count_for_more() {
        let bandwidths = [Some(64_000), Some(3_000_000), None, Some(u32::MAX)];
        assert_eq!(
            bandwidths.map(|it| passing(1000, it)),
            [500, 750, 1000, 2000]
        );
        assert_eq!(passing(1, Some(3_000_000)), 2500);
    }
}
