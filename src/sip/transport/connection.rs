//! TCP and TLS connections, accepted or opened.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{OnceCell, mpsc};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::slots::Slot;
use super::{Acceptor, Carrier, Destination, Flow, Hop, Packet, Protocol, Transport};
use crate::sip::Error;
use crate::sip::message::{Frame, Framer};

/// Messages that wait to be written to one connection, which a proxy may share among all calls.
const SEND_QUEUE: usize = 1024;
const UNTRUSTED_SEND_QUEUE: usize = 64;
/// Short enough for a large request to fall back to UDP when a firewall drops the SYN, and long
/// enough for one lost SYN.
const CONNECT_LIMIT: Duration = Duration::from_secs(3);
const WRITE_LIMIT: Duration = Duration::from_secs(10);
/// A connection that no call uses is closed after this long without a whole message or a ping.
const IDLE_LIMIT: Duration = Duration::from_secs(180);
/// How long a connection that can no longer be read stays open for our refusal.
const LINGER: Duration = Duration::from_millis(500);
/// The pause after a failure to accept, such as a lack of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
const READ_SIZE: usize = 4096;

/// What a connection can be used again for.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Key {
    Tcp(SocketAddr),
    /// The peer has proved this name.
    TlsServer(SocketAddr, String),
    /// The peer has proved nothing, so only the dialogs that it began use the connection.
    TlsClient(SocketAddr),
}

pub(super) type Outcome = Arc<OnceCell<io::Result<Flow>>>;

/// A part in the opening of a connection.
struct Attempt<'a> {
    transport: &'a Transport,
    key: Key,
    outcome: Outcome,
}

impl Attempt<'_> {
    fn join(transport: &Transport, key: Key) -> Attempt<'_> {
        let outcome = transport.attempts.entry(key.clone()).or_default().clone();
        Attempt {
            transport,
            key,
            outcome,
        }
    }
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        (self.transport.attempts).remove_if(&self.key, |_, it| Arc::ptr_eq(it, &self.outcome));
    }
}

trait Stream: AsyncRead + AsyncWrite + Unpin + Send + 'static {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send + 'static> Stream for T {}

impl Transport {
    /// The open connection to a server, or a new one from the listener for it.
    pub(in crate::sip) async fn connect(
        self: &Arc<Self>,
        server: &Destination,
        preferred: Option<SocketAddr>,
    ) -> Result<Flow, Error> {
        let (peer, is_tls) = (server.address, server.protocol == Protocol::Tls);
        let key = if is_tls {
            Key::TlsServer(peer, server.name.clone())
        } else {
            Key::Tcp(peer)
        };
        let open = self.connections.get(&key).map(|flow| flow.clone());
        if let Some(flow) = open.filter(|flow| !flow.is_closed()) {
            return Ok(flow);
        }
        let local = self.local_for(peer, server.protocol, preferred)?;
        // Those who want the same connection meanwhile wait for this attempt, and share its fate.
        let attempt = Attempt::join(self, key.clone());
        let connect = async {
            let slot = self.slots.take(peer.ip())?;
            let socket = match peer {
                SocketAddr::V4(_) => TcpSocket::new_v4()?,
                SocketAddr::V6(_) => TcpSocket::new_v6()?,
            };
            socket.bind(SocketAddr::new(local.ip(), 0))?;
            let stream = timeout(CONNECT_LIMIT, socket.connect(peer)).await??;
            stream.set_nodelay(true)?;
            if is_tls {
                let stream = self.connector.connect(&server.name, stream).await?;
                Ok(self.adopt(stream, key, local, slot))
            } else {
                Ok(self.adopt(stream, key, local, slot))
            }
        };
        let outcome: &io::Result<Flow> = attempt.outcome.get_or_init(|| connect).await;
        outcome.as_ref().cloned().map_err(|cause| {
            let cause = io::Error::new(cause.kind(), cause.to_string());
            Error::Unreachable { peer, cause }
        })
    }

    /// RFC 3261 18.2.2: a response whose connection has closed goes to the port in its Via.
    pub(in crate::sip) fn send_anew(self: &Arc<Self>, closed: &Flow, via: &Hop, message: Vec<u8>) {
        let (transport, local) = (self.clone(), closed.local);
        let server = via.at(
            SocketAddr::new(closed.peer.ip(), via.port()),
            closed.protocol(),
        );
        self.spawn(async move {
            let flow = transport.connect(&server, Some(local)).await;
            if let Err(error) = flow.and_then(|flow| flow.send(message)) {
                tracing::debug!(%error, "cannot send a response");
            }
        });
    }

    pub(super) async fn accept_connections(
        self: Arc<Self>,
        listener: TcpListener,
        tls: Option<Acceptor>,
    ) {
        loop {
            let accepted = listener.accept().await;
            if let Err(error) =
                accepted.and_then(|(stream, peer)| self.welcome(stream, peer, tls.clone()))
            {
                tracing::warn!(%error, "cannot accept a SIP connection");
                sleep(ACCEPT_PAUSE).await;
            }
        }
    }

    fn welcome(
        self: &Arc<Self>,
        stream: TcpStream,
        peer: SocketAddr,
        tls: Option<Acceptor>,
    ) -> io::Result<()> {
        let mut slot = self.slots.take(peer.ip());
        if tls.is_some() {
            slot = slot.and_then(Slot::begin_handshake);
        }
        let slot = match slot {
            Ok(slot) => slot,
            // No failure to pause for: that would keep the connections behind it waiting.
            Err(error) => {
                tracing::debug!(%peer, %error, "refused a SIP connection");
                return Ok(());
            }
        };
        let local = stream.local_addr()?;
        stream.set_nodelay(true)?;
        let Some(tls) = tls else {
            self.adopt(stream, Key::Tcp(peer), local, slot);
            return Ok(());
        };
        let transport = self.clone();
        self.spawn(async move {
            match tls.accept(stream).await {
                Ok(stream) => drop(transport.adopt(stream, Key::TlsClient(peer), local, slot)),
                Err(error) => tracing::info!(%peer, %error, "a TLS handshake failed"),
            }
        });
        Ok(())
    }

    fn adopt(
        self: &Arc<Self>,
        mut stream: impl Stream,
        key: Key,
        local: SocketAddr,
        mut slot: Slot,
    ) -> Flow {
        slot.end_handshake();
        let (peer, protocol) = match key {
            Key::Tcp(peer) => (peer, Protocol::Tcp),
            Key::TlsServer(peer, _) | Key::TlsClient(peer) => (peer, Protocol::Tls),
        };
        let (sender, queue) = mpsc::channel(match slot.is_trusted() {
            true => SEND_QUEUE,
            false => UNTRUSTED_SEND_QUEUE,
        });
        let flow = Flow {
            carrier: Carrier::Connection(sender, protocol),
            local,
            peer,
        };
        self.connections.insert(key.clone(), flow.clone());
        let (transport, own_flow) = (self.clone(), flow.clone());
        self.tasks.spawn(async move {
            if let Err(error) = transport.serve(&mut stream, queue, &own_flow).await {
                tracing::debug!(%peer, %error, "a SIP connection failed");
            }
            transport
                .connections
                .remove_if(&key, |_, flow| flow.is_closed());
            transport.packets.send(Packet::Closed(own_flow)).await.ok();
            timeout(LINGER, stream.shutdown()).await.ok();
            drop(slot);
        });
        flow
    }

    /// Reads and writes until the connection ends.
    async fn serve(
        &self,
        stream: &mut impl Stream,
        mut queue: mpsc::Receiver<Vec<u8>>,
        flow: &Flow,
    ) -> io::Result<()> {
        /// This task and the table of connections.
        const OWN_HOLDERS: usize = 2;
        let mut framer = Framer::default();
        let mut is_readable = true;
        let mut deadline = Instant::now() + IDLE_LIMIT;
        loop {
            framer.buffer.reserve(READ_SIZE);
            tokio::select! {
                biased;
                Some(message) = queue.recv() => write(stream, &message).await?,
                () = self.stop.cancelled() => return Ok(()),
                () = sleep_until(deadline) => {
                    if !is_readable || queue.sender_strong_count() <= OWN_HOLDERS {
                        return Ok(());
                    }
                    deadline += IDLE_LIMIT;
                }
                read = stream.read_buf(&mut framer.buffer), if is_readable => if read? == 0 {
                    return Ok(());
                },
            }
            while is_readable && let Some(frame) = framer.next_frame() {
                is_readable = !matches!(frame, Frame::Broken(_));
                deadline = Instant::now() + if is_readable { IDLE_LIMIT } else { LINGER };
                match frame {
                    Frame::Ping => write(stream, b"\r\n").await?,
                    Frame::Message(bytes) | Frame::Broken(bytes) => {
                        let sent = self
                            .packets
                            .send(Packet::Message(bytes, flow.clone()))
                            .await;
                        is_readable &= sent.is_ok();
                    }
                }
            }
        }
    }
}

async fn write(stream: &mut impl Stream, bytes: &[u8]) -> io::Result<()> {
    let write = async {
        stream.write_all(bytes).await?;
        stream.flush().await
    };
    timeout(WRITE_LIMIT, write).await?
}
