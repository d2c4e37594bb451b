//! Bounds what the library keeps for a peer. Its window counts only payload that is unread, and
//! not the packets that this pins, nor the chunks behind a gap. Each new fragment is also compared
//! with all that wait.

use super::packet;

pub(in crate::datachannel) const MAX_CHUNKS: usize = 4096;
/// With their padding. This is sixteen messages of the largest size.
pub(in crate::datachannel) const MAX_BYTES: usize = 4 << 20;

/// The data that has come since the library last held none.
#[derive(Default)]
pub(super) struct Backlog {
    chunks: usize,
    bytes: usize,
}

impl Backlog {
    pub fn note_received(&mut self, packet: &[u8]) {
        let chunks = packet::data_chunks(packet);
        self.chunks += chunks;
        self.bytes += if chunks > 0 { packet.len() } else { 0 };
    }

    pub fn note_sent(&mut self, packet: &[u8]) {
        if packet::is_sack_of_empty_window(packet) {
            *self = Backlog::default();
        }
    }

    pub fn is_too_long(&self) -> bool {
        self.chunks > MAX_CHUNKS || self.bytes > MAX_BYTES
    }
}
