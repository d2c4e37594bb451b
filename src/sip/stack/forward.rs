//! The task behind a link. It finds the flow for each output in turn, so that a slow lookup
//! delays only its own call, and takes a request on to the next server when one fails
//! (RFC 3263 4.3).

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::sync::mpsc;

use super::Shared;
use super::link::LinkId;
use super::monitor;
use super::path::Path;
use super::router::Command;
use crate::sip::message::Request;
use crate::sip::transport::{Flow, Hop};
use crate::sip::{Error, Input, Method, Output};

/// Requests that wait to go to another server. One that finds no room has failed for good.
const RETRY_QUEUE: usize = 8;

/// A request without its Via, on its way to one server.
pub(super) struct Attempt {
    pub(super) request: Request,
    /// How many servers have failed it. Each attempt is a transaction with a branch of its own.
    pub(super) number: usize,
    pub(super) flow: Flow,
    pub(super) fallback: Option<Fallback>,
}

/// What the router keeps of a request for which there is another server.
pub(super) struct Fallback {
    request: Request,
    hop: Hop,
    number: usize,
    peer: SocketAddr,
    retries: mpsc::Sender<(Fallback, Input)>,
}

impl Fallback {
    /// Has the request sent to the next server, or gives its `failure` back.
    pub(super) fn take_over(self, failure: Input) -> Option<Input> {
        let sent = self.retries.clone().try_send((self, failure));
        sent.err().map(|error| error.into_inner().1)
    }
}

struct Forwarder {
    shared: Arc<Shared>,
    id: LinkId,
    path: Path,
    retries: mpsc::Sender<(Fallback, Input)>,
    /// The attempt at the latest INVITE, or `None` once that is cancelled.
    invite: Option<SentInvite>,
}

struct SentInvite {
    number: usize,
    hop: Hop,
    flow: Flow,
}

pub(super) async fn forward(
    shared: Arc<Shared>,
    id: LinkId,
    path: Path,
    mut outbox: mpsc::Receiver<Output>,
) {
    let (retries, mut failures) = mpsc::channel(RETRY_QUEUE);
    let mut forwarder = Forwarder {
        shared: shared.clone(),
        id: id.clone(),
        path,
        retries,
        invite: None,
    };
    loop {
        let command = tokio::select! {
            biased;
            output = outbox.recv() => match output {
                Some(output) => forwarder.on_output(output).await,
                None => break,
            },
            () = shared.draining.cancelled() => break,
            Some((fallback, failure)) = failures.recv() => {
                forwarder.on_failure(fallback, failure).await
            }
        };
        if shared.command(command).await.is_err() {
            return;
        }
    }
    shared.command(Command::Unregister(id)).await.ok();
}

impl Forwarder {
    async fn on_output(&mut self, output: Output) -> Command {
        match output {
            Output::Response(response) => Command::Respond(response),
            Output::Request { request, .. } if request.method == Method::Cancel => {
                self.cancel(request).await
            }
            Output::Request { request, next_hop } => match Hop::toward(&next_hop, &request.uri) {
                Ok(hop) => self.attempt(request, hop, 0).await,
                Err(error) => self.unsent(&request, &error),
            },
        }
    }

    /// RFC 3261 9.1: a CANCEL goes to the address, port and transport of its INVITE.
    async fn cancel(&mut self, cancel: Request) -> Command {
        let Some(SentInvite { number, hop, flow }) = self.invite.take() else {
            return Command::Cancel(cancel, 0, None);
        };
        if !flow.is_closed() {
            return Command::Cancel(cancel, number, None);
        }
        let server = hop.at(flow.peer, flow.protocol());
        let transport = &self.shared.transport;
        match transport.connect(&server, Some(self.path.local)).await {
            Ok(flow) => Command::Cancel(cancel, number, Some(flow)),
            Err(error) => self.unsent(&cancel, &error),
        }
    }

    async fn on_failure(&mut self, fallback: Fallback, failure: Input) -> Command {
        let Fallback {
            request,
            hop,
            number,
            peer,
            ..
        } = fallback;
        if request.method == Method::Invite && self.invite.is_none() {
            return Command::Deliver(self.id.clone(), failure);
        }
        {
            let _call = monitor::about(&request.headers);
            tracing::debug!(%peer, method = %request.method, "trying the next server");
        }
        self.path.turn_from(Some(peer));
        self.attempt(request, hop, number + 1).await
    }

    async fn attempt(&mut self, request: Request, hop: Hop, mut number: usize) -> Command {
        let has_more = |path: &Path, number| number + 1 < path.servers_of(&hop);
        let flow = loop {
            match self.path.flow(&self.shared.transport, &request, &hop).await {
                Ok(flow) => break flow,
                Err(error) if has_more(&self.path, number) => {
                    let _call = monitor::about(&request.headers);
                    tracing::debug!(%error, method = %request.method, "trying the next server");
                    monitor::unsent(&self.shared.traces, &request, &error);
                    self.path.turn_from(None);
                    number += 1;
                }
                Err(error) => return self.unsent(&request, &error),
            }
        };
        if request.method == Method::Invite {
            let (hop, flow) = (hop.clone(), flow.clone());
            self.invite = Some(SentInvite { number, hop, flow });
        }
        let fallback = has_more(&self.path, number).then(|| Fallback {
            request: request.clone(),
            hop,
            number,
            peer: flow.peer,
            retries: self.retries.clone(),
        });
        let attempt = Attempt {
            request,
            number,
            flow,
            fallback,
        };
        Command::Send(self.id.clone(), Box::new(attempt))
    }

    fn unsent(&self, request: &Request, error: &Error) -> Command {
        monitor::unsent(&self.shared.traces, request, error);
        Command::Deliver(self.id.clone(), Input::unanswered(request, 503, error))
    }
}
