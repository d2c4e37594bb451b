//! Runs a connection on UDP.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use tokio::net::UdpSocket;
use tokio::time::sleep_until;
use tracing::debug;

use super::unreliable::Unreliable;
use super::{Event, Side};
use crate::bfcp::message::{DISSECTOR, MAX_MESSAGE_SIZE, Message, Version};
use crate::trace::{Direction, Ends, Trace, Transport};

pub(super) struct Udp {
    socket: Arc<UdpSocket>,
    remote: SocketAddr,
    transactions: Unreliable,
    /// The datagram that is being sent, kept here so that a cancellation does not lose it.
    sending: Option<Vec<u8>>,
    buffer: Vec<u8>,
    pub(super) trace: Trace,
}

impl Udp {
    pub(super) fn new(
        socket: Arc<UdpSocket>,
        remote: SocketAddr,
        version: Version,
        side: Side,
    ) -> Self {
        Self {
            socket,
            remote,
            transactions: Unreliable::new(version, side),
            sending: None,
            buffer: Vec::with_capacity(MAX_MESSAGE_SIZE + 1),
            trace: Trace::default(),
        }
    }

    pub(super) fn send(&mut self, message: Message) {
        self.transactions.send(message, Instant::now());
    }

    pub(super) async fn recv(&mut self) -> Event {
        loop {
            self.flush().await;
            if let Some(event) = self.transactions.poll_event() {
                return event;
            }
            self.wait().await;
        }
    }

    pub(super) fn close(mut self: Box<Self>) {
        self.transactions.close(Instant::now());
        tokio::spawn(async move {
            self.flush().await;
            while self.transactions.is_open() {
                self.wait().await;
                self.flush().await;
            }
        });
    }

    async fn flush(&mut self) {
        loop {
            self.sending = (self.sending.take()).or_else(|| self.transactions.poll_datagram());
            let Some(datagram) = &self.sending else {
                return;
            };
            if let Err(error) = self.socket.send_to(datagram, self.remote).await {
                debug!("cannot send floor control to {}: {error}", self.remote);
            }
            self.record(Direction::Out, datagram);
            self.sending = None;
        }
    }

    /// Not the STUN that keeps a NAT open, which looks like version 0 (RFC 8855 section 6.2.4).
    fn record(&self, direction: Direction, datagram: &[u8]) {
        if datagram.first().is_some_and(|first| first >> 5 != 0)
            && let Ok(local) = self.socket.local_addr()
        {
            let ends = Ends {
                transport: Transport::Udp,
                local,
                remote: self.remote,
            };
            self.trace.dissect(&DISSECTOR, (direction, ends), datagram);
        }
    }

    /// Waits for a datagram or a timer. RFC 8855 section 6.2.2: errors from ICMP are ignored.
    async fn wait(&mut self) {
        let deadline = self.transactions.poll_timeout();
        let timer = sleep_until(deadline.unwrap_or_else(Instant::now).into());
        self.buffer.clear();
        tokio::select! {
            received = self.socket.recv_buf_from(&mut self.buffer) => {
                // Rooms behind one relay share a host, and differ only by their ports.
                let place = |address: SocketAddr| (address.ip().to_canonical(), address.port());
                if received.is_ok_and(|(_, sender)| place(sender) == place(self.remote)) {
                    self.record(Direction::In, &self.buffer);
                    self.transactions.handle_datagram(&self.buffer, Instant::now());
                }
            }
            () = timer, if deadline.is_some() => self.transactions.handle_timeout(Instant::now()),
        }
    }
}
