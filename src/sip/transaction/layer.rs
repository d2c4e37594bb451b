//! The transactions of one session, on datagrams that a simulation may lose, repeat and reorder.

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use super::{ClientAction, ClientKey, ClientTransaction, ServerKey, ServerTransaction};
use crate::sip::message::{Message, Request, Response, parse};
use crate::sip::{Input, Method, Output};

#[derive(Default)]
pub(crate) struct Layer {
    clients: BTreeMap<ClientKey, ClientTransaction>,
    servers: BTreeMap<ServerKey, ServerTransaction>,
    /// For the network.
    pub(crate) datagrams: Vec<Vec<u8>>,
    /// For the session.
    pub(crate) inputs: VecDeque<Input>,
    /// The statuses that the next re-INVITEs get, without reaching the session.
    pub(crate) refusals: Vec<u16>,
    /// The session has finished, so requests get 481.
    pub(crate) is_orphaned: bool,
}

impl Layer {
    pub(crate) fn send(&mut self, output: Output, now: Instant) {
        let mut request = match output {
            Output::Response(response) => return self.respond(&response, now),
            Output::Request { request, .. } => request,
        };
        let (sequence, is_ack) = (request.headers.sequence(), request.method == Method::Ack);
        let branch = format!("z9hG4bK-{sequence}-{is_ack}");
        if request.method == Method::Cancel {
            let invite = ClientKey::new(&branch, Method::Invite);
            let actions = self.clients.get_mut(&invite).map(|it| it.cancel(request));
            return self.act(actions.unwrap_or_default(), now);
        }
        let via = format!("SIP/2.0/UDP 127.0.0.1;branch={branch}");
        request.headers.push_via(via);
        self.start(request, now);
    }

    pub(crate) fn receive(&mut self, datagram: &[u8], now: Instant) {
        match parse(datagram).expect("a session writes valid messages") {
            Message::Request(request) => self.take_request(request, now),
            Message::Response(response) => {
                let key = ClientKey::of(&response.headers).expect("a response has our Via");
                let client = self.clients.get_mut(&key);
                let actions = client.map(|client| client.on_response(response, now));
                self.act(actions.unwrap_or_default(), now);
            }
        }
        self.handle_timeout(now);
    }

    pub(crate) fn handle_timeout(&mut self, now: Instant) {
        let clients = self.clients.values_mut();
        let actions = clients.flat_map(|client| client.on_timeout(now)).collect();
        self.act(actions, now);
        let repeats = (self.servers.values_mut()).filter_map(|server| server.on_timeout(now));
        self.datagrams.extend(repeats.map(Response::to_bytes));
        self.clients.retain(|_, client| client.deadline().is_some());
        self.servers.retain(|_, server| server.deadline().is_some());
    }

    /// `None` when no transaction is left.
    pub(crate) fn poll_timeout(&self) -> Option<Instant> {
        let clients = self.clients.values().map(ClientTransaction::deadline);
        let servers = self.servers.values().map(ServerTransaction::deadline);
        clients.chain(servers).flatten().min()
    }

    fn start(&mut self, request: Request, now: Instant) {
        self.datagrams.push(request.to_bytes());
        if let Some(key) = ClientKey::of(&request.headers).filter(|_| request.method != Method::Ack)
        {
            let client = ClientTransaction::new(request, false, now);
            self.clients.insert(key, client);
        }
    }

    fn act(&mut self, actions: Vec<ClientAction>, now: Instant) {
        for action in actions {
            match action {
                ClientAction::Send(request) => self.datagrams.push(request.to_bytes()),
                ClientAction::Cancel(cancel) => self.start(cancel, now),
                ClientAction::Deliver(input) => self.inputs.push_back(input),
            }
        }
    }

    fn respond(&mut self, response: &Response, now: Instant) {
        let server = self.servers.get_mut(&ServerKey::of(&response.headers));
        if server.is_some_and(|server| server.respond(response, now)) {
            self.datagrams.push(response.to_bytes());
        }
    }

    fn take_request(&mut self, request: Request, now: Instant) {
        let key = ServerKey::of(&request.headers);
        let reply = |status| Response::to(&request.headers, status).tagged("callee");
        let invite = self.servers.get_mut(&key.of_invite());
        let is_for_session = match request.method {
            Method::Ack => !invite.is_some_and(|invite| invite.absorbs_ack(now)),
            Method::Cancel => {
                let status = if invite.is_some() { 200 } else { 481 };
                self.datagrams.push(reply(status).to_bytes());
                invite.is_some_and(|invite| invite.is_pending())
            }
            _ if self.servers.contains_key(&key) => {
                let response = self.servers[&key].on_retransmission();
                self.datagrams.extend(response.map(Response::to_bytes));
                false
            }
            method => {
                let server = ServerTransaction::new(method, false, now);
                self.servers.insert(key, server);
                let (is_invite, in_dialog) = (method == Method::Invite, request.headers.tag("To"));
                let refusal = match self.is_orphaned {
                    true => Some(481),
                    false => self.refusals.pop_if(|_| is_invite && in_dialog.is_some()),
                };
                let trying = is_invite.then(|| Response::to(&request.headers, 100));
                if let Some(response) = refusal.map(reply).or(trying) {
                    self.respond(&response, now);
                }
                refusal.is_none()
            }
        };
        if is_for_session {
            self.inputs.push_back(Input::Request(request));
        }
    }
}
