//! The video of one session: which source reaches which output, and what the studio has to do.

mod audience;
mod stills;
mod upkeep;

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use self::audience::Audience;
use super::SourceId;
use super::canvases::{Canvases, Viewer};
use super::fit::Fit;
use super::key_frames::KeyFrameRequests;
use super::lip_sync::TILE_AGE;
use super::source::Source;
use super::switch::{Route, Switch};
use crate::media::Monitor;
use crate::media::canvas::{EncodedFrame, Scene, Stage};
use crate::media::line::{Lines, Media};
use crate::media::metrics::{Discard, Metrics};
use crate::media::plan::{self, Codec, Feed, LineId, LinePlan, VideoTerms};
use crate::media::recorder::Recorder;
use crate::media::report::LineReport;
use crate::media::rtp::{Position, Timeline, VIDEO_CLOCK_RATE, shifted};

pub(crate) struct Switchboard {
    sources: BTreeMap<SourceId, Source>,
    audience: Audience,
    canvases: Canvases,
    /// For a video line, the audio line of the same party.
    voices: BTreeMap<LineId, LineId>,
    /// The lines that are decoded for stills, and until when.
    sitters: BTreeMap<LineId, Instant>,
    stage: Stage,
}

struct Output {
    switch: Switch,
    destination: SocketAddr,
    planned: plan::Output,
    terms: VideoTerms,
    fit: Fit,
    monitor: Monitor,
}

impl Switchboard {
    pub(crate) fn new(stage: Stage, metrics: Arc<Metrics>) -> Self {
        Self {
            sources: BTreeMap::new(),
            audience: Audience::new(metrics),
            canvases: Canvases::default(),
            voices: BTreeMap::new(),
            sitters: BTreeMap::new(),
            stage,
        }
    }

    /// Forgets every stream, so that the next plan starts them all anew.
    pub(crate) fn clear(&mut self) {
        self.sources.clear();
        self.audience.outputs.clear();
        self.canvases.running.clear();
    }

    pub(crate) fn apply(
        &mut self,
        plans: &BTreeMap<LineId, &LinePlan>,
        audio: &BTreeMap<LineId, &LinePlan>,
        lines: &mut Lines,
        recorder: &Recorder,
        now: Instant,
    ) {
        let intake_of = |id| plans.get(&id)?.intake.as_ref();
        (self.sources)
            .retain(|&id, _| !matches!(id, SourceId::Line(id) if intake_of(id).is_none()));
        for (id, intake) in plans.keys().filter_map(|&id| Some((id, intake_of(id)?))) {
            let source = self.sources.entry(SourceId::Line(id)).or_default();
            source.monitor = lines[&id].monitor.clone();
            source.apply(intake, &plans[&id].wire.video, recorder);
        }
        let heard = (audio.iter().rev()).filter(|(_, plan)| plan.intake.is_some());
        let voices: BTreeMap<_, _> = heard.map(|(&id, plan)| (plan.party, id)).collect();
        self.voices = (plans.iter())
            .filter_map(|(&id, plan)| Some((id, *voices.get(&plan.party)?)))
            .collect();

        let mut former = std::mem::take(&mut self.audience.outputs);
        for (&id, LinePlan { wire, output, .. }) in plans {
            let is_video = |output: &&plan::Output| match output.feed {
                Feed::Line(_) => true,
                Feed::Canvas(_) => wire.send_format.codec == Codec::H264,
                Feed::Mix | Feed::Blend(_) | Feed::Voice(_) => false,
            };
            let Some(planned) = output.as_ref().filter(is_video) else {
                continue;
            };
            // Another address may be another decoder, which has to start at a key frame.
            let kept = former
                .remove(&id)
                .filter(|kept| kept.destination == wire.remote_rtp);
            let (switch, fit) = kept.map(|kept| (kept.switch, kept.fit)).unwrap_or_default();
            let output = Output {
                switch,
                destination: wire.remote_rtp,
                planned: planned.clone(),
                terms: wire.video.clone(),
                fit,
                monitor: lines[&id].monitor.clone(),
            };
            self.audience.outputs.insert(id, output);
        }
        self.refit(lines, now);
        self.route(now);
        self.request_key_frames(lines, now);
    }

    /// Aims each output at its feed, as that is fitted to its receiver.
    fn route(&mut self, now: Instant) {
        let feeds: Vec<Feed> = (self.audience.outputs.values())
            .map(|output| output.fit.feed(&output.planned.feed, &output.terms))
            .collect();
        let viewers = self
            .audience
            .outputs
            .values()
            .zip(&feeds)
            .map(|(output, feed)| Viewer {
                watched: match output.switch.target() {
                    Some(SourceId::Canvas(canvas)) => Some(canvas),
                    _ => None,
                },
                wants: match feed {
                    Feed::Canvas(canvas) => Some(canvas),
                    _ => None,
                },
            });
        let assigned = self.canvases.assign(&viewers.collect::<Vec<_>>());
        for &id in assigned.values() {
            self.sources.entry(SourceId::Canvas(id)).or_insert_with(|| {
                let mut source = Source::default();
                source.requests = KeyFrameRequests::expecting_one(now);
                source
            });
        }

        for (output, feed) in self.audience.outputs.values_mut().zip(&feeds) {
            let source = match feed {
                Feed::Line(line) => SourceId::Line(*line),
                Feed::Canvas(canvas) => SourceId::Canvas(assigned[canvas]),
                _ => continue,
            };
            let route = Route {
                source,
                tag: output.planned.capture_id.clone(),
            };
            (output.switch).aim(route, |source| self.sources.contains_key(&source));
        }
        self.settle();
    }

    /// Lists each source's viewers, and keeps just the canvases and decoders that are in use.
    fn settle(&mut self) {
        self.sources
            .values_mut()
            .for_each(|source| source.viewers.clear());
        for (&viewer, Output { switch, .. }) in &self.audience.outputs {
            for id in switch.current().into_iter().chain(switch.awaited()) {
                if let Some(source) = self.sources.get_mut(&id) {
                    source.viewers.push(viewer);
                }
            }
        }
        (self.sources)
            .retain(|id, source| matches!(id, SourceId::Line(_)) || !source.viewers.is_empty());
        let canvases = &mut self.canvases.running;
        canvases.retain(|&id, _| self.sources.contains_key(&SourceId::Canvas(id)));

        let mut scene = Scene {
            canvases: canvases.clone(),
            ..Scene::default()
        };
        let tiled = scene.tiles().map(|tile| tile.source);
        let tiled: BTreeSet<LineId> = tiled.chain(self.sitters.keys().copied()).collect();
        for (id, source) in &mut self.sources {
            let sends_nacks = |viewer| self.audience.outputs[viewer].terms.feedback.nack;
            source.keep_history(source.viewers.iter().any(sends_nacks));
            match *id {
                SourceId::Line(line) if source.is_inspected || tiled.contains(&line) => {
                    let input = source
                        .decoder
                        .get_or_insert_with(|| self.stage.decoder(line, source.monitor.clone()));
                    scene.decoders.insert(line, input.status());
                }
                SourceId::Line(_) => source.decoder = None,
                SourceId::Canvas(canvas) => {
                    let viewer = &self.audience.outputs[&source.viewers[0]];
                    scene.viewers.insert(canvas, viewer.monitor.clone());
                }
            }
        }
        self.stage.set(scene);
    }

    /// Forwards a line's packet. It leaves with the rest of its batch, at [`Self::flush`].
    pub(crate) fn receive(
        &mut self,
        id: LineId,
        media: Media<'_>,
        lines: &mut Lines,
        now: Instant,
    ) -> Result<(), Discard> {
        let Some(source) = self.sources.get_mut(&SourceId::Line(id)) else {
            return Ok(());
        };
        if !source
            .police
            .admit(media.payload, source.bits_per_second, now)
        {
            return Err(Discard::TooFast);
        }
        if media.marker
            && let Some(line) = lines.get(&id)
        {
            source.orientation = line.orientation;
        }
        if let Some(media) = source.reorder.admit(media, now) {
            (self.audience).serve(SourceId::Line(id), source, media, lines, now);
        }
        (self.audience).serve_waiting(SourceId::Line(id), source, lines, now);
        Ok(())
    }

    /// Sends what the viewers of a line have gathered.
    pub(crate) fn flush(&self, id: LineId, lines: &mut Lines) {
        if let Some(source) = self.sources.get(&SourceId::Line(id)) {
            self.audience.flush(source, lines);
        }
    }

    /// Forwards a canvas's picture.
    pub(crate) fn show(&mut self, frame: &EncodedFrame, lines: &mut Lines, now: Instant) {
        let id = SourceId::Canvas(frame.canvas);
        let lead = self.lead_of(frame.canvas);
        let Some(source) = self.sources.get_mut(&id) else {
            return;
        };
        source.timeline = Some(Timeline {
            timestamp: frame.timestamp,
            moment: shifted(frame.time, lead.map_or(0.0, |lead| lead - TILE_AGE)),
            clock_rate: VIDEO_CLOCK_RATE,
        });
        for (index, (payload, marker)) in (frame.first_index..).zip(frame.payloads.iter()) {
            let media = Media {
                codec: Codec::H264,
                position: Position {
                    epoch: 0,
                    index,
                    newest: true,
                },
                timestamp: frame.timestamp,
                marker,
                payload,
                capture: None,
            };
            self.audience.serve(id, source, media, lines, now);
        }
        self.audience.flush(source, lines);
    }

    /// Passes a receiver's PLI or FIR to its source.
    pub(crate) fn request_key_frame_for(&mut self, viewer: LineId) {
        let current = self
            .audience
            .outputs
            .get(&viewer)
            .and_then(|output| output.switch.current());
        if let Some(source) = current.and_then(|id| self.sources.get_mut(&id)) {
            source.requests.want();
        }
    }

    pub(crate) fn describe(&self, id: LineId, report: &mut LineReport) {
        if let Some(source) = self.sources.get(&SourceId::Line(id)) {
            source.describe(report);
        }
        report.is_recoded =
            (self.audience.outputs.get(&id)).is_some_and(|output| output.fit.is_recoded());
    }
}
