//! Merges everyone's wishes for a key frame from one source into few requests.

use std::time::{Duration, Instant};

/// The least time from a request that was answered to the next, in the mean of two. A room that
/// joins needs two in short order: for its basic line, and then for its screens.
const MIN_INTERVAL: Duration = Duration::from_millis(250);
/// The time after which a request that was not answered is repeated.
const REPEAT_INTERVAL: Duration = Duration::from_millis(500);
/// A path that has lost a packet may lose the request, or any packet of the key frame. So many
/// requests follow one another closely. After those, more key frames would only add to congestion.
const URGENT_REQUESTS: u32 = 6;
const URGENT_INTERVAL: Duration = Duration::from_millis(100);
/// A repeated FIR keeps its number (RFC 5104 section 4.3.1.1). A sender whose answer was lost may
/// ignore repetitions, so after this many attempts we give a new command.
const ATTEMPTS_PER_COMMAND: u32 = 3;

#[derive(Default)]
pub(super) struct KeyFrameRequests {
    wanted: bool,
    /// From a loss until a key frame has come whole: the requests so far.
    repairs: Option<u32>,
    key_frame: Progress,
    last_request: Option<Instant>,
    request_before_last: Option<Instant>,
    /// Requests since the last key frame began.
    attempts: u32,
    command: u8,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Progress {
    #[default]
    None,
    Whole,
    /// It has had a gap, which may yet close.
    Doubtful,
}

impl KeyFrameRequests {
    /// For a source that begins with a key frame unasked.
    pub(super) fn expecting_one(now: Instant) -> Self {
        Self {
            last_request: Some(now),
            request_before_last: now.checked_sub(MIN_INTERVAL),
            ..Self::default()
        }
    }

    pub(super) fn want(&mut self) {
        self.wanted = true;
    }

    pub(super) fn want_after_loss(&mut self) {
        self.repairs.get_or_insert(0);
        self.key_frame = Progress::None;
    }

    pub(super) fn key_frame_began(&mut self) {
        (self.wanted, self.attempts, self.key_frame) = (false, 0, Progress::Whole);
    }

    /// A packet is overdue, and cannot be asked for.
    pub(super) fn doubt(&mut self) {
        if self.key_frame == Progress::Whole {
            self.key_frame = Progress::Doubtful;
        }
    }

    pub(super) fn picture_ended(&mut self) {
        if std::mem::take(&mut self.key_frame) != Progress::None {
            self.repairs = None;
        }
    }

    /// The command number of a request to send now, if one is due.
    pub(super) fn poll(&mut self, now: Instant) -> Option<u8> {
        let needs_repair = self.repairs.is_some() && self.key_frame != Progress::Whole;
        let was_quiet = (self.request_before_last).is_none_or(|at| now >= at + 2 * MIN_INTERVAL);
        let interval = match (self.repairs, self.attempts) {
            _ if !self.wanted && !needs_repair => return None,
            (None, 0) if was_quiet => URGENT_INTERVAL,
            (None, 0) => return None,
            (Some(0), _) | (Some(1), 1..) => MIN_INTERVAL,
            (Some(..URGENT_REQUESTS), _) => URGENT_INTERVAL,
            _ => REPEAT_INTERVAL,
        };
        if self.last_request.is_some_and(|last| now < last + interval) {
            return None;
        }
        if needs_repair || self.attempts.is_multiple_of(ATTEMPTS_PER_COMMAND) {
            self.command = self.command.wrapping_add(1);
        }
        self.attempts = self.attempts.saturating_add(1);
        self.repairs = self.repairs.map(|repairs| repairs.saturating_add(1));
        self.request_before_last = self.last_request.replace(now);
        Some(self.command)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wishes_are_merged_and_repeated_until_a_key_frame_comes() {
        let (start, mut requests) = (Instant::now(), KeyFrameRequests::default());
        let mut sent = Vec::new();
        for time in (0..4000).step_by(10) {
            match time {
                0..100 | 1610 => requests.want(),
                1600 | 1800 => requests.key_frame_began(),
                _ => {}
            }
            let command = requests.poll(start + Duration::from_millis(time));
            sent.extend(command.map(|command| (time, command)));
        }
        assert_eq!(sent, [(0, 1), (500, 1), (1000, 1), (1500, 2), (1610, 3)]);
    }

    #[test]
    fn endless_wishes_that_are_met_cost_two_key_frames_in_half_a_second() {
        let (start, mut requests) = (Instant::now(), KeyFrameRequests::default());
        let is_sent = |&time: &u64| {
            requests.key_frame_began();
            requests.want();
            requests.poll(start + Duration::from_millis(time)).is_some()
        };
        let sent: Vec<_> = (0..1400).step_by(10).filter(is_sent).collect();
        assert_eq!(sent, [0, 100, 500, 600, 1000, 1100]);
    }

    fn requests_after_a_loss(mut meanwhile: impl FnMut(u64, &mut KeyFrameRequests)) -> Vec<u64> {
        let (start, mut requests) = (Instant::now(), KeyFrameRequests::default());
        requests.want_after_loss();
        let is_sent = |&time: &u64| {
            meanwhile(time, &mut requests);
            requests.poll(start + Duration::from_millis(time)).is_some()
        };
        (0..1700).step_by(10).filter(is_sent).collect()
    }

    #[test]
    fn after_a_loss_requests_come_closely_and_then_back_off() {
        let unanswered = requests_after_a_loss(|_, _| {});
        assert_eq!(unanswered, [0, 250, 350, 450, 550, 650, 1150, 1650]);
    }

    #[test]
    fn only_a_key_frame_that_comes_whole_ends_the_requests() {
        let sent = requests_after_a_loss(|time, requests| match time {
            50 | 200 => requests.key_frame_began(),
            120 => requests.doubt(),
            180 => requests.want_after_loss(),
            190 | 600 => requests.picture_ended(),
            _ => {}
        });
        assert_eq!(sent, [0, 120]);
    }
}
