//! Leads a request that is outside any dialog to its conference (TS 24.103 5.3.2).

use std::sync::Arc;

use jiff::Timestamp;
use tokio::sync::mpsc::error::TrySendError;
use tracing::{error_span, field, info};

use super::meeting::{Command, Handle};
use super::metrics::Outcome;
use super::{ConferenceId, ConferenceRecord, Ending, Errand, Focus, Need, Refusal, contact};
use crate::call::CLUE_FEATURE;
use crate::sip::{Contact, Incoming, Method};

/// A call to `sip:conf=ID@host` joins conference `ID`, and creates it if need be (RFC 4240 5).
const NAMED_CONFERENCE: &str = "conf=";

/// The ID in the user part of a URI, and whether a call is to create that conference.
fn named_by(user: &str) -> (&str, bool) {
    match user.split_at_checked(NAMED_CONFERENCE.len()) {
        Some((prefix, id)) if prefix.eq_ignore_ascii_case(NAMED_CONFERENCE) => (id, true),
        _ => (user, false),
    }
}

impl Focus {
    pub fn take(self: &Arc<Self>, request: Incoming) {
        match self.errand_of(&request) {
            Some(errand) if !self.serves(&errand) && !request.is_handed_over() => {
                tokio::spawn(self.clone().take_or_hand_over(request, errand));
            }
            _ => self.take_here(request),
        }
    }

    /// `None` if it names no conference or the factory, so that any node can answer it.
    fn errand_of(&self, request: &Incoming) -> Option<Errand> {
        let user = request.user().filter(|_| !self.stopping.is_cancelled())?;
        let (id, is_named) = named_by(&user);
        let (conference, need) = match (request.method(), self.is_factory(&user)) {
            (_, true) => return None,
            (Method::Invite, _) if is_named => (id.parse().ok()?, Need::Create),
            (Method::Options, _) => (id.parse().ok()?, Need::Look),
            _ => (id.parse().ok()?, Need::Use),
        };
        Some(Errand { conference, need })
    }

    pub(super) fn take_here(self: &Arc<Self>, request: Incoming) {
        let user = request.user().unwrap_or_default();
        match self.route(&request, &user) {
            Err(refusal) => self.refuse(request, &refusal),
            Ok(None) => {
                request.answer_options(&Contact {
                    features: vec![CLUE_FEATURE],
                    ..contact(&user)
                });
            }
            Ok(Some(conference)) => match conference.commands.try_reserve() {
                Ok(permit) => permit.send(Command::Request(Box::new(request))),
                Err(TrySendError::Full(())) => {
                    let limit = conference.commands.max_capacity();
                    self.refuse(request, &Refusal::TooMany(limit, "requests that wait"));
                }
                Err(TrySendError::Closed(())) => {
                    let cause = "the conference has just ended";
                    self.refuse(request, &Refusal::Unavailable(cause));
                }
            },
        }
    }

    /// The conference that a request is for. `None` for an OPTIONS that asks about the server, or
    /// about a conference that an INVITE would create (RFC 3261 11.2).
    fn route(self: &Arc<Self>, request: &Incoming, user: &str) -> Result<Option<Handle>, Refusal> {
        self.check_request(request)?;
        let (id, is_named) = named_by(user);
        let missing = match self.find(id) {
            Ok(conference) => return Ok(Some(conference)),
            Err(missing) => missing,
        };
        let creates = is_named || self.is_factory(user);
        match request.method() {
            Method::Options if creates || user.is_empty() => Ok(None),
            Method::Invite if creates => {
                let id = match self.is_factory(user) {
                    true => ConferenceId::random(),
                    false => id.parse()?,
                };
                let record = ConferenceRecord {
                    ad_hoc: true,
                    ..self.blank_record(id)
                };
                match self.open(record, None) {
                    // Another first caller has been quicker.
                    Err(Refusal::Exists(id)) => self.find(id.as_str()).map(Some),
                    opened => opened.map(Some),
                }
            }
            _ => Err(missing),
        }
    }

    /// What no request gets past, whomever it is for.
    pub fn check_request(&self, request: &Incoming) -> Result<(), Refusal> {
        if self.stopping.is_cancelled() {
            return Err(Refusal::Unavailable("the focus is shutting down"));
        }
        // This is how a dispatcher learns to send its calls elsewhere.
        if request.method() == Method::Options {
            self.check_not_draining()?;
        }
        if self.outgoing.contains(request.call_id()) {
            return Err(Refusal::Loop);
        }
        Ok(())
    }

    pub fn refuse(&self, request: Incoming, refusal: &Refusal) {
        let (status, cause) = (refusal.sip_status(), refusal.to_string());
        if request.method() == Method::Invite {
            let user = request.user().unwrap_or_default();
            let id: Option<ConferenceId> = named_by(&user).0.parse().ok();
            let name = id.as_ref().map(field::display);
            let conference = error_span!(parent: None, "conference", id = name);
            let call = error_span!(parent: &conference, "call", call_id = request.call_id());
            call.in_scope(|| info!(status, cause, "refused a call"));
            self.metrics.count_call(Outcome::Refused);
            self.records.add(Ending {
                call_id: Some(request.call_id()),
                conference: id.as_ref(),
                participant: None,
                identity: &request.origin().identity,
                is_outgoing: false,
                outcome: Outcome::Refused,
                clue: false,
                started_at: Timestamp::now(),
                answered_at: None,
                status: Some(status),
                reason: &cause,
            });
        }
        request.refuse(status, &cause);
    }
}
