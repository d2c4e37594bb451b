//! Sends our requests, and routes the responses to them (RFC 3261 8.1, 9.1 and 17.1.3).

use std::hash::BuildHasher;
use std::time::Instant;

use super::forward::{Attempt, Fallback};
use super::link::LinkId;
use super::monitor;
use super::path::Arrival;
use super::router::Router;
use crate::sip::message::{CHARGING_VECTOR, Request, Response};
use crate::sip::transaction::{ClientAction, ClientKey, ClientTransaction, MAX_TRANSACTIONS};
use crate::sip::transport::Flow;
use crate::sip::{Error, Input, Method};
use crate::trace::Direction;

pub(super) struct ClientEntry {
    transaction: ClientTransaction,
    flow: Flow,
    link: LinkId,
    /// Kept until the server has either failed or taken the request on.
    fallback: Option<Fallback>,
}

impl Router {
    pub(super) fn send(&mut self, link: LinkId, attempt: Attempt, now: Instant) {
        let Attempt {
            mut request,
            number,
            flow,
            fallback,
        } = attempt;
        // RFC 7315 4.6.2.
        if !self.shared.trusts(flow.peer.ip()) {
            request.headers.take(CHARGING_VECTOR);
        }
        match self
            .shared
            .transport
            .via(&flow, &self.branch(&request, number))
        {
            Ok(via) => {
                request.headers.push_via(via);
                self.start_client(link, request, flow, fallback, now);
            }
            Err(error) => self.fail(&link, fallback, Input::unanswered(&request, 503, error)),
        }
    }

    pub(super) fn cancel(
        &mut self,
        cancel: Request,
        attempt: usize,
        flow: Option<Flow>,
        now: Instant,
    ) {
        let invite = ClientKey::new(&self.branch(&cancel, attempt), Method::Invite);
        if let (Some(entry), Some(flow)) = (self.clients.get_mut(&invite), flow) {
            entry.flow = flow;
        }
        self.drive(&invite, now, |transaction| transaction.cancel(cancel));
    }

    pub(super) fn on_disconnection(&mut self, closed: &Flow, now: Instant) {
        let keys: Vec<_> = (self.clients.iter())
            .filter(|(_, entry)| entry.flow.shares_connection(closed))
            .map(|(key, _)| key.clone())
            .collect();
        for key in keys {
            self.drive(&key, now, ClientTransaction::on_disconnection);
        }
    }

    pub(super) fn on_response(&mut self, response: Response, flow: Flow, now: Instant) {
        // RFC 3261 8.1.3.3: with more than one Via it is meant for someone else.
        if response.headers.list("Via").count() == 1
            && let Some(key) = ClientKey::of(&response.headers)
            && let Some(entry) = self.clients.get_mut(&key)
        {
            if flow.succeeds(&entry.flow) {
                if let Some(link) = self.links.get(&entry.link) {
                    link.note(Some(Arrival::of_response(&response, &flow)));
                }
                entry.flow = flow;
            }
            self.drive(&key, now, |it| it.on_response(response, now));
        }
    }

    pub(super) fn on_client_timeouts(&mut self, now: Instant) {
        while let Some(key) = self.clients.pop_due(now) {
            self.drive(&key, now, |transaction| transaction.on_timeout(now));
        }
    }

    /// Unique to a request (RFC 3261 8.1.1.7), but the same for an INVITE and its CANCEL, and for
    /// every repeat of an ACK.
    fn branch(&self, request: &Request, attempt: usize) -> String {
        let headers = &request.headers;
        let hash = self.hasher.hash_one((
            headers.call_id(),
            headers.tag("From"),
            headers.tag("To"),
            headers.sequence(),
            request.method == Method::Ack,
            attempt,
        ));
        format!("z9hG4bK{hash:016x}")
    }

    fn start_client(
        &mut self,
        link: LinkId,
        request: Request,
        flow: Flow,
        fallback: Option<Fallback>,
        now: Instant,
    ) {
        // RFC 3261 13.2.2.4: the ACK of a 2xx has no transaction.
        let key = ClientKey::of(&request.headers).filter(|_| request.method != Method::Ack);
        if key.is_some() && self.clients.len() >= MAX_TRANSACTIONS {
            let cause = format!("the limit of {MAX_TRANSACTIONS} transactions is reached");
            self.deliver(&link, Input::unanswered(&request, 503, cause));
        } else if let Err(error) = self.transmit_request(&request, &flow) {
            self.fail(&link, fallback, Input::unanswered(&request, 503, error));
        } else if let Some(key) = key {
            let transaction = ClientTransaction::new(request, flow.is_connection(), now);
            let deadline = transaction.deadline();
            let deadline = deadline.expect("a new transaction has not terminated");
            let entry = ClientEntry {
                transaction,
                flow,
                link,
                fallback,
            };
            self.clients.insert(key, entry, deadline);
        }
    }

    /// Steps a transaction, if it still exists, and does what it asks.
    fn drive(
        &mut self,
        key: &ClientKey,
        now: Instant,
        step: impl FnOnce(&mut ClientTransaction) -> Vec<ClientAction>,
    ) {
        let Some(entry) = self.clients.get_mut(key) else {
            return;
        };
        let actions = step(&mut entry.transaction);
        let (link, flow) = (entry.link.clone(), entry.flow.clone());
        let deadline = entry.transaction.deadline();
        let is_trying = |action: &ClientAction| match action {
            ClientAction::Deliver(Input::Response(response)) => response.status == 100,
            ClientAction::Deliver(_) => false,
            _ => true,
        };
        let mut fallback = entry.fallback.take_if(|_| !actions.iter().all(is_trying));
        self.clients.schedule(key, deadline);
        for action in actions {
            match action {
                ClientAction::Send(request) => {
                    if let Err(error) = self.transmit_request(&request, &flow) {
                        let _call = super::monitor::about(&request.headers);
                        tracing::debug!(%error, "cannot send a request");
                    }
                }
                ClientAction::Cancel(cancel) => {
                    self.start_client(link.clone(), cancel, flow.clone(), None, now);
                }
                ClientAction::Deliver(Input::Response(response))
                    if response.is_provisional() && !self.has_room(&link) => {}
                // RFC 3263 4.3.
                ClientAction::Deliver(
                    input @ (Input::Unanswered { .. }
                    | Input::Response(Response { status: 503, .. })),
                ) => self.fail(&link, fallback.take(), input),
                ClientAction::Deliver(input) => self.deliver(&link, input),
            }
        }
    }

    /// Has the next server tried, or else tells the link.
    fn fail(&self, link: &LinkId, fallback: Option<Fallback>, failure: Input) {
        let failure = match fallback {
            Some(fallback) => fallback.take_over(failure),
            None => Some(failure),
        };
        if let Some(failure) = failure {
            self.deliver(link, failure);
        }
    }

    fn transmit_request(&self, request: &Request, flow: &Flow) -> Result<(), Error> {
        let bytes = request.to_bytes();
        let sent = flow.send(bytes.clone());
        sent.inspect_err(|error| monitor::unsent(&self.shared.traces, request, error))?;
        (self.monitor).request((Direction::Out, flow), request, &bytes);
        Ok(())
    }
}
