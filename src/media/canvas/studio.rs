//! The studio thread.
//!
//! Decoding comes first, because a picture that is not decoded costs a key frame, while a canvas
//! that misses its turn only loses that picture.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::painter::Painter;
use super::tile_source::{TileSource, TileSources};
use super::{CanvasId, EncodedFrame, Job, Scene, Still};
use crate::media::metrics::Metrics;
use crate::media::strain::{Gauge, Second, Strain};
use crate::media::{Monitor, SessionId, Sitting};

/// How long a stream of jobs may keep a canvas waiting.
const MAX_JOB_SPELL: Duration = Duration::from_millis(100);

pub(super) struct Studio {
    sets: BTreeMap<SessionId, Set>,
    strain: Arc<Strain>,
    gauge: Gauge,
    metrics: Arc<Metrics>,
}

/// The decoders and encoders of one session.
#[derive(Default)]
struct Set {
    sources: TileSources,
    painters: BTreeMap<CanvasId, (Painter, Monitor)>,
}

impl Studio {
    pub(super) fn new(strain: Arc<Strain>, metrics: Arc<Metrics>) -> Self {
        Self {
            sets: BTreeMap::new(),
            strain,
            gauge: Gauge::new(),
            metrics,
        }
    }

    pub(super) fn run(mut self, jobs: &Receiver<Job>, deliver: impl Fn(SessionId, EncodedFrame)) {
        let mut last_painted = Instant::now();
        loop {
            let now = Instant::now();
            let job = match self.next_due() {
                Some((due, ..)) if now > due.max(last_painted) + MAX_JOB_SPELL => {
                    Err(RecvTimeoutError::Timeout)
                }
                Some((due, ..)) => jobs.recv_timeout(due.saturating_duration_since(now)),
                None => {
                    self.strain.judge_studio(Second::default());
                    jobs.recv().map_err(RecvTimeoutError::from)
                }
            };
            match job {
                Ok(Job::Set(session, scene)) => {
                    if let Some(scene) = scene.take() {
                        self.set(session, &scene);
                    }
                }
                Ok(Job::Decode(session, line, unit, _backlog)) => {
                    let set = self.sets.get_mut(&session);
                    if let Some(source) = set.and_then(|set| set.sources.get_mut(&line))
                        && !source.decode(&unit)
                    {
                        self.metrics.frames_not_decoded.inc();
                    }
                }
                Ok(Job::KeyFrame(session, canvas)) => {
                    let set = self.sets.get_mut(&session);
                    if let Some((painter, _)) = set.and_then(|set| set.painters.get_mut(&canvas)) {
                        painter.request_key_frame(Instant::now());
                    }
                }
                Ok(Job::Still(session, span, sitting)) => {
                    span.in_scope(|| self.photograph(session, sitting))
                }
                Err(RecvTimeoutError::Timeout) => {
                    if let Some((session, frame)) = self.paint_next() {
                        deliver(session, frame);
                    }
                    last_painted = Instant::now();
                }
                Ok(Job::Stop) | Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }

    fn next_due(&self) -> Option<(Instant, SessionId, CanvasId)> {
        let canvases = self.sets.iter().flat_map(|(&session, set)| {
            (set.painters.iter()).map(move |(&id, (painter, _))| (painter.due(), session, id))
        });
        canvases.min()
    }

    fn paint_next(&mut self) -> Option<(SessionId, EncodedFrame)> {
        let (_, session, canvas) = self.next_due()?;
        let set = self.sets.get_mut(&session)?;
        let (painter, viewer) = set.painters.get_mut(&canvas)?;
        let now = Instant::now();
        let (frame, missed) =
            viewer.in_span(|| painter.paint(&mut set.sources, self.strain.stride(), now));
        (self.metrics.frames_not_encoded).inc_by(u64::from(missed) + u64::from(frame.is_none()));
        if let Some(second) = self.gauge.count(1, missed, now) {
            self.strain.judge_studio(second);
        }
        Some((session, frame?))
    }

    fn photograph(&mut self, session: SessionId, sitting: Sitting) {
        let mut none = TileSources::new();
        let sources = (self.sets.get_mut(&session)).map_or(&mut none, |set| &mut set.sources);
        if !sitting.reply.is_closed()
            && let Some(still) = Still::draw(&sitting.canvas, sources)
        {
            sitting.reply.send(still).ok();
        }
    }

    fn set(&mut self, session: SessionId, scene: &Scene) {
        let mut former = self.sets.remove(&session).unwrap_or_default();
        let mut set = Set::default();
        for (&line, status) in &scene.decoders {
            let kept = (former.sources.remove(&line)).filter(|source| source.reports_to(status));
            let mut source = kept.unwrap_or_else(|| TileSource::new(status.clone()));
            source.keep_sizes(scene.tiles().filter(|tile| tile.source == line));
            set.sources.insert(line, source);
        }
        for (&id, canvas) in &scene.canvases {
            let kept = former.painters.remove(&id).map(|(painter, _)| painter);
            let mut painter = kept.unwrap_or_else(|| Painter::new(id, canvas, Instant::now()));
            painter.set_drawing(canvas);
            let viewer = scene.viewers.get(&id).cloned().unwrap_or_default();
            set.painters.insert(id, (painter, viewer));
        }
        if !(set.sources.is_empty() && set.painters.is_empty()) {
            self.sets.insert(session, set);
        }
    }
}
