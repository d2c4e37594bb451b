//! The audio of one session.
//!
//! The mix is summed once at each rate that an output has. So every listener gets every voice at
//! the best rate that the two share, a voice is resampled once however many hear it, and a party's
//! own lines can be taken out of the sum exactly.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Instant, SystemTime};

use super::bus::Bus;
use super::chime::Chime;
use super::loudest::{Loudest, Voice};
use super::meter::SILENCE_DBOV;
use super::source::Source;
use super::talkers::Talkers;
use super::transmitter::{Encoded, Transmitter};
use super::voice::Hum;
use super::{MAX_FRAME_SAMPLES, Rate, amr};
use crate::media::Tone;
use crate::media::line::{Line, Lines, Media, capture_under};
use crate::media::metrics::Discard;
use crate::media::plan::{self, Codec, Feed, LineId, LinePlan, PartyId, Voicing};
use crate::media::recorder::Recorder;
use crate::media::report::Reading;

#[derive(Default)]
pub(crate) struct Mixer {
    /// Only the lines whose audio something uses.
    sources: BTreeMap<LineId, Source>,
    /// The lines that may be in the mix, and whose they are.
    mixed: BTreeMap<LineId, PartyId>,
    loudest: Loudest,
    /// The rates of the mix, and a bus for each.
    rates: Vec<Rate>,
    buses: BTreeMap<Rate, Bus>,
    outputs: BTreeMap<LineId, Output>,
    talkers: Talkers,
    chime: Chime,
}

struct Output {
    plan: plan::Output,
    party: PartyId,
    transmitter: Transmitter,
    hum: Hum,
    has_begun: bool,
}

impl Mixer {
    /// Each of the plans is for one of the lines.
    pub(crate) fn apply(
        &mut self,
        plans: &BTreeMap<LineId, &LinePlan>,
        lines: &Lines,
        recorder: &Recorder,
    ) {
        self.apply_outputs(plans, lines);
        let mut mix_rates = BTreeSet::new();
        let mut direct_rates: BTreeMap<LineId, BTreeSet<Rate>> = BTreeMap::new();
        for output in self.outputs.values() {
            let rate = Rate::of(output.transmitter.codec());
            let mut want = |source| _ = direct_rates.entry(source).or_default().insert(rate);
            match &output.plan.feed {
                Feed::Mix => _ = mix_rates.insert(rate),
                Feed::Blend(voicings) => voicings.iter().for_each(|voicing| want(voicing.source)),
                Feed::Line(source) => want(*source),
                Feed::Canvas(_) | Feed::Voice(_) => {}
            }
        }
        self.buses.retain(|rate, _| mix_rates.contains(rate));
        for &rate in &mix_rates {
            self.buses.entry(rate).or_insert_with(|| Bus::new(rate));
        }
        self.rates = mix_rates.into_iter().collect();

        let mut former = std::mem::take(&mut self.sources);
        self.mixed.clear();
        for (&id, plan) in plans {
            let Some(intake) = &plan.intake else { continue };
            let rates = direct_rates.remove(&id).unwrap_or_default();
            if intake.mixed {
                self.mixed.insert(id, plan.party);
            } else if rates.is_empty() && !intake.inspected && intake.recording.is_none() {
                continue;
            }
            let codec = plan.wire.send_format.codec;
            let new = || lines[&id].monitor.in_span(|| Source::new(codec));
            let mut source = former.remove(&id).unwrap_or_else(new);
            source.apply(intake, rates, recorder);
            self.sources.insert(id, source);
        }
        self.talkers.watch(self.mixed.keys().copied());
        (self.loudest).retain(|line, party| self.mixed.get(&line) == Some(&party));
    }

    fn apply_outputs(&mut self, plans: &BTreeMap<LineId, &LinePlan>, lines: &Lines) {
        let mut former = std::mem::take(&mut self.outputs);
        for (&id, line) in plans {
            let Some(plan) = line.output.clone() else {
                continue;
            };
            let (party, codec) = (line.party, line.wire.send_format.codec);
            let is_same = |output: &Output| output.transmitter.codec() == codec;
            let mut output = match former.remove(&id).filter(is_same) {
                Some(output) => Output {
                    plan,
                    party,
                    ..output
                },
                None => Output {
                    plan,
                    party,
                    transmitter: lines[&id].monitor.in_span(|| Transmitter::new(codec)),
                    hum: Hum::default(),
                    has_begun: false,
                },
            };
            if let Some(amr) = &mut output.transmitter.amr {
                amr.set_frames_per_packet(line.wire.frames_per_packet);
            }
            self.outputs.insert(id, output);
        }
    }

    pub(crate) fn receive(&mut self, id: LineId, media: &Media<'_>) -> Result<(), Discard> {
        let source = self.sources.get_mut(&id);
        let Codec::Amr(format) = media.codec else {
            return source.map_or(Ok(()), |source| source.receive(media));
        };
        let payload = amr::Payload::parse(format, media.payload).ok_or(Discard::Malformed)?;
        if let Some(output) = self.outputs.get_mut(&id).filter(|_| media.position.newest)
            && let Some(amr) = &mut output.transmitter.amr
        {
            amr.obey(&payload);
        }
        source.map_or(Ok(()), |source| source.receive_amr(media, payload))
    }

    pub(crate) fn play(&mut self, tone: Tone) {
        self.chime.play(tone);
    }

    /// Takes one frame from every source and gives one to every output.
    pub(crate) fn tick(&mut self, lines: &mut Lines, now: Instant, wall_clock: SystemTime) {
        self.listen();
        let (sources, voices) = (&self.sources, self.loudest.voices());
        let frame_of = |id: &LineId, rate| sources.get(id)?.frame(rate);
        let part_of = |voice: &Voice, rate| Some((frame_of(&voice.line, rate)?, voice.fade));
        for (&rate, bus) in &mut self.buses {
            let parts = voices.iter().filter_map(|voice| part_of(voice, rate));
            bus.mix(parts, |sum| self.chime.add_to(sum, rate));
        }
        self.chime.advance();

        let mut buffer = [0; MAX_FRAME_SAMPLES];
        for (id, output) in &mut self.outputs {
            let rate = Rate::of(output.transmitter.codec());
            let buffer = &mut buffer[..rate.frame_samples()];
            let bus = self.buses.get_mut(&rate);
            let mut own = voices.iter().filter(|v| v.party == output.party).peekable();
            let mut original_capture = None;
            let frame = match (&output.plan.feed, &bus) {
                (Feed::Mix, _) if own.peek().is_none() => None,
                (Feed::Mix, Some(bus)) => {
                    bus.without(own.filter_map(|voice| part_of(voice, rate)), buffer);
                    Some(&*buffer)
                }
                (Feed::Blend(voicings), _) => {
                    let part = |v: &Voicing| Some((frame_of(&v.source, rate)?, v.decibels));
                    blend(voicings.iter().filter_map(part), buffer);
                    Some(&*buffer)
                }
                (Feed::Line(source), _) => {
                    original_capture = lines.get(source).and_then(Line::capture);
                    Some(frame_of(source, rate).unwrap_or(rate.silence()))
                }
                (&Feed::Voice(voice), _) => {
                    output.hum.fill(voice, wall_clock, buffer);
                    Some(&*buffer)
                }
                _ => Some(rate.silence()),
            };
            if let Some(line) = lines.get_mut(id) {
                let capture = capture_under(&output.plan.capture_id, original_capture.as_deref());
                line.sender.set_capture(capture);
                output.send(frame, bus, line, now);
            }
        }
    }

    /// Moves every source on by a frame, and finds who talks and who is in the mix.
    fn listen(&mut self) {
        let sources = &mut self.sources;
        sources.values_mut().for_each(Source::advance);
        let level = |id| sources.get(&id).map_or(SILENCE_DBOV, Source::level_dbov);
        self.talkers.hear(level);
        (self.loudest).hear(
            self.mixed
                .iter()
                .map(|(&id, &party)| (id, party, level(id))),
        );
        for (&id, source) in sources {
            let is_mixed = self.loudest.voices().iter().any(|voice| voice.line == id);
            source.publish(if is_mixed { &self.rates } else { &[] });
        }
    }

    /// The mixed lines with sustained voice, loudest first.
    pub(crate) fn talkers(&self) -> impl Iterator<Item = LineId> {
        self.talkers.ranking()
    }

    pub(crate) fn describe(&self, id: LineId, reading: &mut Reading) {
        if let Some(source) = self.sources.get(&id) {
            source.describe(reading);
        }
    }
}

impl Output {
    /// Sends `frame`, or without one the whole mix.
    fn send(
        &mut self,
        frame: Option<&[i16]>,
        bus: Option<&mut Bus>,
        line: &mut Line,
        now: Instant,
    ) {
        let sender = &mut line.sender;
        let timestamp = sender.next_timestamp(now);
        let send = |packet: Encoded<'_>| {
            // RFC 3551 section 4.1: the marker is on the first packet after a silence.
            let marker = !std::mem::replace(&mut self.has_begun, true) || packet.begins_speech;
            sender.push(
                sender.next_sequence(),
                packet.timestamp,
                marker,
                packet.payload,
            );
        };
        match (frame, bus) {
            (Some(frame), bus) => (self.transmitter).send(frame, bus, timestamp, send),
            (None, Some(bus)) => self.transmitter.send_mix(bus, timestamp, send),
            (None, None) => {}
        }
    }
}

/// Writes the sum of frames, each with its gain in decibels, saturated.
fn blend<'a>(parts: impl Iterator<Item = (&'a [i16], i8)>, out: &mut [i16]) {
    let mut sum = [0.0; MAX_FRAME_SAMPLES];
    for (frame, decibels) in parts {
        let gain = 10_f32.powf(f32::from(decibels) / 20.0);
        for (total, &sample) in sum.iter_mut().zip(frame) {
            *total += gain * f32::from(sample);
        }
    }
    for (sample, total) in out.iter_mut().zip(sum) {
        *sample = total as i16;
    }
}
