//! Datagrams on TCP, each behind its length (RFC 8841 8, RFC 4571 2).

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;

use bytes::{Buf, BufMut, Bytes, BytesMut};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};

/// While this much waits for the connection to take it, datagrams are dropped.
const MAX_UNSENT: usize = 256 * 1024;
const READ_SIZE: usize = 8 * 1024;
const LENGTH_SIZE: usize = 2;

enum Connection {
    Pending(Pin<Box<dyn Future<Output = io::Result<TcpStream>> + Send + Sync>>),
    Open(TcpStream),
}

pub(in crate::call) struct Tcp {
    connection: Connection,
    /// Ours and the peer's, once there is a connection.
    pub(super) addresses: Option<(SocketAddr, SocketAddr)>,
    unsent: BytesMut,
    /// Less than one frame, and one read.
    unread: BytesMut,
}

impl Tcp {
    /// `a=setup:active`
    pub fn active(socket: TcpSocket, remote: SocketAddr) -> Tcp {
        Tcp::new(async move {
            socket.connect(remote).await.map_err(|error| {
                io::Error::new(error.kind(), format!("cannot connect to {remote}: {error}"))
            })
        })
    }

    /// `a=setup:passive`: takes the first connection from one of the peer's addresses.
    pub fn passive(listener: TcpListener, peer: [IpAddr; 2]) -> Tcp {
        Tcp::new(async move {
            loop {
                let (stream, from) = listener.accept().await?;
                if peer.contains(&from.ip()) {
                    return Ok(stream);
                }
            }
        })
    }

    fn new(opening: impl Future<Output = io::Result<TcpStream>> + Send + Sync + 'static) -> Tcp {
        Tcp {
            connection: Connection::Pending(Box::pin(opening)),
            addresses: None,
            unsent: BytesMut::new(),
            unread: BytesMut::new(),
        }
    }

    pub(super) fn send(&mut self, datagram: &[u8]) {
        if let Ok(length) = u16::try_from(datagram.len())
            && self.unsent.len() < MAX_UNSENT
        {
            self.unsent.put_u16(length);
            self.unsent.put_slice(datagram);
        }
        // At once, because nothing receives after a channel's last datagram.
        if let Connection::Open(stream) = &self.connection
            && let Ok(written) = stream.try_write(&self.unsent)
        {
            self.unsent.advance(written);
        }
    }

    /// Also opens the connection, and writes what waits.
    pub(super) async fn receive(&mut self) -> io::Result<Bytes> {
        loop {
            if let Some(datagram) = take_frame(&mut self.unread) {
                return Ok(datagram);
            }
            let (mut reader, mut writer) = match &mut self.connection {
                Connection::Open(stream) => stream.split(),
                Connection::Pending(opening) => {
                    let stream = opening.await?;
                    stream.set_nodelay(true)?;
                    self.addresses = stream.local_addr().ok().zip(stream.peer_addr().ok());
                    self.connection = Connection::Open(stream);
                    continue;
                }
            };
            self.unread.reserve(READ_SIZE);
            tokio::select! {
                // What the peer said before it closed tells more than a failed write.
                biased;
                read = reader.read_buf(&mut self.unread) => {
                    if read? == 0 {
                        return Err(io::Error::other("the peer closed it"));
                    }
                }
                written = writer.write_buf(&mut self.unsent), if !self.unsent.is_empty() => {
                    written?;
                }
            }
        }
    }
}

pub(crate) fn take_frame(unread: &mut BytesMut) -> Option<Bytes> {
    let end = LENGTH_SIZE + usize::from(u16::from_be_bytes(*unread.first_chunk()?));
    (end <= unread.len()).then(|| unread.split_to(end).freeze().slice(LENGTH_SIZE..))
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;

    const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

    async fn listener() -> (TcpListener, SocketAddr) {
        let listener = TcpListener::bind((LOOPBACK, 0)).await.unwrap();
        let address = listener.local_addr().unwrap();
        (listener, address)
    }

    #[test]
    fn frames_are_found_wherever_the_stream_is_cut() {
        let stream = b"\0\x03one\0\0\0\x05three";
        for size in 1..stream.len() {
            let (mut unread, mut frames) = (BytesMut::new(), Vec::new());
            for piece in stream.chunks(size) {
                unread.put_slice(piece);
                frames.extend(std::iter::from_fn(|| take_frame(&mut unread)));
            }
            assert_eq!(frames, ["one", "", "three"]);
        }
    }

    #[tokio::test]
    async fn what_is_sent_before_the_connection_follows_it_and_its_end_is_an_error() {
        let (listener, address) = listener().await;
        let mut active = Tcp::active(TcpSocket::new_v4().unwrap(), address);
        active.send(b"hello");
        let peer = async {
            let (mut stream, _) = listener.accept().await.unwrap();
            let mut frame = [0; 7];
            stream.read_exact(&mut frame).await.unwrap();
            stream.write_all(b"\0\x03bye").await.unwrap();
            frame
        };
        let (frame, reply) = tokio::join!(peer, active.receive());
        assert_eq!((&frame, &reply.unwrap()[..]), (b"\0\x05hello", &b"bye"[..]));
        assert!(active.receive().await.is_err());
    }

    #[tokio::test]
    async fn the_passive_side_hangs_up_on_a_stranger() {
        let (listener, address) = listener().await;
        let peer = IpAddr::from([127, 0, 0, 2]);
        let mut passive = Tcp::passive(listener, [peer; 2]);
        let mut stranger = TcpStream::connect(address).await.unwrap();
        stranger.write_all(b"\0\x02hi").await.unwrap();
        tokio::select! {
            taken = passive.receive() => panic!("{taken:?}"),
            read = stranger.read_u8() => assert!(read.is_err()),
        }
    }
}
