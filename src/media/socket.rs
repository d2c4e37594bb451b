//! UDP with many datagrams to a system call: `recvmmsg` and GRO inwards, GSO outwards.
//!
//! `quinn-udp` only receives. Its sends state a traffic class of their own, which undoes the DSCP.

use std::cell::RefCell;
use std::io::{self, ErrorKind, IoSlice, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, UNIX_EPOCH};

use mio::{Interest, Registry, Token};
use quinn_udp::{RecvMeta, UdpSocketState};
use socket2::{MsgHdr, SockAddr, SockRef};

/// Buffers that one call fills at most.
const RECEIVE_BATCH: usize = if quinn_udp::BATCH_SIZE < 16 {
    quinn_udp::BATCH_SIZE
} else {
    16
};
/// GRO joins datagrams up to the size of an IP packet.
const RECEIVE_BUFFER: usize = 1 << 16;
/// The kernel's queue for one socket: room for a large key frame while the worker is busy.
const KERNEL_BUFFER: usize = 1 << 20;
/// A datagram that seems to have waited longer shows only that the wall clock was set.
const MAX_WAIT: Duration = Duration::from_millis(500);
/// The most that one GSO send may carry.
const MAX_SEND_BYTES: usize = 60_000;
/// The errors by which Linux says that a path has no GSO.
const EIO: i32 = 5;
const EINVAL: i32 = 22;

/// How much to read. To ask for more than there is costs the kernel one more look at the queue.
#[derive(Clone, Copy)]
pub(super) enum Portion {
    One,
    Batch,
}

#[derive(Debug)]
pub(super) struct BatchSocket {
    socket: mio::net::UdpSocket,
    state: UdpSocketState,
    /// The packets that one send may carry.
    max_segments: usize,
}

impl BatchSocket {
    pub(super) fn new(socket: UdpSocket) -> io::Result<Self> {
        let state = UdpSocketState::new((&socket).into())?;
        if let Err(error) = state.set_recv_buffer_size((&socket).into(), KERNEL_BUFFER) {
            tracing::debug!(%error, "the receive buffer keeps its default size");
        }
        #[cfg(target_os = "linux")]
        decline_details(&socket);
        let socket = mio::net::UdpSocket::from_std(socket);
        let max_segments = match cfg!(target_os = "linux") {
            true => state.max_gso_segments(),
            false => 1,
        };
        Ok(Self {
            socket,
            state,
            max_segments,
        })
    }

    /// Sets the code point of the packets that are sent from now on.
    pub(super) fn mark(&self, dscp: u8) {
        let (socket, class) = (SockRef::from(&self.socket), u32::from(dscp) << 2);
        let marked = self.socket.local_addr().and_then(|address| match address {
            SocketAddr::V4(_) => socket.set_tos_v4(class),
            SocketAddr::V6(_) => socket.set_tclass_v6(class),
        });
        if let Err(error) = marked {
            tracing::debug!(%error, "packets go without their DSCP");
        }
    }

    pub(super) fn register(&mut self, registry: &Registry, token: Token) -> io::Result<()> {
        registry.register(&mut self.socket, token, Interest::READABLE)
    }

    pub(super) fn deregister(&mut self, registry: &Registry) -> io::Result<()> {
        registry.deregister(&mut self.socket)
    }

    /// Replaces the inbox's content with what has arrived. True if more may be waiting.
    pub(super) fn receive(&self, inbox: &mut Inbox, portion: Portion) -> bool {
        let count = match portion {
            Portion::One => 1,
            Portion::Batch => RECEIVE_BATCH,
        };
        let mut chunks = inbox.bytes.chunks_mut(RECEIVE_BUFFER);
        let mut buffers: [_; RECEIVE_BATCH] =
            std::array::from_fn(|_| IoSliceMut::new(chunks.next().unwrap_or_default()));
        let socket = (&self.socket).into();
        let result = (self.state).recv(socket, &mut buffers[..count], &mut inbox.meta);
        inbox.filled = result.unwrap_or(0);
        inbox.filled == count
    }

    /// Sends and empties the outbox. Returns how many packets the system refused.
    pub(super) fn send_all(&mut self, outbox: &mut Outbox, to: SocketAddr) -> usize {
        let (mut bytes, mut lengths) = (&outbox.bytes[..], &outbox.lengths[..]);
        let mut refused = 0;
        while let Some(&size) = lengths.first() {
            let limit = (MAX_SEND_BYTES / size).clamp(1, self.max_segments);
            let run = segment_run(lengths, limit);
            let (contents, rest) = bytes.split_at(lengths[..run].iter().sum());
            match self.transmit(contents, size, to) {
                Ok(()) => {}
                // A driver's lack of GSO shows only in a failed send.
                Err(error) if run > 1 && error.kind() != ErrorKind::WouldBlock => {
                    let failed = |packet: &&[u8]| self.send(packet, to).is_err();
                    let failures = contents.chunks(size).filter(failed).count();
                    refused += failures;
                    if failures == 0 && matches!(error.raw_os_error(), Some(EIO | EINVAL)) {
                        self.max_segments = 1;
                    }
                }
                Err(_) => refused += run,
            }
            (bytes, lengths) = (rest, &lengths[run..]);
        }
        outbox.clear();
        refused
    }

    pub(super) fn send(&self, datagram: &[u8], to: SocketAddr) -> io::Result<()> {
        self.socket.send_to(datagram, to).map(drop)
    }

    fn transmit(&self, contents: &[u8], size: usize, destination: SocketAddr) -> io::Result<()> {
        if contents.len() == size {
            return self.send(contents, destination);
        }
        let (address, buffers) = (SockAddr::from(destination), [IoSlice::new(contents)]);
        let control = segment_option(size as u16);
        let message =
            (MsgHdr::new().with_addr(&address).with_buffers(&buffers)).with_control(&control);
        SockRef::from(&self.socket).sendmsg(&message, 0).map(drop)
    }
}

/// `quinn-udp` asks for each datagram's destination and traffic class, of which RTP has no need.
#[cfg(target_os = "linux")]
fn decline_details(socket: &UdpSocket) {
    use nix::sys::socket::{setsockopt, sockopt};
    // Those of the other address family fail.
    _ = setsockopt(socket, sockopt::Ipv4PacketInfo, &false);
    _ = setsockopt(socket, sockopt::IpRecvTos, &false);
    _ = setsockopt(socket, sockopt::Ipv6RecvPacketInfo, &false);
    _ = setsockopt(socket, sockopt::Ipv6RecvTClass, &false);
}

/// Linux's `cmsghdr` for `UDP_SEGMENT`: its length, level and type, and then the size.
fn segment_option(size: u16) -> [u8; size_of::<usize>() + 10] {
    const SOL_UDP: i32 = 17;
    const UDP_SEGMENT: i32 = 103;
    let mut option = [0; size_of::<usize>() + 10];
    let length = option.len();
    let (head, rest) = option.split_at_mut(size_of::<usize>());
    head.copy_from_slice(&length.to_ne_bytes());
    rest[..4].copy_from_slice(&SOL_UDP.to_ne_bytes());
    rest[4..8].copy_from_slice(&UDP_SEGMENT.to_ne_bytes());
    rest[8..].copy_from_slice(&size.to_ne_bytes());
    option
}

/// How many leading packets can leave together: GSO wants equal sizes, but for a shorter last one.
fn segment_run(lengths: &[usize], limit: usize) -> usize {
    let lengths = &lengths[..limit.min(lengths.len())];
    match lengths.iter().position(|&length| length != lengths[0]) {
        Some(other) if lengths[other] < lengths[0] => other + 1,
        Some(other) => other,
        None => lengths.len(),
    }
}

/// A worker's receive buffers.
pub(super) struct Inbox {
    bytes: Vec<u8>,
    meta: [RecvMeta; RECEIVE_BATCH],
    filled: usize,
}

impl Inbox {
    pub(super) fn new() -> Self {
        Self {
            bytes: vec![0; RECEIVE_BATCH * RECEIVE_BUFFER],
            meta: Default::default(),
            filled: 0,
        }
    }

    /// Each with its source, and how long it has waited in the kernel, if that is known.
    pub(super) fn datagrams(&self) -> impl Iterator<Item = (SocketAddr, Option<Duration>, &[u8])> {
        let buffers = self.bytes.chunks(RECEIVE_BUFFER);
        (self.meta[..self.filled].iter().zip(buffers)).flat_map(|(meta, buffer)| {
            let datagrams = buffer[..meta.len.min(buffer.len())].chunks(meta.stride.max(1));
            let wait = (meta.timestamp).and_then(|time| (UNIX_EPOCH + time).elapsed().ok());
            let wait = wait.filter(|&wait| wait < MAX_WAIT);
            datagrams.map(move |datagram| (meta.addr, wait, datagram))
        })
    }
}

thread_local! {
    /// The memory of outboxes that have been emptied: no more than were ever in use at once. The
    /// last to come back is lent first, since the processor's cache still has it.
    static SPARE: RefCell<Vec<Outbox>> = const { RefCell::new(Vec::new()) };
}

/// Packets for one destination, end to end. It has memory only while it has packets.
#[derive(Default)]
pub(super) struct Outbox {
    bytes: Vec<u8>,
    lengths: Vec<usize>,
}

impl Outbox {
    /// Adds the packet that `write` appends, which is not empty.
    pub(super) fn push(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        if self.lengths.capacity() == 0 {
            *self = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        }
        let start = self.bytes.len();
        write(&mut self.bytes);
        self.lengths.push(self.bytes.len() - start);
    }

    pub(super) fn packets(&self) -> usize {
        self.lengths.len()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = &self.bytes[..];
        (self.lengths.iter()).filter_map(move |&length| rest.split_off(..length))
    }

    /// The packet that was added last.
    pub(super) fn last(&self) -> &[u8] {
        &self.bytes[self.bytes.len() - self.lengths.last().unwrap_or(&0)..]
    }

    /// Waiting for more would save no system call.
    pub(super) fn is_full(&self) -> bool {
        self.bytes.len() > MAX_SEND_BYTES / 2
    }

    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.lengths.clear();
        if self.lengths.capacity() > 0 {
            SPARE.with_borrow_mut(|spare| spare.push(std::mem::take(self)));
        }
    }

    #[cfg(test)]
    pub(super) fn take(&mut self) -> Vec<Vec<u8>> {
        let next = |length| self.bytes.drain(..length).collect();
        self.lengths.drain(..).map(next).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn packets_of_mixed_sizes_keep_their_bounds_and_order() {
        let receiver = UdpSocket::bind("127.0.0.1:0").unwrap();
        receiver
            .set_read_timeout(Some(Duration::from_secs(20)))
            .unwrap();
        let mut sender = BatchSocket::new(UdpSocket::bind("127.0.0.1:0").unwrap()).unwrap();
        let sizes = [20, 1200, 1200, 1200, 700, 700, 1200, 30, 30, 30];
        let mut outbox = Outbox::default();
        for (number, size) in (0..).zip(sizes) {
            outbox.push(|bytes| bytes.extend(vec![number; size]));
        }
        assert_eq!(
            sender.send_all(&mut outbox, receiver.local_addr().unwrap()),
            0
        );
        for (number, size) in (0..).zip(sizes) {
            let mut buffer = [0; 8000];
            let length = receiver.recv(&mut buffer).unwrap();
            assert_eq!(buffer[..length], vec![number; size]);
        }
        if cfg!(target_os = "linux") {
            assert_eq!(sender.max_segments, sender.state.max_gso_segments());
        }
    }
}
