//! The task that owns the transactions and the table of dialogs.

use std::collections::HashMap;
use std::hash::RandomState;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use tokio::sync::{mpsc, oneshot};

use super::forward::Attempt;
use super::link::{LinkEntry, LinkId, RESERVED_INPUTS};
use super::metrics::Metrics;
use super::monitor::Monitor;
use super::outbound::ClientEntry;
use super::rate::Rates;
use super::relay::Passed;
use super::servers::Servers;
use super::{Incoming, Shared, sleep_until};
use crate::panic::contain;
use crate::sip::Input;
use crate::sip::digest::Gate;
use crate::sip::message::{Message, Request, Response, parse};
use crate::sip::transaction::{ClientKey, Table};
use crate::sip::transport::{Flow, Packet};
use crate::trace::Direction;

pub(super) enum Command {
    Register(LinkId, LinkEntry),
    Unregister(LinkId),
    Send(LinkId, Box<Attempt>),
    /// Tell a link why its request has failed.
    Deliver(LinkId, Input),
    /// Cancel the attempt at an INVITE that has this number, on a new flow if its own has closed.
    Cancel(Request, usize, Option<Flow>),
    Respond(Response),
    /// Take a request that has arrived at another node.
    Passed(Passed, Flow),
    /// The sender is dropped when the router has stopped.
    Stop(oneshot::Sender<()>),
}

pub(super) struct Router {
    pub(super) shared: Arc<Shared>,
    pub(super) monitor: Monitor,
    pub(super) gate: Gate,
    pub(super) rates: Rates,
    pub(super) incoming: mpsc::Sender<Incoming>,
    pub(super) links: HashMap<LinkId, LinkEntry>,
    pub(super) servers: Servers,
    pub(super) clients: Table<ClientKey, ClientEntry>,
    /// Keys the branches and tags that must come out the same each time.
    pub(super) hasher: RandomState,
}

impl Router {
    pub(super) fn new(
        shared: Arc<Shared>,
        metrics: Metrics,
        gate: Gate,
        rates: Rates,
        incoming: mpsc::Sender<Incoming>,
    ) -> Self {
        Self {
            monitor: Monitor::new(metrics, shared.traces.clone()),
            shared,
            gate,
            rates,
            incoming,
            links: HashMap::new(),
            servers: Servers::new(),
            clients: Table::new(),
            hasher: RandomState::new(),
        }
    }

    pub(super) async fn run(
        mut self,
        mut packets: mpsc::Receiver<Packet>,
        mut commands: mpsc::Receiver<Command>,
    ) {
        let stopped = loop {
            let wakeups = [self.servers.next_wakeup(), self.clients.next_wakeup()];
            let wakeup = sleep_until(wakeups.into_iter().flatten().min());
            let outcome = tokio::select! {
                Some(command) = commands.recv() => {
                    match contain(|| self.obey(command, Instant::now())) {
                        Some(ControlFlow::Break(stopped)) => break stopped,
                        outcome => outcome.map(drop),
                    }
                }
                Some(packet) = packets.recv() => contain(|| match packet {
                    Packet::Message(bytes, flow) => self.on_message(&bytes, flow, Instant::now()),
                    Packet::Closed(flow) => self.on_disconnection(&flow, Instant::now()),
                }),
                () = wakeup => contain(|| {
                    self.on_server_timeouts(Instant::now());
                    self.on_client_timeouts(Instant::now());
                }),
            };
            if outcome.is_none() {
                tracing::error!("a panic has cost a SIP message");
            }
        };
        drop((commands, stopped));
    }

    fn obey(&mut self, command: Command, now: Instant) -> ControlFlow<oneshot::Sender<()>> {
        match command {
            Command::Register(id, entry) => drop(self.links.insert(id, entry)),
            Command::Unregister(id) => self.unregister(&id, now),
            Command::Send(id, attempt) => self.send(id, *attempt, now),
            Command::Deliver(id, input) => self.deliver(&id, input),
            Command::Cancel(cancel, number, flow) => self.cancel(cancel, number, flow, now),
            Command::Respond(response) => self.respond(&response, now),
            Command::Passed(request, flow) => self.on_passed(request, flow, now),
            Command::Stop(stopped) => return ControlFlow::Break(stopped),
        }
        ControlFlow::Continue(())
    }

    fn on_message(&mut self, bytes: &[u8], flow: Flow, now: Instant) {
        let way = (Direction::In, &flow);
        match parse(bytes) {
            Ok(Message::Request(request)) => {
                self.monitor.request(way, &request, bytes);
                self.on_request(request, flow, now);
            }
            Ok(Message::Response(response)) => {
                self.monitor.response(way, &response, bytes);
                self.on_response(response, flow, now);
            }
            Err(malformed) => {
                self.monitor.malformed(&flow, &malformed, bytes);
                self.on_malformed(malformed, flow);
            }
        }
    }

    /// Whether a link has room for an input that can be refused, or that the peer will repeat.
    pub(super) fn has_room(&self, id: &LinkId) -> bool {
        self.links
            .get(id)
            .is_some_and(|link| link.inbox.capacity() > RESERVED_INPUTS)
    }

    pub(super) fn deliver(&self, id: &LinkId, input: Input) {
        if let Some(link) = self.links.get(id)
            && let Err(error) = link.inbox.try_send(input)
        {
            let _call = super::monitor::named(&id.call_id);
            tracing::debug!(%error, "a call does not take its input");
        }
    }
}
