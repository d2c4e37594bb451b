//! Joins one session to the stack.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use tokio::sync::{mpsc, watch};

use super::Shared;
use super::forward::forward;
use super::path::{Arrival, Path};
use crate::sip::transport::Relay;
use crate::sip::{Input, Output};
use crate::trace::{Live, Trace};

/// Inputs that wait for a session, and outputs that wait for a name or a connection.
const QUEUE: usize = 64;
/// The part of the input queue that is kept for inputs that nobody would send again.
pub(super) const RESERVED_INPUTS: usize = 16;
pub(super) const MAX_WAITING_REQUESTS: usize = QUEUE - RESERVED_INPUTS;

/// Our half of a dialog's identifier, which all the branches of a fork share.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct LinkId {
    pub(super) call_id: String,
    pub(super) tag: String,
}

/// The router's end of a link.
pub(super) struct LinkEntry {
    pub(super) inbox: mpsc::Sender<Input>,
    /// Whether the dialog began with a trusted address.
    pub(super) is_trusted: bool,
    arrivals: watch::Sender<Option<Arrival>>,
    _trace: Live,
}

impl LinkEntry {
    /// Tells the link's path of a connection that the peer has used.
    pub(super) fn note(&self, arrival: Option<Arrival>) {
        if arrival.is_some() {
            self.arrivals.send_replace(arrival);
        }
    }
}

/// The asynchronous side of one session. Dropping it sends what is queued, refuses the requests
/// that are still open and forgets the dialog. Transactions in progress still complete.
#[derive(Debug)]
pub(crate) struct Link {
    inputs: mpsc::Receiver<Input>,
    outputs: mpsc::Sender<Output>,
    local: SocketAddr,
    peer: IpAddr,
    trace: Trace,
    /// If another node has handed the dialog over, this keeps the way from there open.
    pub(super) relay: Option<Arc<Relay>>,
}

impl Link {
    pub(super) fn open(
        shared: &Arc<Shared>,
        id: LinkId,
        path: Path,
        peer: IpAddr,
    ) -> (Self, LinkEntry) {
        let (inbox, inputs) = mpsc::channel(QUEUE);
        let (outputs, outbox) = mpsc::channel(QUEUE);
        let link = Self {
            inputs,
            outputs,
            local: path.local,
            peer,
            trace: shared.traces.of(&id.call_id),
            relay: None,
        };
        let entry = LinkEntry {
            inbox,
            is_trusted: shared.trusts(peer),
            arrivals: path.arrivals.clone(),
            _trace: link.trace.keep_live(),
        };
        shared
            .link_tasks
            .spawn(forward(shared.clone(), id, path, outbox));
        (link, entry)
    }

    /// The next input. Cancel-safe, and pending for ever once the stack has shut down.
    pub(crate) async fn recv(&mut self) -> Input {
        match self.inputs.recv().await {
            Some(input) => input,
            None => std::future::pending().await,
        }
    }

    /// Queues an output, without blocking. Outputs are sent in this order.
    pub(crate) fn send(&self, output: Output) {
        if let Err(mpsc::error::TrySendError::Full(_)) = self.outputs.try_send(output) {
            tracing::warn!("a SIP message is dropped: {QUEUE} of its call already wait");
        }
    }

    /// Our concrete address that faces the peer.
    pub(crate) fn local_address(&self) -> SocketAddr {
        self.local
    }

    /// The hop that the first request came from, or goes to first.
    pub(crate) fn peer_ip(&self) -> IpAddr {
        self.peer
    }

    /// For the call's other protocols to add to.
    pub(crate) fn trace(&self) -> &Trace {
        &self.trace
    }
}
