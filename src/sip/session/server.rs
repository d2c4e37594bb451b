//! Answers the peer's INVITEs (RFC 3261 13.3 and 14.2, RFC 3262 section 3).

use std::time::{Duration, Instant};

use rand::RngExt;

use super::{EndReason, Event, Negotiation, Phase, Session};
use crate::sip::capabilities::{PRECONDITION, RELIABLE_PROVISIONAL, peer_supports};
use crate::sip::identity::asks_for_privacy;
use crate::sip::message::{Request, Response};
use crate::sip::timer::{Backoff, T2, TIMEOUT};

/// How long an INVITE may wait for [`Session::accept`]. A longer wait would need a provisional
/// response every minute (RFC 3261 13.3.1.1).
pub(super) const ACCEPT_LIMIT: Duration = Duration::from_secs(60);

/// A response that is repeated until the peer acknowledges it.
#[derive(Debug)]
pub(super) struct Repeated {
    response: Response,
    backoff: Backoff,
    give_up_at: Instant,
}

impl Repeated {
    fn new(response: Response, cap: Duration, now: Instant) -> Self {
        Self {
            response,
            backoff: Backoff::new(now, cap),
            give_up_at: now + TIMEOUT,
        }
    }

    pub(super) fn deadline(&self) -> Instant {
        self.backoff.next().min(self.give_up_at)
    }

    fn poll(&mut self, now: Instant) -> Option<Response> {
        self.backoff.fire(now).then(|| self.response.clone())
    }
}

/// The state of our reliable 183.
#[derive(Debug)]
enum Progress {
    NotWanted,
    Wanted,
    Sent { rseq: u32, repeated: Repeated },
    Acknowledged,
}

/// An INVITE that has had no final response.
#[cfg_attr(test, derive(Debug))]
pub(super) struct ServerInvite {
    request: Request,
    /// Our answer or offer, until a response carries it.
    sdp: Option<String>,
    progress: Progress,
    accepted: bool,
    give_up_at: Instant,
}

impl ServerInvite {
    pub(super) fn deadline(&self) -> Instant {
        match &self.progress {
            Progress::Sent { repeated, .. } => repeated.deadline().min(self.give_up_at),
            _ => self.give_up_at,
        }
    }

    pub(super) fn has_sent_sdp(&self) -> bool {
        matches!(
            self.progress,
            Progress::Sent { .. } | Progress::Acknowledged
        )
    }

    pub(super) fn sequence(&self) -> u32 {
        self.request.headers.sequence()
    }

    /// Whether this RAck names our unacknowledged 183.
    fn awaits(&self, rack: &str) -> bool {
        let Progress::Sent { rseq, .. } = self.progress else {
            return false;
        };
        let words: Vec<_> = rack.split_ascii_whitespace().collect();
        matches!(words[..], [response, request, "INVITE"]
            if response.parse() == Ok(rseq) && request.parse() == Ok(self.sequence()))
    }
}

impl Session {
    /// Whether the caller can take a reliable provisional response.
    pub(crate) fn supports_reliable_progress(&self) -> bool {
        self.peer_supports_reliable_progress
    }

    /// Sends our SDP for the first INVITE in a reliable 183, once there is one. Does nothing
    /// without [`Self::supports_reliable_progress`].
    pub(crate) fn progress(&mut self, now: Instant) {
        if let Some(invite) = &mut self.server_invite
            && self.peer_supports_reliable_progress
            && !invite.accepted
            && matches!(invite.progress, Progress::NotWanted)
        {
            invite.progress = Progress::Wanted;
            self.advance_server_invite(now);
        }
    }

    /// Sends the 200 to the first INVITE as soon as the rules allow.
    pub(crate) fn accept(&mut self, now: Instant) {
        if let Some(invite) = &mut self.server_invite {
            invite.accepted = true;
            self.advance_server_invite(now);
        }
    }

    pub(super) fn on_first_invite(&mut self, invite: Request, now: Instant) {
        self.phase = Phase::Early;
        self.peer_supports_reliable_progress = peer_supports(&invite.headers, RELIABLE_PROVISIONAL);
        self.peer_is_private = asks_for_privacy(&invite.headers);
        self.dialog.establish_from_request(&invite.headers);
        self.open_server_invite(invite, now);
    }

    pub(super) fn on_reinvite(&mut self, invite: Request, now: Instant) {
        if let Some(refusal) = self.refusal_of_crossing_offer(&invite) {
            return self.respond(refusal);
        }
        // RFC 5407 3.1.4: a re-INVITE that overtakes the ACK shows that our 2xx arrived.
        self.unacknowledged = None;
        self.establish();
        self.dialog.refresh_target(&invite.headers);
        self.open_server_invite(invite, now);
    }

    fn open_server_invite(&mut self, request: Request, now: Instant) {
        let (negotiation, event) = match request.sdp() {
            Some(sdp) => (Negotiation::AnswerOwedToInvite, Event::Offer(sdp.into())),
            None => (Negotiation::OfferOwed, Event::OfferWanted),
        };
        self.negotiation = negotiation;
        self.emit(event);
        self.server_invite = Some(ServerInvite {
            request,
            sdp: None,
            progress: Progress::NotWanted,
            accepted: matches!(self.phase, Phase::Established),
            give_up_at: now + ACCEPT_LIMIT,
        });
    }

    pub(super) fn supply_invite_sdp(&mut self, sdp: String, now: Instant) {
        if let Some(invite) = &mut self.server_invite {
            invite.sdp = Some(sdp);
        }
        self.advance_server_invite(now);
    }

    /// Sends the 183 or the 200, if one is wanted and allowed.
    pub(super) fn advance_server_invite(&mut self, now: Instant) {
        let Some(invite) = &mut self.server_invite else {
            return;
        };
        let ready = match invite.progress {
            Progress::NotWanted | Progress::Wanted => invite.sdp.is_some(),
            // RFC 3262 section 3: no 2xx while a provisional response with SDP is unacknowledged.
            Progress::Sent { .. } => false,
            Progress::Acknowledged => !matches!(self.negotiation, Negotiation::AnswerOwedTo(_)),
        };
        let status = match invite.progress {
            Progress::Wanted if ready => 183,
            _ if ready && invite.accepted => 200,
            _ => return,
        };
        let mut response = self.dialog.response(&invite.request, status);
        self.capabilities.advertise(&mut response.headers);
        if let Some(sdp) = invite.sdp.take() {
            response = response.with_sdp(sdp);
        }
        if status == 183 {
            let mut required = vec![RELIABLE_PROVISIONAL];
            required.extend(
                peer_supports(&invite.request.headers, PRECONDITION).then_some(PRECONDITION),
            );
            let rseq = self.random.random_range(1..1 << 31);
            response.headers.push("Require", required.join(", "));
            response.headers.push("RSeq", format!("{rseq}"));
            let repeated = Repeated::new(response.clone(), TIMEOUT, now);
            invite.progress = Progress::Sent { rseq, repeated };
        } else {
            self.timer
                .grant(&invite.request.headers, &mut response, now);
            self.server_invite = None;
            self.unacknowledged = Some(Repeated::new(response.clone(), T2, now));
        }
        self.respond(response);
    }

    /// Whether the caller has acknowledged the SDP in our 183.
    pub(super) fn peer_has_early_sdp(&self) -> bool {
        self.server_invite
            .as_ref()
            .is_some_and(|invite| matches!(invite.progress, Progress::Acknowledged))
    }

    /// RFC 3262 sections 3 and 5.
    pub(super) fn on_prack(&mut self, prack: Request, now: Instant) {
        let rack = prack.headers.get("RAck").unwrap_or_default();
        let Some(invite) = self.server_invite.as_mut().filter(|it| it.awaits(rack)) else {
            return self.refuse(&prack, 481, "RAck matches no unacknowledged response");
        };
        invite.progress = Progress::Acknowledged;
        let ok = self.dialog.response(&prack, 200);
        match (&self.negotiation, prack.sdp()) {
            (Negotiation::OfferedInResponse, Some(answer)) => {
                self.respond(ok);
                self.take_answer(answer);
            }
            (Negotiation::OfferedInResponse, None) => {
                self.respond(ok);
                self.fail(488, "the PRACK has no answer", now);
            }
            (Negotiation::Stable, Some(offer)) => {
                self.emit(Event::Offer(offer.to_owned()));
                self.negotiation = Negotiation::AnswerOwedTo(prack);
            }
            _ => self.respond(ok),
        }
        self.advance_server_invite(now);
    }

    pub(super) fn on_ack(&mut self, ack: &Request, now: Instant) {
        let matches = |ok: &mut Repeated| {
            self.dialog.is_from_peer(ack)
                && ok.response.headers.sequence() == ack.headers.sequence()
        };
        if self.unacknowledged.take_if(matches).is_none() {
            return;
        }
        if matches!(self.negotiation, Negotiation::OfferedInResponse) {
            match ack.sdp() {
                Some(answer) => self.take_answer(answer),
                None => self.fail(488, "the ACK has no answer", now),
            }
        }
        self.establish();
        self.send_deferred_bye(now);
    }

    /// Sends a final response other than 2xx to the peer's INVITE, if one is open.
    pub(super) fn refuse_invite(
        &mut self,
        status: u16,
        explain: impl FnOnce(Response) -> Response,
    ) {
        if let Some(invite) = self.server_invite.take() {
            self.respond(explain(self.dialog.response(&invite.request, status)));
            if !invite.has_sent_sdp() {
                self.negotiation = Negotiation::Stable;
            }
        }
    }

    pub(super) fn on_server_timeout(&mut self, now: Instant) {
        if let Some(invite) = &mut self.server_invite {
            match &mut invite.progress {
                Progress::Sent { repeated, .. } if repeated.give_up_at <= now => {
                    self.fail(504, "no PRACK arrived", now);
                }
                Progress::Acknowledged if invite.give_up_at <= now => {
                    self.fail(
                        580,
                        &format!("the preconditions were not met within {ACCEPT_LIMIT:?}"),
                        now,
                    );
                }
                _ if invite.give_up_at <= now => {
                    self.fail(
                        480,
                        &format!("the INVITE was not accepted within {ACCEPT_LIMIT:?}"),
                        now,
                    );
                }
                Progress::Sent { repeated, .. } => {
                    if let Some(response) = repeated.poll(now) {
                        self.respond(response);
                    }
                }
                _ => {}
            }
        }
        // RFC 3261 13.3.1.4.
        if self
            .unacknowledged
            .take_if(|ok| ok.give_up_at <= now)
            .is_some()
        {
            self.fail(408, "no ACK arrived", now);
            self.send_deferred_bye(now);
        } else if let Some(ok) = self.unacknowledged.as_mut().and_then(|ok| ok.poll(now)) {
            self.respond(ok);
        }
    }

    /// RFC 3261 9.2. The stack has already answered the CANCEL itself.
    pub(super) fn on_cancel(&mut self, cancel: &Request, now: Instant) {
        let open = self.server_invite.as_ref().map(ServerInvite::sequence);
        if open != Some(cancel.headers.sequence()) {
            return;
        }
        self.refuse_invite(487, |refusal| refusal.because("the INVITE was cancelled"));
        if matches!(self.phase, Phase::Early) {
            let reason = super::closing::stated_reason(cancel);
            self.end(EndReason::Cancelled { reason }, now);
        }
    }
}
