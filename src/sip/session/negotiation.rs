//! Whose turn it is in offer and answer, and which message carries each (RFC 6337, RFC 3311).

use std::time::{Duration, Instant};

use rand::RngExt;

use super::{EndReason, Event, Phase, Role, Session};
use crate::sip::Method;
use crate::sip::message::{Request, Response};
use crate::sip::timer::TIMEOUT;

#[derive(Debug)]
pub(super) enum Negotiation {
    Stable,
    /// Our user owes the answer to the offer in the peer's INVITE.
    AnswerOwedToInvite,
    /// Our user owes the answer to the offer in this UPDATE or PRACK.
    AnswerOwedTo(Request),
    /// Our user owes the offer that the peer's INVITE lacks.
    OfferOwed,
    /// Our offer is in a response to INVITE, and the PRACK or ACK brings the answer.
    OfferedInResponse,
    /// Our offer is in the INVITE or UPDATE with this number.
    OfferedInRequest(u32),
}

impl Session {
    /// Whether [`Self::offer`] may start an exchange now. In an early dialog that is so once the
    /// first exchange has completed reliably.
    pub(crate) fn can_offer(&self, now: Instant) -> bool {
        let dialog_allows = match self.phase {
            Phase::Idle => self.role == Role::Caller,
            Phase::Early => self.peer_has_early_sdp() || self.has_early_answer(),
            // RFC 3261 14.1: one INVITE at a time, in either direction.
            Phase::Established => self.server_invite.is_none() && self.client_invite.is_none(),
            Phase::Ended(_) => false,
        };
        dialog_allows
            && matches!(self.negotiation, Negotiation::Stable)
            && self.unacknowledged.is_none()
            && self.retry_at.is_none_or(|at| at <= now)
    }

    /// Whether the peer may not yet have our 200 to its INVITE.
    pub(crate) fn awaits_ack(&self) -> bool {
        self.unacknowledged.is_some()
    }

    /// Makes an offer: in the response if the peer's INVITE had none, in UPDATE in an early
    /// dialog, and otherwise in INVITE. One that is out of turn fails with 491, unsent.
    pub(crate) fn offer(&mut self, sdp: impl Into<String>, now: Instant) {
        if matches!(self.negotiation, Negotiation::OfferOwed) {
            self.negotiation = Negotiation::OfferedInResponse;
            self.supply_invite_sdp(sdp.into(), now);
        } else if !self.can_offer(now) {
            self.emit(Event::OfferFailed { status: 491 });
        } else if matches!(self.phase, Phase::Early) {
            let update = self.update().with_sdp(sdp.into());
            self.negotiation = Negotiation::OfferedInRequest(update.headers.sequence());
            self.send(update);
        } else {
            self.send_invite(sdp.into(), now);
        }
    }

    /// Answers the latest [`Event::Offer`]. Does nothing if the peer has withdrawn it.
    pub(crate) fn answer(&mut self, sdp: impl Into<String>, now: Instant) {
        if matches!(self.negotiation, Negotiation::AnswerOwedToInvite) {
            self.negotiation = Negotiation::Stable;
            self.supply_invite_sdp(sdp.into(), now);
        } else if let Some(request) = self.take_unanswered_request() {
            let ok = self.acceptance(&request, now);
            self.respond(ok.with_sdp(sdp.into()));
            self.advance_server_invite(now);
        }
    }

    /// Refuses the latest [`Event::Offer`] or [`Event::OfferWanted`]. That ends the call if it
    /// came from the first INVITE or from a PRACK, and otherwise leaves the call as it was.
    pub(crate) fn refuse_offer(
        &mut self,
        status: u16,
        warning_code: u16,
        cause: &str,
        now: Instant,
    ) {
        match self.take_unanswered_request() {
            Some(update) if update.method == Method::Update => {
                let refusal = self.dialog.response(&update, status);
                self.respond(refusal.with_warning(warning_code, cause));
                return self.advance_server_invite(now);
            }
            // RFC 6337 2.3: a PRACK cannot be refused, so the INVITE is.
            Some(prack) => self.respond(self.dialog.response(&prack, 200)),
            None => match self.negotiation {
                Negotiation::AnswerOwedToInvite | Negotiation::OfferOwed => {}
                _ => return,
            },
        }
        self.refuse_invite(status, |refusal| refusal.with_warning(warning_code, cause));
        if matches!(self.phase, Phase::Early) {
            let cause = cause.to_owned();
            self.end(EndReason::Local { cause }, now);
        }
    }

    /// The UPDATE or PRACK whose offer our user has yet to answer.
    pub(super) fn take_unanswered_request(&mut self) -> Option<Request> {
        match std::mem::replace(&mut self.negotiation, Negotiation::Stable) {
            Negotiation::AnswerOwedTo(request) => Some(request),
            other => {
                self.negotiation = other;
                None
            }
        }
    }

    /// RFC 3311 5.2.
    pub(super) fn on_update(&mut self, update: Request, now: Instant) {
        let offer = update.sdp().map(str::to_owned);
        if offer.is_some()
            && let Some(refusal) = self.refusal_of_crossing_offer(&update)
        {
            return self.respond(refusal);
        }
        self.dialog.refresh_target(&update.headers);
        match offer {
            Some(offer) => {
                self.negotiation = Negotiation::AnswerOwedTo(update);
                self.emit(Event::Offer(offer));
            }
            None => {
                let ok = self.acceptance(&update, now);
                self.respond(ok);
            }
        }
    }

    /// RFC 6337 4.3: 491 while a request of ours is in the way, 500 while one of the peer's is.
    pub(super) fn refusal_of_crossing_offer(&mut self, request: &Request) -> Option<Response> {
        let is_invite = request.method == Method::Invite;
        let invite_is_open = self
            .server_invite
            .as_ref()
            .is_some_and(|invite| is_invite || !invite.has_sent_sdp());
        if matches!(self.negotiation, Negotiation::OfferedInRequest(_))
            || (is_invite && self.client_invite.is_some())
        {
            let refusal = self.dialog.response(request, 491);
            Some(refusal.because("a request of ours is pending"))
        } else if invite_is_open || !matches!(self.negotiation, Negotiation::Stable) {
            let seconds = self.random.random_range(0..=10_u8);
            let refusal = self.dialog.response(request, 500);
            let refusal = refusal.with("Retry-After", seconds.to_string());
            Some(refusal.because("an earlier request is still in progress"))
        } else {
            None
        }
    }

    pub(super) fn is_offering_in(&self, sequence: u32) -> bool {
        matches!(self.negotiation, Negotiation::OfferedInRequest(ours) if ours == sequence)
    }

    pub(super) fn take_answer(&mut self, sdp: &str) {
        self.negotiation = Negotiation::Stable;
        self.emit(Event::Answer(sdp.to_owned()));
    }

    /// Voids our offer, if the request with this number carried it.
    pub(super) fn void_offer(&mut self, sequence: u32, status: u16) {
        if self.is_offering_in(sequence) {
            self.negotiation = Negotiation::Stable;
            self.emit(Event::OfferFailed { status });
        }
    }

    /// How long a refusal of our re-INVITE or UPDATE asks us to wait.
    pub(super) fn retry_delay(&mut self, refusal: &Response) -> Option<Duration> {
        if refusal.status == 491 {
            // RFC 3261 14.1: in units of 10 ms, and longer for the owner of the Call-ID.
            let units = match self.role {
                Role::Caller => 210..=400,
                Role::Callee => 0..=200,
            };
            return Some(Duration::from_millis(10) * self.random.random_range(units));
        }
        Some(refusal.retry_after()?.min(TIMEOUT))
    }

    pub(super) fn emit(&mut self, event: Event) {
        if !self.has_ended() {
            self.events.push_back(event);
        }
    }
}
