//! What one line says: packets in, and one frame a tick out, at each rate that someone needs.

use std::collections::{BTreeMap, BTreeSet};

use tracing::Span;

use super::meter::{self, Excerpt};
use super::resampler::Resampler;
use super::stream::Stream;
use super::{Rate, amr};
use crate::media::line::Media;
use crate::media::metrics::Discard;
use crate::media::plan::{Codec, Intake};
use crate::media::recorder::{Chunk, Recorder, Recording};
use crate::media::report::Reading;

/// A resampler has emptied after this many frames of silence.
const FLUSH_FRAMES: u32 = 2;

pub(super) struct Source {
    /// That of its call.
    span: Span,
    /// It starts anew with the sender's SSRC, which `epoch` counts, or its codec.
    stream: Stream,
    epoch: Option<u32>,
    /// The rates that are in demand whether or not the line is in the mix.
    rates: BTreeSet<Rate>,
    resamplers: BTreeMap<Rate, Resampler>,
    level_dbov: f32,
    silent_frames: u32,
    excerpt: Option<Excerpt>,
    recording: Option<Recording>,
    recording_rate: Rate,
}

impl Source {
    /// `codec` is the one that the peer is likely to send.
    pub(super) fn new(codec: Codec) -> Self {
        Self {
            span: Span::current(),
            stream: Stream::new(codec),
            epoch: None,
            rates: BTreeSet::new(),
            resamplers: BTreeMap::new(),
            level_dbov: meter::SILENCE_DBOV,
            silent_frames: FLUSH_FRAMES,
            excerpt: None,
            recording: None,
            recording_rate: Rate::of(codec),
        }
    }

    /// `rates` are those at which outputs other than the mix will ask for frames.
    pub(super) fn apply(&mut self, intake: &Intake, rates: BTreeSet<Rate>, recorder: &Recorder) {
        let rate = self.stream.rate();
        if recorder.direct(&mut self.recording, intake.recording.as_deref()) {
            self.recording_rate = rate;
        }
        let excerpt = self.excerpt.take();
        self.excerpt = (intake.inspected).then(|| excerpt.unwrap_or_else(|| Excerpt::new(rate)));
        self.rates = rates;
        (self.rates).extend(self.recording.as_ref().map(|_| self.recording_rate));
    }

    pub(super) fn receive(&mut self, media: &Media<'_>) -> Result<(), Discard> {
        (self.stream_of(media)?).receive(media.timestamp, media.payload, media.position.newest)
    }

    pub(super) fn receive_amr(
        &mut self,
        media: &Media<'_>,
        payload: amr::Payload,
    ) -> Result<(), Discard> {
        (self.stream_of(media)?).receive_amr(media.timestamp, payload, media.position.newest)
    }

    /// Moves on to the next frame, and measures it.
    pub(super) fn advance(&mut self) {
        self.stream.advance();
        let (rate, frame) = (self.stream.rate(), self.stream.frame());
        if frame == rate.silence() {
            self.level_dbov = meter::SILENCE_DBOV;
            self.silent_frames = self.silent_frames.saturating_add(1);
        } else {
            self.level_dbov = meter::level_dbov(frame);
            self.silent_frames = 0;
        }
        if let Some(excerpt) = &mut self.excerpt {
            excerpt.push(rate, frame);
        }
    }

    /// Brings the present frame to the rates in demand and to `mix_rates`, and records it.
    pub(super) fn publish(&mut self, mix_rates: &[Rate]) {
        let (own, frame) = (self.stream.rate(), self.stream.frame());
        let is_wanted = |rate: &Rate| self.rates.contains(rate) || mix_rates.contains(rate);
        self.resamplers.retain(|rate, _| is_wanted(rate));
        if self.silent_frames < FLUSH_FRAMES {
            for rate in Rate::ALL.into_iter().filter(|r| *r != own && is_wanted(r)) {
                let new = || self.span.in_scope(|| Resampler::new(own, rate));
                self.resamplers.entry(rate).or_insert_with(new).push(frame);
            }
        }
        if let Some(recording) = &self.recording {
            let rate = self.recording_rate;
            let samples = self.frame(rate).unwrap_or(rate.silence()).to_vec();
            recording.write(Chunk::Pcm {
                rate: rate.hertz(),
                samples,
            });
        }
    }

    /// The present frame, unless it is silence.
    pub(super) fn frame(&self, rate: Rate) -> Option<&[i16]> {
        match rate {
            _ if self.silent_frames >= FLUSH_FRAMES => None,
            _ if rate == self.stream.rate() => Some(self.stream.frame()),
            _ => self.resamplers.get(&rate).map(Resampler::frame),
        }
    }

    pub(super) fn level_dbov(&self) -> f32 {
        self.level_dbov
    }

    pub(super) fn describe(&self, reading: &mut Reading) {
        reading.audio.clone_from(&self.excerpt);
        reading.report.recording_error = self.recording.as_ref().and_then(Recording::error);
    }

    /// The packet's stream, which may begin with it.
    fn stream_of(&mut self, media: &Media<'_>) -> Result<&mut Stream, Discard> {
        let epoch = *self.epoch.get_or_insert(media.position.epoch);
        if (media.codec, media.position.epoch) != (self.stream.codec(), epoch) {
            if !media.position.newest {
                return Err(Discard::Late);
            }
            if Rate::of(media.codec) != self.stream.rate() {
                self.resamplers.clear();
            }
            (self.stream, self.epoch) = (Stream::new(media.codec), Some(media.position.epoch));
        }
        Ok(&mut self.stream)
    }
}
