//! Fits video to each receiver as things turn out: to its bandwidth, and to how a source is held.

use std::time::{Duration, Instant};

use super::source::Source;
use crate::media::plan::{Canvas, Codec, Drawing, Feed, LineId, Tile, VideoTerms};

/// The bit rates of the classes of receivers, in kb/s. Those of one class share an encoder.
const CLASSES: [u32; 11] = [48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536];
/// A receiver rises to a better class no sooner than this after a change, which costs a key frame.
const CLASS_HOLD: Duration = Duration::from_secs(3);
/// A source that exceeds a receiver's bandwidth by a fifth for this long is recoded for it.
const EXCESS_PATIENCE: Duration = Duration::from_secs(3);
/// It is forwarded again once it has kept within that bandwidth for this long.
const RETURN_PATIENCE: Duration = Duration::from_secs(10);
/// A picture with fewer bits for each macroblock looks better at half the size.
const MIN_BITS_PER_MACROBLOCK: u32 = 5;
const MIN_WIDTH: u16 = 320;
/// What a sender is allowed whose line has no `b=`, and the least that one is asked for.
const DEFAULT_CEILING: u32 = 4_000_000;
const MIN_LIMIT: u32 = 64_000;
/// The bytes of IPv4, UDP and RTP headers.
const OVERHEAD: u64 = 40;

/// The bit rate of a source over the last second.
#[derive(Default)]
pub(super) struct Meter {
    bits_per_second: u32,
    bytes: u64,
    since: Option<Instant>,
}

impl Meter {
    pub(super) fn count(&mut self, payload: &[u8]) {
        self.bytes += payload.len() as u64 + OVERHEAD;
    }

    /// True each time that a second is complete.
    pub(super) fn tick(&mut self, now: Instant) -> bool {
        let seconds = (now - *self.since.get_or_insert(now)).as_secs_f64();
        if seconds >= 1.0 {
            self.bits_per_second = (8.0 * std::mem::take(&mut self.bytes) as f64 / seconds) as u32;
            self.since = Some(now);
        }
        seconds >= 1.0
    }
}

/// How one output departs from its plan.
#[derive(Default)]
pub(super) struct Fit {
    /// What the receiver takes, by `b=` and RTCP.
    pub bits_per_second: Option<u32>,
    /// The class that its RTCP puts it in, and since when.
    class: Option<(u32, Instant)>,
    is_turned: bool,
    is_too_fast: bool,
    /// Since when the source's rate has spoken against `is_too_fast`.
    doubt: Option<Instant>,
}

impl Fit {
    /// Looks at the receiver's `allowance`, and at the source that the plan forwards to it, if it
    /// does. True if the output needs another feed.
    pub(super) fn update(
        &mut self,
        terms: &VideoTerms,
        allowance: Option<u32>,
        source: Option<&Source>,
        now: Instant,
    ) -> bool {
        let before = (self.is_recoded(), self.class_rate());
        self.bits_per_second = allowance.into_iter().chain(terms.bits_per_second).min();
        let class = allowance.map_or(u32::MAX, class_of);
        let may_rise = self
            .class
            .is_none_or(|(_, since)| now >= since + CLASS_HOLD);
        if class < self.class_rate() || class > self.class_rate() && may_rise {
            self.class = Some((class, now));
        }

        let source = source.filter(|source| source.codec == Some(Codec::H264));
        self.is_turned = terms.orientation_extension.is_none()
            && source.is_some_and(|source| source.orientation & 0b111 != 0);
        let (rate, room) = match source.zip(self.bits_per_second) {
            Some((source, room)) => (source.meter.bits_per_second, room),
            None => (0, u32::MAX),
        };
        let (is_in_doubt, patience) = match self.is_too_fast {
            true => (rate <= room, RETURN_PATIENCE),
            false => (rate > room.saturating_add(room / 5), EXCESS_PATIENCE),
        };
        self.doubt = is_in_doubt.then(|| self.doubt.unwrap_or(now));
        if self
            .doubt
            .take_if(|since| now >= *since + patience)
            .is_some()
        {
            self.is_too_fast = !self.is_too_fast;
        }
        before != (self.is_recoded(), self.class_rate())
    }

    /// What to send in place of the plan's feed.
    pub(super) fn feed(&self, planned: &Feed, terms: &VideoTerms) -> Feed {
        match (planned, &terms.recoding) {
            (Feed::Line(line), Some(blank)) if self.is_recoded() => {
                Feed::Canvas(within(filled_with(*line, blank), self.class_rate()))
            }
            (Feed::Canvas(canvas), _) => Feed::Canvas(within(canvas.clone(), self.class_rate())),
            _ => planned.clone(),
        }
    }

    pub(super) fn is_recoded(&self) -> bool {
        self.is_turned || self.is_too_fast
    }

    fn class_rate(&self) -> u32 {
        self.class.map_or(u32::MAX, |(rate, _)| rate)
    }
}

/// The best class that leaves a tenth for the packet headers. Above them all there is no limit.
fn class_of(allowance: u32) -> u32 {
    match allowance / 10 * 9 / 1000 {
        2000.. => u32::MAX,
        room => {
            1000 * CLASSES
                .into_iter()
                .rfind(|&class| class <= room)
                .unwrap_or(CLASSES[0])
        }
    }
}

fn filled_with(source: LineId, blank: &Canvas) -> Canvas {
    let tile = Tile {
        source,
        x: 0,
        y: 0,
        width: blank.width,
        height: blank.height,
        stretched: false,
    };
    Canvas {
        drawing: Drawing::Tiles(vec![tile]),
        ..blank.clone()
    }
}

fn within(mut canvas: Canvas, bits_per_second: u32) -> Canvas {
    if bits_per_second >= canvas.bits_per_second {
        return canvas;
    }
    canvas.bits_per_second = bits_per_second;
    let halve = |length: &mut u16| *length = (*length / 2) & !1;
    let needs = |canvas: &Canvas| {
        let macroblocks = u32::from(canvas.width) * u32::from(canvas.height) / 256;
        macroblocks * u32::from(canvas.frames_per_second) * MIN_BITS_PER_MACROBLOCK
    };
    while canvas.width >= 2 * MIN_WIDTH && needs(&canvas) > bits_per_second {
        [&mut canvas.width, &mut canvas.height]
            .into_iter()
            .for_each(halve);
        if let Drawing::Tiles(tiles) = &mut canvas.drawing {
            for tile in tiles {
                [&mut tile.x, &mut tile.y, &mut tile.width, &mut tile.height]
                    .into_iter()
                    .for_each(halve);
            }
        }
    }
    canvas
}

/// What to ask of a source, given what those take who get it `forwarded` or `tiled`, and whether
/// that is less than its line allows. A receiver that takes under half of what the best one does
/// is left to a recoding, so that it does not spoil the picture for the rest.
pub(super) fn limit_for(
    source: &Source,
    forwarded: impl Iterator<Item = Option<u32>> + Clone,
    tiled: impl Iterator<Item = Option<u32>>,
) -> (u32, bool) {
    let ceiling = source.bits_per_second.unwrap_or(DEFAULT_CEILING);
    let capped = |rate: Option<u32>| rate.unwrap_or(ceiling).min(ceiling);
    let least = match source.codec {
        Some(Codec::Vp8) => 0,
        _ => {
            forwarded
                .clone()
                .chain(tiled)
                .map(capped)
                .max()
                .unwrap_or(0)
                / 2
        }
    };
    let limit = forwarded.map(capped).filter(|&rate| rate >= least).min();
    let limit = limit.unwrap_or(ceiling).max(MIN_LIMIT).min(ceiling);
    (limit, limit < ceiling)
}
