//! Routes the peers' requests, and sends our responses (RFC 3261 8.2, 9.2 and 17.2.3).

use std::hash::BuildHasher;
use std::time::Instant;

use super::link::{LinkId, MAX_WAITING_REQUESTS};
use super::monitor::about;
use super::path::{Arrival, Path};
use super::router::Router;
use super::servers::ServerEntry;
use super::{INCOMING_QUEUE, Incoming, Link, new_tag, screen};
use crate::sip::identity::Standing;
use crate::sip::message::{CHARGING_VECTOR, Headers, Malformed, Refusal, Request, Response, Uri};
use crate::sip::transaction::{ServerKey, ServerTransaction};
use crate::sip::transport::{Flow, Hop, Protocol, is_sips};
use crate::sip::{Input, Method, Origin};
use crate::trace::Direction;

/// With this many dialogs, a request for another is refused with 503.
pub(crate) const MAX_DIALOGS: usize = 16_384;
/// A stranger's request joins the queue of our user only while fewer than this wait there.
pub(super) const STRANGERS_QUEUE: usize = INCOMING_QUEUE / 4;

fn no_dialog() -> Refusal {
    Refusal::new(481, "no such dialog")
}

fn overloaded(limit: usize) -> Refusal {
    Refusal::new(
        503,
        format!("the limit of {limit} requests that wait is reached"),
    )
}

impl Router {
    pub(super) fn on_malformed(&self, malformed: Malformed, flow: Flow) {
        if let Some(mut request) = malformed.request
            && let Some(flow) = self.receive(&mut request, flow)
        {
            let refusal = Response::to(&request, malformed.status).because(&malformed.cause);
            self.refuse(refusal, &flow);
        }
    }

    pub(super) fn on_request(&mut self, mut request: Request, flow: Flow, now: Instant) {
        let Some(flow) = self.receive(&mut request.headers, flow) else {
            return;
        };
        let key = ServerKey::of(&request.headers);
        if request.method == Method::Ack {
            return self.on_ack(request, &key.of_invite(), &flow, now);
        }
        if let Some(entry) = self.servers.get(&key) {
            if let Some(response) = entry.transaction.on_retransmission() {
                self.transmit_response(response, &flow);
            }
            return;
        }
        if request.method == Method::Cancel {
            return self.on_cancel(request, &key.of_invite(), &flow);
        }
        let (link, is_trusted) = (addressed_link(&request), self.shared.trusts(flow.peer.ip()));
        let room = self.servers.check_room(is_trusted, link.is_some());
        let admitted = room.and_then(|()| match link {
            Some(id) => self.admit_to_dialog(&request, id, &flow),
            None => self.admit_outside_dialog(&request, &key, &flow, now),
        });
        match admitted {
            Ok(link) => self.start_server(&request, &key, link, flow, now),
            Err(refusal) => {
                let respond = |status| Response::to(&request.headers, status);
                self.refuse(refusal.into_response(respond), &flow);
            }
        }
    }

    /// Drops what the sender has no standing to say, and returns the flow of the responses.
    fn receive(&self, request: &mut Headers, flow: Flow) -> Option<Flow> {
        if !self.shared.trusts(flow.peer.ip()) {
            request.take(CHARGING_VECTOR);
        }
        flow.reverse(request)
    }

    /// RFC 3261 8.2: authentication comes before every other check.
    fn authenticate(
        &mut self,
        request: &Request,
        flow: &Flow,
        now: Instant,
    ) -> Result<Standing, Refusal> {
        let source = flow.peer.ip();
        if let Some(account) = flow.relay().and_then(|relay| relay.account.clone()) {
            Ok(account)
        } else if self.shared.trusts(source) {
            Ok(Standing::Trusted)
        } else if is_ping(request) {
            Ok(Standing::Stranger)
        } else {
            self.gate
                .admit(request, source, now)
                .inspect_err(|refusal| {
                    let (method, Refusal { status, cause, .. }) = (request.method, refusal);
                    let _call = about(&request.headers);
                    tracing::debug!(%source, %method, status, cause, "turned a stranger away");
                })
        }
    }

    /// RFC 3261 12.2.2.
    fn admit_to_dialog(
        &self,
        request: &Request,
        id: LinkId,
        flow: &Flow,
    ) -> Result<LinkId, Refusal> {
        screen::check(
            request,
            self.shared.capabilities,
            flow.protocol() == Protocol::Tls,
        )?;
        let Some(link) = self.links.get(&id).filter(|it| !it.inbox.is_closed()) else {
            return Err(no_dialog());
        };
        self.servers.check_share(&id, request.method)?;
        if !self.has_room(&id) {
            return Err(overloaded(MAX_WAITING_REQUESTS));
        }
        link.note(Arrival::of_request(request, flow));
        let request = Request {
            is_from_outsider: request.is_from_outsider
                || (link.is_trusted && !self.shared.trusts(flow.peer.ip())),
            ..request.clone()
        };
        self.deliver(&id, Input::Request(request));
        Ok(id)
    }

    fn admit_outside_dialog(
        &mut self,
        request: &Request,
        key: &ServerKey,
        flow: &Flow,
        now: Instant,
    ) -> Result<LinkId, Refusal> {
        if !self.shared.trusts(flow.peer.ip()) {
            self.rates.admit(flow.peer.ip(), now)?;
        }
        let standing = self.authenticate(request, flow, now)?;
        let extras = screen::check(
            request,
            self.shared.capabilities,
            flow.protocol() == Protocol::Tls,
        )?;
        if !matches!(
            request.method,
            Method::Invite | Method::Options | Method::Refer | Method::Subscribe
        ) {
            return Err(no_dialog());
        }
        if self.servers.has_copy_of(key) {
            return Err(Refusal::new(
                482,
                "the request has already arrived by another path",
            ));
        }
        if self.shared.draining.is_cancelled() || self.incoming.is_closed() {
            return Err(Refusal::new(503, "no calls are being taken"));
        }
        if self.links.len() >= MAX_DIALOGS {
            let cause = format!("the limit of {MAX_DIALOGS} dialogs is reached");
            return Err(Refusal::new(503, cause));
        }
        let waiting = INCOMING_QUEUE - self.incoming.capacity();
        if matches!(standing, Standing::Stranger) && waiting >= STRANGERS_QUEUE {
            return Err(overloaded(STRANGERS_QUEUE));
        }
        let slot = self
            .incoming
            .try_reserve()
            .map_err(|_| overloaded(INCOMING_QUEUE))?;
        let path = match standing {
            Standing::Trusted => Path::back(request, flow),
            _ => Path::pinned(request, flow),
        };
        let path = path.map_err(|error| Refusal::new(503, error.to_string()))?;
        let id = LinkId {
            call_id: key.call_id.clone(),
            tag: flow.relay().map_or_else(new_tag, |relay| relay.tag.clone()),
        };
        let place = self
            .shared
            .place(path.local, flow.protocol(), is_sips(&request.uri));
        let (mut link, entry) = Link::open(&self.shared, id.clone(), path, flow.peer.ip());
        link.relay = flow.relay().cloned();
        self.links.insert(id.clone(), entry);
        slot.send(Incoming {
            request: request.clone(),
            origin: Origin::of(&request.headers, flow.peer.ip(), standing.clone()),
            standing,
            peer: flow.peer,
            extras,
            capabilities: self.shared.capabilities,
            authorizer: self.shared.authorizer(),
            tag: id.tag.clone(),
            place,
            link,
        });
        Ok(id)
    }

    fn start_server(
        &mut self,
        request: &Request,
        key: &ServerKey,
        link: LinkId,
        flow: Flow,
        now: Instant,
    ) {
        let refusal = match request.headers.tag("To") {
            Some(_) => no_dialog(),
            None => Refusal::new(500, "the request was abandoned"),
        };
        let last_resort = refusal.into_response(|status| Response::to(&request.headers, status));
        let last_resort = last_resort.tagged(&link.tag);
        let is_trusted = self.shared.trusts(flow.peer.ip());
        // A stranger's ping leaves nothing behind, so a repeat is answered anew (RFC 3261 8.2.7).
        let awaits_no_repeat =
            flow.is_connection() || flow.relay().is_some() || (!is_trusted && is_ping(request));
        let entry = ServerEntry {
            transaction: ServerTransaction::new(request.method, awaits_no_repeat, now),
            flow,
            link,
            is_trusted,
        };
        self.servers.insert(key.clone(), entry, last_resort);
        if request.method == Method::Invite {
            self.respond(&Response::to(&request.headers, 100), now);
        }
    }

    fn on_ack(&mut self, ack: Request, invite: &ServerKey, flow: &Flow, now: Instant) {
        if let Some((true, _)) = self.servers.drive(invite, |it| it.absorbs_ack(now)) {
            return;
        }
        if let Some(id) = addressed_link(&ack).filter(|id| self.has_room(id)) {
            self.links[&id].note(Arrival::of_request(&ack, flow));
            self.deliver(&id, Input::Request(ack));
        }
    }

    /// RFC 3261 9.2. The INVITE's transaction outlives every repeat of the CANCEL, which
    /// therefore needs none of its own.
    fn on_cancel(&self, cancel: Request, invite: &ServerKey, flow: &Flow) {
        let Some(entry) = self.servers.get(invite) else {
            let refusal = Response::to(&cancel.headers, 481).because("no such transaction");
            return self.refuse(refusal, flow);
        };
        let ok = Response::to(&cancel.headers, 200).tagged(&entry.link.tag);
        self.transmit_response(&ok, flow);
        if entry.transaction.is_pending() {
            self.deliver(&entry.link, Input::Request(cancel));
        }
    }

    pub(super) fn respond(&mut self, response: &Response, now: Instant) {
        let key = ServerKey::of(&response.headers);
        if let Some((true, flow)) = self.servers.drive(&key, |it| it.respond(response, now)) {
            self.transmit_response(response, &flow);
        }
    }

    pub(super) fn unregister(&mut self, id: &LinkId, now: Instant) {
        self.links.remove(id);
        for refusal in self.servers.abandon(id) {
            self.respond(&refusal, now);
        }
    }

    pub(super) fn on_server_timeouts(&mut self, now: Instant) {
        while let Some(key) = self.servers.pop_due(now) {
            let repeat = self.servers.drive(&key, |it| it.on_timeout(now).cloned());
            if let Some((Some(response), flow)) = repeat {
                self.transmit_response(&response, &flow);
            }
        }
    }

    /// Refuses without keeping state, so each repeat must get the same tag (RFC 3261 8.2.7).
    fn refuse(&self, refusal: Response, flow: &Flow) {
        let tag = self.hasher.hash_one(ServerKey::of(&refusal.headers));
        self.transmit_response(&refusal.tagged(&format!("{tag:016x}")), flow);
    }

    fn transmit_response(&self, response: &Response, flow: &Flow) {
        let bytes = response.to_bytes();
        (self.monitor).response((Direction::Out, flow), response, &bytes);
        if flow.is_closed()
            && flow.relay().is_none()
            && let Some(via) = response.headers.top_via()
        {
            self.shared
                .transport
                .send_anew(flow, &Hop::of_via(&via), bytes);
        } else if let Err(error) = flow.send(bytes) {
            let _call = about(&response.headers);
            tracing::debug!(%error, "cannot send a response");
            let trace = self.shared.traces.of(response.headers.call_id());
            trace.note(format_args!("cannot send {}: {error}", response.status));
        }
    }
}

/// An OPTIONS for the server itself, which anyone may send.
fn is_ping(request: &Request) -> bool {
    request.method == Method::Options
        && request.headers.tag("To").is_none()
        && Uri::parse(&request.uri).is_ok_and(|uri| uri.user().is_none())
}

/// The link that a request within a dialog names.
fn addressed_link(request: &Request) -> Option<LinkId> {
    Some(LinkId {
        call_id: request.headers.call_id().to_owned(),
        tag: request.headers.tag("To")?.to_owned(),
    })
}
