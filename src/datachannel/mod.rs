//! A data channel: SCTP over DTLS (RFC 8841, 8850), opened by SDP or by DCEP (RFC 8832).
//!
//! A [`DataChannel`] has no socket and no clock. After each call that gives it something, its
//! owner polls datagrams and events until there are none, and then waits for the next datagram or
//! for [`DataChannel::poll_timeout`].

mod dtls;
mod error;
mod fingerprint;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod identity;
mod sctp;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use bytes::Bytes;
use rtc_dtls::endpoint::EndpointEvent;

pub(crate) use self::dtls::Dtls;
pub(crate) use self::error::{CloseReason, SendError, SetupError};
pub(crate) use self::fingerprint::{Fingerprint, vouch_for};
pub(crate) use self::identity::Identity;
use self::sctp::Sctp;

/// The largest message that we take: our `a=max-message-size`, and our SCTP receive window.
pub(crate) const MAX_RECEIVE_SIZE: usize = 256 * 1024;

/// The most that may wait for the peer's acknowledgement, and so the largest message that we send.
const SEND_BUFFER_SIZE: usize = 1024 * 1024;

/// Leaves room for IPv6, UDP and a tunnel in the least MTU of IPv6.
const MAX_DATAGRAM_SIZE: usize = 1200;

/// While this many events wait to be polled, datagrams are dropped, and the peer repeats them.
const MAX_WAITING_EVENTS: usize = 256;

/// For the handshakes of DTLS, SCTP and DCEP together.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(30);

/// How long a closing channel waits for the peer to take what was sent and reset its stream.
const LINGER: Duration = Duration::from_secs(5);

/// Our part in the DTLS handshake.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// `a=setup:active`
    Client,
    /// `a=setup:passive`
    Server,
}

/// How the channel gets its stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Opening {
    /// `a=dcmap` names it.
    Negotiated(u16),
    /// DCEP opens it: the offerer at once, the answerer if the offerer does not.
    InBand { offerer: bool },
}

/// What offer and answer agreed on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Parameters {
    pub(crate) role: Role,
    pub(crate) remote_fingerprints: Vec<Fingerprint>,
    pub(crate) local_sctp_port: u16,
    pub(crate) remote_sctp_port: u16,
    pub(crate) opening: Opening,
    /// The largest message that the peer takes, or `None` if it takes any (RFC 8841 section 6.1).
    pub(crate) max_send_size: Option<usize>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Event {
    /// Messages can be sent from now on.
    Open,
    Message(Bytes),
    /// The last event. Datagrams that tell the peer may still wait to be polled.
    Closed(CloseReason),
}

#[derive(Clone, Copy)]
enum State {
    Connecting { deadline: Instant },
    Open,
    Closing { deadline: Instant },
    Closed,
}

/// One reliable, ordered channel to one peer.
pub(crate) struct DataChannel {
    parameters: Parameters,
    state: State,
    dtls: Dtls,
    /// Present from the end of the DTLS handshake until the channel is closed.
    sctp: Option<Sctp>,
    events: VecDeque<Event>,
}

impl DataChannel {
    pub(crate) fn new(
        identity: &Identity,
        parameters: Parameters,
        now: Instant,
    ) -> Result<Self, SetupError> {
        let fingerprints = parameters.remote_fingerprints.clone();
        Ok(Self {
            dtls: Dtls::new(identity, parameters.role, fingerprints, now)?,
            parameters,
            state: State::Connecting {
                deadline: now + HANDSHAKE_TIMEOUT,
            },
            sctp: None,
            events: VecDeque::new(),
        })
    }

    /// Takes a datagram from the peer. Anything but DTLS is ignored.
    pub(crate) fn handle_datagram(&mut self, datagram: &[u8], now: Instant) {
        if matches!(self.state, State::Closed) || self.events.len() >= MAX_WAITING_EVENTS {
            return;
        }
        if let Err(reason) = self.receive(datagram, now) {
            self.finish(reason, now);
        }
    }

    pub(crate) fn poll_datagram(&mut self, now: Instant) -> Option<Bytes> {
        self.dtls.poll_datagram().or_else(|| {
            if let Err(reason) = self.advance(now) {
                self.finish(reason, now);
            }
            self.dtls.poll_datagram()
        })
    }

    pub(crate) fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub(crate) fn poll_timeout(&self) -> Option<Instant> {
        let deadline = match self.state {
            State::Connecting { deadline } | State::Closing { deadline } => Some(deadline),
            State::Open => None,
            State::Closed => return None,
        };
        let retransmission = match &self.sctp {
            Some(sctp) => sctp.poll_timeout(),
            None => self.dtls.poll_timeout(),
        };
        deadline.into_iter().chain(retransmission).min()
    }

    pub(crate) fn handle_timeout(&mut self, now: Instant) {
        let outcome = match (self.state, &mut self.sctp) {
            (State::Closed, _) => return,
            (State::Connecting { deadline }, sctp) if deadline <= now => Err(match sctp {
                Some(sctp) if sctp.is_established() => CloseReason::DcepTimeout,
                Some(_) => CloseReason::SctpTimeout,
                None => CloseReason::DtlsTimeout,
            }),
            (State::Closing { deadline }, _) if deadline <= now => Err(CloseReason::Local),
            (_, Some(sctp)) => sctp.handle_timeout(now),
            (_, None) => self.dtls.handle_timeout(now),
        };
        if let Err(reason) = outcome.and_then(|()| self.advance(now)) {
            self.finish(reason, now);
        }
    }

    /// Queues a message for reliable, ordered delivery.
    pub(crate) fn send(&mut self, text: &str, now: Instant) -> Result<(), SendError> {
        let (State::Open, Some(sctp)) = (self.state, &mut self.sctp) else {
            return Err(SendError::NotOpen);
        };
        let size = text.len();
        let limit = self.parameters.max_send_size.unwrap_or(usize::MAX);
        let limit = limit.min(SEND_BUFFER_SIZE);
        if size > limit {
            return Err(SendError::TooLarge { size, limit });
        }
        sctp.send(text, now)
    }

    /// Applies the `a=max-message-size` of a later offer or answer.
    pub(crate) fn set_max_send_size(&mut self, max_send_size: Option<usize>) {
        self.parameters.max_send_size = max_send_size;
    }

    /// Resets the stream behind what was sent. When the peer has reset its own, or after
    /// [`LINGER`], sends close_notify and reports [`CloseReason::Local`].
    pub(crate) fn close(&mut self, now: Instant) {
        match (self.state, &mut self.sctp) {
            (State::Closing { .. } | State::Closed, _) => {}
            (State::Open, Some(sctp)) => {
                sctp.reset_stream(now);
                self.state = State::Closing {
                    deadline: now + LINGER,
                };
            }
            _ => self.finish(CloseReason::Local, now),
        }
    }

    fn receive(&mut self, datagram: &[u8], now: Instant) -> Result<(), CloseReason> {
        for event in self.dtls.handle_datagram(datagram, now)? {
            match (event, &mut self.sctp) {
                (EndpointEvent::HandshakeComplete, sctp) => {
                    *sctp = Some(Sctp::connect(&self.parameters, now));
                }
                (EndpointEvent::ApplicationData(packet), Some(sctp)) => {
                    sctp.handle_packet(packet, now);
                }
                (EndpointEvent::PeerClosed, _) => return Err(CloseReason::CloseNotify),
                _ => {}
            }
            self.advance(now)?;
        }
        Ok(())
    }

    /// Moves SCTP's output on, to the events and to DTLS. An error means that the channel is over.
    fn advance(&mut self, now: Instant) -> Result<(), CloseReason> {
        let Some(sctp) = &mut self.sctp else {
            return Ok(());
        };
        sctp.drain(&mut self.events, |packet| self.dtls.send(&packet, now), now)?;
        if matches!(self.state, State::Connecting { .. }) && sctp.is_open() {
            self.state = State::Open;
        }
        Ok(())
    }

    fn finish(&mut self, reason: CloseReason, now: Instant) {
        let reason = match self.state {
            State::Closing { .. } => CloseReason::Local,
            _ => reason,
        };
        self.state = State::Closed;
        if let Some(mut sctp) = self.sctp.take() {
            sctp.reset_stream(now);
            for packet in sctp.packets(now) {
                self.dtls.send(&packet, now);
            }
        }
        self.dtls.close(now);
        self.events.push_back(Event::Closed(reason));
    }
}
