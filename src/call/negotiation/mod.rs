//! Offer and answer for a call with CLUE (RFC 3264, RFC 8848 4).
//!
//! The state is the list of m-lines of the last completed exchange. An offer or an answer is a new
//! list made from it, so a failed offer is rolled back by dropping its list.

mod answer;
mod channel;
mod floor;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod gaps;
mod line;
mod offer;
mod security;
mod style;
#[cfg(test)]
pub(super) mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::{IpAddr, SocketAddr};

use rand::{RngExt, rngs::StdRng};

use super::appetite::Appetite;
use super::{Encoding, FloorRole, Kind, MediaPolicy, Payload, PeerEncoding, Stream};
use crate::clue::{CaptureEncoding, EncodingId};
use crate::datachannel::Identity;
use crate::media::plan::{Latch, LineId, Wire};
use crate::sdp::{Description, Origin, ReadError};
pub(super) use channel::ChannelTerms;
pub(super) use floor::{FloorRoute, FloorTerms};
pub(super) use gaps::Gaps;
use line::{Agreement, Line, Lines, Role, Usage};
pub(super) use offer::Occasion;
use security::Pattern;
pub(super) use style::{Protocol, Style};

/// The local sockets of a call.
pub(super) trait Ports {
    /// Our media address in the family of the peer's, or the usual one if that is unknown yet.
    fn address_toward(&self, peer: Option<IpAddr>) -> Option<IpAddr>;
    fn open_rtp(&mut self, address: IpAddr) -> io::Result<(LineId, u16)>;
    fn open_udp(&mut self, address: IpAddr) -> io::Result<u16>;
    fn open_listener(&mut self, address: IpAddr) -> io::Result<u16>;
    /// Closes every socket but these.
    fn keep_only(&mut self, addresses: &BTreeSet<SocketAddr>);
}

/// What the goal and the CLUE exchange ask of SDP.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wants<'a> {
    pub encodings: &'a [Encoding],
    pub floor: Option<FloorRole>,
    /// The peer is ready to choose among our encodings, so each needs an m-line.
    pub provides: bool,
    /// Encodings whose capture was withdrawn, until the peer gives them another.
    pub paused: &'a BTreeSet<EncodingId>,
    pub sending: &'a [CaptureEncoding],
    pub receiving: &'a [CaptureEncoding],
    pub appetite: &'a Appetite,
}

/// Why an exchange cannot go on.
#[derive(Debug, thiserror::Error)]
pub(super) enum NegotiationError {
    #[error(transparent)]
    Unreadable(#[from] ReadError),
    #[error("no m-line is acceptable: {0}")]
    NothingAcceptable(String),
    #[error("no media port: {0}")]
    NoPort(#[from] io::Error),
}

impl NegotiationError {
    /// The SIP status and the warning code (RFC 3261 20.43) that refuse an offer.
    pub fn refusal(&self) -> (u16, u16) {
        match self {
            NegotiationError::Unreadable(_) => (488, 399),
            NegotiationError::NothingAcceptable(_) => (488, 305),
            NegotiationError::NoPort(_) => (503, 399),
        }
    }
}

/// What is fixed about our end of a call.
#[derive(Clone)]
pub(super) struct Local {
    /// For `o=`.
    pub address: IpAddr,
    pub identity: Identity,
    pub policy: MediaPolicy,
    /// Where the peer's SIP comes from. Behind a NAT, so does its media.
    pub signalling_peer: IpAddr,
}

/// The SDP state of one call.
pub(super) struct Negotiation {
    lines: Lines,
    /// For each of those. They are asked for after every input, and cost much to work out.
    agreements: Vec<Option<Agreement>>,
    /// Our offer, while it waits for its answer.
    offered: Option<Lines>,
    /// The kinds of media that CLUE has carried, which plain lines must carry once it is off.
    clue_kinds: BTreeSet<Kind>,
    /// The peer has been willing to receive audio, so to stop now is to put us on hold.
    was_heard: bool,
    /// The slides and the encodings that have had a line or an offer of one. The peer has had its
    /// say on them, so we do not press them again.
    proposed: Vec<Role>,
    /// What was wrong with the last data channel that the peer offered.
    channel_fault: Option<String>,
    /// What the peer takes on all lines together.
    peer_total: Option<u64>,
    /// The number of completed exchanges.
    rounds: u64,
    local: Local,
    style: Style,
    pattern: Pattern,
    random: StdRng,
    origin: Origin,
    last_written: Description,
}

impl Negotiation {
    pub fn new(local: Local, mut random: StdRng) -> Negotiation {
        Negotiation {
            lines: Lines::default(),
            agreements: Vec::new(),
            offered: None,
            clue_kinds: BTreeSet::new(),
            was_heard: false,
            proposed: Vec::new(),
            channel_fault: None,
            peer_total: None,
            rounds: 0,
            style: Style::default(),
            pattern: Pattern::opening(&local.policy),
            origin: Origin {
                session_id: random.random::<u32>().into(),
                version: 0,
                address: local.address,
            },
            local,
            random,
            last_written: Description::default(),
        }
    }

    /// Whether no offer has been made or taken yet.
    pub fn is_fresh(&self) -> bool {
        self.origin.version == 0
    }

    /// Sets how the first offer of ours is written.
    pub fn begin_in(&mut self, style: Style) {
        self.style = style;
    }

    /// Forgets the offer that the peer refused (RFC 3261 14.1).
    pub fn roll_back(&mut self) {
        self.offered = None;
    }

    /// The sockets that the agreed lines and the open offer use.
    pub fn local_addresses(&self) -> BTreeSet<SocketAddr> {
        let offered = self.offered.iter().flat_map(|lines| &lines.0);
        self.lines
            .0
            .iter()
            .chain(offered)
            .filter_map(Line::local_address)
            .collect()
    }

    /// The data channel, if CLUE is on (RFC 8848 4.5.3).
    pub fn channel(&self) -> Option<&ChannelTerms> {
        self.lines.channel()
    }

    pub fn why_no_channel(&self) -> &str {
        self.channel_fault
            .as_deref()
            .unwrap_or("the SDP has no CLUE group with a data channel")
    }

    pub fn floor(&self) -> Option<&FloorTerms> {
        self.lines.floor()
    }

    /// A CLUE room that has chosen no audio does not listen either, and holds nothing.
    pub fn is_held(&self, wants: Wants) -> bool {
        let mut chosen = wants
            .sending
            .iter()
            .map(|choice| Role::Ours(choice.encoding.clone()));
        let is_audio = |role| self.lines.with_role(&role).and_then(Line::kind) == Some(Kind::Audio);
        let wants_audio = self.lines.has_basic(Kind::Audio) || chosen.any(is_audio);
        self.was_heard && wants_audio && !self.lines.peer_listens()
    }

    /// Whether the last offer or answer of the peer's was its first.
    pub fn has_just_begun(&self) -> bool {
        self.rounds == 1
    }

    pub fn preconditions_are_met(&self) -> bool {
        self.lines
            .0
            .iter()
            .all(|line| line.ours.preconditions.are_met())
    }

    /// The labels of the peer's encodings.
    pub fn peer_encodings(&self) -> BTreeMap<EncodingId, PeerEncoding> {
        let entry = |line: &Line| {
            let Some(Role::Theirs(id)) = line.role() else {
                return None;
            };
            let bits_per_second = line.bits_per_second().unwrap_or(0);
            Some((
                id.clone(),
                PeerEncoding {
                    kind: line.kind(),
                    bits_per_second,
                },
            ))
        };
        self.lines.0.iter().filter_map(entry).collect()
    }

    pub fn peer_total(&self) -> Option<u64> {
        self.peer_total
    }

    /// The agreed bandwidth of each of our encodings.
    pub fn our_bandwidths(&self) -> BTreeMap<EncodingId, u64> {
        let entry = |line: &Line| {
            let Some(Role::Ours(id)) = line.role() else {
                return None;
            };
            Some((id.clone(), line.bits_per_second()?))
        };
        self.lines.0.iter().filter_map(entry).collect()
    }

    /// The agreed RTP lines, each with what may flow on it now (RFC 8848 5.2).
    pub fn streams(&self, wants: Wants) -> Vec<Stream> {
        let latch = Latch {
            round: self.rounds,
            signalling_peer: Some(self.local.signalling_peer),
        };
        let mut streams: Vec<Stream> = Vec::new();
        for (line, agreement) in self.lines.0.iter().zip(&self.agreements) {
            let Usage::Rtp { id, kind, role } = &line.usage else {
                continue;
            };
            let Some(((wire, h264), carriage)) = agreement.clone().zip(self.carriage(line)) else {
                continue;
            };
            let configured = |choices: &[CaptureEncoding], encoding: &EncodingId| {
                let choice = choices.iter().find(|choice| choice.encoding == *encoding)?;
                Some(Payload::Capture(choice.capture.clone()))
            };
            let first_basic = |payload: fn(&Stream) -> &Option<Payload>| {
                let mut same_kind = streams.iter().filter(|stream| stream.kind == *kind);
                let taken = same_kind.any(|stream| *payload(stream) == Some(Payload::Basic));
                (!taken).then_some(Payload::Basic)
            };
            let (receives, sends) = match role {
                Role::Basic => (
                    first_basic(|stream| &stream.receives),
                    first_basic(|stream| &stream.sends)
                        .filter(|_| !self.lines.sends_clue_media(*kind, wants)),
                ),
                Role::Ours(encoding) => (None, configured(wants.sending, encoding)),
                Role::Theirs(encoding) => (configured(wants.receiving, encoding), None),
                Role::Slides => (Some(Payload::Slides), Some(Payload::Slides)),
                Role::Spare => (None, None),
            };
            let mut stream = Stream {
                line: *id,
                kind: *kind,
                encoding: match role {
                    Role::Ours(encoding) | Role::Theirs(encoding) => Some(encoding.clone()),
                    Role::Basic | Role::Slides | Role::Spare => None,
                },
                label: (line
                    .ours
                    .label
                    .clone()
                    .filter(|_| matches!(role, Role::Ours(_))))
                .or_else(|| line.theirs.as_ref()?.label.clone()),
                wire: Wire {
                    latch,
                    carriage,
                    ..wire
                },
                direction: line.flow(),
                h264,
                bits_per_second: None,
                receives: receives.filter(|_| line.flow().receive),
                sends: sends.filter(|_| line.flow().send),
            };
            stream.limit_to(line.bits_per_second());
            streams.push(stream);
        }
        streams
    }

    fn note_proposed(&mut self, lines: &Lines) {
        for role in lines.0.iter().filter_map(Line::role) {
            if matches!(role, Role::Slides | Role::Ours(_)) && !self.proposed.contains(role) {
                self.proposed.push(role.clone());
            }
        }
    }

    /// Our encodings that should have a line and have none.
    fn unlisted<'a>(&self, wants: Wants<'a>) -> impl Iterator<Item = &'a Encoding> {
        wants.encodings.iter().filter(move |encoding| {
            let role = Role::Ours(encoding.id.clone());
            let configured = wants
                .sending
                .iter()
                .any(|choice| choice.encoding == encoding.id);
            let due = configured || (wants.provides && !self.proposed.contains(&role));
            due && self.lines.with_role(&role).is_none()
        })
    }

    fn commit(&mut self, lines: Lines, peer_total: Option<u64>) {
        self.peer_total = peer_total;
        let controlled = lines.0.iter().filter(|line| line.is_grouped());
        self.clue_kinds.extend(controlled.filter_map(Line::kind));
        self.was_heard |= lines.peer_listens();
        self.note_proposed(&lines);
        if lines.channel().is_none() {
            self.proposed.retain(|role| *role == Role::Slides);
        }
        self.pattern.follow(&lines);
        self.rounds += 1;
        let agreement = |(index, line): (usize, &Line)| match self.lines.0.get(index) {
            Some(old) if old.ours == line.ours && old.theirs == line.theirs => {
                self.agreements[index].clone()
            }
            _ => line.agreement(),
        };
        self.agreements = lines.0.iter().enumerate().map(agreement).collect();
        self.lines = lines;
        self.offered = None;
    }

    /// The text of these lines. The version steps only when they differ (RFC 3264 8).
    fn write(&mut self, lines: &Lines) -> String {
        let grouped = lines.0.iter().filter(|line| line.is_grouped());
        let description = Description {
            clue_group: grouped.filter_map(|line| line.ours.mid.clone()).collect(),
            group_name: self.style.group_name.clone(),
            media: lines.0.iter().map(|line| line.ours.clone()).collect(),
            bits_per_second: None,
        };
        if description != self.last_written {
            self.origin.version += 1;
            self.last_written = description;
        }
        self.last_written.write(self.origin)
    }
}
