//! One session on its worker: the lines, and the mixer and the switchboard between them.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use bytes::BytesMut;
use mio::Registry;
use tokio::sync::mpsc;
use tracing::Span;

use super::audio::Mixer;
use super::canvas::{EncodedFrame, Stage};
use super::line::{Arrival, Line, Lines, Port};
use super::metrics::{Discard, Metrics};
use super::plan::{LineId, Plan};
use super::ports::RtpSockets;
use super::recorder::Recorder;
use super::report::Reading;
use super::rtp::rtcp;
use super::socket::{Inbox, Portion};
use super::video::Switchboard;
use super::worker::token;
use super::{Event, Sitting, Tone};
use crate::panic::contain;

/// What can wait for a tenth of a second is done at one tick in this many.
const UPKEEP_TICKS: u8 = 5;

pub(super) struct Router {
    plan: Arc<Plan>,
    lines: Lines,
    /// The lines that each tick visits: those of audio, and any that have just ceased to be.
    voices: Vec<LineId>,
    /// The ports that are flooded, and when they are read again.
    resting: BTreeMap<(LineId, Port), Instant>,
    ticks_since_upkeep: u8,
    mixer: Mixer,
    switchboard: Switchboard,
    /// One for all lines, so that a party knows its streams to share a clock.
    cname: Rc<str>,
    events: mpsc::Sender<Event>,
    /// The talkers of the last event that the queue took.
    told_talkers: Vec<LineId>,
    recorder: Recorder,
    metrics: Arc<Metrics>,
    /// That of the session's owner.
    span: Span,
}

impl Router {
    pub(super) fn new(
        (events, span): (mpsc::Sender<Event>, Span),
        stage: Stage,
        recorder: Recorder,
        metrics: Arc<Metrics>,
    ) -> Self {
        Self {
            plan: Arc::default(),
            lines: Lines::new(),
            voices: Vec::new(),
            resting: BTreeMap::new(),
            ticks_since_upkeep: 0,
            mixer: Mixer::default(),
            switchboard: Switchboard::new(stage, metrics.clone()),
            cname: rtcp::random_cname().into(),
            events,
            told_talkers: Vec::new(),
            recorder,
            metrics,
            span,
        }
    }

    /// Does any work on the session, in the span of the `suspect` or else of the session. If that
    /// panics, the suspect is abandoned, and the other lines go on with a new mixer and new switches.
    pub(super) fn guard<R>(
        &mut self,
        suspect: Option<LineId>,
        work: impl FnOnce(&mut Self) -> R,
    ) -> Option<R> {
        let line = suspect.and_then(|id| self.lines.get(&id));
        let result = match line.map(|line| line.monitor.clone()) {
            Some(monitor) => monitor.in_span(|| contain(|| work(self))),
            None => self.span.clone().in_scope(|| contain(|| work(self))),
        };
        if result.is_none() {
            self.recover(suspect);
        }
        result
    }

    fn recover(&mut self, suspect: Option<LineId>) {
        (self.span).in_scope(|| tracing::error!("the media starts afresh after a panic"));
        if let Some(line) = suspect.and_then(|id| self.lines.get_mut(&id)) {
            line.abandon();
        }
        self.mixer = Mixer::default();
        self.switchboard.clear();
        (self.span.clone()).in_scope(|| contain(|| self.reconcile(Instant::now())));
    }

    #[cfg(test)]
    pub(super) fn line(&mut self, id: LineId) -> &mut Line {
        self.lines.get_mut(&id).unwrap()
    }

    pub(super) fn attach(&mut self, id: LineId, sockets: RtpSockets, origin: Instant) {
        (self.lines).insert(id, Line::new(sockets, self.cname.clone(), origin));
    }

    /// False if the session has no such line.
    pub(super) fn detach(&mut self, id: LineId) -> bool {
        self.lines.remove(&id).is_some()
    }

    pub(super) fn set_plan(&mut self, plan: Plan) {
        self.plan = Arc::new(plan);
    }

    pub(super) fn plan(&self) -> Arc<Plan> {
        self.plan.clone()
    }

    pub(super) fn photograph(&mut self, sitting: Sitting) {
        self.switchboard.photograph(sitting);
    }

    /// Brings the streams into line with the plan, as far as its lines are attached.
    pub(super) fn reconcile(&mut self, now: Instant) {
        for (id, line) in &mut self.lines {
            line.apply(self.plan.lines.get(id), now);
        }
        let (video, audio) = (self.plan.lines.iter())
            .filter(|(id, _)| self.lines.contains_key(id))
            .map(|(&id, plan)| (id, plan))
            .partition(|(_, plan)| plan.wire.send_format.codec.is_video());
        self.mixer.apply(&audio, &self.lines, &self.recorder);
        (self.switchboard).apply(&video, &audio, &mut self.lines, &self.recorder, now);
        let voices = self.lines.iter();
        let voices = voices.filter(|(id, line)| audio.contains_key(id) || !line.is_polled());
        self.voices = voices.map(|(&id, _)| id).collect();
    }

    /// Reads from a socket and passes it on. True if more may be waiting that is of use now.
    pub(super) fn read(
        &mut self,
        id: LineId,
        port: Port,
        inbox: &mut Inbox,
        portion: Portion,
    ) -> bool {
        if self.resting.contains_key(&(id, port)) {
            return false;
        }
        let work = |router: &mut Self| {
            let more = (router.lines.get(&id)).is_some_and(|line| line.read(port, inbox, portion));
            let keeps_step = router.pass_on(id, port, inbox);
            more && !(keeps_step && matches!(portion, Portion::One))
        };
        self.guard(Some(id), work).unwrap_or(false)
    }

    /// True if the last datagram was audio that keeps step with the ticks.
    fn pass_on(&mut self, id: LineId, port: Port, inbox: &Inbox) -> bool {
        let (now, mut clear, mut keeps_step) = (Instant::now(), BytesMut::new(), false);
        let (mut own, mut foreign) = (0, 0);
        for (from, wait, datagram) in inbox.datagrams() {
            let Some(line) = self.lines.get_mut(&id) else {
                return false;
            };
            let arrived = wait.and_then(|wait| now.checked_sub(wait)).unwrap_or(now);
            let outcome = line.accept((port, from), datagram, &mut clear, arrived);
            match outcome {
                Err(Discard::WrongAddress) => foreign += 1,
                _ => own += 1,
            }
            keeps_step = matches!(&outcome, Ok(Arrival::Media(media))
                if !media.codec.is_video() && line.cadence.keeps_step(media, wait));
            if let Err(reason) = outcome.and_then(|arrival| self.take(id, arrival, now)) {
                self.metrics.discarded(reason).inc();
            }
        }
        if let Some(line) = self.lines.get_mut(&id) {
            if let Some(until) = line.floodgate.note(port, own, foreign, now) {
                self.resting.insert((id, port), until);
            }
            if line.take_redirection() {
                self.switchboard.request_key_frame_for(id);
            }
            // What a NACK has asked for.
            line.flush(&self.metrics);
        }
        self.switchboard.flush(id, &mut self.lines);
        keeps_step
    }

    fn take(&mut self, id: LineId, arrival: Arrival<'_>, now: Instant) -> Result<(), Discard> {
        match arrival {
            Arrival::Media(media) => {
                self.metrics.packets_received.inc();
                match media.codec.is_video() {
                    true => self.switchboard.receive(id, media, &mut self.lines, now)?,
                    false => self.mixer.receive(id, &media)?,
                }
            }
            Arrival::Event => self.metrics.packets_received.inc(),
            Arrival::KeyFrameRequest => self.switchboard.request_key_frame_for(id),
            Arrival::Nothing => {}
        }
        Ok(())
    }

    pub(super) fn refresh(&mut self, line: LineId) {
        self.switchboard.request_key_frame_for(line);
    }

    pub(super) fn play(&mut self, tone: Tone) {
        self.mixer.play(tone);
    }

    pub(super) fn show(&mut self, frame: &EncodedFrame, now: Instant) {
        self.switchboard.show(frame, &mut self.lines, now);
    }

    /// Reads the audio for the tick that follows. Waking for each packet would cost more than all
    /// the rest of mixing, so an audio line is polled only while it has a backlog or lacks keys.
    pub(super) fn gather(&mut self, inbox: &mut Inbox, registry: &Registry) {
        // A socket whose buffer is full wakes nobody.
        let rested = self
            .resting
            .extract_if(.., |_, until| *until <= Instant::now());
        for ((id, port), _) in rested.collect::<Vec<_>>() {
            while self.read(id, port, inbox, Portion::Batch) {}
        }
        let mut place = 0;
        while let Some(&id) = self.voices.get(place) {
            let has_backlog = self.read(id, Port::Rtp, inbox, Portion::One)
                && self.read(id, Port::Rtp, inbox, Portion::Batch);
            if let Some(line) = self.lines.get_mut(&id) {
                let is_polled = has_backlog || !line.can_wait();
                line.set_polled(is_polled, registry, token(id, Port::Rtp));
            }
            place += 1;
        }
    }

    /// `now` is when the tick was due, so that audio timestamps step evenly.
    pub(super) fn tick(&mut self, now: Instant) {
        self.ticks_since_upkeep = (self.ticks_since_upkeep + 1) % UPKEEP_TICKS;
        let is_upkeep_due = self.ticks_since_upkeep == 0;
        self.mixer.tick(&mut self.lines, now, SystemTime::now());
        for id in &self.voices {
            if let Some(line) = self.lines.get_mut(id) {
                line.flush(&self.metrics);
            }
        }
        self.switchboard.tick(&mut self.lines, is_upkeep_due, now);
        if is_upkeep_due {
            (self.lines.values_mut()).for_each(|line| line.tend(&self.metrics, now));
        }
        self.tell();
    }

    /// Keys go first, and one a line, so that no line can crowd out another.
    fn tell(&mut self) {
        for &id in &self.voices {
            if let Some(line) = self.lines.get_mut(&id)
                && self.events.capacity() > 0
                && let Some(key) = line.keypad.take()
            {
                _ = self.events.try_send(Event::Key(id, key));
            }
        }
        if !self.mixer.talkers().eq(self.told_talkers.iter().copied())
            && let Ok(slot) = self.events.try_reserve()
        {
            self.told_talkers = self.mixer.talkers().collect();
            slot.send(Event::Talking(self.told_talkers.clone()));
        }
    }

    pub(super) fn report(&self) -> BTreeMap<LineId, Reading> {
        let read = |(&id, line): (&LineId, &Line)| {
            let mut reading = Reading {
                report: line.report(),
                audio: None,
            };
            self.mixer.describe(id, &mut reading);
            self.switchboard.describe(id, &mut reading.report);
            (id, reading)
        };
        self.lines.iter().map(read).collect()
    }
}
