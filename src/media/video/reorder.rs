//! Puts a line's video back in order, and finds the packets to ask for again.
//!
//! A packet that comes in its turn is neither copied nor delayed.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::stored::Stored;
use crate::media::line::Media;

/// How long a gap is waited for, without and with the means to ask for it.
const PATIENCE: Duration = Duration::from_millis(100);
const PATIENCE_WITH_NACK: Duration = Duration::from_millis(600);
/// Past either of these, the oldest gap is given up.
const MAX_SPAN: u64 = 500;
const MAX_BYTES: usize = 1 << 20;
/// The longest that a gap is left to close by itself before it is asked for.
const MAX_GRACE: Duration = Duration::from_millis(50);
/// The least time between two requests for one packet.
const MIN_REPEAT: Duration = Duration::from_millis(60);

#[derive(Default)]
pub(super) struct Reorder {
    pub asks_again: bool,
    epoch: Option<u32>,
    /// The index whose turn it is, and the one after the highest.
    next: u64,
    end: u64,
    waiting: BTreeMap<u64, Stored>,
    bytes: usize,
    gaps: BTreeMap<u64, Gap>,
}

struct Gap {
    noticed: Instant,
    asked: Option<Instant>,
}

impl Reorder {
    /// Returns the packet unless it has to wait. One whose gap was given up is not the `newest`.
    pub(super) fn admit<'a>(&mut self, mut media: Media<'a>, now: Instant) -> Option<Media<'a>> {
        let (epoch, index) = (media.position.epoch, media.position.index);
        if self.epoch != Some(epoch) {
            *self = Self {
                asks_again: self.asks_again,
                epoch: Some(epoch),
                next: index,
                end: index,
                ..Self::default()
            };
        }
        self.gaps.remove(&index);
        for missing in self.end.max(index.saturating_sub(MAX_SPAN))..index {
            self.gaps.insert(
                missing,
                Gap {
                    noticed: now,
                    asked: None,
                },
            );
        }
        self.end = self.end.max(index + 1);
        media.position.newest = index >= self.next;
        if index <= self.next {
            self.next = self.next.max(index + 1);
            return Some(media);
        }
        self.bytes += media.payload.len();
        self.waiting.insert(index, Stored::new(&media));
        None
    }

    /// The next packet that need wait no longer.
    pub(super) fn release(&mut self, now: Instant) -> Option<Stored> {
        let first = self.waiting.first_entry()?;
        let index = *first.key();
        if index != self.next {
            let patience = if self.asks_again {
                PATIENCE_WITH_NACK
            } else {
                PATIENCE
            };
            let is_awaited =
                (self.gaps.get(&self.next)).is_some_and(|gap| now < gap.noticed + patience);
            if is_awaited && self.end - self.next <= MAX_SPAN && self.bytes <= MAX_BYTES {
                return None;
            }
            self.gaps = self.gaps.split_off(&index);
        }
        let stored = first.remove();
        self.bytes -= stored.media().payload.len();
        self.next = index + 1;
        Some(stored)
    }

    pub(super) fn has_gaps(&self) -> bool {
        !self.gaps.is_empty()
    }

    /// The sequence numbers to ask for now.
    pub(super) fn due_requests(
        &mut self,
        jitter: Duration,
        round_trip: Duration,
        now: Instant,
    ) -> Vec<u16> {
        let grace = (2 * jitter).min(MAX_GRACE);
        let repeat = round_trip.max(MIN_REPEAT);
        let mut due = Vec::new();
        for (&index, gap) in self.gaps.iter_mut().filter(|_| self.asks_again) {
            if now
                >= gap
                    .asked
                    .map_or(gap.noticed + grace, |asked| asked + repeat)
            {
                gap.asked = Some(now);
                due.push(index as u16);
            }
        }
        due
    }
}
