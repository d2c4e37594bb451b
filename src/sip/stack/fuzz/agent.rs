//! A user agent without sockets: one session, with the transactions below it and a user above.

use std::collections::BTreeMap;
use std::time::Instant;

use rsipstack::sip::param::Received;

use super::{
    HESITATES, PROGRESSES, REFUSES, SOURCE, authorizer, check_written, frames, with_headers,
};
use crate::fuzz::{Timed, pick};
use crate::sip::capabilities::Capabilities;
use crate::sip::dialog::Dialog;
use crate::sip::identity::Standing;
use crate::sip::message::{Frame, Message, Request, Response, parse};
use crate::sip::session::Role;
use crate::sip::stack::screen;
use crate::sip::transaction::{
    ClientAction, ClientKey, ClientTransaction, ServerKey, ServerTransaction,
};
use crate::sip::transport::Hop;
use crate::sip::{
    Event, Input, Method, Origin, Output, ServiceCommand, ServiceEvent, Session, UsageId,
};

const CAPABILITIES: Capabilities = Capabilities { has_services: true };

pub(super) struct Agent {
    pub now: Instant,
    pub session: Session,
    /// Whether there is a dialog for the peer's requests to name.
    has_begun: bool,
    pub servers: BTreeMap<ServerKey, ServerTransaction>,
    pub clients: BTreeMap<ClientKey, ClientTransaction>,
    pub sent: Vec<Request>,
    /// The peer's last CSeq, that of its last INVITE, and the RAck that we wait for.
    sequences: (u32, u32),
    rack: String,
    usage: Option<UsageId>,
    pub mood: u8,
}

impl Agent {
    pub fn new(is_caller: bool) -> Self {
        let (us, contact) = ("<sip:us@127.0.0.1>", "<sip:us@127.0.0.1>;isfocus".into());
        let (role, dialog) = if is_caller {
            let dialog = Dialog::toward("sip:peer@127.0.0.1", us, contact, "call", "us");
            (Role::Caller, dialog)
        } else {
            (Role::Callee, Dialog::awaiting(contact, "us"))
        };
        Self {
            now: Instant::now(),
            session: Session::new(role, dialog, CAPABILITIES, authorizer(), 1),
            has_begun: is_caller,
            servers: BTreeMap::new(),
            clients: BTreeMap::new(),
            sent: Vec::new(),
            sequences: (0, 0),
            rack: String::new(),
            usage: None,
            mood: 0,
        }
    }

    pub fn complete_request(&self, data: &[u8]) -> Vec<u8> {
        let method = data.split(|byte| *byte == b' ').next().unwrap_or_default();
        let method = String::from_utf8_lossy(method);
        let sequence = match &*method {
            "ACK" | "CANCEL" => self.sequences.1,
            _ => self.sequences.0.wrapping_add(1),
        };
        let tag = if self.has_begun { ";tag=us" } else { "" };
        let headers = format!(
            "Via: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK{sequence}\r\nCall-ID: call\r\n\
             From: <sip:peer@127.0.0.1>;tag=peer\r\nTo: <sip:us@127.0.0.1>{tag}\r\n\
             CSeq: {sequence} {method}\r\n{}",
            self.rack
        );
        with_headers(data, &headers)
    }

    pub fn receive_stream(&mut self, data: &[u8]) {
        let whole = frames([data]);
        assert!(whole == frames(data.chunks(7)), "framing depends on reads");
        for frame in whole {
            if let Frame::Message(bytes) | Frame::Broken(bytes) = frame {
                self.receive(&bytes);
                self.drain();
            }
        }
    }

    pub fn receive(&mut self, bytes: &[u8]) {
        match parse(bytes) {
            Ok(Message::Request(request)) => {
                check_written(&request.to_bytes());
                self.on_request(request);
            }
            Ok(Message::Response(response)) => {
                let key = ClientKey::of(&response.headers);
                if let Some(client) = key.and_then(|key| self.clients.get_mut(&key)) {
                    let actions = client.on_response(response, self.now);
                    self.obey(actions);
                }
            }
            Err(malformed) => {
                if let Some(headers) = malformed.request {
                    ServerKey::of(&headers);
                    let refusal = Response::to(&headers, malformed.status).tagged("us");
                    refusal.because(&malformed.cause).to_bytes();
                }
            }
        }
    }

    /// As the router does it.
    fn on_request(&mut self, mut request: Request) {
        let via = request.headers.top_via().expect("a request has a Via");
        Hop::of_via(&via);
        let via = via.with_received(Received::new(SOURCE.to_string()));
        request.headers.set_top_via(&via.with_rport(Some(5060)));
        let (key, method) = (ServerKey::of(&request.headers), request.method);
        let is_in_dialog = request.headers.tag("To").is_some();
        if matches!(method, Method::Ack | Method::Cancel) {
            let invite = self.servers.get_mut(&key.of_invite());
            let goes_on = match method {
                Method::Ack => !invite.is_some_and(|it| it.absorbs_ack(self.now)) && is_in_dialog,
                _ => invite.is_some_and(|it| it.is_pending()),
            };
            if goes_on && self.has_begun {
                self.session.handle(Input::Request(request), self.now);
            }
        } else if let Some(server) = self.servers.get(&key) {
            server.on_retransmission();
        } else if let Err(refusal) = screen::check(&request, CAPABILITIES, false) {
            let refusal = refusal.into_response(|status| Response::to(&request.headers, status));
            check_written(&refusal.tagged("us").to_bytes());
        } else if is_in_dialog == self.has_begun && (is_in_dialog || method == Method::Invite) {
            let origin = Origin::of(&request.headers, SOURCE, Standing::Trusted);
            origin.identity.is(&request.uri);
            self.has_begun = true;
            self.sequences.0 = request.headers.sequence();
            if method == Method::Invite {
                self.sequences.1 = self.sequences.0;
            }
            (self.servers).insert(key, ServerTransaction::new(method, false, self.now));
            self.session.handle(Input::Request(request), self.now);
        }
    }

    pub fn act(&mut self, [choice, detail]: [u8; 2]) {
        let (session, now) = (&mut self.session, self.now);
        match (choice % 8, self.usage) {
            (0, _) => session.offer("offer", now),
            (1, _) => session.accept(now),
            (2, _) => session.request_key_frame(now),
            (3, _) => session.hang_up("enough", now),
            (4, Some(usage)) => {
                let status = pick(&[100, 180, 200, 486], detail);
                session.serve(ServiceCommand::ReferProgress { usage, status }, now);
            }
            (5, Some(usage)) => {
                let (reason, body) = ("noresource", None);
                let command = ServiceCommand::Terminate {
                    usage,
                    reason,
                    body,
                };
                session.serve(command, now);
            }
            (6, Some(usage)) => {
                let body = "news".into();
                session.serve(ServiceCommand::Notify { usage, body }, now);
            }
            _ => {
                let clients = self.clients.values_mut();
                let actions = clients.flat_map(|it| it.on_disconnection()).collect();
                self.obey(actions);
            }
        }
    }

    pub fn drain(&mut self) {
        for _ in 0..1000 {
            if let Some(event) = self.session.poll_event() {
                self.on_event(event);
            } else if let Some(output) = self.session.poll_output() {
                self.send(output);
            } else {
                self.servers.retain(|_, it| it.deadline().is_some());
                return self.clients.retain(|_, it| it.deadline().is_some());
            }
        }
        panic!("the session does not come to rest");
    }

    fn on_event(&mut self, event: Event) {
        let (session, now) = (&mut self.session, self.now);
        let [refuses, progresses, hesitates] =
            [REFUSES, PROGRESSES, HESITATES].map(|bit| self.mood & bit != 0);
        match event {
            Event::Offer(_) | Event::OfferWanted if refuses => {
                session.refuse_offer(488, 305, "no", now);
            }
            Event::Offer(_) | Event::OfferWanted => {
                match event {
                    Event::Offer(_) => session.answer("answer", now),
                    _ => session.offer("offer", now),
                }
                if progresses {
                    session.progress(now);
                }
                if !hesitates {
                    session.accept(now);
                }
            }
            Event::RefreshWanted => session.offer("offer", now),
            Event::Service(
                ServiceEvent::Refer { usage, .. } | ServiceEvent::Subscribe { usage },
            ) => {
                self.usage = Some(usage);
                if refuses {
                    let (status, cause) = (403, "no".into());
                    let command = ServiceCommand::Refuse {
                        usage,
                        status,
                        cause,
                    };
                    session.serve(command, now);
                } else if !hesitates {
                    session.serve(ServiceCommand::Accept(usage), now);
                }
            }
            Event::Service(ServiceEvent::Ready {
                usage,
                wants_full_state: true,
            }) if !hesitates => {
                let body = "state".into();
                session.serve(ServiceCommand::Notify { usage, body }, now);
            }
            _ => _ = (session.dialog_id(), session.remote_has("isfocus")),
        }
    }

    fn send(&mut self, output: Output) {
        match output {
            Output::Response(response) => {
                check_written(&response.to_bytes());
                if let Some(rseq) = response.headers.get("RSeq") {
                    self.rack = format!("RAck: {rseq} {} INVITE\r\n", self.sequences.1);
                }
                if let Some(server) = self.servers.get_mut(&ServerKey::of(&response.headers)) {
                    server.respond(&response, self.now);
                }
            }
            Output::Request {
                mut request,
                next_hop,
            } => {
                let branch = format!("z9hG4bK{}", request.headers.sequence());
                let invite = self
                    .clients
                    .get_mut(&ClientKey::new(&branch, Method::Invite));
                let actions = match (request.method, Hop::toward(&next_hop, &request.uri)) {
                    (Method::Cancel, _) => invite.map_or(Vec::new(), |it| it.cancel(request)),
                    (Method::Ack, Err(_)) => Vec::new(),
                    (_, Err(error)) => {
                        let failure = Input::unanswered(&request, 503, error);
                        vec![ClientAction::Deliver(failure)]
                    }
                    (_, Ok(_)) => {
                        (request.headers).push_via(format!("SIP/2.0/UDP us;branch={branch}"));
                        return self.start_client(request);
                    }
                };
                self.obey(actions);
            }
        }
    }

    fn start_client(&mut self, request: Request) {
        check_written(&request.to_bytes());
        if let Some(key) = ClientKey::of(&request.headers).filter(|_| request.method != Method::Ack)
        {
            self.sent.push(request.clone());
            (self.clients).insert(key, ClientTransaction::new(request, false, self.now));
        }
    }

    fn obey(&mut self, actions: Vec<ClientAction>) {
        for action in actions {
            match action {
                ClientAction::Send(_) => {}
                ClientAction::Cancel(cancel) => self.start_client(cancel),
                ClientAction::Deliver(input) => self.session.handle(input, self.now),
            }
        }
    }
}

impl Timed for Agent {
    fn now(&mut self) -> &mut Instant {
        &mut self.now
    }

    fn deadline(&self) -> Option<Instant> {
        let servers = self.servers.values().filter_map(|it| it.deadline());
        let clients = self.clients.values().filter_map(|it| it.deadline());
        (servers.chain(clients).chain(self.session.poll_timeout())).min()
    }

    fn wake(&mut self) {
        let now = self.now;
        let is_due = |deadline: Option<Instant>| deadline.is_some_and(|due| due <= now);
        for server in self.servers.values_mut().filter(|it| is_due(it.deadline())) {
            server.on_timeout(now);
        }
        let clients = self.clients.values_mut().filter(|it| is_due(it.deadline()));
        let actions = clients.flat_map(|it| it.on_timeout(now)).collect();
        self.obey(actions);
        self.session.handle_timeout(now);
        self.drain();
    }
}
