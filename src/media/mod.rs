//! The media engine.
//!
//! Signalling opens a [`Session`], attaches sockets to it and states a [`Plan`]. Three kinds of
//! thread do the rest. A *worker* owns the sockets of its sessions, forwards video and mixes audio.
//! Each worker has a *studio*, which decodes, draws and encodes pictures. One *recorder* writes
//! files. A worker never waits for either.

pub(crate) mod plan;

mod audio;
mod canvas;
mod contained;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod latch;
mod latest;
mod line;
mod metrics;
mod monitor;
mod ports;
mod recorder;
mod report;
mod router;
mod rtp;
mod socket;
mod srtp;
mod strain;
#[cfg(test)]
mod tests;
mod transport;
mod video;
mod worker;

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use tokio::sync::{mpsc, oneshot};

pub(crate) use self::canvas::{Still, lacks_assembly};
use self::latest::Latest;
use self::metrics::Metrics;
pub(crate) use self::monitor::{Alert, Monitor};
use self::plan::{Canvas, LineId, Plan};
pub(crate) use self::ports::{PortPool, RtpSockets};
use self::recorder::RecorderThread;
pub(crate) use self::report::{LineReport, Quality, Traffic};
use self::worker::{Command, Mailbox, WorkerThread};

/// Events that may wait for their reader. Past this, only the latest talkers are kept, and keys
/// wait on their lines.
const EVENT_QUEUE: usize = 4;

/// What a session tells its owner.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    /// The mixed lines with sustained voice, loudest first. The order is already smoothed.
    Talking(Vec<LineId>),
    /// A key was pressed on a line that has an intake: one of `0123456789*#ABCD`.
    Key(LineId, char),
}

/// A chime for everyone who hears the mix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tone {
    /// It rises.
    Join,
    /// It falls.
    Leave,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct SessionId(u64);

/// A request for a still. To drop it is to answer that there is none.
struct Sitting {
    canvas: Canvas,
    takes_gaps: bool,
    ready_until: Instant,
    reply: oneshot::Sender<Still>,
}

/// The media threads. Dropping the engine ends every session and completes every recording.
pub(crate) struct Engine {
    workers: Vec<WorkerThread>,
    /// Dropped after the workers, so that it gets their last media.
    _recorder: RecorderThread,
    next_id: Arc<AtomicU64>,
}

impl Engine {
    /// Starts `workers` workers (one at least) and registers the media metrics.
    pub(crate) fn start(workers: usize, registry: &prometheus::Registry) -> io::Result<Self> {
        let metrics = Arc::new(Metrics::register(registry).map_err(io::Error::other)?);
        let recorder = RecorderThread::spawn()?;
        let workers = (0..workers.max(1))
            .map(|number| WorkerThread::spawn(number, recorder.recorder(), metrics.clone()))
            .collect::<io::Result<_>>()?;
        Ok(Self {
            workers,
            _recorder: recorder,
            next_id: Arc::new(AtomicU64::new(1)),
        })
    }

    /// Whether a new session would find no worker that is not overloaded.
    pub(crate) fn is_overloaded(&self) -> bool {
        (self.workers.iter()).all(|worker| worker.mailbox().is_overloaded())
    }

    /// Opens the media of one conference, or of one endpoint's call, on the least loaded worker.
    pub(crate) fn open_session(&self) -> (Session, mpsc::Receiver<Event>) {
        let mailbox = (self.workers.iter().map(WorkerThread::mailbox))
            .min_by_key(|mailbox| (mailbox.is_overloaded(), mailbox.load()))
            .expect("an engine has a worker")
            .clone();
        let id = SessionId(self.next_id.fetch_add(1, Ordering::Relaxed));
        let (events, receiver) = mpsc::channel(EVENT_QUEUE);
        mailbox.post(id, Command::Open(events, tracing::Span::current()));
        let link = Link {
            id,
            mailbox,
            plan: Latest::default(),
            next_id: self.next_id.clone(),
        };
        (Session(Arc::new(link)), receiver)
    }
}

/// A handle on lines that can hear and see one another. The session ends with its last clone.
#[derive(Clone)]
pub(crate) struct Session(Arc<Link>);

struct Link {
    id: SessionId,
    mailbox: Mailbox,
    plan: Latest<Plan>,
    next_id: Arc<AtomicU64>,
}

impl Session {
    /// Makes a line of the sockets. It is silent until a plan names it.
    pub(crate) fn attach(&self, sockets: RtpSockets) -> LineId {
        let line = LineId(self.0.next_id.fetch_add(1, Ordering::Relaxed));
        self.post(Command::Attach(line, sockets));
        line
    }

    /// Says goodbye on a line and closes its sockets.
    pub(crate) fn detach(&self, line: LineId) {
        self.post(Command::Detach(line));
    }

    /// Replaces the plan. It may name lines that are not attached.
    pub(crate) fn apply(&self, plan: Plan) {
        if self.0.plan.put(plan) {
            self.post(Command::Apply(self.0.plan.clone()));
        }
    }

    /// Sounds a tone in every mix, unless the same one already sounds or waits.
    pub(crate) fn play(&self, tone: Tone) {
        self.post(Command::Play(tone));
    }

    /// Gets a key frame for what a line sends, as a PLI from its peer would.
    pub(crate) fn refresh(&self, line: LineId) {
        self.post(Command::Refresh(line));
    }

    /// Whether the session's threads have had more than they can do for some time.
    pub(crate) fn is_overloaded(&self) -> bool {
        self.0.mailbox.is_overloaded()
    }

    /// Describes every attached line. Empty once the engine is gone.
    pub(crate) async fn report(&self) -> BTreeMap<LineId, LineReport> {
        let (reply, readings) = oneshot::channel();
        self.post(Command::Report(reply));
        let readings = readings.await.unwrap_or_default();
        (readings.into_iter())
            .map(|(line, reading)| (line, reading.analyse()))
            .collect()
    }

    /// The plan in force. Empty once the engine is gone.
    pub(crate) async fn plan(&self) -> Arc<Plan> {
        let (reply, plan) = oneshot::channel();
        self.post(Command::Plan(reply));
        plan.await.unwrap_or_default()
    }

    /// Draws a canvas once, and goes on decoding its sources for the next time. `None` while one of
    /// them has no picture yet, unless the caller `takes_gaps`.
    pub(crate) async fn photograph(
        &self,
        canvas: Canvas,
        takes_gaps: bool,
        ready_until: Instant,
    ) -> Option<Still> {
        let (reply, still) = oneshot::channel();
        self.post(Command::Photograph(Sitting {
            canvas,
            takes_gaps,
            ready_until,
            reply,
        }));
        still.await.ok()
    }

    fn post(&self, command: Command) {
        self.0.mailbox.post(self.0.id, command);
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.mailbox.post(self.id, Command::Close);
    }
}
