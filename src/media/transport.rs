//! The way between a line and its peer: two sockets, the addresses at the far end, and SRTP.

use std::net::SocketAddr;
use std::time::Instant;

use bytes::BytesMut;
use mio::{Registry, Token};

use super::latch::Remote;
use super::line::Port;
use super::metrics::{Discard, Metrics};
use super::plan::{Suite, Wire};
use super::ports::RtpSockets;
use super::socket::{BatchSocket, Inbox, Outbox, Portion};
use super::srtp::{Protection, is_dtls};

/// The largest DTLS datagram that is kept for the plan that it has overtaken.
const MAX_EARLY_DATAGRAM: usize = 2048;

pub(super) struct Transport {
    sockets: RtpSockets,
    /// By port, as is `early`.
    remotes: [Remote; 2],
    is_muxed: bool,
    dscp: u8,
    protection: Protection,
    /// A ClientHello that came before the plan. Its sender may take a second to repeat it.
    early: [Option<(SocketAddr, Vec<u8>)>; 2],
    sealed: Outbox,
    /// What was sent until now may not have arrived, for want of the right address or of keys.
    is_redirected: bool,
    /// A datagram on the RTP port wakes the worker.
    is_polled: bool,
}

impl Transport {
    pub(super) fn new(sockets: RtpSockets) -> Self {
        Self {
            sockets,
            remotes: Default::default(),
            is_muxed: false,
            dscp: 0,
            protection: Protection::default(),
            early: Default::default(),
            sealed: Outbox::default(),
            is_redirected: false,
            is_polled: true,
        }
    }

    pub(super) fn configure(&mut self, wire: &Wire, now: Instant) {
        let carriage = &wire.carriage;
        self.is_muxed = carriage.is_muxed;
        (self.protection).configure(&carriage.security, carriage.is_muxed, now);
        let is_marked = std::mem::replace(&mut self.dscp, carriage.dscp) == carriage.dscp;
        for (port, stated) in [(Port::Rtp, wire.remote_rtp), (Port::Rtcp, wire.remote_rtcp)] {
            self.remotes[port as usize].configure(stated, wire.latch);
            if !is_marked {
                self.socket(port).mark(carriage.dscp);
            }
            if let Some((from, datagram)) = self.early[port as usize].take() {
                _ = self.shake_hands(port, from, &datagram, now);
            }
        }
        self.send_handshakes();
    }

    pub(super) fn is_polled(&self) -> bool {
        self.is_polled
    }

    pub(super) fn set_polled(&mut self, is_polled: bool, registry: &Registry, token: Token) {
        let outcome = match is_polled {
            _ if is_polled == self.is_polled => return,
            true => self.sockets.rtp.register(registry, token),
            false => self.sockets.rtp.deregister(registry),
        };
        if outcome.is_ok() {
            self.is_polled = is_polled;
        }
    }

    /// Whether no handshake is needed for media to flow.
    pub(super) fn is_ready(&self) -> bool {
        self.protection.is_plain() || self.suite().is_some()
    }

    /// Fills the inbox from one socket. True if more may be waiting.
    pub(super) fn read(&self, port: Port, inbox: &mut Inbox, portion: Portion) -> bool {
        self.socket(port).receive(inbox, portion)
    }

    /// The RTP or RTCP in a datagram from the peer, which may be decrypted into `clear`.
    pub(super) fn open<'a>(
        &mut self,
        (port, from): (Port, SocketAddr),
        datagram: &'a [u8],
        clear: &'a mut BytesMut,
        now: Instant,
    ) -> Result<Option<&'a [u8]>, Discard> {
        // Some peers send RTCP from their RTP port.
        let is_admitted =
            self.admits(port, from, now) || port == Port::Rtcp && self.admits(Port::Rtp, from, now);
        if is_dtls(datagram) {
            return self.shake_hands(port, from, datagram, now).map(|()| None);
        }
        if !is_admitted {
            return Err(Discard::WrongAddress);
        }
        if self.protection.is_plain() {
            return Ok(Some(datagram));
        }
        *clear = (self.protection.open(port, datagram)).ok_or(Discard::NotAuthentic)?;
        Ok(Some(clear))
    }

    /// Keeps to the source of a valid packet.
    pub(super) fn hear(&mut self, port: Port, from: SocketAddr, now: Instant) {
        self.is_redirected |= self.remotes[port as usize].hear(from, now) && port == Port::Rtp;
    }

    /// RTCP on a port that is not meant for it tells nothing of where ours goes.
    pub(super) fn hear_rtcp(&mut self, port: Port, from: SocketAddr, now: Instant) {
        if port == self.rtcp_port() && self.admits(port, from, now) {
            self.hear(port, from, now);
        }
    }

    /// True once after each time that RTP has begun to reach the peer.
    pub(super) fn take_redirection(&mut self) -> bool {
        std::mem::take(&mut self.is_redirected)
    }

    pub(super) fn suite(&self) -> Option<Suite> {
        self.protection.suite()
    }

    /// Sends and empties an outbox of RTP.
    pub(super) fn send_rtp<'a>(&'a mut self, mut outbox: &'a mut Outbox, metrics: &Metrics) {
        let Some(peer) = self.remotes[Port::Rtp as usize].destination() else {
            return outbox.clear();
        };
        if !self.protection.is_plain() {
            for packet in outbox.iter() {
                if let Some(sealed) = self.protection.seal(Port::Rtp, packet) {
                    self.sealed.push(|out| out.extend_from_slice(&sealed));
                }
            }
            outbox.clear();
            outbox = &mut self.sealed;
        }
        let packets = outbox.packets();
        let refused = self.sockets.rtp.send_all(outbox, peer);
        metrics.packets_sent.inc_by((packets - refused) as u64);
        if refused > 0 {
            (metrics.discarded(Discard::SendFailed)).inc_by(refused as u64);
        }
    }

    /// True if the compound has left.
    pub(super) fn send_rtcp(&mut self, compound: &[u8]) -> bool {
        let port = self.rtcp_port();
        match self.protection.is_plain() {
            true => self.send(port, compound),
            false => (self.protection.seal(port, compound)).is_some_and(|it| self.send(port, &it)),
        }
    }

    /// Runs the handshakes' timers. False if one of them has met the wrong certificate.
    pub(super) fn tick(&mut self, now: Instant) -> bool {
        if !self.protection.uses_dtls() {
            return true;
        }
        self.protection.tick(now);
        self.send_handshakes();
        !self.protection.take_impostor()
    }

    fn shake_hands(
        &mut self,
        port: Port,
        from: SocketAddr,
        datagram: &[u8],
        now: Instant,
    ) -> Result<(), Discard> {
        if !self.protection.uses_dtls() {
            let is_small = datagram.len() <= MAX_EARLY_DATAGRAM;
            self.early[port as usize] = is_small.then(|| (from, datagram.to_vec()));
            return Err(Discard::Malformed);
        }
        if !self.admits(port, from, now) {
            return Err(Discard::WrongAddress);
        }
        // Once there are keys, only a packet that they vouch for may move the destination.
        if self.protection.is_shaking_hands(port) {
            self.hear(port, from, now);
        }
        self.is_redirected |= self.protection.shake_hands(port, datagram, now) && port == Port::Rtp;
        self.send_handshakes();
        Ok(())
    }

    fn send_handshakes(&mut self) {
        for port in [Port::Rtp, Port::Rtcp] {
            while let Some(datagram) = self.protection.poll_datagram(port) {
                self.send(port, &datagram);
            }
        }
    }

    fn send(&self, port: Port, datagram: &[u8]) -> bool {
        let peer = self.remotes[port as usize].destination();
        peer.is_some_and(|peer| self.socket(port).send(datagram, peer).is_ok())
    }

    fn admits(&self, port: Port, from: SocketAddr, now: Instant) -> bool {
        self.remotes[port as usize].admits(from, now)
    }

    fn rtcp_port(&self) -> Port {
        if self.is_muxed { Port::Rtp } else { Port::Rtcp }
    }

    fn socket(&self, port: Port) -> &BatchSocket {
        match port {
            Port::Rtp => &self.sockets.rtp,
            Port::Rtcp => &self.sockets.rtcp,
        }
    }
}
