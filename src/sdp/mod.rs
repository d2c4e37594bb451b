//! Session descriptions (RFC 8866), reduced to what offer and answer act on.

mod amr;
mod capability;
mod crypto;
mod h264;
mod precondition;
mod read;
mod sctpmap;
#[cfg(test)]
mod tests;
mod write;

use std::net::IpAddr;

pub(crate) use amr::AmrParameters;
pub(crate) use crypto::Crypto;
pub(crate) use h264::{H264Parameters, parameter_sets};
pub(crate) use precondition::Preconditions;
pub(crate) use read::ReadError;
pub(crate) use sctpmap::Sctpmap;

/// What the CLUE group was called until 2014.
pub(crate) const EARLIER_GROUP_NAME: &str = "telepresence";

/// An offer or an answer.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Description {
    /// The mids of `a=group:CLUE` (RFC 8848 4.1). Empty without the group.
    pub clue_group: Vec<String>,
    /// The group's name as it was written, if that is the earlier `telepresence`.
    pub group_name: Option<String>,
    /// For all lines together, from the session's `b=AS`, `b=TIAS` or `b=CT`: read, never written.
    pub bits_per_second: Option<u64>,
    pub media: Vec<Media>,
}

impl Description {
    /// Whether the line is CLUE-controlled (RFC 8848 4.3).
    pub fn groups(&self, media: &Media) -> bool {
        media
            .mid
            .as_ref()
            .is_some_and(|mid| self.clue_group.contains(mid))
    }
}

/// The `o=` line of the descriptions that we write.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Origin {
    pub session_id: u64,
    pub version: u64,
    pub address: IpAddr,
}

/// One m-line, with the session's address, direction and DTLS attributes filled in.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Media {
    /// `audio`, `video`, `application` or anything else.
    pub kind: String,
    pub port: u16,
    pub protocol: String,
    pub formats: Vec<Format>,
    /// `None` when `c=` is missing or holds a host name.
    pub address: Option<IpAddr>,
    /// `a=rtcp` (RFC 3605): read, never written.
    pub rtcp: Option<(u16, Option<IpAddr>)>,
    /// `a=rtcp-mux` (RFC 5761).
    pub rtcp_mux: bool,
    pub crypto: Vec<Crypto>,
    /// The line as each of its `a=pcfg` would have it, best first (RFC 5939): read, never written.
    pub alternatives: Vec<Media>,
    /// The value of `a=acfg`. In an alternative, the one that accepts it.
    pub configuration: Option<String>,
    /// From `b=AS`, or else `b=TIAS`.
    pub bits_per_second: Option<u64>,
    /// `a=ptime`, within `a=maxptime`: read, never written.
    pub packet_milliseconds: Option<u32>,
    pub direction: Direction,
    pub mid: Option<String>,
    pub label: Option<String>,
    /// `a=content` (RFC 4796).
    pub content: Option<String>,
    pub extensions: Vec<Extension>,
    pub preconditions: Preconditions,
    pub channel: ChannelAttributes,
    /// The names and values of the attributes that no field stands for.
    pub attributes: Vec<(String, String)>,
}

impl Media {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        let found = self.attributes.iter().find(|(known, _)| known == name);
        found.map(|(_, value)| value.as_str())
    }

    pub fn set_attribute(&mut self, name: &str, value: impl ToString) {
        match self.attributes.iter_mut().find(|(known, _)| known == name) {
            Some((_, old)) => *old = value.to_string(),
            None => self.attributes.push((name.to_owned(), value.to_string())),
        }
    }

    /// This line with port 0 and nothing but its place in the description (RFC 3264 6, 8.2).
    pub fn closed(&self) -> Media {
        Media {
            kind: self.kind.clone(),
            protocol: self.protocol.clone(),
            formats: self
                .formats
                .iter()
                .take(1)
                .map(|format| Format::named(&format.id))
                .collect(),
            mid: self.mid.clone(),
            ..Media::default()
        }
    }
}

/// An entry of an m-line's format list, with the attributes that refer to it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Format {
    /// A payload type, or a word such as `webrtc-datachannel`.
    pub id: String,
    /// The value of `a=rtpmap`, such as `opus/48000/2`.
    pub encoding: Option<String>,
    /// The value of `a=fmtp`.
    pub parameters: Option<String>,
    /// The size that its author wants to receive, by `a=imageattr` or `a=framesize`: read, never
    /// written.
    pub picture_size: Option<(u16, u16)>,
    /// The values of `a=rtcp-fb` (RFC 4585 4.2), such as `nack pli`.
    pub feedback: Vec<String>,
}

impl Format {
    pub fn named(id: &str) -> Format {
        Format {
            id: id.to_owned(),
            ..Format::default()
        }
    }

    /// The value of one `name=value` pair of `a=fmtp`.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        parameter(self.parameters.as_deref()?, name)
    }
}

/// Looks a name up in a list such as `a=1; b="2"`.
fn parameter<'a>(list: &'a str, name: &str) -> Option<&'a str> {
    list.split(';')
        .filter_map(|pair| pair.split_once('='))
        .find(|(key, _)| key.trim().eq_ignore_ascii_case(name))
        .map(|(_, value)| value.trim().trim_matches('"'))
}

/// An RTP header extension (RFC 8285 5).
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Extension {
    pub id: u8,
    pub uri: String,
}

/// Which way media goes, as the author of a description sees it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Direction {
    pub send: bool,
    pub receive: bool,
}

impl Direction {
    pub const INACTIVE: Direction = Direction {
        send: false,
        receive: false,
    };
    pub const SEND: Direction = Direction {
        send: true,
        receive: false,
    };
    pub const RECEIVE: Direction = Direction {
        send: false,
        receive: true,
    };
    pub const BOTH: Direction = Direction {
        send: true,
        receive: true,
    };

    pub fn name(self) -> &'static str {
        DIRECTIONS.spell(self)
    }

    /// The same direction as the other party sees it.
    pub fn reversed(self) -> Direction {
        Direction {
            send: self.receive,
            receive: self.send,
        }
    }

    pub fn and(self, other: Direction) -> Direction {
        Direction {
            send: self.send && other.send,
            receive: self.receive && other.receive,
        }
    }

    pub fn or(self, other: Direction) -> Direction {
        Direction {
            send: self.send || other.send,
            receive: self.receive || other.receive,
        }
    }
}

const DIRECTIONS: Words<Direction> = Words(&[
    ("sendrecv", Direction::BOTH),
    ("sendonly", Direction::SEND),
    ("recvonly", Direction::RECEIVE),
    ("inactive", Direction::INACTIVE),
]);

/// The attributes of DTLS and of a data channel (RFC 8841, 8842, 8864).
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ChannelAttributes {
    pub setup: Option<Setup>,
    pub connection: Option<Connection>,
    pub fingerprints: Vec<String>,
    pub tls_id: Option<String>,
    pub sctp_port: Option<u16>,
    pub max_message_size: Option<u64>,
    /// The stream that `a=dcmap` gives to CLUE, ordered and reliable as RFC 8850 3.3.2 demands.
    pub clue_stream: Option<u16>,
    /// States the port and the size in the way of the drafts.
    pub sctpmap: Option<Sctpmap>,
}

/// `a=setup` (RFC 4145 4). The active side is the DTLS client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Setup {
    Active,
    Passive,
    Either,
}

const SETUPS: Words<Setup> = Words(&[
    ("active", Setup::Active),
    ("passive", Setup::Passive),
    ("actpass", Setup::Either),
]);

/// `a=connection` (RFC 4145 5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Connection {
    New,
    Existing,
}

const CONNECTIONS: Words<Connection> =
    Words(&[("new", Connection::New), ("existing", Connection::Existing)]);

/// How every value of a type is spelled.
struct Words<T: 'static>(&'static [(&'static str, T)]);

impl<T: Copy + PartialEq> Words<T> {
    fn read(&self, word: &str) -> Option<T> {
        self.0
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(word))
            .map(|(_, value)| *value)
    }

    fn spell(&self, value: T) -> &'static str {
        let entry = self.0.iter().find(|(_, known)| *known == value);
        entry.expect("the table lists every value").0
    }
}
