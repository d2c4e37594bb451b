//! Key presses out of telephone events (RFC 4733), each once however often it is reported.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::Packet;
use crate::media::metrics::Discard;
use crate::pace::Pace;

/// By event code (section 3.2).
const KEYS: &[u8; 16] = b"0123456789*#ABCD";
const END_BIT: u8 = 0x80;
/// Events that are remembered, and that are read of one packet.
const MAX_EVENTS: usize = 16;
/// No report comes this long after the last of its event, so a sender may then repeat a timestamp.
const MEMORY: Duration = Duration::from_secs(2);
/// Keys of one line that may wait for the session's owner.
const MAX_WAITING: usize = 32;
/// What a key costs, and what passes at once: ten a second are more than anyone can press.
const PACE: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(4));

#[derive(Default)]
pub(crate) struct Keypad {
    /// The oldest first.
    events: VecDeque<Event>,
    waiting: VecDeque<char>,
    pace: Pace,
}

/// An event, or one segment of a long one.
struct Event {
    ssrc: u32,
    start: u32,
    code: u8,
    has_ended: bool,
    last_report: Instant,
}

impl Keypad {
    /// Any report of an event will do, since each describes it in full (section 2.5.2.2).
    pub(crate) fn read(&mut self, packet: &Packet<'_>, now: Instant) -> Result<(), Discard> {
        let (reports @ [_, ..], []) = packet.payload.as_chunks() else {
            return Err(Discard::Malformed);
        };
        (self.events).retain(|event| now < event.last_report + MEMORY);
        let mut start = packet.header.timestamp;
        for &[code, flags, high, low] in reports.iter().take(MAX_EVENTS) {
            let is_new = self.note(Event {
                ssrc: packet.header.ssrc,
                start,
                code,
                has_ended: flags & END_BIT != 0,
                last_report: now,
            });
            if let Some(&key) = KEYS.get(usize::from(code)).filter(|_| is_new) {
                if self.waiting.len() == MAX_WAITING {
                    return Err(Discard::Late);
                } else if !self.pace.admit(PACE.0, PACE.1, now) {
                    return Err(Discard::TooFast);
                }
                self.waiting.push_back(key.into());
            }
            // Section 2.5.1.5: events in one packet follow one another without a pause.
            start = start.wrapping_add(u16::from_be_bytes([high, low]).into());
        }
        Ok(())
    }

    /// The oldest key that has not been taken.
    pub(crate) fn take(&mut self) -> Option<char> {
        self.waiting.pop_front()
    }

    /// True if the report is the first of a press.
    fn note(&mut self, report: Event) -> bool {
        let began_at = |event: &Event, start| {
            (event.ssrc, event.code, event.start) == (report.ssrc, report.code, start)
        };
        if let Some(known) = (self.events.iter_mut()).find(|event| began_at(event, report.start)) {
            known.has_ended |= report.has_ended;
            known.last_report = report.last_report;
            return false;
        }
        // Section 2.5.2.3: an event that outlasts the duration field goes on in a new segment.
        let segment_before = report.start.wrapping_sub(u16::MAX.into());
        let goes_on =
            (self.events.iter()).any(|event| began_at(event, segment_before) && !event.has_ended);
        if self.events.len() == MAX_EVENTS {
            self.events.pop_front();
        }
        self.events.push_back(report);
        !goes_on
    }
}

#[cfg(test)]
mod tests {
    use super::super::Header;
    use super::*;

    const STAR: u8 = 10;

    fn report(code: u8, duration: u16, has_ended: bool) -> Vec<u8> {
        let flags = u8::from(has_ended) << 7 | 10;
        [[code, flags], duration.to_be_bytes()].concat()
    }

    /// The keys of packets with their timestamps, one every `interval` milliseconds.
    fn keys(interval: u64, packets: impl IntoIterator<Item = (u32, Vec<u8>)>) -> String {
        let (mut keypad, mut now) = (Keypad::default(), Instant::now());
        for (timestamp, payload) in packets {
            let mut datagram = Vec::new();
            let header = Header {
                marker: false,
                payload_type: 101,
                sequence: 0,
                timestamp,
                ssrc: 1,
            };
            header.write(&[], &mut datagram);
            datagram.extend(payload);
            now += Duration::from_millis(interval);
            _ = keypad.read(&Packet::parse(&datagram).unwrap(), now);
        }
        std::iter::from_fn(|| keypad.take()).collect()
    }

    #[test]
    fn each_press_counts_once_whichever_of_its_packets_arrive() {
        let press = [
            (160, false),
            (320, false),
            (480, true),
            (480, true),
            (480, true),
        ];
        for arrived in 1..1 << press.len() {
            let packets =
                [(0, STAR), (2000, 6), (4000, 6)]
                    .into_iter()
                    .flat_map(|(start, code)| {
                        let reports = (0..).zip(press).filter(|(n, _)| arrived & 1 << n != 0);
                        reports
                            .map(move |(_, (duration, end))| (start, report(code, duration, end)))
                    });
            assert_eq!(keys(20, packets), "*66", "{arrived:05b}");
        }
    }

    #[test]
    fn an_end_packet_that_comes_after_the_next_press_is_no_press() {
        let star = (u32::MAX - 99, report(STAR, 400, true));
        let packets = [star.clone(), (700, report(6, 160, false)), star];
        assert_eq!(keys(20, packets), "*6");
    }

    #[test]
    fn a_key_held_through_several_segments_is_one_press() {
        let segment = |n: u32| (1..=3).map(move |m| (n * 0xFFFF, report(11, m * 21_000, false)));
        assert_eq!(keys(450, (0..30).flat_map(segment)), "#");
    }

    #[test]
    fn events_that_share_a_packet_are_told_apart() {
        let both = [report(1, 400, true), report(15, 160, false)].concat();
        assert_eq!(keys(20, [(0, both), (400, report(15, 320, true))]), "1D");
    }

    #[test]
    fn a_timestamp_that_returns_seconds_later_is_a_new_press() {
        assert_eq!(keys(3000, vec![(0, report(5, 400, true)); 2]), "55");
    }

    #[test]
    fn a_stuck_keypad_gives_ten_keys_a_second() {
        let (mut keypad, start) = (Keypad::default(), Instant::now());
        let mut passes = |number: u32| {
            let mut datagram = vec![0x80, 101, 0, 0];
            datagram.extend([number * 800, 1].map(u32::to_be_bytes).concat());
            datagram.extend(report(7, 400, true));
            let now = start + Duration::from_millis(20) * number;
            _ = keypad.read(&Packet::parse(&datagram).unwrap(), now);
            keypad.take().is_some()
        };
        let passed: Vec<u32> = (0..500).filter(|number| passes(*number)).collect();
        assert_eq!(passed.iter().filter(|number| **number >= 250).count(), 50);
    }

    #[test]
    fn other_events_and_broken_reports_are_no_keys_and_the_queue_is_bounded() {
        let payloads = [report(16, 160, true), vec![], vec![1, 0, 0], vec![1; 5]];
        assert_eq!(keys(20, (0..).zip(payloads)), "");
        let presses = (0..100).map(|n| (n * 800, report(7, 400, true)));
        assert_eq!(keys(20, presses), "7".repeat(MAX_WAITING));
    }
}
