//! A rate with room for a burst, in which each thing costs the time that it takes at that rate.

use std::time::{Duration, Instant};

#[derive(Clone, Copy, Default)]
pub(crate) struct Pace {
    /// When all so far would have passed at the allowed rate.
    paid_until: Option<Instant>,
}

impl Pace {
    /// For what can be dropped: whether it may pass. After a rest, `burst` passes at once.
    pub fn admit(&mut self, cost: Duration, burst: Duration, now: Instant) -> bool {
        let mut after = *self;
        let is_within = after.charge(cost, burst, now).is_none();
        if is_within {
            *self = after;
        }
        is_within
    }

    /// For what has passed already: until when the next has to wait, if it has to.
    pub fn charge(&mut self, cost: Duration, burst: Duration, now: Instant) -> Option<Instant> {
        let paid_until = self.paid_until.map_or(now, |until| until.max(now)) + cost;
        self.paid_until = Some(paid_until);
        (paid_until > now + burst).then(|| paid_until - burst)
    }
}
