//! One end of a CLUE channel (RFC 8847 section 6).

mod consumer;
mod event;
mod input;
mod options;
mod outbox;
mod provider;
mod sequence;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use event::{Event, Settings};

use self::consumer::Consumer;
use self::options::Initiation;
pub(super) use self::outbox::MAX_QUEUED;
use self::outbox::Outbox;
use self::provider::Provider;
pub(super) use self::sequence::{PeerCounter, stream};
use super::message::Envelope;
use super::{
    Body, CaptureEncoding, CaptureId, EncodingId, Fault, Info, Message, ResponseCode, xml,
};

/// How long a request waits for its answer. RFC 8847 gives no duration.
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(10);

/// One end of a CLUE channel: the options phase, a media provider and a media consumer.
///
/// It has no socket and no clock. Give it the peer's messages and the time, and tell it at any
/// moment what to [`advertise`](Self::advertise) and what to [`configure`](Self::configure): it
/// sends what is needed to get there. After each call, drain [`poll_event`](Self::poll_event)
/// and [`poll_message`](Self::poll_message), and set a timer for
/// [`poll_timeout`](Self::poll_timeout). With 256 of either unpolled, input is dropped.
///
/// One advertisement and one configure are in flight at most. The next goes when the last has
/// been answered, or after 10 s. An advertisement also waits up to 250 ms for the configure that
/// follows the ack of the one before.
#[derive(Debug)]
pub struct Participant {
    initiation: Initiation,
    provider: Provider,
    consumer: Consumer,
    outbox: Outbox,
    peer_id: Option<String>,
    peer_counters: [PeerCounter; 3],
    /// The latest time that it was given.
    now: Instant,
}

impl Participant {
    /// Starts the options phase on a channel that has just opened.
    ///
    /// The two ends need not agree on who initiates: if both do, each answers the other, and a
    /// receiver that has heard nothing after 1 s sends `options` itself.
    pub fn new(settings: Settings, now: Instant) -> Self {
        let mut outbox = Outbox::new(&settings);
        Self {
            initiation: Initiation::new(&settings, now, &mut outbox),
            provider: Provider::default(),
            consumer: Consumer::default(),
            outbox,
            peer_id: None,
            peer_counters: Default::default(),
            now,
        }
    }

    /// Takes one message from the channel.
    ///
    /// One that is at fault raises [`Event::Rejected`], gets an error response if it is a request
    /// whose number can be read, and changes no stream.
    pub fn receive(&mut self, bytes: &[u8], now: Instant) {
        let (envelope, body) = xml::read_message(bytes);
        self.handle_read(&envelope, body, now);
    }

    /// Takes what came of reading a message.
    pub(super) fn handle_read(
        &mut self,
        envelope: &Envelope,
        body: Result<Body, Fault>,
        now: Instant,
    ) {
        self.take(envelope, body, now);
        self.advance(now);
    }

    /// Takes one message that has been read already, and checks it as [`receive`](Self::receive)
    /// does.
    pub fn handle(&mut self, message: Message, now: Instant) {
        let (envelope, body) = message.into_checked_parts();
        self.handle_read(&envelope, body, now);
    }

    /// Acts on the deadlines that have passed.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.initiation.handle_timeout(now, &mut self.outbox);
        if self
            .provider
            .deadline()
            .is_some_and(|deadline| deadline <= now)
        {
            self.provider.stop_waiting();
        }
        if self
            .consumer
            .deadline()
            .is_some_and(|deadline| deadline <= now)
        {
            self.consumer.stop_waiting();
        }
        self.advance(now);
    }

    /// The next message to send.
    pub fn poll_message(&mut self) -> Option<Message> {
        self.outbox.messages.pop_front()
    }

    /// The next thing to know.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.outbox.events.pop_front()
    }

    /// When [`handle_timeout`](Self::handle_timeout) is due.
    pub fn poll_timeout(&self) -> Option<Instant> {
        let deadlines = [
            self.initiation.deadline(),
            self.provider.deadline(),
            self.consumer.deadline(),
        ];
        deadlines.into_iter().flatten().min()
    }

    /// Whether the peer has said that it provides media.
    pub fn peer_provides(&self) -> bool {
        self.initiation.peer().is_some_and(|peer| peer.provider)
    }

    /// Whether the peer has said that it consumes media.
    pub fn peer_consumes(&self) -> bool {
        self.initiation.peer().is_some_and(|peer| peer.consumer)
    }

    /// Sets what to offer. It is sent as soon as it may be, unless it equals the last one sent.
    ///
    /// # Errors
    ///
    /// If `info` fails [`Info::validate`], as an empty one does. The earlier offer then stands.
    pub fn advertise(&mut self, info: Arc<Info>, now: Instant) -> Result<(), Fault> {
        self.provider.goal = if self.provider.has_sent(&info) {
            None
        } else {
            info.validate()?;
            Some(info)
        };
        self.advance(now);
        Ok(())
    }

    /// Sets the bit/s that SDP gave each of our encodings. A configure is refused if those that
    /// it uses add up to more than their group's bandwidth.
    pub fn set_bandwidths(&mut self, bandwidths: BTreeMap<EncodingId, u64>) {
        self.provider.bandwidths = bandwidths;
    }

    /// Grants the oldest [`Event::ConfigureRequested`] that has had no answer.
    pub fn accept_configure(&mut self) {
        self.provider.decide(Ok(()), &mut self.outbox);
        self.advance(self.now);
    }

    /// Refuses it instead. A `code` that is not 3xx or 4xx is sent as 400.
    pub fn refuse_configure(&mut self, code: ResponseCode, reason: impl AsRef<str>) {
        let is_error = (300..500).contains(&code.as_u16());
        let code = if is_error {
            code
        } else {
            ResponseCode::SEMANTIC_ERRORS
        };
        self.provider
            .decide(Err(Fault::new(code, reason)), &mut self.outbox);
        self.advance(self.now);
    }

    /// The streams to send: the last configure that was accepted, less any entry whose capture
    /// or encoding a later advertisement has withdrawn.
    pub fn sending(&self) -> &[CaptureEncoding] {
        &self.provider.sending
    }

    /// The peer's last good advertisement.
    pub fn peer_advertisement(&self) -> Option<&Arc<Info>> {
        self.consumer.advertisement.as_ref()
    }

    /// Sets what to ask for from the peer's current advertisement; a new one clears it.
    ///
    /// The first choice from each advertisement is always sent, and later ones if they differ.
    /// Nothing is sent before the first advertisement, or after a bad one until the next.
    pub fn configure(&mut self, choice: Vec<CaptureEncoding>, now: Instant) {
        self.consumer.set_goal(choice);
        self.advance(now);
    }

    /// Takes back a choice that still waits for the response to an earlier one.
    pub(crate) fn hold_choice(&mut self) {
        self.consumer.drop_goal();
    }

    /// The streams to expect: the last configure that the peer accepted, less any entry whose
    /// capture or encoding a later advertisement has withdrawn.
    pub fn receiving(&self) -> &[CaptureEncoding] {
        &self.consumer.receiving
    }

    /// The captures of each configure that the peer has refused since its last advertisement.
    pub(crate) fn refused_choices(&self) -> &[BTreeSet<CaptureId>] {
        self.consumer.refused()
    }

    fn advance(&mut self, now: Instant) {
        self.now = now;
        if self.outbox.is_full() {
            return;
        }
        if self.initiation.provides() {
            self.provider.advance(now, &mut self.outbox);
        }
        self.consumer.advance(now, &mut self.outbox);
    }
}
