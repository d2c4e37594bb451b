//! Pictures: decoding, drawing and encoding, on a thread apart from the worker.
//!
//! This file is the worker's side. It never waits: what the studio has no time for is dropped.

mod caption;
mod decoder;
mod encoder;
#[cfg(any(test, fuzzing))]
pub(super) mod fuzz;
mod lettering;
mod painter;
mod picture;
mod scaler;
mod still;
mod studio;
mod test_card;
mod tile_source;

use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tracing::Span;

pub(crate) use self::decoder::lacks_assembly;
pub(crate) use self::still::Still;
use self::studio::Studio;
use super::latest::Latest;
use super::metrics::Metrics;
use super::monitor::Monitor;
use super::plan::{Canvas, LineId, Tile};
use super::report::PictureReport;
use super::strain::Strain;
use super::video::{AccessUnit, Payloads};
use super::{SessionId, Sitting};
use crate::pace::Pace;

/// Pictures of one source that may wait to be decoded.
const DECODE_BACKLOG: usize = 16;
/// What a picture costs, and what passes at once: 80 a second leave the studio time for the others.
const DECODE_PACE: (Duration, Duration) = (Duration::from_micros(12_500), Duration::from_secs(2));

/// One encoder of a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct CanvasId(pub u64);

/// All that one session wants of the studio.
#[derive(Default)]
pub(super) struct Scene {
    pub canvases: BTreeMap<CanvasId, Canvas>,
    /// One of those who watch each canvas, in whose name it is logged.
    pub viewers: BTreeMap<CanvasId, Monitor>,
    pub decoders: BTreeMap<LineId, Arc<DecoderStatus>>,
}

impl Scene {
    pub(super) fn tiles(&self) -> impl Iterator<Item = &Tile> {
        self.canvases.values().flat_map(Canvas::tiles)
    }
}

/// One picture of a canvas.
pub(super) struct EncodedFrame {
    pub canvas: CanvasId,
    pub timestamp: u32,
    /// The moment that the timestamp stands for.
    pub time: Instant,
    /// The canvas's count of payloads before these.
    pub first_index: u64,
    pub payloads: Payloads,
    _backlog: OwnedSemaphorePermit,
}

/// The queue needs no limit of its own: a session has one scene in it at most, a source
/// [`DECODE_BACKLOG`] pictures, and requests for key frames and stills are limited in rate.
enum Job {
    Set(SessionId, Latest<Scene>),
    Decode(SessionId, LineId, AccessUnit, OwnedSemaphorePermit),
    KeyFrame(SessionId, CanvasId),
    Still(SessionId, Span, Sitting),
    Stop,
}

#[derive(Clone)]
struct Jobs(mpsc::Sender<Job>);

impl Jobs {
    /// A job fails to arrive only while the engine is stopping.
    fn send(&self, job: Job) {
        drop(self.0.send(job));
    }
}

/// A running studio. Dropping it ends the thread.
pub(super) struct StudioThread {
    jobs: Jobs,
    thread: Option<JoinHandle<()>>,
    metrics: Arc<Metrics>,
}

impl StudioThread {
    /// Starts a studio that hands its pictures to `deliver`.
    pub(super) fn spawn(
        number: usize,
        deliver: impl Fn(SessionId, EncodedFrame) + Send + 'static,
        strain: Arc<Strain>,
        metrics: Arc<Metrics>,
    ) -> io::Result<Self> {
        let (jobs, receiver) = mpsc::channel();
        let studio_metrics = metrics.clone();
        let thread = (thread::Builder::new().name(format!("studio-{number}")))
            .spawn(move || Studio::new(strain, studio_metrics).run(&receiver, deliver))?;
        Ok(Self {
            jobs: Jobs(jobs),
            thread: Some(thread),
            metrics,
        })
    }

    pub(super) fn stage(&self, session: SessionId, span: Span) -> Stage {
        Stage {
            session,
            span,
            jobs: self.jobs.clone(),
            scene: Latest::default(),
            metrics: self.metrics.clone(),
        }
    }
}

impl Drop for StudioThread {
    fn drop(&mut self) {
        self.jobs.send(Job::Stop);
        if let Some(Err(_)) = self.thread.take().map(JoinHandle::join) {
            tracing::error!("a studio had panicked");
        }
    }
}

/// One session's place in the studio, which is cleared when this is dropped.
pub(super) struct Stage {
    session: SessionId,
    span: Span,
    jobs: Jobs,
    scene: Latest<Scene>,
    metrics: Arc<Metrics>,
}

impl Stage {
    pub(super) fn set(&self, scene: Scene) {
        if self.scene.put(scene) {
            self.jobs.send(Job::Set(self.session, self.scene.clone()));
        }
    }

    pub(super) fn request_key_frame(&self, canvas: CanvasId) {
        self.jobs.send(Job::KeyFrame(self.session, canvas));
    }

    pub(super) fn photograph(&self, sitting: Sitting) {
        self.jobs
            .send(Job::Still(self.session, self.span.clone(), sitting));
    }

    /// The way into a decoder for `line`, which runs once a scene lists its status.
    pub(super) fn decoder(&self, line: LineId, monitor: Monitor) -> DecoderInput {
        DecoderInput {
            session: self.session,
            line,
            jobs: self.jobs.clone(),
            backlog: Arc::new(Semaphore::new(DECODE_BACKLOG)),
            pace: Pace::default(),
            is_whole: false,
            status: Arc::new(DecoderStatus {
                monitor,
                ..DecoderStatus::default()
            }),
            metrics: self.metrics.clone(),
        }
    }
}

impl Drop for Stage {
    fn drop(&mut self) {
        self.set(Scene::default());
    }
}

/// What a decoder tells the worker.
#[derive(Default)]
pub(super) struct DecoderStatus {
    monitor: Monitor,
    has_failed: AtomicBool,
    report: Mutex<Option<PictureReport>>,
}

/// The worker's end of one decoder.
pub(super) struct DecoderInput {
    session: SessionId,
    line: LineId,
    jobs: Jobs,
    backlog: Arc<Semaphore>,
    pace: Pace,
    /// The decoder has been given a key frame and every picture since.
    is_whole: bool,
    status: Arc<DecoderStatus>,
    metrics: Arc<Metrics>,
}

impl DecoderInput {
    pub(super) fn push(&mut self, unit: AccessUnit) {
        if unit.is_key {
            self.status.has_failed.store(false, Ordering::Relaxed);
        } else if self.awaits_key_frame() {
            return;
        }
        let permit = self.backlog.clone().try_acquire_owned().ok();
        let permit = permit.filter(|_| {
            self.pace
                .admit(DECODE_PACE.0, DECODE_PACE.1, Instant::now())
        });
        self.is_whole = permit.is_some();
        match permit {
            Some(permit) => (self.jobs).send(Job::Decode(self.session, self.line, unit, permit)),
            None => self.metrics.frames_not_decoded.inc(),
        }
    }

    pub(super) fn awaits_key_frame(&self) -> bool {
        !self.is_whole || self.status.has_failed.load(Ordering::Relaxed)
    }

    pub(super) fn status(&self) -> Arc<DecoderStatus> {
        self.status.clone()
    }

    pub(super) fn report(&self) -> Option<PictureReport> {
        *(self.status.report.lock()).unwrap_or_else(PoisonError::into_inner)
    }
}

#[test]
fn a_flood_of_pictures_is_not_decoded() {
    let metrics = Arc::new(Metrics::register(&prometheus::Registry::new()).unwrap());
    let mut input = Stage::vacant(metrics.clone()).decoder(LineId(1), Monitor::default());
    let start = Instant::now();
    for _ in 0..10_000 {
        input.push(AccessUnit {
            bytes: Arc::default(),
            is_key: true,
            orientation: 0,
        });
    }
    let allowed = 160..=161 + (80.0 * start.elapsed().as_secs_f64()) as u64;
    assert!(allowed.contains(&(10_000 - metrics.frames_not_decoded.get())));
}
