//! One video output: it leaves a source after a whole picture, joins the next at a key frame, and
//! makes one stream of them.

use std::time::Instant;

use super::SourceId;
use super::h264::KeyStart;
use super::held::Held;
use super::source::VideoPacket;
use crate::media::line::capture_under;
use crate::media::plan::{CaptureTag, Codec};
use crate::media::rtp::{Sender, seconds_between, ticks_between};

/// How far a source's timestamps may stray from our clock before they are set to it: one second.
const MAX_CLOCK_ERROR: u32 = 90_000;

/// A source, and the CaptureID that goes with it.
#[derive(Clone)]
pub(super) struct Route {
    pub source: SourceId,
    pub tag: CaptureTag,
}

#[derive(Default)]
pub(super) struct Switch {
    current: Option<(Route, Mapping)>,
    /// The route to take at its source's next key frame.
    next: Option<Route>,
    /// That key frame, if it has begun in the middle of a picture of the present source.
    held: Held,
}

/// How a source's numbers become ours.
struct Mapping {
    epoch: u32,
    codec: Codec,
    /// Packets before this one were numbered otherwise, or belong before the switch.
    first_index: u64,
    sequence_offset: u16,
    timestamp_offset: u32,
    /// The source's timestamp on its newest packet.
    last_timestamp: u32,
    /// That packet had no marker, so more of its picture may follow.
    is_within_picture: bool,
}

impl Switch {
    /// Heads for `route`. The present source goes on meanwhile, if it still `exists`.
    pub(super) fn aim(&mut self, route: Route, exists: impl Fn(SourceId) -> bool) {
        self.current.take_if(|(current, _)| !exists(current.source));
        if self.awaited() != Some(route.source) {
            self.held = Held::default();
        }
        self.next = match &mut self.current {
            Some((current, _)) if current.source == route.source => {
                *current = route;
                None
            }
            _ => Some(route),
        };
    }

    /// The source that is being sent.
    pub(super) fn current(&self) -> Option<SourceId> {
        self.current.as_ref().map(|(route, _)| route.source)
    }

    /// The source that is to follow.
    pub(super) fn awaited(&self) -> Option<SourceId> {
        self.next.as_ref().map(|route| route.source)
    }

    /// The source that is to follow, until its key frame has begun.
    pub(super) fn lacks_key_frame_of(&self) -> Option<SourceId> {
        self.awaited().filter(|_| self.held.is_empty())
    }

    /// The source that is being sent, or will be.
    pub(super) fn target(&self) -> Option<SourceId> {
        self.awaited().or(self.current())
    }

    /// Gives `sender` the packet if it belongs to the output. True if that began a new feed.
    pub(super) fn forward(
        &mut self,
        source: SourceId,
        packet: &VideoPacket<'_>,
        sender: &mut Sender,
        now: Instant,
    ) -> bool {
        let (media, is_holding) = (&packet.media, !self.held.is_empty());
        if sender.payload_type_of(media.codec).is_none() {
            return false;
        }
        let must_wait = is_holding || packet.key_start.is_some() && self.is_within_picture();
        match &mut self.current {
            _ if must_wait && self.next.as_ref().is_some_and(|next| next.source == source) => {
                self.held.push(packet, now);
            }
            // RFC 6184 section 5.1: without a marker, the next timestamp ends the picture.
            Some((route, mapping))
                if is_holding
                    && route.source == source
                    && media.position.newest
                    && media.timestamp != mapping.last_timestamp =>
            {
                mapping.is_within_picture = false;
            }
            _ => {
                if self.pass(source, packet, sender, now) {
                    return true;
                }
            }
        }
        self.release(sender, now)
    }

    /// Begins the feed that was held, if the old picture is complete or overdue. True if it did.
    pub(super) fn release(&mut self, sender: &mut Sender, now: Instant) -> bool {
        let Some(source) = self.awaited().filter(|_| !self.held.is_empty()) else {
            return false;
        };
        if self.is_within_picture() && !self.held.is_overdue(now) {
            return false;
        }
        std::mem::take(&mut self.held).replay(|packet, arrival| {
            self.pass(source, packet, sender, arrival);
        });
        true
    }

    fn is_within_picture(&self) -> bool {
        (self.current.as_ref()).is_some_and(|(_, mapping)| mapping.is_within_picture)
    }

    /// Forwards without regard to the present picture. True if that began a new feed.
    fn pass(
        &mut self,
        source: SourceId,
        packet: &VideoPacket<'_>,
        sender: &mut Sender,
        now: Instant,
    ) -> bool {
        let media = &packet.media;
        // A sender that has started afresh is joined like a new source.
        if let Some((route, _)) = (self.current).take_if(|(route, mapping)| {
            let has_new_codec = mapping.codec != media.codec && !media.payload.is_empty();
            route.source == source && (mapping.epoch != media.position.epoch || has_new_codec)
        }) {
            self.next.get_or_insert(route);
        }
        let is_awaited = |route: &mut Route| route.source == source && packet.key_start.is_some();
        let switched = (self.next.take_if(is_awaited))
            .map(|route| self.current = Some((route, Mapping::joining(packet, sender, now))))
            .is_some();
        let Some((route, mapping)) = self.current.as_mut().filter(|(r, _)| r.source == source)
        else {
            return false;
        };
        if media.position.index < mapping.first_index {
            return false;
        }
        if media.position.newest {
            if media.payload.is_empty() {
                mapping.renumber(media.position.index + 1, -1);
                return false;
            }
            let is_first = !mapping.is_within_picture || media.timestamp != mapping.last_timestamp;
            if is_first {
                mapping.follow_clock(packet, sender, now);
                if let Some(moment) = moment_of(packet, now) {
                    let timestamp = media.timestamp.wrapping_add(mapping.timestamp_offset);
                    sender.align(timestamp, moment);
                }
                sender.set_capture(capture_under(&route.tag, media.capture.as_deref()));
            }
            if media.marker {
                sender.set_orientation(packet.orientation);
            }
            mapping.is_within_picture = !media.marker;
            sender.select(media.codec);
        }
        let timestamp = media.timestamp.wrapping_add(mapping.timestamp_offset);
        if let Some(key_start) = packet.key_start {
            sender.repeat_capture();
            if key_start == KeyStart::Bare || switched && key_start == KeyStart::AfterSets {
                for unit in packet.sets.units() {
                    sender.push(mapping.sequence(packet), timestamp, false, unit);
                    mapping.renumber(media.position.index, 1);
                }
            }
        }
        sender.push_kept(
            mapping.sequence(packet),
            timestamp,
            media.marker,
            media.payload,
            packet.kept.as_ref(),
        );
        switched
    }
}

impl Mapping {
    /// Makes `packet` the next in the sender's stream.
    fn joining(packet: &VideoPacket<'_>, sender: &Sender, now: Instant) -> Self {
        let (position, timestamp) = (packet.media.position, packet.media.timestamp);
        Self {
            epoch: position.epoch,
            codec: packet.media.codec,
            first_index: position.index,
            sequence_offset: sender.next_sequence().wrapping_sub(position.index as u16),
            timestamp_offset: (sender.next_timestamp(moment_of(packet, now).unwrap_or(now)))
                .wrapping_sub(timestamp),
            last_timestamp: timestamp,
            is_within_picture: false,
        }
    }

    fn sequence(&self, packet: &VideoPacket<'_>) -> u16 {
        (packet.media.position.index as u16).wrapping_add(self.sequence_offset)
    }

    /// Shifts the numbers from `index` on, for a packet that was put in or left out.
    fn renumber(&mut self, index: u64, shift: i16) {
        self.first_index = index;
        self.sequence_offset = self.sequence_offset.wrapping_add_signed(shift);
    }

    /// Keeps the source's pace from picture to picture, unless it steps back or leaves the clock.
    fn follow_clock(&mut self, packet: &VideoPacket<'_>, sender: &Sender, now: Instant) {
        let timestamp = packet.media.timestamp;
        let step = ticks_between(self.last_timestamp, timestamp);
        if step == 0 {
            return;
        }
        self.last_timestamp = timestamp;
        let error = ticks_between(
            sender.clock(now),
            timestamp.wrapping_add(self.timestamp_offset),
        );
        if step < 0 || error.unsigned_abs() > MAX_CLOCK_ERROR {
            self.timestamp_offset = sender.next_timestamp(now).wrapping_sub(timestamp);
            self.first_index = packet.media.position.index;
        }
    }
}

/// When the sound of a packet's picture leaves, unless the source's time line has just broken.
fn moment_of(packet: &VideoPacket<'_>, now: Instant) -> Option<Instant> {
    let moment = packet.timeline?.moment_of(packet.media.timestamp);
    (seconds_between(now, moment).abs() < 1.0).then_some(moment)
}
