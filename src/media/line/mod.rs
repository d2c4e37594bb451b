//! One m-line: the RTP stream each way, and the RTCP about them.

mod cadence;
mod control;
mod floodgate;
mod losses;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Instant;

use bytes::BytesMut;
use mio::{Registry, Token};

use self::cadence::Cadence;
use self::control::Control;
use self::floodgate::Floodgate;
use self::losses::Losses;
use super::metrics::{Discard, Metrics};
use super::monitor::{Alert, Monitor};
use super::plan::{CaptureTag, Codec, LineId, LinePlan, Wire};
use super::ports::RtpSockets;
use super::report::{LineReport, Traffic};
use super::rtp::{Keypad, Packet, Position, ReceivedCapture, Reception, Sender, clock_rate, rtcp};
use super::socket::{Inbox, Portion};
use super::transport::Transport;
use crate::panic::contain;

pub(super) type Lines = BTreeMap<LineId, Line>;

/// One of a line's two sockets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Port {
    Rtp,
    Rtcp,
}

/// What a datagram brings for the mixer or the switch.
pub(super) enum Arrival<'a> {
    Media(Media<'a>),
    /// A telephone event, which the line's keypad has taken.
    Event,
    KeyFrameRequest,
    Nothing,
}

/// An RTP packet that was accepted.
#[derive(Clone)]
pub(super) struct Media<'a> {
    pub codec: Codec,
    pub position: Position,
    pub timestamp: u32,
    pub marker: bool,
    /// Empty if the packet only takes up a sequence number.
    pub payload: &'a [u8],
    /// The capture that its sender says it shows.
    pub capture: Option<Rc<str>>,
}

pub(super) struct Line {
    pub sender: Sender,
    pub keypad: Keypad,
    pub reception: Reception,
    pub cadence: Cadence,
    pub floodgate: Floodgate,
    pub monitor: Monitor,
    /// The last value of the peer's orientation extension.
    pub orientation: u8,
    transport: Transport,
    control: Control,
    /// The last that a plan gave. It outlives the plan's entry, for the goodbye.
    wire: Option<Wire>,
    has_intake: bool,
    is_broken: bool,
    capture: ReceivedCapture,
    received: Traffic,
    /// Inward and outward.
    losses: [Losses; 2],
}

impl Line {
    pub(super) fn new(sockets: RtpSockets, cname: Rc<str>, origin: Instant) -> Self {
        Self {
            sender: Sender::new(origin),
            keypad: Keypad::default(),
            reception: Reception::default(),
            cadence: Cadence::default(),
            floodgate: Floodgate::default(),
            orientation: 0,
            monitor: sockets.monitor.clone(),
            transport: Transport::new(sockets),
            control: Control::new(cname),
            wire: None,
            has_intake: false,
            is_broken: false,
            capture: ReceivedCapture::default(),
            received: Traffic::default(),
            losses: Default::default(),
        }
    }

    /// Does work that may call on SRTP, DTLS or RTCP. If that panics, the line is abandoned.
    pub(super) fn guard<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> Option<R> {
        if self.is_broken {
            return None;
        }
        let result = contain(|| work(self));
        if result.is_none() {
            self.abandon();
        }
        result
    }

    /// The same for work that may log.
    fn guard_in_span<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> Option<R> {
        self.monitor.clone().in_span(|| self.guard(work))
    }

    /// Takes and sends nothing from now on, and has the call ended.
    pub(super) fn abandon(&mut self) {
        (self.monitor).in_span(|| tracing::error!("a panic ended a media line"));
        self.is_broken = true;
        self.monitor.raise(Alert::Broken);
    }

    pub(super) fn apply(&mut self, plan: Option<&LinePlan>, now: Instant) {
        self.has_intake = plan.is_some_and(|plan| plan.intake.is_some());
        self.control.schedule(plan.map(|plan| &plan.wire), now);
        let Some(LinePlan { wire, output, .. }) = plan else {
            return;
        };
        if output.is_none() {
            self.sender.set_capture(None);
        }
        if self.wire.as_ref() == Some(wire) {
            return;
        }
        let sending = |wire: &Wire| (wire.remote_rtp, wire.send_format, wire.capture_id_extension);
        if self.wire.as_ref().map(sending) != Some(sending(wire)) {
            (self.sender).configure(wire.send_format, wire.capture_id_extension, now);
        }
        self.sender.configure_video(&wire.video);
        if wire.video.orientation_extension.is_none() {
            self.orientation = 0;
        }
        self.guard_in_span(|line| line.transport.configure(wire, now));
        self.wire = Some(wire.clone());
    }

    /// Whether what comes to the RTP port is of no use before the next tick.
    pub(super) fn can_wait(&self) -> bool {
        let is_audio = |wire: &Wire| !wire.send_format.codec.is_video();
        self.wire.as_ref().is_some_and(is_audio) && self.transport.is_ready()
    }

    /// False until a secure line has its keys.
    pub(super) fn can_send(&self) -> bool {
        self.transport.is_ready()
    }

    pub(super) fn is_polled(&self) -> bool {
        self.transport.is_polled()
    }

    /// Sets whether a datagram on the RTP port wakes the worker.
    pub(super) fn set_polled(&mut self, is_polled: bool, registry: &Registry, token: Token) {
        self.transport.set_polled(is_polled, registry, token);
    }

    /// Fills the inbox from one socket. True if more may be waiting.
    pub(super) fn read(&self, port: Port, inbox: &mut Inbox, portion: Portion) -> bool {
        self.transport.read(port, inbox, portion)
    }

    /// Checks a datagram and takes from it what concerns the transport. `clear` is room to
    /// decrypt it in.
    pub(super) fn accept<'a>(
        &mut self,
        (port, from): (Port, SocketAddr),
        datagram: &'a [u8],
        clear: &'a mut BytesMut,
        now: Instant,
    ) -> Result<Arrival<'a>, Discard> {
        let outcome = self.guard(|line| line.examine((port, from), datagram, clear, now));
        outcome.unwrap_or(Err(Discard::NoIntake))
    }

    fn examine<'a>(
        &mut self,
        (port, from): (Port, SocketAddr),
        datagram: &'a [u8],
        clear: &'a mut BytesMut,
        now: Instant,
    ) -> Result<Arrival<'a>, Discard> {
        let opened = self.transport.open((port, from), datagram, clear, now);
        let wire = self.wire.as_ref().ok_or(Discard::NoIntake)?;
        let Some(datagram) = opened? else {
            return Ok(Arrival::Nothing);
        };
        if port == Port::Rtcp || rtcp::is_rtcp(datagram) {
            return self.accept_rtcp(port, from, datagram, now);
        }

        let packet = Packet::parse(datagram).ok_or(Discard::Malformed)?;
        let header = packet.header;
        let codec = (wire.receive_formats.iter())
            .find(|format| format.payload_type == header.payload_type)
            .map(|format| format.codec);
        // RFC 6263 section 4.6: a keep-alive has an unknown payload type and no payload.
        if codec.is_some() || packet.payload.is_empty() {
            self.transport.hear(port, from, now);
            self.monitor.hear();
        }
        if codec == Some(Codec::TelephoneEvent) {
            return self.accept_event(&packet, now);
        }
        let position = self.reception.accept(&header, codec.map(clock_rate), now);
        let position = position.ok_or(match codec {
            Some(_) => Discard::OutOfSequence,
            None => Discard::UnknownFormat,
        })?;
        let extension = (wire.capture_id_extension).and_then(|id| packet.extension(id));
        if let Some(value) = extension.filter(|_| position.newest) {
            self.capture.read_extension(value, header.timestamp);
        }
        let orientation = (wire.video.orientation_extension).and_then(|id| packet.extension(id));
        if let Some(&[value]) = orientation.filter(|_| position.newest) {
            self.orientation = value;
        }
        if !self.has_intake {
            return Err(Discard::NoIntake);
        }
        let (codec, payload) = match (codec, wire.send_format.codec) {
            (Some(codec), _) => (codec, packet.payload),
            // A keep-alive (RFC 6263) must not look like lost video.
            (None, codec) if codec.is_video() => (codec, &[][..]),
            (None, _) => return Err(Discard::UnknownFormat),
        };
        self.received.count(payload);
        Ok(Arrival::Media(Media {
            codec,
            position,
            timestamp: header.timestamp,
            marker: header.marker,
            payload,
            capture: self.capture.get().cloned(),
        }))
    }

    fn accept_event(
        &mut self,
        packet: &Packet<'_>,
        now: Instant,
    ) -> Result<Arrival<'static>, Discard> {
        // It takes a sequence number. Under an SSRC of its own, it must not displace the audio.
        self.reception.accept(&packet.header, None, now);
        if !self.has_intake {
            return Err(Discard::NoIntake);
        }
        self.keypad.read(packet, now)?;
        self.received.count(packet.payload);
        Ok(Arrival::Event)
    }

    /// True once after each time that RTP has begun to reach the peer.
    pub(super) fn take_redirection(&mut self) -> bool {
        self.transport.take_redirection()
    }

    /// The capture that the peer says it sends.
    pub(super) fn capture(&self) -> Option<Rc<str>> {
        self.capture.get().cloned()
    }

    /// Sends what the sender has gathered.
    pub(super) fn flush(&mut self, metrics: &Metrics) {
        if self.sender.outbox.packets() > 0 {
            self.guard(|line| line.transport.send_rtp(&mut line.sender.outbox, metrics));
            self.sender.outbox.clear();
        }
    }

    /// Counts losses, and runs the timers of DTLS and RTCP.
    pub(super) fn tend(&mut self, metrics: &Metrics, now: Instant) {
        let streams = [
            (self.reception.quality(), &metrics.lost_inward),
            (self.control.outward, &metrics.lost_outward),
        ];
        for (losses, (quality, counter)) in self.losses.iter_mut().zip(streams) {
            match losses.settle(quality.map_or(0, |quality| quality.packets_lost), now) {
                0 => {}
                lost => counter.inc_by(lost),
            }
        }
        if self.guard_in_span(|line| line.transport.tick(now)) == Some(false) {
            self.monitor.raise(Alert::WrongCertificate);
        }
        self.report_if_due(now);
    }

    pub(super) fn report(&self) -> LineReport {
        LineReport {
            received: self.received,
            sent: self.sender.traffic(),
            inward: self.reception.quality(),
            outward: self.control.outward,
            round_trip: self.control.round_trip,
            suite: self.transport.suite(),
            capture_id: self.capture.get().map(|id| id.to_string()),
            ..LineReport::default()
        }
    }
}

/// The CaptureID under `tag` for media whose own sender calls it `original`.
pub(super) fn capture_under<'a>(tag: &'a CaptureTag, original: Option<&str>) -> Option<&'a str> {
    match tag {
        CaptureTag::Absent => None,
        CaptureTag::Fixed(id) => Some(id),
        CaptureTag::Translated(names) => names.get(original?).map(String::as_str),
    }
}
