//! What carries the datagrams of a data channel.

mod tcp;
mod udp;

use std::io;
use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use tokio::net::TcpListener;

#[cfg(any(test, fuzzing))]
pub(crate) use self::tcp::take_frame;
use super::negotiation::{ChannelTerms, Protocol};
use super::sockets::Sockets;
use crate::datachannel::Role;
use crate::trace::{Ends, Transport};
use tcp::Tcp;
use udp::Udp;

pub(super) enum Carrier {
    Udp(Udp),
    Tcp(Tcp),
}

impl Carrier {
    /// Sets out to reach the peer, whose SIP comes from `signalling_peer`.
    pub fn new(
        sockets: &Sockets,
        terms: &ChannelTerms,
        signalling_peer: IpAddr,
    ) -> io::Result<Carrier> {
        let ChannelTerms { local, remote, .. } = *terms;
        // RFC 8841 9.4: `a=setup` gives the roles of both TCP and DTLS.
        Ok(match (&terms.protocol, terms.parameters.role) {
            (Protocol::Tcp, Role::Client) => {
                Carrier::Tcp(Tcp::active(sockets.connector(remote.ip())?, remote))
            }
            (Protocol::Tcp, Role::Server) => {
                let listener = TcpListener::from_std(sockets.listener(local)?)?;
                Carrier::Tcp(Tcp::passive(listener, [remote.ip(), signalling_peer]))
            }
            _ => Carrier::Udp(Udp::new(sockets.udp(local)?, remote, signalling_peer)),
        })
    }

    /// A datagram that cannot be sent is dropped, and DTLS or SCTP repeats it.
    pub async fn send(&mut self, datagram: &[u8]) {
        match self {
            Carrier::Udp(udp) => udp.send(datagram).await,
            Carrier::Tcp(tcp) => tcp.send(datagram),
        }
    }

    /// The peer's next datagram. After an error there are no more. Cancel-safe.
    pub async fn receive(&mut self) -> io::Result<Bytes> {
        match self {
            Carrier::Udp(udp) => Ok(udp.receive().await),
            Carrier::Tcp(tcp) => tcp.receive().await,
        }
    }

    /// Where the datagrams go now. `None` without a connection.
    pub fn ends(&self) -> Option<Ends> {
        let (transport, (local, remote)) = match self {
            Carrier::Udp(udp) => (Transport::UdpDtlsSctp, udp.addresses()?),
            Carrier::Tcp(tcp) => (Transport::TcpDtlsSctp, tcp.addresses?),
        };
        Some(Ends {
            transport,
            local,
            remote,
        })
    }

    /// Follows the address in a later description. A connection stays where it is (RFC 4145 5.1).
    pub fn redirect(&mut self, remote: SocketAddr) {
        if let Carrier::Udp(udp) = self {
            udp.redirect(remote);
        }
    }
}
