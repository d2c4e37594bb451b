//! The transport of one call: UDP, TCP or TLS (RFC 8855 sections 6 to 8).
//!
//! [`reliable`] and [`unreliable`] are the rules, with no socket and no clock. [`tcp`] and [`udp`]
//! run them.

#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod reliable;
mod tcp;
#[cfg(test)]
mod tests;
mod tls;
mod udp;
mod unreliable;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use tokio::net::UdpSocket;

use self::tcp::Tcp;
pub(crate) use self::tls::Tls;
use self::udp::Udp;
use super::message::{DecodeError, Message, Version};
use crate::trace::Trace;

/// Our part in floor control, whoever opens the connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Server,
    Client,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Event {
    Opened,
    Message(Message),
    /// The connection has ended, or could not be opened. A listener and UDP may open again.
    Closed(CloseReason),
}

/// Why a connection ended.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum CloseReason {
    #[error("the peer said goodbye")]
    Goodbye,
    #[error("the peer closed the connection")]
    Ended,
    #[error("the peer does not respond")]
    Unresponsive,
    #[error("the peer does not take its messages as fast as they arise")]
    Congested,
    #[error("the peer sent what cannot be parsed: {0}")]
    Unparsable(DecodeError),
    #[error("the peer's certificate does not match the fingerprint in its SDP")]
    WrongFingerprint,
    #[error("TLS failed: {0}")]
    Tls(String),
    #[error("TCP failed: {0}")]
    Tcp(String),
}

/// It makes progress only while [`Connection::recv`] is awaited.
pub(crate) struct Connection(Transport);

enum Transport {
    Udp(Box<Udp>),
    Tcp(Box<Tcp>),
}

impl Connection {
    /// Sends to `remote`, and listens to it alone. `version` holds until the peer has
    /// spoken. A client is open at once, and a server from its client's first request.
    pub(crate) fn udp(
        socket: impl Into<Arc<UdpSocket>>,
        remote: SocketAddr,
        version: Version,
        side: Side,
    ) -> Self {
        let udp = Udp::new(socket.into(), remote, version, side);
        Self(Transport::Udp(Box::new(udp)))
    }

    /// Takes connections from the `allowed` addresses, one after another.
    pub(crate) fn listen(
        listener: std::net::TcpListener,
        allowed: Vec<IpAddr>,
        tls: Option<Tls>,
        side: Side,
    ) -> io::Result<Self> {
        let tcp = Tcp::listen(listener, allowed, tls, side)?;
        Ok(Self(Transport::Tcp(Box::new(tcp))))
    }

    /// Connects once. RFC 8856 section 7.1: another connection takes another offer.
    pub(crate) fn connect(local: IpAddr, remote: SocketAddr, tls: Option<Tls>, side: Side) -> Self {
        let tcp = Tcp::connect(local, remote, tls, side);
        Self(Transport::Tcp(Box::new(tcp)))
    }

    /// Records all that travels, acknowledgements and repeats included.
    pub(crate) fn traced(mut self, trace: &Trace) -> Self {
        match &mut self.0 {
            Transport::Udp(udp) => udp.trace = trace.clone(),
            Transport::Tcp(tcp) => tcp.trace = trace.clone(),
        }
        self
    }

    /// Keeps the transport going until it has an event. Cancel-safe.
    pub(crate) async fn recv(&mut self) -> Event {
        match &mut self.0 {
            Transport::Udp(udp) => udp.recv().await,
            Transport::Tcp(tcp) => tcp.recv().await,
        }
    }

    /// Queues a message. One that starts a transaction waits for the connection to open.
    pub(crate) fn send(&mut self, message: Message) {
        match &mut self.0 {
            Transport::Udp(udp) => udp.send(message),
            Transport::Tcp(tcp) => tcp.send(&message),
        }
    }

    /// Ends the connection in the background: by Goodbye over UDP, and gracefully over TCP.
    pub(crate) fn close(self) {
        match self.0 {
            Transport::Udp(udp) => udp.close(),
            Transport::Tcp(tcp) => tcp.close(),
        }
    }
}
