//! One incoming video stream, from a line or a canvas, and what is done with it besides forwarding.

use super::depacketizer::Depacketizer;
use super::fit::Meter;
use super::h264::{KeyStart, ParameterSets};
use super::key_frames::KeyFrameRequests;
use super::police::Police;
use super::reorder::Reorder;
use super::vp8;
use crate::media::canvas::DecoderInput;
use crate::media::line::Media;
use crate::media::monitor::Monitor;
use crate::media::plan::{Codec, Intake, LineId, VideoTerms};
use crate::media::recorder::{Chunk, Recorder, Recording};
use crate::media::report::LineReport;
use crate::media::rtp::{History, Kept, Timeline};

/// The payload bytes that are kept for NACKs: a second at 2 Mb/s.
const HISTORY_BYTES: usize = 256 << 10;

/// A packet, with what its source knows about it.
pub(super) struct VideoPacket<'a> {
    pub media: Media<'a>,
    pub key_start: Option<KeyStart>,
    pub sets: &'a ParameterSets,
    pub kept: Option<Kept>,
    pub orientation: u8,
    pub timeline: Option<&'a Timeline>,
}

#[derive(Default)]
pub(super) struct Source {
    /// The lines that show this source, or wait to.
    pub viewers: Vec<LineId>,
    pub requests: KeyFrameRequests,
    /// Present while a canvas or an inspection needs the pictures.
    pub decoder: Option<DecoderInput>,
    /// That of its line.
    pub monitor: Monitor,
    pub is_inspected: bool,
    pub police: Police,
    pub reorder: Reorder,
    pub meter: Meter,
    /// The `b=` of its line.
    pub bits_per_second: Option<u32>,
    pub orientation: u8,
    /// When the sound that goes with each picture leaves the focus.
    pub timeline: Option<Timeline>,
    /// By how many seconds that is after the picture's arrival.
    pub lead: f64,
    /// That of the last packet.
    pub codec: Option<Codec>,
    /// The epoch, index and timestamp of the last packet that came in its turn.
    last: Option<(u32, u64, u32)>,
    /// Present while a viewer may ask for packets again.
    history: Option<History>,
    /// Room to rewrite a payload in.
    rewritten: Vec<u8>,
    /// The parameter sets that SDP gave last.
    supplied: Vec<Vec<u8>>,
    sets: ParameterSets,
    depacketizer: Depacketizer,
    recording: Option<Recording>,
    /// The recording has begun with a key frame and missed nothing since.
    is_recording_whole: bool,
}

impl Source {
    pub(super) fn apply(&mut self, intake: &Intake, terms: &VideoTerms, recorder: &Recorder) {
        self.reorder.asks_again = terms.feedback.nack;
        self.bits_per_second = terms.bits_per_second;
        if self.supplied != terms.parameter_sets {
            self.supplied.clone_from(&terms.parameter_sets);
            self.sets.supply(&self.supplied);
        }
        self.is_inspected = intake.inspected;
        if recorder.direct(&mut self.recording, intake.recording.as_deref()) {
            self.is_recording_whole = false;
        }
    }

    pub(super) fn keep_history(&mut self, is_needed: bool) {
        let history = self.history.take();
        self.history = is_needed.then(|| history.unwrap_or_else(|| History::new(HISTORY_BYTES)));
    }

    /// Takes a packet, and offers it to each viewer through `forward`.
    pub(super) fn receive(
        &mut self,
        media: Media<'_>,
        mut forward: impl FnMut(LineId, &VideoPacket<'_>),
    ) {
        let mut media = media;
        self.meter.count(media.payload);
        if !media.payload.is_empty() {
            self.codec = Some(media.codec);
        }
        let key_start = if media.codec == Codec::Vp8 {
            vp8::simplify(media.payload, &mut self.rewritten);
            media.payload = &self.rewritten;
            vp8::starts_key_frame(media.payload).then_some(KeyStart::WithSets)
        } else {
            self.sets.scan(media.payload)
        };
        // A key frame whose start comes late has lost its place: the rest has gone by.
        let key_start = key_start.filter(|_| media.position.newest);
        if media.position.newest {
            let is_watched = !self.viewers.is_empty() || self.decoder.is_some();
            let place = (media.position.epoch, media.position.index, media.timestamp);
            match self.last.replace(place) {
                // Not every viewer has the means to ask.
                Some((epoch, index, _))
                    if epoch == place.0 && index + 1 != place.1 && is_watched =>
                {
                    self.requests.want_after_loss();
                }
                Some((.., timestamp)) if timestamp != place.2 => self.requests.picture_ended(),
                _ => {}
            }
            if key_start.is_some() {
                self.requests.key_frame_began();
            }
            if media.marker {
                self.requests.picture_ended();
            }
        }
        let packet = VideoPacket {
            kept: (self.history.as_ref()).and_then(|history| history.keep(media.payload)),
            orientation: self.orientation,
            timeline: self.timeline.as_ref(),
            media,
            key_start,
            sets: &self.sets,
        };
        self.viewers
            .iter()
            .for_each(|&viewer| forward(viewer, &packet));
        if self.decoder.is_none() && self.recording.is_none() || packet.media.codec != Codec::H264 {
            return;
        }
        self.depacketizer.push(&packet, |unit| {
            if let Some(recording) = &self.recording
                && (unit.is_key || self.is_recording_whole)
            {
                self.is_recording_whole = recording.write(Chunk::AnnexB(unit.bytes.clone()));
            }
            if let Some(decoder) = &mut self.decoder {
                decoder.push(unit);
            }
        });
    }

    /// Whether the decoder or the recording cannot go on without a key frame.
    pub(super) fn is_stalled(&self) -> bool {
        let decoder = self.decoder.as_ref().map(DecoderInput::awaits_key_frame);
        let recording = self.recording.as_ref().map(|_| !self.is_recording_whole);
        let stalled = |waits| waits || self.depacketizer.awaits_key_frame();
        self.codec != Some(Codec::Vp8)
            && !self.depacketizer.is_within_key_frame()
            && decoder.into_iter().chain(recording).any(stalled)
    }

    pub(super) fn describe(&self, report: &mut LineReport) {
        let decoder = self.decoder.as_ref().filter(|_| self.is_inspected);
        report.picture = decoder.and_then(DecoderInput::report);
        report.recording_error = self.recording.as_ref().and_then(Recording::error);
    }
}
