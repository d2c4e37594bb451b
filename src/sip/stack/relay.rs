//! Hands a request to the stack of another node, which serves it as if it had arrived there.
//!
//! The first stack keeps its server transactions, and passes on whatever else reaches it in that
//! dialog. It adds no Via and no Record-Route: the other's Contact leads past it. The other judges
//! the sender by the address that the request first came from, and sends its own requests itself.

use std::net::SocketAddr;
use std::sync::{Arc, Weak};
use std::time::Instant;

use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

use super::router::{Command, Router};
use super::{Incoming, Stack};
use crate::sip::identity::Standing;
use crate::sip::message::{Message, Request, parse};
use crate::sip::transport::{Flow, Protocol, Relay};
use crate::sip::{Error, Input, Method, Output};
use crate::trace::Direction;

/// Responses that wait to go back.
const QUEUE: usize = 64;

/// How the request that opens a dialog reached the first stack.
#[derive(Serialize, Deserialize)]
pub(crate) struct Handover {
    request: Passed,
    peer: SocketAddr,
    protocol: Protocol,
    tag: String,
    standing: Standing,
}

/// A request on its way between the stacks.
#[derive(Serialize, Deserialize)]
pub(crate) struct Passed {
    text: String,
    is_from_outsider: bool,
}

impl Passed {
    fn of(request: &Request) -> Passed {
        Passed {
            text: String::from_utf8_lossy(&request.to_bytes()).into_owned(),
            is_from_outsider: request.is_from_outsider,
        }
    }
}

/// What a response that was passed back means for the request that was handed over.
#[derive(PartialEq, Eq)]
pub(crate) enum Progress {
    Unchanged,
    Accepted,
    /// It has its final response, and no dialog follows.
    Over,
}

impl Incoming {
    /// Whether another node has handed it over.
    pub(crate) fn is_handed_over(&self) -> bool {
        self.link.relay.is_some()
    }

    /// From now on, the trace that counts is that of the other node.
    pub(crate) fn hand_over(&self) -> Handover {
        self.link.trace().withdraw();
        Handover {
            request: Passed::of(&self.request),
            peer: self.peer,
            protocol: self.place.protocol,
            tag: self.tag.clone(),
            standing: self.standing.clone(),
        }
    }

    /// Its CANCEL, or a request in its dialog. Cancel-safe.
    pub(crate) async fn next_request(&mut self) -> Passed {
        loop {
            if let Input::Request(request) = self.link.recv().await {
                return Passed::of(&request);
            }
        }
    }

    /// Sends a response of the other node.
    pub(crate) fn pass_back(&self, response: &str) -> Progress {
        let Ok(Message::Response(response)) = parse(response.as_bytes()) else {
            return Progress::Unchanged;
        };
        let (ours, theirs) = (&self.request.headers, &response.headers);
        let is_ours = (ours.method(), ours.sequence()) == (theirs.method(), theirs.sequence());
        let progress = match response.status {
            // We have sent our own.
            100 => return Progress::Unchanged,
            _ if !is_ours || response.is_provisional() => Progress::Unchanged,
            _ if response.is_success() && self.method() != Method::Options => Progress::Accepted,
            _ => Progress::Over,
        };
        self.link.send(Output::Response(response));
        progress
    }
}

/// The end of a handover at the stack that serves the dialog.
pub(crate) struct Takeover {
    stack: Stack,
    /// The dialog and its transactions keep it alive.
    relay: Weak<Relay>,
    ends: (SocketAddr, SocketAddr),
    responses: mpsc::Receiver<Vec<u8>>,
}

impl Stack {
    pub(crate) async fn take_over(&self, handover: Handover) -> Result<Takeover, Error> {
        let Handover { peer, protocol, .. } = handover;
        let local = self.0.transport.local_for(peer, protocol, None)?;
        let (sender, responses) = mpsc::channel(QUEUE);
        let relay = Arc::new(Relay {
            responses: sender,
            protocol,
            tag: handover.tag,
            // Only the first stack can check an answer to its challenge. An address we judge anew.
            account: Some(handover.standing).filter(|it| matches!(it, Standing::Account { .. })),
        });
        let takeover = Takeover {
            stack: self.clone(),
            relay: Arc::downgrade(&relay),
            ends: (local, peer),
            responses,
        };
        takeover.receive(handover.request).await?;
        Ok(takeover)
    }
}

impl Takeover {
    pub(crate) async fn receive(&self, request: Passed) -> Result<(), Error> {
        let Some(relay) = self.relay.upgrade() else {
            return Ok(());
        };
        let flow = Flow::relayed(relay, self.ends.0, self.ends.1);
        self.stack.0.command(Command::Passed(request, flow)).await
    }

    /// `None` once the dialog and its transactions are over. Cancel-safe.
    pub(crate) async fn next_response(&mut self) -> Option<String> {
        let response = self.responses.recv().await?;
        Some(String::from_utf8_lossy(&response).into_owned())
    }
}

impl Router {
    pub(super) fn on_passed(&mut self, passed: Passed, flow: Flow, now: Instant) {
        let bytes = passed.text.as_bytes();
        match parse(bytes) {
            Ok(Message::Request(mut request)) => {
                request.is_from_outsider = passed.is_from_outsider;
                (self.monitor).request((Direction::In, &flow), &request, bytes);
                self.on_request(request, flow, now);
            }
            Ok(Message::Response(_)) => {}
            Err(malformed) => self.on_malformed(malformed, flow),
        }
    }
}
