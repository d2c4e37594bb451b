//! One call of a conference, from its INVITE to a while after its end.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use jiff::Timestamp;
use tracing::Span;

use super::dial_out::Dial;
use super::services::Usage;
use crate::call::{self, Controls, Goal, Phase, Remote, Status, Stream};
use crate::conference::{ANONYMOUS, Keypad, Viewing};
use crate::focus::metrics::Outcome;
use crate::focus::shares::Share;
use crate::focus::{ConferenceId, Ending, GuestId, Participant};
use crate::media::plan::PartyId;
use crate::roster::{Disconnection, Endpoint, EndpointStatus, Medium, User};
use crate::sip::{self, EndReason};

/// The characters of an m-line's label that subscribers are shown.
const MAX_LABEL: usize = 64;

pub(super) struct Member {
    pub origin: sip::Origin,
    /// A call that we place gets it from its own task.
    pub call_id: Arc<OnceLock<String>>,
    pub remote: Remote,
    pub status: Status,
    pub span: Span,
    /// When its INVITE came, until its set-up has been timed.
    pub invited: Option<Instant>,
    pub started_at: Timestamp,
    pub answered_at: Option<Timestamp>,
    pub has_spoken_clue: bool,
    pub is_creator: bool,
    pub is_moderator: bool,
    pub muted: bool,
    pub viewing: Viewing,
    pub is_in_spotlight: bool,
    /// For a call that whoever steers the conference owns. `remote` then leads nowhere.
    pub guest: Option<GuestId>,
    /// A guest whose audio is not joined to the conference.
    pub is_silenced: bool,
    pub keypad: Keypad,
    /// For a call that we place.
    pub dial: Option<Dial>,
    /// The call that this one takes over from, once it is established (RFC 3891).
    pub replaces: Option<PartyId>,
    /// Whom to call once it is established (RFC 5366).
    pub recipients: Vec<(sip::Target, Share)>,
    /// That of its caller, or of whoever had it placed.
    pub share: Option<Share>,
    /// The REFER that waits for the call to end.
    pub removal: Option<Usage>,
    /// As the event stream last showed it.
    pub told: Option<Participant>,
}

/// How a call ended.
pub(super) struct Departure {
    pub method: Disconnection,
    pub reason: String,
    /// What to tell someone who waited for the call to be answered.
    pub status: u16,
}

/// A call that subscribers still see as disconnected.
pub(super) struct Departed {
    pub party: PartyId,
    pub user: User,
    pub since: Instant,
}

impl Member {
    pub fn new(origin: sip::Origin, span: Span, goal: Goal) -> (Member, Controls) {
        let (remote, controls) = call::controls(goal);
        let member = Member {
            origin,
            call_id: Arc::default(),
            remote,
            status: Status::default(),
            span,
            invited: None,
            started_at: Timestamp::now(),
            answered_at: None,
            has_spoken_clue: false,
            is_creator: false,
            is_moderator: false,
            muted: false,
            viewing: Viewing::default(),
            is_in_spotlight: false,
            guest: None,
            is_silenced: false,
            keypad: Keypad::default(),
            dial: None,
            replaces: None,
            recipients: Vec::new(),
            share: None,
            removal: None,
            told: None,
        };
        (member, controls)
    }

    pub fn is_established(&self) -> bool {
        self.status.phase == Phase::Established
    }

    pub fn is_muted(&self) -> bool {
        self.muted || self.is_silenced
    }

    pub fn is_private(&self) -> bool {
        self.origin.private || self.status.private
    }

    fn endpoint_status(&self) -> EndpointStatus {
        match self.status.phase {
            Phase::Established if self.status.held => EndpointStatus::OnHold,
            Phase::Established if self.is_muted() => EndpointStatus::Muted,
            Phase::Established => EndpointStatus::Connected,
            Phase::Progressing(180) => EndpointStatus::Alerting,
            _ if self.dial.is_some() => EndpointStatus::DialingOut,
            _ => EndpointStatus::DialingIn,
        }
    }

    /// As the operator sees it, but for what changes all the time: its speech and its streams.
    pub fn describe(&self, id: PartyId) -> Participant {
        Participant {
            id,
            call_id: self.call_id.get().cloned(),
            identity: self.origin.identity.clone(),
            private: self.is_private(),
            status: self.endpoint_status(),
            muted: self.is_muted(),
            clue: self.status.clue.clone(),
            speaking: false,
            pinned: self.viewing.pinned,
            spotlight: self.is_in_spotlight,
            layout: self.layout(),
            streams: Vec::new(),
        }
    }

    /// For its record.
    pub fn ending<'a>(
        &'a self,
        (conference, id): (&'a ConferenceId, PartyId),
        departure: &'a Departure,
    ) -> Ending<'a> {
        let (joined, is_outgoing) = (self.is_established(), self.dial.is_some());
        Ending {
            call_id: self.call_id.get().map(String::as_str),
            conference: Some(conference),
            participant: Some(id),
            identity: &self.origin.identity,
            is_outgoing,
            outcome: if joined {
                Outcome::Joined
            } else {
                Outcome::Failed
            },
            clue: self.has_spoken_clue,
            started_at: self.started_at,
            answered_at: self.answered_at,
            status: (is_outgoing && !joined).then_some(departure.status),
            reason: &departure.reason,
        }
    }

    /// Of the many lines of a CLUE call, most are idle.
    pub fn streams_in_use(&self) -> impl Iterator<Item = &Stream> {
        self.status.streams.iter().filter(|stream| {
            stream.encoding.is_none() || stream.sends.is_some() || stream.receives.is_some()
        })
    }

    /// The URI by which the other participants know it (RFC 4575 5.6).
    pub fn entity(&self, id: PartyId) -> String {
        match self.is_private() {
            true => format!("sip:anonymous{}@anonymous.invalid", id.0),
            false => self.origin.identity.uri.clone(),
        }
    }

    /// The name by which the other participants know it.
    pub fn name(&self) -> Option<String> {
        match self.is_private() {
            true => Some(ANONYMOUS.to_owned()),
            false => self.origin.identity.display_name.clone(),
        }
    }

    /// As subscribers see it, now or after a departure.
    pub fn user(&self, id: PartyId, departure: Option<&Departure>) -> User {
        let in_use = self.streams_in_use();
        let media = in_use.filter(|_| departure.is_none()).map(|stream| Medium {
            id: stream.line.0,
            kind: stream.kind.name(),
            label: stream
                .encoding
                .as_ref()
                .filter(|_| !self.is_private())
                .map(|id| id.as_str().chars().take(MAX_LABEL).collect()),
            direction: stream.direction.reversed(),
        });
        let status = departure.map_or(self.endpoint_status(), |departure| {
            // The peer's own words could name it.
            let reason = if self.is_private() {
                "the call ended"
            } else {
                &departure.reason
            };
            EndpointStatus::Disconnected(departure.method, reason.to_owned())
        });
        let name = self.name();
        let (entity, dialed_out) = (self.entity(id), self.dial.is_some());
        let endpoint = Endpoint {
            entity: entity.clone(),
            status,
            dialed_out,
            media: media.collect(),
        };
        User {
            entity,
            name,
            moderator: self.is_moderator,
            endpoints: vec![endpoint],
        }
    }
}

impl Departure {
    pub fn booted(reason: &str) -> Departure {
        Departure {
            method: Disconnection::Booted,
            reason: reason.to_owned(),
            status: 487,
        }
    }

    pub fn unjoined() -> Departure {
        Departure {
            method: Disconnection::Departed,
            ..Departure::booted("no longer joined to the conference")
        }
    }

    pub fn failed(reason: String, status: u16) -> Departure {
        let busy = matches!(status, 486 | 600);
        let method = if busy {
            Disconnection::Busy
        } else {
            Disconnection::Failed
        };
        Departure {
            method,
            reason,
            status,
        }
    }

    /// `booted` says that the conference asked for the end.
    pub fn of(reason: &EndReason, booted: bool) -> Departure {
        let failed = Departure::failed(reason.to_string(), reason.status().unwrap_or(500));
        match reason {
            EndReason::Local { cause } if booted => Departure::booted(cause),
            // The call could not agree on media.
            EndReason::Local { .. } => Departure {
                status: 488,
                ..failed
            },
            EndReason::HungUp { .. } | EndReason::Cancelled { .. } => Departure {
                method: Disconnection::Departed,
                status: 487,
                ..failed
            },
            _ => failed,
        }
    }
}
