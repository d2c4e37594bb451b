//! A worker thread: one poll over the sockets of its sessions, and one 20 ms tick for them all.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use mio::{Events, Poll, Token, Waker};
use tokio::sync::oneshot;

use super::audio::FRAME;
use super::canvas::{EncodedFrame, StudioThread};
use super::latest::Latest;
use super::line::Port;
use super::metrics::Metrics;
use super::plan::{LineId, Plan};
use super::ports::RtpSockets;
use super::recorder::Recorder;
use super::report::Reading;
use super::router::Router;
use super::socket::{Inbox, Portion};
use super::strain::{Gauge, Second, Strain};
use super::{Event, SessionId, Sitting, Tone};

/// Line numbers start at 1, so no socket has this token.
const WAKER: Token = Token(0);
/// Sockets that one poll reports at most.
const EVENTS: usize = 1024;
/// Ticks that are made up for after a stall. Older ones are skipped.
const MAX_CATCH_UP: u32 = 10;
/// How long a tick goes from session to session before video gets its turn.
const TICK_SLICE: Duration = Duration::from_micros(500);

/// An order about one session.
///
/// The queue needs no limit of its own: a session has one `Apply` in it at most, a canvas a few
/// frames, each question has a task waiting, a `Refresh` is limited in rate, and the rest come with a line, so the ports limit them.
pub(super) enum Command {
    Open(tokio::sync::mpsc::Sender<Event>, tracing::Span),
    Attach(LineId, RtpSockets),
    Detach(LineId),
    Apply(Latest<Plan>),
    Play(Tone),
    Refresh(LineId),
    Frame(EncodedFrame),
    Report(oneshot::Sender<BTreeMap<LineId, Reading>>),
    Plan(oneshot::Sender<Arc<Plan>>),
    Photograph(Sitting),
    Close,
    #[cfg(test)]
    Meddle(Box<dyn FnOnce(&mut Router) + Send>),
}

enum Message {
    Session(SessionId, Command),
    Stop,
}

/// The way to reach a worker.
#[derive(Clone)]
pub(super) struct Mailbox {
    messages: mpsc::Sender<Message>,
    waker: Arc<Waker>,
    load: Arc<AtomicUsize>,
    strain: Arc<Strain>,
}

impl Mailbox {
    pub(super) fn post(&self, session: SessionId, command: Command) {
        // Counted at once, so that a burst of new sessions spreads over the workers.
        if matches!(command, Command::Open(..) | Command::Attach(..)) {
            self.load.fetch_add(1, Ordering::Relaxed);
        }
        self.send(Message::Session(session, command));
    }

    /// The worker's sessions and lines, counted together.
    pub(super) fn load(&self) -> usize {
        self.load.load(Ordering::Relaxed)
    }

    pub(super) fn is_overloaded(&self) -> bool {
        self.strain.is_overloaded()
    }

    fn send(&self, message: Message) {
        if self.messages.send(message).is_ok()
            && let Err(error) = self.waker.wake()
        {
            tracing::error!(%error, "cannot wake a media worker");
        }
    }
}

/// A running worker and its studio. Dropping it ends both.
pub(super) struct WorkerThread {
    mailbox: Mailbox,
    thread: Option<JoinHandle<()>>,
}

impl WorkerThread {
    pub(super) fn spawn(
        number: usize,
        recorder: Recorder,
        metrics: Arc<Metrics>,
    ) -> io::Result<Self> {
        let poll = Poll::new()?;
        let (messages, receiver) = mpsc::channel();
        let mailbox = Mailbox {
            messages,
            waker: Arc::new(Waker::new(poll.registry(), WAKER)?),
            load: Arc::default(),
            strain: Arc::new(Strain::new(metrics.loads(number))),
        };
        let outlet = mailbox.clone();
        let deliver = move |session, frame| outlet.post(session, Command::Frame(frame));
        let strain = mailbox.strain.clone();
        let studio = StudioThread::spawn(number, deliver, strain.clone(), metrics.clone())?;
        let load = mailbox.load.clone();
        let origin = Instant::now();
        let thread = thread::Builder::new()
            .name(format!("media-{number}"))
            .spawn(move || {
                let worker = Worker {
                    poll,
                    messages: receiver,
                    load,
                    strain,
                    gauge: Gauge::new(),
                    sessions: BTreeMap::new(),
                    owners: BTreeMap::new(),
                    inbox: Inbox::new(),
                    origin,
                    next_tick: origin,
                    round: None,
                    studio,
                    recorder,
                    metrics,
                };
                if let Err(error) = worker.run() {
                    tracing::error!(%error, "a media worker has stopped");
                }
            })?;
        Ok(Self {
            mailbox,
            thread: Some(thread),
        })
    }

    pub(super) fn mailbox(&self) -> &Mailbox {
        &self.mailbox
    }
}

impl Drop for WorkerThread {
    fn drop(&mut self) {
        self.mailbox.send(Message::Stop);
        if let Some(Err(_)) = self.thread.take().map(JoinHandle::join) {
            tracing::error!("a media worker had panicked");
        }
    }
}

struct Worker {
    poll: Poll,
    messages: mpsc::Receiver<Message>,
    load: Arc<AtomicUsize>,
    strain: Arc<Strain>,
    gauge: Gauge,
    sessions: BTreeMap<SessionId, Router>,
    owners: BTreeMap<LineId, SessionId>,
    inbox: Inbox,
    origin: Instant,
    next_tick: Instant,
    /// The session at which a tick that is under way goes on.
    round: Option<SessionId>,
    studio: StudioThread,
    recorder: Recorder,
    metrics: Arc<Metrics>,
}

impl Worker {
    fn run(mut self) -> io::Result<()> {
        let mut events = Events::with_capacity(EVENTS);
        // One batch a socket each round, so that a flood starves neither the rest nor the tick.
        let mut readable: Vec<Token> = Vec::with_capacity(EVENTS);
        loop {
            let timeout = match (readable.is_empty(), self.sessions.is_empty()) {
                (false, _) => Some(Duration::ZERO),
                (true, false) => Some(self.next_tick.saturating_duration_since(Instant::now())),
                (true, true) => None,
            };
            match self.poll.poll(&mut events, timeout) {
                Err(error) if error.kind() != ErrorKind::Interrupted => return Err(error),
                _ => {}
            }
            if !self.obey() {
                return Ok(());
            }
            readable.extend(events.iter().map(|event| event.token()));
            readable.sort_unstable();
            readable.dedup();
            readable.retain(|&token| self.read(token));
            self.tick();
        }
    }

    /// Carries out the waiting commands. False once told to stop.
    fn obey(&mut self) -> bool {
        let mut changed = BTreeSet::new();
        while let Ok(message) = self.messages.try_recv() {
            let Message::Session(session, command) = message else {
                return false;
            };
            if matches!(
                command,
                Command::Attach(..) | Command::Detach(_) | Command::Apply(_)
            ) {
                changed.insert(session);
            }
            self.execute(session, command);
        }
        for session in changed {
            if let Some(router) = self.sessions.get_mut(&session) {
                router.guard(None, |router| router.reconcile(Instant::now()));
            }
        }
        true
    }

    fn execute(&mut self, session: SessionId, command: Command) {
        match (command, self.sessions.get_mut(&session)) {
            (Command::Open(events, span), _) => {
                if self.sessions.is_empty() {
                    (self.next_tick, self.round) = (Instant::now(), None);
                }
                let stage = self.studio.stage(session, span.clone());
                let router = Router::new(
                    (events, span),
                    stage,
                    self.recorder.clone(),
                    self.metrics.clone(),
                );
                self.sessions.insert(session, router);
            }
            (Command::Attach(line, mut sockets), Some(router)) => {
                let registry = self.poll.registry();
                let registered = (sockets.rtp.register(registry, token(line, Port::Rtp)))
                    .and_then(|()| sockets.rtcp.register(registry, token(line, Port::Rtcp)));
                if let Err(error) = registered {
                    (sockets.monitor).in_span(|| tracing::error!(%error, "a line cannot receive"));
                }
                router.attach(line, sockets, self.origin);
                self.owners.insert(line, session);
            }
            (Command::Detach(line), Some(router)) => {
                if router.detach(line) {
                    self.owners.remove(&line);
                    self.load.fetch_sub(1, Ordering::Relaxed);
                }
            }
            (Command::Apply(plan), Some(router)) => {
                if let Some(plan) = plan.take() {
                    router.set_plan(plan);
                }
            }
            (Command::Play(tone), Some(router)) => router.play(tone),
            (Command::Refresh(line), Some(router)) => router.refresh(line),
            (Command::Frame(frame), Some(router)) => {
                router.guard(None, |router| router.show(&frame, Instant::now()));
            }
            #[cfg(test)]
            (Command::Meddle(work), Some(router)) => work(router),
            (Command::Report(reply), Some(router)) => drop(reply.send(router.report())),
            (Command::Plan(reply), Some(router)) => drop(reply.send(router.plan())),
            (Command::Photograph(sitting), Some(router)) => router.photograph(sitting),
            (Command::Close, Some(_)) => {
                let lines = self
                    .owners
                    .extract_if(.., |_, owner| *owner == session)
                    .count();
                self.load.fetch_sub(1 + lines, Ordering::Relaxed);
                self.sessions.remove(&session);
                if self.sessions.is_empty() {
                    self.strain.judge_worker(Second::default());
                }
            }
            (_, None) => {}
        }
    }

    /// Reads one batch. True if the socket may have more.
    fn read(&mut self, Token(token): Token) -> bool {
        let line = LineId(token as u64 / 2);
        let port = if token % 2 == 0 {
            Port::Rtp
        } else {
            Port::Rtcp
        };
        (self.owners.get(&line))
            .and_then(|session| self.sessions.get_mut(session))
            .is_some_and(|router| router.read(line, port, &mut self.inbox, Portion::Batch))
    }

    /// Runs one slice of a tick at most, so that sockets are read in between.
    fn tick(&mut self) {
        let start = Instant::now();
        let Some(first) = self.round.take().or_else(|| self.begin_round(start)) else {
            return;
        };
        for (&id, router) in self.sessions.range_mut(first..) {
            if id != first && start.elapsed() > TICK_SLICE {
                self.round = Some(id);
                return;
            }
            router.gather(&mut self.inbox, self.poll.registry());
            router.guard(None, |router| router.tick(self.next_tick));
        }
        self.next_tick += FRAME;
    }

    /// The first session, if a tick is due.
    fn begin_round(&mut self, now: Instant) -> Option<SessionId> {
        let delay = now.checked_duration_since(self.next_tick)?;
        let first = *self.sessions.keys().next()?;
        let missed = delay.div_duration_f64(FRAME) as u32;
        let is_late = u32::from(missed > 0);
        if let Some(second) = self.gauge.count(1 - is_late, is_late, now) {
            self.strain.judge_worker(second);
        }
        if missed > 0 {
            let skipped = missed.saturating_sub(MAX_CATCH_UP);
            self.next_tick += FRAME * skipped;
            self.metrics.late_ticks.inc_by(1 + u64::from(skipped));
        }
        Some(first)
    }
}

pub(super) fn token(line: LineId, port: Port) -> Token {
    Token(line.0 as usize * 2 + port as usize)
}
