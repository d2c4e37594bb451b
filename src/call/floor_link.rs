//! Keeps a call's floor control connection as SDP has it.

use std::future::pending;
use std::io;
use std::net::IpAddr;

use tracing::{info, warn};

use super::negotiation::{FloorRoute, FloorTerms};
use super::sockets::Sockets;
use crate::bfcp::{Connection, Event, Message, Tls};
use crate::datachannel::Identity;
use crate::trace::Trace;

/// What happens on a floor control connection, for the call's owner.
#[derive(Debug)]
pub(crate) enum FloorEvent {
    Opened,
    Message(Message),
    Closed,
}

pub(super) struct FloorLink {
    terms: Option<FloorTerms>,
    connection: Option<Connection>,
    /// A connection has been given up, and the owner is yet to hear of it.
    dropped: bool,
    trace: Trace,
}

impl FloorLink {
    pub fn new(trace: Trace) -> FloorLink {
        FloorLink {
            terms: None,
            connection: None,
            dropped: false,
            trace,
        }
    }

    /// Starts, replaces or ends the connection. `signalling_peer` may connect as well as the
    /// address in SDP, because that is where a peer behind a NAT is.
    pub fn follow(
        &mut self,
        terms: Option<&FloorTerms>,
        sockets: &Sockets,
        identity: &Identity,
        signalling_peer: IpAddr,
    ) {
        if self.terms.as_ref() == terms {
            return;
        }
        self.terms = terms.cloned();
        if let Some(old) = self.connection.take() {
            old.close();
            self.dropped = true;
        }
        let opened = terms.map(|terms| connect(terms, sockets, identity, signalling_peer));
        match opened {
            Some(Ok(connection)) => self.connection = Some(connection.traced(&self.trace)),
            Some(Err(error)) => {
                warn!("cannot start floor control: {error}");
                (self.trace).note(format_args!("cannot start floor control: {error}"));
            }
            None => {}
        }
    }

    pub fn send(&mut self, message: Message) {
        if let Some(connection) = &mut self.connection {
            connection.send(message);
        }
    }

    /// Cancel-safe.
    pub async fn next_event(&mut self) -> FloorEvent {
        if std::mem::take(&mut self.dropped) {
            return FloorEvent::Closed;
        }
        let Some(connection) = &mut self.connection else {
            return pending().await;
        };
        match connection.recv().await {
            Event::Opened => FloorEvent::Opened,
            Event::Message(message) => FloorEvent::Message(message),
            Event::Closed(reason) => {
                info!("floor control ended: {reason}");
                (self.trace).note(format_args!("floor control ended: {reason}"));
                FloorEvent::Closed
            }
        }
    }
}

fn connect(
    terms: &FloorTerms,
    sockets: &Sockets,
    identity: &Identity,
    signalling_peer: IpAddr,
) -> io::Result<Connection> {
    let tls = terms.tls.clone().map(|(server, remote_fingerprints)| Tls {
        identity: identity.clone(),
        remote_fingerprints,
        server,
    });
    match terms.route {
        FloorRoute::Udp(remote, version) => Ok(Connection::udp(
            sockets.udp(terms.local)?,
            remote,
            version,
            terms.side,
        )),
        FloorRoute::Listen(peer) => {
            let listener = sockets.listener(terms.local)?;
            Connection::listen(listener, vec![peer, signalling_peer], tls, terms.side)
        }
        FloorRoute::Connect(remote, _) => Ok(Connection::connect(
            sockets.bound(terms.local.ip())?,
            remote,
            tls,
            terms.side,
        )),
    }
}
