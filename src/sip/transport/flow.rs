//! The way to one peer: a connection, or a UDP socket and an address.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Weak};

use rsipstack::sip::Host;
use rsipstack::sip::param::Received;
use socket2::SockRef;
use tokio::net::UdpSocket;
use tokio::sync::mpsc;

use super::locate::{Hop, Protocol, ip_facing};
use crate::sip::Error;
use crate::sip::identity::Standing;
use crate::sip::message::Headers;

#[derive(Debug, Clone)]
pub(super) enum Carrier {
    /// Weak, so that no call keeps a port after shutdown.
    Udp(Weak<UdpSocket>),
    /// The queue of the connection's writer. An idle connection stays open while it is held.
    Connection(mpsc::Sender<Vec<u8>>, Protocol),
    /// It carries responses alone. For our requests it is like a connection that has closed.
    Relay(Arc<Relay>),
}

/// The way back to the node at which a dialog's first request has arrived.
#[derive(Debug)]
pub(in crate::sip) struct Relay {
    pub(in crate::sip) responses: mpsc::Sender<Vec<u8>>,
    /// How the request arrived there.
    pub(in crate::sip) protocol: Protocol,
    /// Our tag, by which that node knows the dialog too.
    pub(in crate::sip) tag: String,
    /// Whose password that node has been shown.
    pub(in crate::sip) account: Option<Standing>,
}

#[derive(Debug, Clone)]
pub(in crate::sip) struct Flow {
    pub(super) carrier: Carrier,
    /// Where we listen, which may be a wildcard.
    pub(in crate::sip) local: SocketAddr,
    pub(in crate::sip) peer: SocketAddr,
}

impl Flow {
    pub(in crate::sip) fn relayed(relay: Arc<Relay>, local: SocketAddr, peer: SocketAddr) -> Self {
        Self {
            carrier: Carrier::Relay(relay),
            local,
            peer,
        }
    }

    pub(in crate::sip) fn relay(&self) -> Option<&Arc<Relay>> {
        match &self.carrier {
            Carrier::Relay(relay) => Some(relay),
            _ => None,
        }
    }

    pub(in crate::sip) fn protocol(&self) -> Protocol {
        match &self.carrier {
            Carrier::Udp(_) => Protocol::Udp,
            Carrier::Connection(_, protocol) => *protocol,
            Carrier::Relay(relay) => relay.protocol,
        }
    }

    pub(in crate::sip) fn is_connection(&self) -> bool {
        self.protocol() != Protocol::Udp
    }

    pub(in crate::sip) fn shares_connection(&self, other: &Self) -> bool {
        matches!((&self.carrier, &other.carrier),
            (Carrier::Connection(ours, _), Carrier::Connection(theirs, _)) if ours.same_channel(theirs))
    }

    pub(in crate::sip) fn is_closed(&self) -> bool {
        match &self.carrier {
            Carrier::Udp(_) => false,
            Carrier::Connection(queue, _) => queue.is_closed(),
            Carrier::Relay(_) => true,
        }
    }

    /// Whether this is what the peer of a connection that has closed has opened in its place.
    pub(in crate::sip) fn succeeds(&self, earlier: &Self) -> bool {
        earlier.is_closed()
            && !self.is_closed()
            && self.peer.ip() == earlier.peer.ip()
            && self.protocol() == earlier.protocol()
    }

    /// The concrete address at which the peer reaches us.
    pub(in crate::sip) fn local_address(&self) -> Result<SocketAddr, Error> {
        if self.local.ip().is_unspecified() {
            Ok(SocketAddr::new(ip_facing(self.peer)?, self.local.port()))
        } else {
            Ok(self.local)
        }
    }

    /// Notes a request's source in its Via, and returns the flow of its responses (RFC 3261
    /// 18.2.1 and 18.2.2, RFC 3581 section 4). They go to no other host than the source.
    pub(in crate::sip) fn reverse(mut self, request: &mut Headers) -> Option<Self> {
        if self.relay().is_some() {
            return Some(self);
        }
        let mut via = request.top_via()?;
        let wants_rport = via.rport().is_some();
        if wants_rport || via.sent_by().host != Host::IpAddr(self.peer.ip()) {
            via = via.with_received(Received::new(self.peer.ip().to_string()));
            if wants_rport {
                via = via.with_rport(Some(self.peer.port()));
            }
            request.set_top_via(&via);
        }
        if !wants_rport && !self.is_connection() {
            self.peer.set_port(Hop::of_via(&via).port());
        }
        Some(self)
    }

    /// Never blocks. A datagram for which the socket has no room is lost like any other.
    pub(in crate::sip) fn send(&self, message: Vec<u8>) -> Result<(), Error> {
        let result = match &self.carrier {
            Carrier::Udp(socket) => {
                let socket = socket.upgrade().ok_or(Error::ShutDown)?;
                match SockRef::from(&*socket).send_to(&message, &self.peer.into()) {
                    Err(error) if error.kind() != io::ErrorKind::WouldBlock => Err(error),
                    _ => Ok(()),
                }
            }
            Carrier::Connection(queue, _) => enqueue(queue, message),
            Carrier::Relay(relay) => enqueue(&relay.responses, message),
        };
        result.map_err(|cause| Error::Unreachable {
            peer: self.peer,
            cause,
        })
    }
}

fn enqueue(queue: &mpsc::Sender<Vec<u8>>, message: Vec<u8>) -> io::Result<()> {
    let sent = queue.try_send(message);
    sent.map_err(|_| io::Error::other("the connection is closed or congested"))
}
