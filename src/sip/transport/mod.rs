//! UDP, TCP and TLS (RFC 3261 section 18).

mod connection;
mod dns;
mod flow;
mod locate;
mod slots;
mod socket;
mod tls;

use std::net::SocketAddr;
use std::sync::{Arc, Weak};

use bytes::Bytes;
use dashmap::DashMap;
use rsipstack::sip::HostWithPort;
use tokio::net::UdpSocket;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::message::MAX_MESSAGE_SIZE;
use super::{Advertised, Error, Settings};
use dns::Resolver;
use flow::Carrier;
pub(super) use flow::{Flow, Relay};
pub(super) use locate::{Destination, Hop, Protocol, is_sips};
pub(crate) use locate::{ip_facing, local_ip_toward};
use slots::Slots;
use socket::{bind_both, bind_tcp};
pub(crate) use tls::{Acceptor, Connector};

/// Messages that are read but not yet handled. When it is full, reading pauses.
const RECEIVE_QUEUE: usize = 256;

/// What a socket reports.
pub(super) enum Packet {
    /// One message as it arrived.
    Message(Bytes, Flow),
    /// The end of a connection, after its last message.
    Closed(Flow),
}

struct Listener {
    address: SocketAddr,
    /// `None` for a listener of TLS.
    udp: Option<Weak<UdpSocket>>,
}

impl Listener {
    fn is_tls(&self) -> bool {
        self.udp.is_none()
    }
}

/// The sockets of a stack.
pub(super) struct Transport {
    listeners: Vec<Listener>,
    advertised: Option<Advertised>,
    resolver: Resolver,
    connector: Connector,
    connections: DashMap<connection::Key, Flow>,
    /// Those that are being opened.
    attempts: DashMap<connection::Key, connection::Outcome>,
    slots: Arc<Slots>,
    packets: mpsc::Sender<Packet>,
    tasks: TaskTracker,
    stop: CancellationToken,
}

impl Transport {
    pub(super) fn bind(settings: &Settings) -> Result<(Arc<Self>, mpsc::Receiver<Packet>), Error> {
        let acceptor = settings.tls.as_ref().map(Acceptor::load).transpose()?;
        let connector = Connector::load(settings.tls_ca.as_deref())?;
        let mut sockets = Vec::new();
        for &address in &settings.addresses {
            let (address, udp, tcp) =
                bind_both(address).map_err(|cause| Error::Bind { address, cause })?;
            sockets.push((address, Some(Arc::new(udp)), tcp, None));
        }
        for &address in settings.tls.iter().flat_map(|tls| &tls.addresses) {
            let (address, tcp) =
                bind_tcp(address).map_err(|cause| Error::Bind { address, cause })?;
            sockets.push((address, None, tcp, acceptor.clone()));
        }
        let listeners = sockets.iter().map(|(address, udp, ..)| Listener {
            address: *address,
            udp: udp.as_ref().map(Arc::downgrade),
        });
        let (packets, received) = mpsc::channel(RECEIVE_QUEUE);
        let transport = Arc::new(Self {
            listeners: listeners.collect(),
            advertised: settings.advertised.clone(),
            resolver: Resolver::new(settings.dns_servers.clone()),
            connector,
            connections: DashMap::new(),
            attempts: DashMap::new(),
            slots: Slots::new(settings.trusted.clone(), settings.limits),
            packets,
            tasks: TaskTracker::new(),
            stop: CancellationToken::new(),
        });
        for (address, udp, tcp, acceptor) in sockets {
            if let Some(udp) = udp {
                transport.spawn(read_datagrams(udp, address, transport.packets.clone()));
            }
            transport.spawn(transport.clone().accept_connections(tcp, acceptor));
        }
        Ok((transport, received))
    }

    /// The bound addresses of TLS, or those of UDP and TCP.
    pub(super) fn local_addresses(&self, of_tls: bool) -> Vec<SocketAddr> {
        let listeners = self.listeners.iter().filter(|it| it.is_tls() == of_tls);
        listeners.map(|it| it.address).collect()
    }

    /// The servers of a hop that are in an address family of ours: at least one, the best first.
    pub(super) async fn locate(&self, hop: &Hop) -> Result<Vec<Destination>, Error> {
        let mut servers = self.resolver.locate(hop).await?;
        let first = servers[0].address;
        servers.retain(|it| self.listeners_for(it.address, it.protocol).next().is_some());
        if servers.is_empty() {
            return Err(Error::NoListener(first));
        }
        Ok(servers)
    }

    /// The concrete address of the listener for `peer`: `preferred` if that is of its family, and
    /// otherwise the one that faces it.
    pub(super) fn local_for(
        &self,
        peer: SocketAddr,
        protocol: Protocol,
        preferred: Option<SocketAddr>,
    ) -> Result<SocketAddr, Error> {
        Ok(self.listener_for(peer, protocol, preferred)?.1)
    }

    pub(super) fn udp(
        &self,
        peer: SocketAddr,
        preferred: Option<SocketAddr>,
    ) -> Result<Flow, Error> {
        let (listener, local) = self.listener_for(peer, Protocol::Udp, preferred)?;
        let carrier = Carrier::Udp(listener.udp.clone().ok_or(Error::NoListener(peer))?);
        Ok(Flow {
            carrier,
            local,
            peer,
        })
    }

    /// What we call the listener at a concrete address.
    pub(super) fn name_of(&self, local: SocketAddr, protocol: Protocol) -> HostWithPort {
        match &self.advertised {
            Some(advertised) => advertised.name_of(local, protocol == Protocol::Tls),
            None => local.into(),
        }
    }

    /// The Via of a request on a flow (RFC 3261 18.1.1, RFC 3581 section 3).
    pub(super) fn via(&self, flow: &Flow, branch: &str) -> Result<String, Error> {
        let protocol = flow.protocol();
        let sent_by = self.name_of(flow.local_address()?, protocol);
        Ok(format!(
            "SIP/2.0/{} {sent_by};branch={branch};rport",
            protocol.name()
        ))
    }

    /// Closes every socket. Connections first write what they have queued.
    pub(super) async fn shutdown(&self) {
        self.stop.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }

    fn listener_for(
        &self,
        peer: SocketAddr,
        protocol: Protocol,
        preferred: Option<SocketAddr>,
    ) -> Result<(&Listener, SocketAddr), Error> {
        let preferred = preferred.filter(|local| local.is_ipv4() == peer.is_ipv4());
        let ip = preferred.map_or_else(|| ip_facing(peer), |local| Ok(local.ip()))?;
        let listener = self
            .listeners_for(peer, protocol)
            .min_by_key(|listener @ Listener { address, .. }| {
                let has_ip = address.ip() == ip || address.ip().is_unspecified();
                let has_port = preferred.is_none_or(|local| local.port() == address.port());
                (!has_ip, !listener.is_tls(), !has_port)
            })
            .ok_or(Error::NoListener(peer))?;
        let mut local = listener.address;
        if local.ip().is_unspecified() {
            local.set_ip(ip);
        }
        Ok((listener, local))
    }

    /// A client of TLS need not listen for it, as its peer can answer on the same connection.
    fn listeners_for(
        &self,
        peer: SocketAddr,
        protocol: Protocol,
    ) -> impl Iterator<Item = &Listener> {
        self.listeners.iter().filter(move |listener| {
            listener.address.is_ipv4() == peer.is_ipv4()
                && (protocol == Protocol::Tls || !listener.is_tls())
        })
    }

    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks
            .spawn(self.stop.clone().run_until_cancelled_owned(task));
    }
}

async fn read_datagrams(socket: Arc<UdpSocket>, local: SocketAddr, packets: mpsc::Sender<Packet>) {
    let mut buffer = vec![0; MAX_MESSAGE_SIZE];
    loop {
        let (length, peer) = match socket.recv_from(&mut buffer).await {
            Ok(received) => received,
            Err(error) => {
                tracing::debug!(%local, %error, "cannot read a datagram");
                continue;
            }
        };
        let is_keep_alive = buffer[..length].trim_ascii().is_empty();
        if is_keep_alive {
            continue;
        }
        let carrier = Carrier::Udp(Arc::downgrade(&socket));
        let flow = Flow {
            carrier,
            local,
            peer,
        };
        let packet = Packet::Message(Bytes::copy_from_slice(&buffer[..length]), flow);
        if packets.send(packet).await.is_err() {
            return;
        }
    }
}
