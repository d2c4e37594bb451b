//! Sends INVITEs and reads the responses to our requests (RFC 3261 13.2 and 14.1, RFC 3262
//! section 4, RFC 3311 5.3).

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::closing::reason_header;
use super::{EndReason, Event, Negotiation, Output, Phase, Role, Session};
use crate::sip::Method;
use crate::sip::capabilities::RELIABLE_PROVISIONAL;
use crate::sip::dialog::Dialog;
use crate::sip::digest::MAX_RETRIES;
use crate::sip::identity::{asks_for_privacy, name_in};
use crate::sip::message::{Headers, Request, Response, unquote};

/// How long our INVITE may ring.
pub(super) const RING_LIMIT: Duration = Duration::from_secs(180);
/// The most branches of a forked INVITE that are followed, and the most that are sent BYE.
const MAX_FORKS: usize = 16;

/// An INVITE of ours that has had no final response.
#[cfg_attr(test, derive(Debug))]
pub(super) struct ClientInvite {
    request: Request,
    next_hop: String,
    /// Whether it creates the dialog.
    pub(super) is_first: bool,
    /// What each callee has said so far, by its tag.
    forks: BTreeMap<String, Fork>,
    /// The provisional status that our user last heard of.
    progress: u16,
    retries: usize,
    give_up_at: Instant,
}

#[derive(Default)]
#[cfg_attr(test, derive(Debug))]
struct Fork {
    rseq: Option<u32>,
    /// SDP from a provisional response, which stands in if the 2xx has none.
    sdp: Option<String>,
}

impl ClientInvite {
    pub(super) fn deadline(&self) -> Instant {
        self.give_up_at
    }

    fn sequence(&self) -> u32 {
        self.request.headers.sequence()
    }

    /// RFC 3261 9.1. The stack holds it back until a provisional response has arrived.
    pub(super) fn cancel(&mut self, cause: &str, give_up_at: Instant) -> Output {
        self.give_up_at = give_up_at;
        Output::Request {
            request: self.request.cancel().with("Reason", reason_header(cause)),
            next_hop: self.next_hop.clone(),
        }
    }
}

impl Session {
    pub(super) fn send_invite(&mut self, sdp: String, now: Instant) {
        let is_first = matches!(self.phase, Phase::Idle);
        if is_first {
            self.phase = Phase::Early;
        }
        let mut request = self.dialog.request(Method::Invite);
        self.capabilities.advertise(&mut request.headers);
        self.timer.describe(&mut request.headers);
        request.headers.append(std::mem::take(&mut self.opening));
        let request = request.with_sdp(sdp);
        self.negotiation = Negotiation::OfferedInRequest(request.headers.sequence());
        self.client_invite = Some(ClientInvite {
            request: request.clone(),
            next_hop: self.dialog.next_hop().to_owned(),
            is_first,
            forks: BTreeMap::new(),
            progress: 100,
            retries: 0,
            give_up_at: now + RING_LIMIT,
        });
        self.send(request);
    }

    /// Sends our INVITE again if a correction meets its refusal (RFC 3261 22.2, RFC 4028 7.3).
    fn retry_invite(&mut self, refusal: &Response) -> bool {
        let sequence = refusal.headers.sequence();
        let is_offering = self.is_offering_in(sequence);
        let Some(invite) = self.client_invite.as_mut().filter(|it| {
            is_offering && it.retries < MAX_RETRIES && matches!(refusal.status, 401 | 407 | 422)
        }) else {
            return false;
        };
        let mut request = invite.request.clone();
        let is_authorized = self.authorizer.answer(&mut request, refusal);
        let is_lengthened = refusal.status == 422 && self.timer.raise_minimum(&refusal.headers);
        if !is_authorized && !is_lengthened {
            return false;
        }
        self.timer.describe(&mut request.headers);
        if invite.is_first {
            self.dialog.restart(&request);
        }
        self.dialog.renumber(&mut request);
        self.negotiation = Negotiation::OfferedInRequest(request.headers.sequence());
        invite.request = request.clone();
        invite.forks.clear();
        invite.retries += 1;
        let next_hop = invite.next_hop.clone();
        self.outputs
            .push_back(Output::Request { request, next_hop });
        true
    }

    /// Whether a reliable provisional response has answered the offer in our open INVITE.
    pub(super) fn has_early_answer(&self) -> bool {
        self.client_invite
            .as_ref()
            .is_some_and(|invite| !self.is_offering_in(invite.sequence()))
    }

    pub(super) fn on_response(&mut self, response: &Response, now: Instant) {
        let sequence = response.headers.sequence();
        if self.client_invite.as_ref().is_some_and(|it| it.is_first) {
            self.peer_is_private |= asks_for_privacy(&response.headers);
            self.callee_name = name_in(&response.headers).or(self.callee_name.take());
        }
        match response.headers.method() {
            Some(Method::Invite) if response.is_provisional() => self.on_provisional(response),
            _ if response.is_provisional() => {}
            Some(Method::Invite) if self.retry_invite(response) => {}
            Some(Method::Invite) => match self.take_client_invite(sequence) {
                Some(invite) if response.is_success() => self.on_accepted(invite, response, now),
                Some(invite) if invite.is_first => self.end(
                    EndReason::Refused {
                        status: response.status,
                        phrase: response.phrase.clone(),
                        warning: warning_text(response),
                    },
                    now,
                ),
                Some(_) => self.on_offer_refused(response, now),
                None if response.is_success() => self.on_further_success(response),
                None => {}
            },
            Some(Method::Update) if self.is_offering_in(sequence) => {
                if response.is_success() {
                    self.dialog.refresh_target(&response.headers);
                    self.timer.confirm(&response.headers, now);
                    self.expect_answer(response.sdp(), now);
                } else {
                    self.on_offer_refused(response, now);
                }
            }
            Some(Method::Update) if self.timer.is_refreshing_in(sequence) => {
                self.on_refreshed(response, now)
            }
            Some(Method::Info) => self.fast_updates.settle(response.status),
            Some(Method::Bye) => self.on_bye_completed(sequence),
            _ => {}
        }
    }

    /// RFC 3261 12.2.1.2: a peer that stays silent has left the dialog. A failure of the
    /// transport counts as a 503 (8.1.3.1), which ends only the request.
    pub(super) fn on_unanswered(
        &mut self,
        method: Method,
        sequence: u32,
        status: u16,
        cause: &str,
        now: Instant,
    ) {
        let cause = format!("{method}: {cause}");
        let was_open = match method {
            Method::Invite => match self.take_client_invite(sequence) {
                Some(invite) if invite.is_first => {
                    return self.end(EndReason::Unanswered { status, cause }, now);
                }
                invite => invite.is_some(),
            },
            Method::Update => {
                self.is_offering_in(sequence) || self.timer.is_refreshing_in(sequence)
            }
            Method::Info => return self.fast_updates.settle(status),
            Method::Bye => return self.on_bye_completed(sequence),
            _ => false,
        };
        if was_open && status != 408 {
            self.timer.settle_refresh(sequence);
            self.void_offer(sequence, status);
        } else if was_open {
            self.void_offer(sequence, 408);
            self.fail(408, &cause, now);
        }
    }

    pub(super) fn on_client_timeout(&mut self, now: Instant) {
        let is_due = |invite: &ClientInvite| invite.give_up_at <= now;
        if let Some(invite) = self.client_invite.as_ref().filter(|it| is_due(it)) {
            let cause = "the INVITE had no final response in time";
            if invite.is_first {
                let reason = EndReason::Unanswered {
                    status: 408,
                    cause: cause.to_owned(),
                };
                self.close(reason, 408, cause, now);
            } else {
                self.fail(408, cause, now);
            }
            self.client_invite.take_if(|invite| is_due(invite));
        }
    }

    fn take_client_invite(&mut self, sequence: u32) -> Option<ClientInvite> {
        self.client_invite
            .take_if(|invite| invite.sequence() == sequence)
    }

    fn report_progress(&mut self, response: &Response) {
        if let Some(invite) = &mut self.client_invite
            && invite.is_first
            && invite.sequence() == response.headers.sequence()
            && ![100, invite.progress].contains(&response.status)
        {
            invite.progress = response.status;
            self.emit(Event::Progress(response.status));
        }
    }

    fn on_provisional(&mut self, response: &Response) {
        self.report_progress(response);
        let headers = &response.headers;
        let sequence = headers.sequence();
        let is_offering = self.is_offering_in(sequence);
        let (Some(invite), Some(tag)) = (&mut self.client_invite, headers.tag("To")) else {
            return;
        };
        if response.status == 100
            || invite.sequence() != sequence
            || (invite.forks.len() == MAX_FORKS && !invite.forks.contains_key(tag))
        {
            return;
        }
        let fork = invite.forks.entry(tag.to_owned()).or_default();
        let rseq = headers
            .get("RSeq")
            .and_then(|rseq| rseq.parse::<u32>().ok())
            .filter(|_| headers.lists("Require", RELIABLE_PROVISIONAL));
        // RFC 3262 section 4: one that is repeated or out of order is dropped.
        if let (Some(rseq), Some(last)) = (rseq, fork.rseq)
            && last.checked_add(1) != Some(rseq)
        {
            return;
        }
        fork.rseq = rseq.or(fork.rseq);
        fork.sdp = fork.sdp.take().or(response.sdp().map(str::to_owned));

        // RFC 6337 3.1.1: SDP in an unreliable response is only a preview of the answer.
        let answer = response.sdp().filter(|_| rseq.is_some() && is_offering);
        if invite.is_first && (answer.is_some() || self.dialog.remote_tag().is_none()) {
            self.dialog.establish_from_response(headers);
        }
        if let Some(rseq) = rseq {
            let prack = |dialog: &mut Dialog| {
                let prack = dialog.request(Method::PRack);
                dialog.route(prack.with("RAck", format!("{rseq} {sequence} INVITE")))
            };
            let prack = if self.dialog.remote_tag() == Some(tag) {
                self.dialog.refresh_target(headers);
                prack(&mut self.dialog)
            } else {
                self.dialog.in_fork(headers, prack)
            };
            self.outputs.push_back(prack);
        }
        if let Some(answer) = answer {
            self.take_answer(answer);
        }
    }

    /// RFC 3261 13.2.2.4.
    fn on_accepted(&mut self, invite: ClientInvite, ok: &Response, now: Instant) {
        let tag = ok.headers.tag("To");
        self.was_accepted = true;
        let is_other_fork = invite.is_first && tag != self.dialog.remote_tag();
        if invite.is_first {
            self.dialog.establish_from_response(&ok.headers);
        } else {
            self.dialog.refresh_target(&ok.headers);
        }
        self.timer.confirm(&ok.headers, now);
        self.ack_credentials = Headers::default();
        self.ack_credentials.copy(
            &invite.request.headers,
            &["Authorization", "Proxy-Authorization"],
        );
        self.send_ack(invite.sequence());
        if self.has_ended() {
            self.send_deferred_bye(now);
        } else if self.is_offering_in(invite.sequence()) {
            let preview = tag.and_then(|tag| invite.forks.get(tag)?.sdp.as_deref());
            self.expect_answer(ok.sdp().or(preview), now);
            self.establish();
        } else if is_other_fork {
            // Our user has the answer of a callee who lost the race, so negotiate afresh.
            if let Negotiation::OfferedInRequest(update) = self.negotiation {
                self.void_offer(update, 487);
            }
            self.terminate_unanswered_request();
            self.retry_at = None;
            self.establish();
            self.emit(Event::OfferWanted);
        } else {
            self.establish();
        }
    }

    /// A 2xx again, or one for a dialog that we do not want. The latter also gets a BYE.
    fn on_further_success(&mut self, ok: &Response) {
        let sequence = ok.headers.sequence();
        let tag = ok.headers.tag("To");
        if self.role == Role::Callee || (self.was_accepted && tag == self.dialog.remote_tag()) {
            return self.send_ack(sequence);
        }
        let tag = tag.unwrap_or_default().to_owned();
        let dismiss =
            self.dismissed_forks.len() < MAX_FORKS && !self.dismissed_forks.contains(&tag);
        self.dialog.in_fork(&ok.headers, |fork| {
            self.outputs.push_back(fork.route(fork.ack(sequence)));
            if dismiss {
                let reason = reason_header("the answer came too late");
                let bye = fork.request(Method::Bye).with("Reason", reason);
                self.outputs.push_back(fork.route(bye));
                self.dismissed_forks.push(tag);
            }
        });
    }

    fn send_ack(&mut self, sequence: u32) {
        let mut ack = self.dialog.ack(sequence);
        ack.headers.append(self.ack_credentials.clone());
        self.send(ack);
    }

    fn expect_answer(&mut self, sdp: Option<&str>, now: Instant) {
        match sdp {
            Some(answer) => self.take_answer(answer),
            None => self.fail(488, "the 2xx has no answer", now),
        }
    }

    /// A refusal of our re-INVITE or UPDATE (RFC 3261 14.1).
    fn on_offer_refused(&mut self, refusal: &Response, now: Instant) {
        if self.has_ended() {
            return;
        }
        self.void_offer(refusal.headers.sequence(), refusal.status);
        let cause = format!("our offer met {} {}", refusal.status, refusal.phrase);
        match refusal.status {
            481 if matches!(self.phase, Phase::Established) => {
                self.end(EndReason::Failed { cause }, now);
            }
            408 | 481 => self.fail(408, &cause, now),
            _ => self.retry_at = self.retry_delay(refusal).map(|delay| now + delay),
        }
    }
}

/// The text of the first Warning (RFC 3261 20.43).
fn warning_text(response: &Response) -> Option<String> {
    let warning = response.headers.list("Warning").next()?;
    Some(unquote(&warning[warning.find('"').unwrap_or(0)..]))
}
