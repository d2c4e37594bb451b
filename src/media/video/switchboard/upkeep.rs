//! What the switchboard does by the clock: time-outs, requests to senders, and fitting.

use std::time::{Duration, Instant};

use super::{Output, Switchboard};
use crate::media::canvas::CanvasId;
use crate::media::line::{Line, Lines};
use crate::media::plan::{Drawing, Feed, LineId};
use crate::media::rtp::{Timeline, shifted};
use crate::media::video::source::Source;
use crate::media::video::{SourceId, fit, lip_sync};

/// The round trip of a line on which none has been measured.
const USUAL_ROUND_TRIP: Duration = Duration::from_millis(50);

impl Switchboard {
    pub(crate) fn tick(&mut self, lines: &mut Lines, is_upkeep_due: bool, now: Instant) {
        self.end_waits(lines, now);
        let has_dismissed = self.dismiss_sitters(now);
        if is_upkeep_due && self.refit(lines, now) {
            self.route(now);
        } else if self.audience.has_switched || has_dismissed {
            self.settle();
        }
        self.audience.has_switched = false;
        self.request_key_frames(lines, now);
        self.tend_senders(lines, now);
    }

    /// True if an output needs another feed.
    pub(super) fn refit(&mut self, lines: &Lines, now: Instant) -> bool {
        let mut has_changed = false;
        for (id, output) in &mut self.audience.outputs {
            let source = match output.planned.feed {
                Feed::Line(line) => self.sources.get(&SourceId::Line(line)),
                _ => None,
            };
            let allowance = lines.get(id).and_then(Line::allowance);
            has_changed |= output.fit.update(&output.terms, allowance, source, now);
        }
        has_changed
    }

    /// A composition keeps step with the sound of its speaker, or else of its first tile.
    pub(super) fn lead_of(&self, canvas: CanvasId) -> Option<f64> {
        let canvas = self.canvases.running.get(&canvas)?;
        let Drawing::Tiles(tiles) = &canvas.drawing else {
            return None;
        };
        let speaker = canvas.captions.iter().find(|caption| caption.is_speaker);
        let tile = tiles.get(speaker.map_or(0, |caption| caption.tile))?;
        Some(self.sources.get(&SourceId::Line(tile.source))?.lead)
    }

    /// Gives up the gaps and the unfinished pictures that are overdue.
    fn end_waits(&mut self, lines: &mut Lines, now: Instant) {
        for (&id, source) in &mut self.sources {
            if self.audience.serve_waiting(id, source, lines, now) {
                self.audience.flush(source, lines);
            }
        }
        self.audience.release_held(lines, now);
    }

    /// Asks for the key frames that anything waits for.
    pub(super) fn request_key_frames(&mut self, lines: &mut Lines, now: Instant) {
        for (viewer, output) in &self.audience.outputs {
            let awaited = output.switch.lacks_key_frame_of();
            if let Some(source) = awaited.and_then(|id| self.sources.get_mut(&id))
                && let Some(Line { sender, .. }) = lines.get(viewer).filter(|line| line.can_send())
                && (source.codec).is_none_or(|codec| sender.payload_type_of(codec).is_some())
            {
                source.requests.want();
            }
        }
        for (id, source) in &mut self.sources {
            if source.is_stalled() {
                source.requests.want();
            }
            if source.reorder.has_gaps() && !source.reorder.asks_again {
                source.requests.doubt();
            }
            match *id {
                SourceId::Line(id) => {
                    if let Some(line) = lines.get_mut(&id).filter(|line| line.knows_peer())
                        && let Some(number) = source.requests.poll(now)
                    {
                        line.request_key_frame(number);
                    }
                }
                SourceId::Canvas(id) => {
                    if source.requests.poll(now).is_some() {
                        self.stage.request_key_frame(id);
                    }
                }
            }
        }
    }

    /// Follows each sending line's clock, asks it for what is missing, and tells it its bit rate.
    fn tend_senders(&mut self, lines: &mut Lines, now: Instant) {
        for (&id, source) in &mut self.sources {
            let SourceId::Line(id) = id else {
                continue;
            };
            let voice = self.voices.get(&id).and_then(|voice| lines.get(voice));
            source.lead = (lines.get(&id).zip(voice)).map_or(0.0, |(video, audio)| {
                lip_sync::lead(&video.reception, &audio.reception)
            });
            let Some(line) = lines.get_mut(&id) else {
                continue;
            };
            source.timeline = line.reception.timeline().map(|arrivals| Timeline {
                moment: shifted(arrivals.moment, source.lead),
                ..arrivals
            });
            request_missing(source, line, now);
            if source.meter.tick(now) {
                let forwarded = (self.audience.outputs.values())
                    .filter(|output| output.planned.feed == Feed::Line(id))
                    .map(|output| output.fit.bits_per_second);
                let tiled =
                    (self.audience.outputs.values()).filter(|output| shows_as_tile(output, id));
                let tiled = tiled.map(|output| output.fit.bits_per_second);
                let (limit, is_binding) = fit::limit_for(source, forwarded, tiled);
                if is_binding || line.limit().is_some() {
                    line.request_limit(limit, now);
                }
            }
        }
    }
}

fn request_missing(source: &mut Source, line: &mut Line, now: Instant) {
    if source.reorder.has_gaps()
        && let Some(quality) = line.reception.quality()
    {
        let round_trip = line.round_trip().unwrap_or(USUAL_ROUND_TRIP);
        let missing = source.reorder.due_requests(quality.jitter, round_trip, now);
        if !missing.is_empty() {
            line.request_packets(&missing);
        }
    }
}

fn shows_as_tile(output: &Output, line: LineId) -> bool {
    let Feed::Canvas(canvas) = &output.planned.feed else {
        return false;
    };
    matches!(&canvas.drawing, Drawing::Tiles(tiles) if tiles.iter().any(|tile| tile.source == line))
}
