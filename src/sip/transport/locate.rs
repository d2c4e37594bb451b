//! Where a URI or a Via says to send a message (RFC 3263 4.1).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use rsipstack::sip::{Host, typed::Via};
use serde::{Deserialize, Serialize};

use super::Resolver;
use crate::sip::Error;
use crate::sip::message::Uri;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::sip) enum Protocol {
    Udp,
    Tcp,
    Tls,
}

impl Protocol {
    /// As a Via writes it.
    pub(in crate::sip) fn name(self) -> &'static str {
        match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
            Self::Tls => "TLS",
        }
    }

    fn named(name: &str) -> Option<Self> {
        let mut all = [Self::Udp, Self::Tcp, Self::Tls].into_iter();
        all.find(|protocol| protocol.name().eq_ignore_ascii_case(name))
    }
}

/// A server as a URI or a Via names it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(in crate::sip) struct Hop {
    pub(super) host: Host,
    pub(super) port: Option<u16>,
    pub(in crate::sip) protocol: Option<Protocol>,
}

impl Hop {
    pub(in crate::sip) fn of(uri: &str) -> Result<Self, Error> {
        Self::read(uri).map_err(|cause| Error::uri(uri, cause))
    }

    /// RFC 3261 8.1.2: a request for a `sips:` URI takes TLS to whichever hop comes first.
    pub(in crate::sip) fn toward(next_hop: &str, request_uri: &str) -> Result<Self, Error> {
        let mut hop = Self::of(next_hop)?;
        if is_sips(request_uri) {
            hop.protocol = Some(Protocol::Tls);
        }
        Ok(hop)
    }

    pub(in crate::sip) fn of_via(via: &Via) -> Self {
        let sent_by = via.sent_by();
        Self {
            host: sent_by.host.clone(),
            port: sent_by.port.map(|port| port.0),
            protocol: Protocol::named(&via.transport.to_string()),
        }
    }

    fn read(uri: &str) -> Result<Self, &'static str> {
        let uri = Uri::parse(uri)?;
        if !uri.is_sip() {
            return Err("its scheme is not sip: or sips:");
        }
        let named = |name| Protocol::named(name).ok_or("its transport is not udp, tcp or tls");
        let protocol = match uri.parameter("transport").map(named).transpose()? {
            Some(Protocol::Udp) if uri.has_scheme("sips") => return Err("sips: cannot go by udp"),
            _ if uri.has_scheme("sips") => Some(Protocol::Tls),
            protocol => protocol,
        };
        let address = uri.host()?;
        Ok(Self {
            host: address.host,
            port: address.port.map(|port| port.0),
            protocol,
        })
    }

    /// The port that it names, or else the usual one.
    pub(in crate::sip) fn port(&self) -> u16 {
        let is_tls = self.protocol == Some(Protocol::Tls);
        self.port.unwrap_or(if is_tls { 5061 } else { 5060 })
    }

    pub(in crate::sip) fn is_same_place(&self, other: &Self) -> bool {
        self.host == other.host && self.port() == other.port()
    }

    /// The server of this hop that is at an address.
    pub(in crate::sip) fn at(&self, address: SocketAddr, protocol: Protocol) -> Destination {
        let name = match &self.host {
            Host::IpAddr(ip) => ip.to_string(),
            Host::Domain(name) => name.0.clone(),
        };
        Destination {
            address,
            protocol,
            name,
        }
    }
}

pub(in crate::sip) fn is_sips(uri: &str) -> bool {
    Uri::parse(uri).is_ok_and(|uri| uri.has_scheme("sips"))
}

/// One of the servers of a hop.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(in crate::sip) struct Destination {
    pub(in crate::sip) address: SocketAddr,
    pub(in crate::sip) protocol: Protocol,
    /// What its certificate must name: the host of the URI, never that of an SRV record
    /// (RFC 5922 7.3).
    pub(super) name: String,
}

/// The local address from which the SIP URI `target` is reached.
pub(crate) async fn local_ip_toward(target: &str) -> Result<IpAddr, Error> {
    let destinations = Resolver::new(Vec::new()).locate(&Hop::of(target)?).await?;
    ip_facing(destinations[0].address)
}

/// Asks the routing table. Connecting a UDP socket sends nothing.
pub(crate) fn ip_facing(peer: SocketAddr) -> Result<IpAddr, Error> {
    let any: IpAddr = match peer {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let probe = || {
        let socket = UdpSocket::bind((any, 0))?;
        socket.connect(peer)?;
        Ok(socket.local_addr()?.ip())
    };
    probe().map_err(|cause| Error::Unreachable { peer, cause })
}
