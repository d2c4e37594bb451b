//! Slows a peer down that keeps its conference busy. Its messages wait unread, so none is lost
//! unless it goes on sending.

use std::time::{Duration, Instant};

use tracing::warn;

use super::FloorEvent;
use crate::once::Once;
use crate::pace::Pace;
use crate::{clue, sip};

const BURST: Duration = Duration::from_secs(20);
/// Every other room is sent one in turn.
const ADVERTISEMENT: Duration = Duration::from_secs(1);
/// A request that has the conference decide anew.
const CHANGE: Duration = Duration::from_millis(250);
const MESSAGE: Duration = Duration::from_millis(20);
/// For each byte of XML, which makes about a second for the largest message.
const BYTE: Duration = Duration::from_micros(4);

#[derive(Default)]
pub(super) struct Throttle {
    pace: Pace,
    resumes_at: Option<Instant>,
    warning: Once,
}

impl Throttle {
    /// Until when the peer is not listened to.
    pub fn pause(&self, now: Instant) -> Option<Instant> {
        self.resumes_at.filter(|at| now < *at)
    }

    pub fn note_sip(&mut self, input: &sip::Input, now: Instant) {
        use sip::Method::{Invite, Refer, Subscribe, Update};
        if matches!(
            input.request_method(),
            Some(Invite | Update | Refer | Subscribe)
        ) {
            self.charge(CHANGE, now);
        }
    }

    pub fn note_clue(
        &mut self,
        message: &clue::Incoming,
        size: usize,
        is_focus: bool,
        now: Instant,
    ) {
        let cost = match message.name() {
            // A focus passes on the changes of all its sites.
            "advertisement" if is_focus => CHANGE,
            "advertisement" => ADVERTISEMENT,
            _ => MESSAGE,
        };
        self.charge(cost.max(BYTE * size as u32), now);
    }

    pub fn note_floor(&mut self, event: &FloorEvent, now: Instant) {
        match event {
            FloorEvent::Message(message) if !message.moves_floor() => self.charge(MESSAGE, now),
            _ => self.charge(CHANGE, now),
        }
    }

    fn charge(&mut self, cost: Duration, now: Instant) {
        self.resumes_at = self.pace.charge(cost, BURST, now);
        if self.resumes_at.is_some() && self.warning.is_first() {
            warn!(
                "the peer is slowed down to the limit of 1 advertisement, 4 changes or 50 other \
                 messages a second"
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_floor_connection_that_opens_and_closes_without_end_does_so_four_times_a_second() {
        let (mut throttle, start) = (Throttle::default(), Instant::now());
        let mut now = start;
        let times = Vec::from_iter((0..121).map(|_| {
            now = throttle.pause(now).unwrap_or(now);
            throttle.note_floor(&FloorEvent::Closed, now);
            (now - start).as_secs_f32()
        }));
        assert_eq!([times[80], times[81], times[120]], [0.0, 0.25, 10.0]);
        assert_eq!(throttle.pause(now + CHANGE), None);
    }
}
