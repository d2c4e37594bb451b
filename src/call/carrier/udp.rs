//! Datagrams on UDP (RFC 8841 7).

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use bytes::Bytes;
use tokio::net::UdpSocket;
use tracing::debug;

/// Room for a DTLS flight that the peer did not fragment.
const DATAGRAM_SIZE: usize = 8 * 1024;

pub(in crate::call) struct Udp {
    socket: Arc<UdpSocket>,
    remote: SocketAddr,
    /// Where the peer's SIP comes from, and where the first datagram from that host came from.
    signalling_peer: IpAddr,
    behind_nat: Option<SocketAddr>,
    buffer: Box<[u8]>,
}

impl Udp {
    pub fn new(socket: Arc<UdpSocket>, remote: SocketAddr, signalling_peer: IpAddr) -> Udp {
        Udp {
            socket,
            remote,
            signalling_peer,
            behind_nat: None,
            buffer: vec![0; DATAGRAM_SIZE].into(),
        }
    }

    /// Ours, and the peer's.
    pub(super) fn addresses(&self) -> Option<(SocketAddr, SocketAddr)> {
        let local = self.socket.local_addr().ok()?;
        Some((local, self.behind_nat.unwrap_or(self.remote)))
    }

    pub(super) fn redirect(&mut self, remote: SocketAddr) {
        self.behind_nat.take_if(|_| self.remote != remote);
        self.remote = remote;
    }

    pub(super) async fn send(&mut self, datagram: &[u8]) {
        let remote = self.behind_nat.unwrap_or(self.remote);
        if let Err(error) = self.socket.send_to(datagram, remote).await {
            debug!("cannot send to the data channel at {remote}: {error}");
        }
    }

    pub(super) async fn receive(&mut self) -> Bytes {
        loop {
            let Ok((length, sender)) = self.socket.recv_from(&mut self.buffer).await else {
                continue;
            };
            if sender.ip() != self.remote.ip() && sender.ip() == self.signalling_peer {
                self.behind_nat.get_or_insert(sender);
            }
            if sender.ip() == self.remote.ip() || Some(sender) == self.behind_nat {
                return Bytes::copy_from_slice(&self.buffer[..length]);
            }
        }
    }
}
