//! One session on its worker: the lines, and the mixer and the switchboard between them.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use bytes::BytesMut;
use mio::Registry;
use tokio::sync::mpsc;

use super::audio::Mixer;
use super::canvas::{EncodedFrame, Stage};
use super::line::{Arrival, Line, Lines, Port};
use super::metrics::Metrics;
use super::plan::{LineId, Plan};
use super::ports::RtpSockets;
use super::recorder::Recorder;
use super::report::Reading;
use super::rtp::rtcp;
use super::socket::Inbox;
use super::video::Switchboard;
use super::worker::token;
use super::{Event, Sitting, Tone};

pub(super) struct Router {
    plan: Arc<Plan>,
    lines: Lines,
    mixer: Mixer,
    switchboard: Switchboard,
    /// One for all lines, so that a party knows its streams to share a clock.
    cname: Rc<str>,
    events: mpsc::Sender<Event>,
    /// The talkers of the last event that the queue took.
    told_talkers: Vec<LineId>,
    recorder: Recorder,
    metrics: Arc<Metrics>,
}

impl Router {
    pub(super) fn new(
        events: mpsc::Sender<Event>,
        stage: Stage,
        recorder: Recorder,
        metrics: Arc<Metrics>,
    ) -> Self {
        Self {
            plan: Arc::default(),
            lines: Lines::new(),
            mixer: Mixer::default(),
            switchboard: Switchboard::new(stage, metrics.clone()),
            cname: rtcp::random_cname().into(),
            events,
            told_talkers: Vec::new(),
            recorder,
            metrics,
        }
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
        self.mixer.apply(&audio, &self.recorder);
        self.switchboard
            .apply(&video, &audio, &self.lines, &self.recorder, now);
    }

    /// Reads one batch from a socket and passes it on. True if the socket may have more.
    pub(super) fn read(&mut self, id: LineId, port: Port, inbox: &mut Inbox, now: Instant) -> bool {
        let more = self
            .lines
            .get(&id)
            .is_some_and(|line| line.read(port, inbox));
        let mut clear = BytesMut::new();
        for (from, wait, datagram) in inbox.datagrams() {
            let Some(line) = self.lines.get_mut(&id) else {
                return false;
            };
            let arrived = now.checked_sub(wait).unwrap_or(now);
            let outcome = line.accept((port, from), datagram, &mut clear, arrived);
            let outcome = outcome.and_then(|arrival| {
                match arrival {
                    Arrival::Media(media) => {
                        self.metrics.packets_received.inc();
                        match media.codec.is_video() {
                            true => self.switchboard.receive(id, media, &mut self.lines, now),
                            false => self.mixer.receive(id, &media)?,
                        }
                    }
                    Arrival::Event => self.metrics.packets_received.inc(),
                    Arrival::KeyFrameRequest => self.switchboard.request_key_frame_for(id),
                    Arrival::Nothing => {}
                }
                Ok(())
            });
            if let Err(reason) = outcome {
                self.metrics.discarded(reason).inc();
            }
        }
        if let Some(line) = self.lines.get_mut(&id) {
            if line.take_redirection() {
                self.switchboard.request_key_frame_for(id);
            }
            // What a NACK has asked for.
            line.flush(&self.metrics);
        }
        self.switchboard.flush(id, &mut self.lines);
        more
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
        let lines = self.lines.iter();
        let lines = lines.filter(|(_, line)| line.can_wait() || !line.is_polled());
        for id in lines.map(|(&id, _)| id).collect::<Vec<_>>() {
            let has_backlog = self.read(id, Port::Rtp, inbox, Instant::now());
            if let Some(line) = self.lines.get_mut(&id) {
                let is_polled = has_backlog || !line.can_wait();
                line.set_polled(is_polled, registry, token(id, Port::Rtp));
            }
        }
    }

    /// `now` is when the tick was due, so that audio timestamps step evenly.
    pub(super) fn tick(&mut self, now: Instant) {
        self.mixer.tick(&mut self.lines, now, SystemTime::now());
        self.switchboard.tick(&mut self.lines, now);
        for line in self.lines.values_mut() {
            line.flush(&self.metrics);
            line.tick(&self.metrics, now);
        }
        self.tell();
    }

    /// Keys go first, and one a line, so that no line can crowd out another.
    fn tell(&mut self) {
        for (&id, line) in &mut self.lines {
            if self.events.capacity() > 0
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
