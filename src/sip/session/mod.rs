//! The INVITE usage of a dialog, as a state machine without socket, clock or lock.
//!
//! Every INVITE that we send carries an offer, so no response ever brings us one.

mod client;
mod closing;
mod event;
mod info;
mod negotiation;
#[cfg(test)]
mod pair;
mod refresh;
mod server;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::Instant;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::capabilities::Capabilities;
use super::dialog::Dialog;
use super::digest::Authorizer;
use super::message::{Headers, Request, Response};
use super::usage::Usages;
use super::{DialogId, Method, ServiceCommand};
use client::ClientInvite;
use closing::Closing;
pub(crate) use event::{EndReason, Event, Input, Output};
use info::FastUpdates;
use negotiation::Negotiation;
use refresh::SessionTimer;
pub(super) use refresh::check_interval;
use server::{Repeated, ServerInvite};

/// Which side sent the first INVITE.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Caller,
    Callee,
}

#[derive(Debug)]
enum Phase {
    /// Before the first INVITE.
    Idle,
    /// From the first INVITE to its ACK.
    Early,
    Established,
    Ended(Closing),
}

/// One call's signalling.
///
/// After any call that takes `&mut self`, drain [`Self::poll_event`] and [`Self::poll_output`].
/// Each input adds a few items at most, which is what bounds the two queues.
#[cfg_attr(test, derive(Debug))]
pub(crate) struct Session {
    dialog: Dialog,
    role: Role,
    capabilities: Capabilities,
    authorizer: Authorizer,
    usages: Usages,
    timer: SessionTimer,
    fast_updates: FastUpdates,
    /// What our first INVITE says and no other, such as Replaces.
    opening: Headers,
    /// The answers to challenges in our last accepted INVITE, which its ACK repeats.
    ack_credentials: Headers,
    phase: Phase,
    negotiation: Negotiation,
    /// The peer's INVITE, until our final response.
    server_invite: Option<ServerInvite>,
    /// Our 2xx to the peer's INVITE, until its ACK.
    unacknowledged: Option<Repeated>,
    /// Our INVITE, until its final response.
    client_invite: Option<ClientInvite>,
    /// Whether we have taken a 2xx to an INVITE of ours.
    was_accepted: bool,
    /// The tags of the forks that answered too late and were sent BYE.
    dismissed_forks: Vec<String>,
    /// No offer is made before this time.
    retry_at: Option<Instant>,
    peer_supports_reliable_progress: bool,
    peer_is_private: bool,
    callee_name: Option<String>,
    random: Xoshiro256PlusPlus,
    outputs: VecDeque<Output>,
    events: VecDeque<Event>,
}

impl Session {
    pub(super) fn new(
        role: Role,
        dialog: Dialog,
        capabilities: Capabilities,
        authorizer: Authorizer,
        seed: u64,
    ) -> Self {
        Self {
            dialog,
            role,
            capabilities,
            authorizer,
            usages: Usages::default(),
            timer: SessionTimer::default(),
            fast_updates: FastUpdates::default(),
            opening: Headers::default(),
            ack_credentials: Headers::default(),
            phase: Phase::Idle,
            negotiation: Negotiation::Stable,
            server_invite: None,
            unacknowledged: None,
            client_invite: None,
            was_accepted: false,
            dismissed_forks: Vec::new(),
            retry_at: None,
            peer_supports_reliable_progress: false,
            peer_is_private: false,
            callee_name: None,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            outputs: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    /// Adds headers to the first INVITE.
    pub(super) fn opening_with(self, opening: Headers) -> Self {
        Self { opening, ..self }
    }

    pub(crate) fn handle(&mut self, mut input: Input, now: Instant) {
        if let Some(retry) = self.authorizer.intercept(&mut input, &mut self.dialog) {
            return self.outputs.push_back(retry);
        }
        match input {
            Input::Request(request) => self.on_request(request, now),
            _ if input.method() == Some(Method::Notify) => {
                self.with_usages(|usages, dialog| usages.on_outcome(dialog, &input, now));
            }
            Input::Response(response) => self.on_response(&response, now),
            Input::Unanswered {
                method,
                sequence,
                status,
                cause,
            } => self.on_unanswered(method, sequence, status, &cause, now),
        }
    }

    /// Takes the answer to an [`Event::Service`].
    pub(crate) fn serve(&mut self, command: ServiceCommand, now: Instant) {
        self.with_usages(|usages, dialog| usages.serve(dialog, command, now));
    }

    pub(crate) fn handle_timeout(&mut self, now: Instant) {
        self.retry_at.take_if(|at| *at <= now);
        self.on_server_timeout(now);
        self.on_client_timeout(now);
        self.on_closing_timeout(now);
        self.on_refresh_timeout(now);
        self.with_usages(|usages, dialog| usages.handle_timeout(dialog, now));
    }

    pub(crate) fn call_id(&self) -> &str {
        &self.dialog.call_id
    }

    pub(crate) fn poll_output(&mut self) -> Option<Output> {
        let output = self.outputs.pop_front()?;
        self.authorizer.note(&output);
        Some(output)
    }

    pub(crate) fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// When [`Self::handle_timeout`] is next due.
    pub(crate) fn poll_timeout(&self) -> Option<Instant> {
        let deadlines = [
            self.retry_at,
            self.server_invite.as_ref().map(ServerInvite::deadline),
            self.unacknowledged.as_ref().map(Repeated::deadline),
            self.client_invite.as_ref().map(ClientInvite::deadline),
            self.closing_deadline(),
            self.refresh_deadline(),
            self.usages.poll_timeout(),
        ];
        deadlines.into_iter().flatten().min()
    }

    /// `None` until the peer's tag is known.
    pub(crate) fn dialog_id(&self) -> Option<DialogId> {
        self.dialog.id()
    }

    /// What the party that we called is named in its responses.
    pub(crate) fn callee_name(&self) -> Option<&str> {
        self.callee_name.as_deref()
    }

    /// Whether the peer has asked for privacy, in its first INVITE or in a response to ours.
    pub(crate) fn peer_is_private(&self) -> bool {
        self.peer_is_private
    }

    /// The URI of the peer's latest Contact. Until a callee has sent one, the dialled URI.
    #[cfg(test)]
    pub(crate) fn remote_contact(&self) -> &str {
        self.dialog.remote_target()
    }

    /// Whether the peer's latest Contact has a feature parameter, such as `isfocus`.
    pub(crate) fn remote_has(&self, feature: &str) -> bool {
        self.dialog
            .remote_contact()
            .is_some_and(|contact| contact.has_feature(feature))
    }

    fn on_request(&mut self, request: Request, now: Instant) {
        match (request.method, &self.phase) {
            (Method::Ack, _) => self.on_ack(&request, now),
            (Method::Cancel, _) => self.on_cancel(&request, now),
            (Method::Invite, Phase::Idle) if self.role == Role::Callee => {
                self.on_first_invite(request, now);
            }
            _ => match self.dialog.admit(&request) {
                Some(refusal) => self.respond(refusal),
                None => self.on_dialog_request(request, now),
            },
        }
    }

    fn on_dialog_request(&mut self, request: Request, now: Instant) {
        match request.method {
            Method::Bye => self.on_bye(&request, now),
            _ if self.has_ended() => self.refuse(&request, 481, "the call has ended"),
            Method::Invite => self.on_reinvite(request, now),
            Method::Update => self.on_update(request, now),
            Method::PRack => self.on_prack(request, now),
            Method::Options => {
                self.respond(self.dialog.answer_options(&request, self.capabilities))
            }
            Method::Refer | Method::Subscribe if self.capabilities.has_services => {
                self.with_usages(|usages, dialog| usages.on_request(dialog, &request, now));
            }
            Method::Info => self.on_info(&request, now),
            _ => {
                let response = self.dialog.response(&request, 405);
                let response = response.with("Allow", self.capabilities.allow());
                self.respond(response.because("the method is not handled in a call"));
            }
        }
    }

    /// Acts on the dialog's other usages, and queues what comes of it behind the call's own.
    fn with_usages(&mut self, act: impl FnOnce(&mut Usages, &mut Dialog)) {
        act(&mut self.usages, &mut self.dialog);
        self.outputs.append(&mut self.usages.outputs);
        self.events
            .extend(self.usages.events.drain(..).map(Event::Service));
    }

    fn has_ended(&self) -> bool {
        matches!(self.phase, Phase::Ended(_))
    }

    fn establish(&mut self) {
        if matches!(self.phase, Phase::Early) {
            self.phase = Phase::Established;
            self.events.push_back(Event::Established);
        }
    }

    fn send(&mut self, request: Request) {
        self.outputs.push_back(self.dialog.route(request));
    }

    fn respond(&mut self, response: Response) {
        self.outputs.push_back(Output::Response(response));
    }

    fn refuse(&mut self, request: &Request, status: u16, cause: &str) {
        self.respond(self.dialog.response(request, status).because(cause));
    }
}
