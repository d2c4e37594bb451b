//! Corrects SCTP packets between the wire and rtc-sctp, which has two gaps.
//!
//! It uses port 5000 at both ends, whatever `a=sctp-port` says. And although its associations
//! resolve colliding INITs (RFC 9260 section 5.2.1), its endpoint passes an INIT on only if that
//! carries the association's own tag. So the peer's INIT goes in under our tag, and what is then
//! addressed to our tag goes out under the peer's.

use std::ops::Range;

use bytes::{Bytes, BytesMut};

use crate::datachannel::MAX_RECEIVE_SIZE;

// The common header and the first chunk (RFC 9260 sections 3.1 to 3.3).
const PORTS: Range<usize> = 0..4;
const VERIFICATION_TAG: Range<usize> = 4..8;
const CHECKSUM: Range<usize> = 8..12;
const CHUNK_TYPE: usize = 12;
const INITIATE_TAG: Range<usize> = 16..20;
const SACK_WINDOW_AND_GAP_COUNT: Range<usize> = 20..26;

const DATA: u8 = 0;
const INIT: u8 = 1;
const SACK: u8 = 3;
const SHUTDOWN_ACK: u8 = 8;
/// RFC 8260.
const I_DATA: u8 = 64;

const LIBRARY_PORT: u16 = 5000;

type Tag = [u8; 4];

pub(super) struct Translator {
    local_port: u16,
    remote_port: u16,
    local_tag: Tag,
    /// The tag of the peer's INIT, if it sent one.
    remote_tag: Option<Tag>,
}

impl Translator {
    pub(super) fn new(local_port: u16, remote_port: u16) -> Self {
        Self {
            local_port,
            remote_port,
            local_tag: Tag::default(),
            remote_tag: None,
        }
    }

    /// The peer's packet as the library must see it, unless it is damaged or for other ports.
    pub(super) fn inbound(&mut self, mut packet: BytesMut) -> Option<Bytes> {
        if packet.len() <= CHUNK_TYPE
            || packet[PORTS] != ports(self.remote_port, self.local_port)
            || packet[CHECKSUM] != checksum(&packet)
        {
            return None;
        }
        if is_init(&packet) {
            self.remote_tag = Some(initiate_tag(&packet)?);
            packet[INITIATE_TAG].copy_from_slice(&self.local_tag);
        }
        Some(seal(packet, LIBRARY_PORT, LIBRARY_PORT))
    }

    /// The library's packet as the peer must see it.
    pub(super) fn outbound(&mut self, packet: Bytes) -> Bytes {
        let mut packet = BytesMut::from(packet);
        if is_init(&packet) {
            self.local_tag = initiate_tag(&packet).expect("the library writes a whole INIT");
            // RFC 9260 section 8.5.1: zero, even in a repeat after the peer's tag is known.
            packet[VERIFICATION_TAG].fill(0);
        } else if let Some(remote_tag) = self.remote_tag
            && packet[VERIFICATION_TAG] == self.local_tag
        {
            packet[VERIFICATION_TAG].copy_from_slice(&remote_tag);
        }
        seal(packet, self.local_port, self.remote_port)
    }
}

pub(super) fn is_init(packet: &[u8]) -> bool {
    packet.get(CHUNK_TYPE) == Some(&INIT)
}

pub(super) fn is_shutdown_ack(packet: &[u8]) -> bool {
    packet.get(CHUNK_TYPE) == Some(&SHUTDOWN_ACK)
}

/// Whether this is a SACK by which the receive window is full although nothing is missing.
pub(super) fn is_sack_of_full_window(packet: &[u8]) -> bool {
    packet.get(CHUNK_TYPE) == Some(&SACK) && packet.get(SACK_WINDOW_AND_GAP_COUNT) == Some(&[0; 6])
}

/// Whether this is a SACK by which nothing is missing and nothing waits to be read.
pub(super) fn is_sack_of_empty_window(packet: &[u8]) -> bool {
    let [a, b, c, d] = (MAX_RECEIVE_SIZE as u32).to_be_bytes();
    packet.get(CHUNK_TYPE) == Some(&SACK)
        && packet.get(SACK_WINDOW_AND_GAP_COUNT) == Some(&[a, b, c, d, 0, 0])
}

pub(super) fn data_chunks(packet: &[u8]) -> usize {
    let chunks = std::iter::successors(packet.get(CHUNK_TYPE..), |rest| {
        let &[_, _, high, low] = rest.first_chunk()?;
        let length = usize::from(u16::from_be_bytes([high, low]));
        rest.get(length.max(1).next_multiple_of(4)..)
    });
    let is_data = |chunk: &&[u8]| matches!(chunk.first(), Some(&DATA | &I_DATA));
    chunks.filter(is_data).count()
}

fn initiate_tag(packet: &[u8]) -> Option<Tag> {
    packet.get(INITIATE_TAG)?.try_into().ok()
}

fn ports(source: u16, destination: u16) -> [u8; 4] {
    (u32::from(source) << 16 | u32::from(destination)).to_be_bytes()
}

pub(super) fn seal(mut packet: BytesMut, source: u16, destination: u16) -> Bytes {
    packet[PORTS].copy_from_slice(&ports(source, destination));
    let checksum = checksum(&packet);
    packet[CHECKSUM].copy_from_slice(&checksum);
    packet.freeze()
}

/// RFC 9260 section 6.8: the CRC32c of the packet with zeros in place of the checksum.
fn checksum(packet: &[u8]) -> [u8; 4] {
    [&packet[..CHECKSUM.start], &[0; 4], &packet[CHECKSUM.end..]]
        .into_iter()
        .fold(0, crc32c::crc32c_append)
        .to_le_bytes()
}
