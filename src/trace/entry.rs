//! One step of a trace: a message, or a note.

use std::borrow::Cow;
use std::net::SocketAddr;

use jiff::Timestamp;

use super::secrets::{self, Withheld};

/// In characters.
const MAX_SUMMARY: usize = 300;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    Sip,
    Clue,
    Bfcp,
    /// The media control channel framework (RFC 6230).
    Cfw,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    In,
    Out,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transport {
    Udp,
    Tcp,
    Tls,
    UdpDtlsSctp,
    TcpDtlsSctp,
}

/// Between where, and on what, a message travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ends {
    pub transport: Transport,
    pub local: SocketAddr,
    pub remote: SocketAddr,
}

/// What a message is, in the words of its protocol.
pub(crate) struct Description {
    pub summary: String,
    /// For a message whose bytes are not the text to show.
    pub decoding: Option<String>,
}

impl From<String> for Description {
    fn from(summary: String) -> Description {
        let decoding = None;
        Description { summary, decoding }
    }
}

#[derive(Debug)]
pub(crate) struct Entry {
    /// Counts from 1 in each trace.
    pub number: u64,
    pub at: Timestamp,
    /// One line.
    pub summary: Box<str>,
    /// `None` for a note.
    pub message: Option<Message>,
    pub is_retransmission: bool,
}

#[derive(Debug)]
pub(crate) struct Message {
    pub protocol: Protocol,
    pub direction: Direction,
    pub ends: Ends,
    pub(super) bytes: Box<[u8]>,
    decoding: Option<Box<str>>,
}

impl Message {
    pub fn text(&self) -> Cow<'_, str> {
        let decoding = self.decoding.as_deref();
        decoding.map_or_else(|| String::from_utf8_lossy(&self.bytes), Cow::from)
    }
}

impl Entry {
    pub(super) fn note(text: &str) -> Entry {
        Entry {
            number: 0,
            at: Timestamp::UNIX_EPOCH,
            summary: one_line(text),
            message: None,
            is_retransmission: false,
        }
    }

    pub(super) fn message(
        protocol: Protocol,
        direction: Direction,
        ends: Ends,
        bytes: &[u8],
        description: Description,
    ) -> Entry {
        let message = Message {
            protocol,
            direction,
            ends,
            bytes: match protocol {
                Protocol::Sip => secrets::withhold(bytes).into(),
                _ => bytes.into(),
            },
            decoding: description.decoding.map(Box::from),
        };
        Entry {
            message: Some(message),
            ..Entry::note(&description.summary)
        }
    }

    /// SIP repeats a 2xx on any transport (RFC 3261 13.3.1.4). The others repeat only datagrams.
    pub(super) fn repeats(&self, earlier: &Entry) -> bool {
        let both = self.message.as_ref().zip(earlier.message.as_ref());
        both.is_some_and(|(this, earlier)| {
            (this.protocol == Protocol::Sip || this.ends.transport == Transport::Udp)
                && this.direction == earlier.direction
                && this.bytes == earlier.bytes
        })
    }

    /// The memory that it takes, with a guess at the allocator's share.
    pub(super) fn size(&self) -> usize {
        const ALLOCATIONS: usize = 80;
        let content = |it: &Message| it.bytes.len() + it.decoding.as_deref().map_or(0, str::len);
        let content = self.message.as_ref().map_or(0, content);
        size_of::<Entry>() + ALLOCATIONS + self.summary.len() + content
    }
}

/// A peer's text as a short line without secrets.
pub(super) fn one_line(text: &str) -> Box<str> {
    let text = Withheld(text.as_bytes()).to_string();
    let printable = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    printable.take(MAX_SUMMARY).collect()
}
