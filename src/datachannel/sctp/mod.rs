//! One SCTP association that carries the messages of one channel (RFC 8831).

pub(super) mod backlog;
mod dcep;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod packet;
mod streams;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use bytes::{Bytes, BytesMut};
use rtc_sctp::{
    Association, Chunks, ClientConfig, DatagramEvent, Endpoint, EndpointConfig,
    Event as AssociationEvent, Payload, PayloadProtocolIdentifier as Ppid, StreamEvent,
    TimerConfig, TransportConfig, max_payload_size_for_mtu,
};
use rtc_shared::TransportProtocol;

use self::backlog::Backlog;
use self::packet::Translator;
use self::streams::{Streams, Verdict};
use super::dtls::{MAX_RECORD_OVERHEAD, NOMINAL_ADDRESS};
use super::{
    CloseReason, Event, MAX_DATAGRAM_SIZE, MAX_RECEIVE_SIZE, Opening, Parameters, SEND_BUFFER_SIZE,
    SendError,
};

const MAX_PACKET_SIZE: usize = MAX_DATAGRAM_SIZE - MAX_RECORD_OVERHEAD;

/// The streams that the peer may use, unless the negotiated one lies higher. Each takes memory.
const STREAM_COUNT: u16 = 1024;

/// Retransmissions in a row before the peer is given up, which takes 63 s from a timer of 1 s.
const MAX_RETRANSMISSIONS: u64 = 5;

pub(super) struct Sctp {
    endpoint: Endpoint,
    association: Association,
    translator: Translator,
    streams: Streams,
    backlog: Backlog,
    /// The library counts as established before its events have said so.
    has_started: bool,
    timeouts_at_last_acknowledgement: u64,
}

impl Sctp {
    /// Starts the association. RFC 8841 section 9.3: both ends do, whatever their DTLS roles.
    pub(super) fn connect(parameters: &Parameters, now: Instant) -> Self {
        let mut config = EndpointConfig::new();
        config.max_payload_size(max_payload_size_for_mtu(MAX_PACKET_SIZE as u32));
        let config = Arc::new(config);
        let mut endpoint = Endpoint::new(NOMINAL_ADDRESS, TransportProtocol::UDP, config, None);
        let transport = ClientConfig::new(transport_config(parameters.opening));
        let (_, association) = endpoint
            .connect(now, transport, NOMINAL_ADDRESS)
            .expect("a new endpoint has room for an association");
        Self {
            endpoint,
            association,
            translator: Translator::new(parameters.local_sctp_port, parameters.remote_sctp_port),
            streams: Streams::new(parameters),
            backlog: Backlog::default(),
            has_started: false,
            timeouts_at_last_acknowledgement: 0,
        }
    }

    pub(super) fn is_established(&self) -> bool {
        !self.association.is_handshaking()
    }

    pub(super) fn is_open(&self) -> bool {
        self.streams.sending().is_some()
    }

    pub(super) fn handle_packet(&mut self, packet: BytesMut, now: Instant) {
        // A late INIT would end the association. RFC 8841 section 9.3 restarts one only by SDP.
        if self.is_established() && packet::is_init(&packet) {
            return;
        }
        self.backlog.note_received(&packet);
        if !self.backlog.is_too_long()
            && let Some(packet) = self.translator.inbound(packet)
            && let Some((_, DatagramEvent::AssociationEvent(event))) =
                self.endpoint.handle(now, NOMINAL_ADDRESS, None, packet)
        {
            self.association.handle_event(event);
        }
    }

    pub(super) fn poll_timeout(&self) -> Option<Instant> {
        let timers = [self.association.poll_timeout(), self.streams.poll_timeout()];
        timers.into_iter().flatten().min()
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) -> Result<(), CloseReason> {
        self.association.handle_timeout(now);
        if self.timeouts() - self.timeouts_at_last_acknowledgement > MAX_RETRANSMISSIONS {
            return Err(CloseReason::Unacknowledged);
        }
        Ok(())
    }

    fn timeouts(&self) -> u64 {
        self.association.stats().get_num_t3timeouts()
    }

    pub(super) fn send(&mut self, text: &str, now: Instant) -> Result<(), SendError> {
        // RFC 8850 section 3.2.2 and, for the empty message, RFC 8831 section 6.6.
        let (data, ppid) = match text.as_bytes() {
            [] => (&[0][..], Ppid::StringEmpty),
            data => (data, Ppid::String),
        };
        let unacknowledged = self.unacknowledged();
        if unacknowledged + data.len() > SEND_BUFFER_SIZE {
            return Err(SendError::BufferFull { unacknowledged });
        }
        let id = self.streams.sending().ok_or(SendError::NotOpen)?;
        self.write(id, data, ppid, now).ok_or(SendError::NotOpen)
    }

    /// `None` if the stream has been reset.
    fn write(&mut self, id: u16, data: &[u8], ppid: Ppid, now: Instant) -> Option<()> {
        let mut stream = self.association.stream(id).ok()?;
        stream.write_with_ppi(now, data, ppid).ok().map(drop)
    }

    /// The bytes given to `send` that the peer is not yet known to have.
    pub(super) fn unacknowledged(&mut self) -> usize {
        let id = self.streams.sending();
        let stream = id.and_then(|id| self.association.stream(id).ok());
        stream.and_then(|it| it.buffered_amount().ok()).unwrap_or(0)
    }

    /// RFC 8831 section 6.7: resets the outgoing stream, behind the messages already on it.
    pub(super) fn reset_stream(&mut self, now: Instant) {
        if let Some(id) = self.streams.sending() {
            self.reset(id, now);
        }
    }

    fn reset(&mut self, id: u16, now: Instant) {
        if let Ok(mut stream) = self.association.stream(id)
            && let Err(error) = stream.close(now)
        {
            tracing::debug!(%error, "cannot reset the stream");
        }
    }

    /// Hands over what the association has for the application, then what it has for the peer.
    pub(super) fn drain(
        &mut self,
        events: &mut VecDeque<Event>,
        mut send: impl FnMut(Bytes),
        now: Instant,
    ) -> Result<(), CloseReason> {
        let mut outcome = self.receive(events, now);
        if self.backlog.is_too_long() {
            outcome = outcome.and(Err(CloseReason::Backlog));
        }
        for packet in self.packets(now) {
            // The library tells of neither condition but in what it sends.
            if packet::is_shutdown_ack(&packet) {
                outcome = outcome.and(Err(CloseReason::Shutdown));
            } else if packet::is_sack_of_full_window(&packet) {
                // Whole messages were just read, so an unfinished one fills the window.
                outcome = outcome.and(Err(CloseReason::Oversized));
            }
            send(packet);
        }
        outcome
    }

    /// The packets that are due, as they go on the wire.
    pub(super) fn packets(&mut self, now: Instant) -> impl Iterator<Item = Bytes> {
        let association = &mut self.association;
        std::iter::from_fn(move || association.poll_transmit(now))
            .flat_map(|transmit| match transmit.message {
                Payload::RawEncode(packets) => packets,
                _ => Vec::new(),
            })
            .inspect(|packet| self.backlog.note_sent(packet))
            .map(|packet| self.translator.outbound(packet))
    }

    fn receive(&mut self, events: &mut VecDeque<Event>, now: Instant) -> Result<(), CloseReason> {
        while let Some(event) = self.association.poll() {
            match event {
                AssociationEvent::Connected if !self.has_started => {
                    self.has_started = true;
                    self.streams.start(now);
                    if let Some(id) = self.streams.sending() {
                        self.claim(id)?;
                        events.push_back(Event::Open);
                    }
                    // Data overtakes a COOKIE ACK that was lost.
                    for id in self.association.stream_ids() {
                        self.read_stream(id, events, now)?;
                    }
                }
                AssociationEvent::Stream(StreamEvent::Readable { id }) if self.has_started => {
                    self.read_stream(id, events, now)?;
                }
                AssociationEvent::Stream(StreamEvent::Opened { .. }) => {
                    self.association.accept_stream();
                }
                AssociationEvent::Stream(StreamEvent::BufferedAmountReleased { .. }) => {
                    self.timeouts_at_last_acknowledgement = self.timeouts();
                }
                AssociationEvent::AssociationLost { .. } if self.association.is_closed() => {
                    return Err(CloseReason::Aborted);
                }
                AssociationEvent::AssociationLost { id, .. } if self.streams.depends_on(id) => {
                    return Err(CloseReason::StreamReset);
                }
                _ => {}
            }
        }
        if let Some(id) = self.streams.poll_open(now) {
            self.claim(id)?;
            self.write(id, &dcep::open(), Ppid::Dcep, now);
        }
        Ok(())
    }

    /// Makes a stream ready to be written to.
    fn claim(&mut self, id: u16) -> Result<(), CloseReason> {
        if self.association.negotiated_max_streams() <= Some(id) {
            return Err(CloseReason::NoSuchStream(id));
        }
        // It exists already if the peer has used it.
        self.association.open_stream(id, Ppid::String).ok();
        Ok(())
    }

    /// Messages of other streams are read too, and dropped, or they would fill the window.
    fn read_stream(
        &mut self,
        id: u16,
        events: &mut VecDeque<Event>,
        now: Instant,
    ) -> Result<(), CloseReason> {
        while let Ok(Some(message)) = self.association.stream(id).and_then(|mut it| it.read()) {
            let is_control = message.ppi == Ppid::Dcep;
            let control = is_control.then(|| payload(&message)).transpose()?;
            let was_open = self.is_open();
            let verdict = self.streams.judge(id, message.ssn, control.as_deref())?;
            if self.is_open() && !was_open {
                events.push_back(Event::Open);
            }
            match verdict {
                Verdict::Deliver => events.push_back(Event::Message(payload(&message)?)),
                Verdict::Acknowledge => _ = self.write(id, &dcep::ACK, Ppid::Dcep, now),
                Verdict::Refuse => self.reset(id, now),
                Verdict::Drop => {}
            }
        }
        Ok(())
    }
}

/// RFC 8831 section 6.6.
fn payload(message: &Chunks) -> Result<Bytes, CloseReason> {
    match message.ppi {
        Ppid::String | Ppid::Binary | Ppid::Dcep => match message.to_payload(MAX_RECEIVE_SIZE) {
            Ok(payload) => Ok(payload.freeze()),
            Err(_) => Err(CloseReason::Oversized),
        },
        Ppid::StringEmpty | Ppid::BinaryEmpty => Ok(Bytes::new()),
        _ => Err(CloseReason::UnknownPayload),
    }
}

fn transport_config(opening: Opening) -> TransportConfig {
    let stream_count = match opening {
        Opening::Negotiated(id) => STREAM_COUNT.max(id.saturating_add(1)),
        Opening::InBand { .. } => STREAM_COUNT,
    };
    TransportConfig::default()
        .with_max_receive_buffer_size(MAX_RECEIVE_SIZE as u32)
        .with_max_message_size(SEND_BUFFER_SIZE as u32)
        .with_max_num_inbound_streams(stream_count)
        .with_max_num_outbound_streams(stream_count)
        .with_timer_config(TimerConfig {
            // At its own limit the library falls silent and reports nothing.
            max_t3_rtx_retrans: usize::MAX,
            ..TimerConfig::default()
        })
}
