//! One m-line, as both sides last stated it, and what it is used for.

use std::net::SocketAddr;

use super::floor::SLIDES_LABEL;
use super::{ChannelTerms, FloorTerms, Wants};
use crate::call::{Kind, formats};
use crate::clue::EncodingId;
use crate::media::plan::{LineId, Wire};
use crate::sdp::{Direction, H264Parameters, Media};

/// How to send and receive on an RTP line.
pub(super) type Agreement = (Wire, Option<H264Parameters>);

#[derive(Clone, Debug)]
pub(super) struct Line {
    pub ours: Media,
    /// `None` for a closed line, and for a new one until it is answered.
    pub theirs: Option<Media>,
    pub usage: Usage,
}

#[derive(Clone, Debug)]
pub(super) enum Usage {
    /// Port 0. The place can be used again.
    Closed,
    /// The CLUE data channel, with its terms once they are agreed.
    Channel(Option<ChannelTerms>),
    /// Floor control, with its terms once they are agreed.
    Floor(Option<FloorTerms>),
    Rtp {
        id: LineId,
        kind: Kind,
        role: Role,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Role {
    /// Outside the CLUE group.
    Basic,
    /// Outside the CLUE group, with `a=content:slides`.
    Slides,
    /// One of our encodings.
    Ours(EncodingId),
    /// One of the peer's encodings.
    Theirs(EncodingId),
    /// In the CLUE group, but no encoding of either side.
    Spare,
}

impl Role {
    /// The most that we would let flow.
    pub fn direction(&self, wants: Wants) -> Direction {
        match self {
            Role::Basic | Role::Slides => Direction::BOTH,
            Role::Ours(encoding) if !wants.paused.contains(encoding) => Direction::SEND,
            Role::Theirs(_) => Direction::RECEIVE,
            Role::Ours(_) | Role::Spare => Direction::INACTIVE,
        }
    }

    /// The label of our line, which may have one already. In CLUE only a sender labels its lines
    /// (RFC 8848 4.4.2).
    pub fn label(&self, known: Option<&str>) -> Option<String> {
        match self {
            Role::Ours(encoding) => Some(encoding.to_string()),
            Role::Slides => Some(known.unwrap_or(SLIDES_LABEL).to_owned()),
            _ => None,
        }
    }
}

impl Line {
    pub fn closed(media: &Media) -> Line {
        Line {
            ours: media.closed(),
            theirs: None,
            usage: Usage::Closed,
        }
    }

    pub fn close(&mut self) {
        *self = Line::closed(&self.ours);
    }

    pub fn is_open(&self) -> bool {
        !matches!(self.usage, Usage::Closed)
    }

    pub fn is_grouped(&self) -> bool {
        match &self.usage {
            Usage::Closed | Usage::Floor(_) => false,
            Usage::Channel(_) => true,
            Usage::Rtp { role, .. } => !matches!(role, Role::Basic | Role::Slides),
        }
    }

    pub fn role(&self) -> Option<&Role> {
        match &self.usage {
            Usage::Rtp { role, .. } => Some(role),
            _ => None,
        }
    }

    pub fn kind(&self) -> Option<Kind> {
        match self.usage {
            Usage::Rtp { kind, .. } => Some(kind),
            _ => None,
        }
    }

    pub fn is_basic(&self, kind: Kind) -> bool {
        self.kind() == Some(kind) && self.role() == Some(&Role::Basic)
    }

    pub fn local_address(&self) -> Option<SocketAddr> {
        Some(SocketAddr::new(self.ours.address?, self.ours.port))
    }

    /// Whether the peer's address on a line is one that ours can reach.
    pub fn reaches(&self, theirs: &Media) -> bool {
        let addresses = self.ours.address.zip(theirs.address);
        addresses.is_some_and(|(ours, theirs)| ours.is_ipv4() == theirs.is_ipv4())
    }

    /// The directions that both sides allow. The address 0.0.0.0 is a hold (RFC 3264 8.4).
    pub fn flow(&self) -> Direction {
        let listens = |theirs: &&Media| theirs.address.is_some_and(|ip| !ip.is_unspecified());
        let theirs = self.theirs.as_ref().filter(listens);
        theirs.map_or(Direction::INACTIVE, |theirs| {
            self.ours.direction.and(theirs.direction.reversed())
        })
    }

    /// The lower of the bandwidths that the two sides state.
    pub fn bits_per_second(&self) -> Option<u64> {
        let theirs = self
            .theirs
            .as_ref()
            .and_then(|theirs| theirs.bits_per_second);
        self.ours.bits_per_second.into_iter().chain(theirs).min()
    }

    pub fn exceeded_ceiling(&self, wants: Wants) -> Option<u64> {
        let Role::Theirs(id) = self.role()? else {
            return None;
        };
        let ceiling = *wants.appetite.ceilings.get(id)?;
        (self.bits_per_second()? > ceiling).then_some(ceiling)
    }

    pub fn agreement(&self) -> Option<Agreement> {
        formats::agree(&self.ours, self.theirs.as_ref()?, self.kind()?)
    }
}

/// The m-lines of one description, in order.
#[derive(Clone, Debug, Default)]
pub(super) struct Lines(pub Vec<Line>);

impl Lines {
    pub fn channel(&self) -> Option<&ChannelTerms> {
        self.0.iter().find_map(|line| match &line.usage {
            Usage::Channel(terms) => terms.as_ref(),
            _ => None,
        })
    }

    pub fn floor(&self) -> Option<&FloorTerms> {
        self.0.iter().find_map(|line| match &line.usage {
            Usage::Floor(terms) => terms.as_ref(),
            _ => None,
        })
    }

    pub fn with_role(&self, role: &Role) -> Option<&Line> {
        self.0.iter().find(|line| line.role() == Some(role))
    }

    pub fn peer_listens(&self) -> bool {
        self.0
            .iter()
            .any(|line| line.kind() == Some(Kind::Audio) && line.flow().send)
    }

    pub fn has_basic(&self, kind: Kind) -> bool {
        self.0.iter().any(|line| line.is_basic(kind))
    }

    pub fn sends_clue_media(&self, kind: Kind, wants: Wants) -> bool {
        let configured = wants
            .sending
            .iter()
            .map(|choice| Role::Ours(choice.encoding.clone()));
        let mut lines = configured.filter_map(|role| self.with_role(&role));
        lines.any(|line| line.kind() == Some(kind) && line.flow().send)
    }

    /// Whether CLUE carries a kind both ways, so that its plain lines can go (RFC 8848 4.5.4.1).
    pub fn clue_replaces(&self, kind: Kind, wants: Wants) -> bool {
        let can_receive =
            |line: &Line| line.kind() == Some(kind) && line.is_grouped() && line.flow().receive;
        self.sends_clue_media(kind, wants)
            && wants.appetite.kinds.contains(&kind)
            && self.0.iter().any(can_receive)
    }

    /// Holds each of the peer's encodings to its share of its group's bandwidth.
    pub fn cap_bandwidths(&mut self, wants: Wants) {
        for line in &mut self.0 {
            if let Some(ceiling) = line.exceeded_ceiling(wants) {
                line.ours.bits_per_second = Some(ceiling);
            }
        }
    }

    pub fn close_replaced(&mut self, wants: Wants) {
        for kind in Kind::ALL {
            if self.clue_replaces(kind, wants) {
                self.0
                    .iter_mut()
                    .filter(|line| line.is_basic(kind))
                    .for_each(Line::close);
            }
        }
    }
}
