//! One connection of a control channel, as a state machine without a socket or a clock
//! (RFC 6230 6 and 7). Of a package it knows the name and the type of its bodies, and no more.

mod message;
mod sync;
#[cfg(test)]
mod tests;
mod transactions;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use bytes::{Bytes, BytesMut};

use super::package::{Denial, Label};
pub(super) use message::DISSECTOR;
use message::{Framer, Message, Start, Unreadable};
use transactions::Transactions;

/// How long the answer to a request may take: twice the Transaction-Timeout of RFC 6230 6.1.
pub(super) const PATIENCE: Duration = Duration::from_secs(20);
/// The most bytes that wait for a peer to read them: several audits of a full server.
const MAX_UNSENT: usize = 16 << 20;

/// What offer and answer agreed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Terms {
    /// We open the connection, and so we send SYNC and K-ALIVE.
    pub is_active: bool,
    pub our_id: String,
    pub their_id: String,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Event {
    Synchronised,
    /// A package has work to do, which ends with [`Channel::reply`].
    Control {
        package: Label,
        transaction: String,
        body: Bytes,
    },
    /// The connection is to be closed once `unsent` is written. Another may take its place.
    Rejected(String),
    /// The same, but the SIP dialog is to end as well.
    Failed(String),
}

enum State {
    /// With the transaction of our SYNC, if it is ours to send.
    Opening {
        sync: Option<String>,
    },
    Open(sync::KeepAlive),
    Closed,
}

pub(super) struct Channel {
    terms: Terms,
    supported: Vec<Label>,
    agreed: Vec<Label>,
    state: State,
    framer: Framer,
    transactions: Transactions,
    events: VecDeque<Event>,
    /// For the owner to write, and to take from.
    pub unsent: BytesMut,
}

impl Channel {
    /// A connection that has just opened. The owner limits how long SYNC may take.
    pub fn new(terms: Terms, supported: Vec<Label>) -> Channel {
        let mut channel = Channel {
            terms,
            supported,
            agreed: Vec::new(),
            state: State::Opening { sync: None },
            framer: Framer::default(),
            transactions: Transactions::default(),
            events: VecDeque::new(),
            unsent: BytesMut::new(),
        };
        if channel.terms.is_active {
            channel.send_sync();
        }
        channel
    }

    pub fn is_synchronised(&self) -> bool {
        matches!(self.state, State::Open(_))
    }

    pub fn handle_bytes(&mut self, bytes: &[u8], now: Instant) {
        self.framer.push(bytes);
        while !matches!(self.state, State::Closed)
            && let Some(message) = self.framer.next()
        {
            match message {
                Ok(message) => self.take(&message, now),
                Err(Unreadable {
                    request,
                    cause,
                    is_fatal,
                }) => {
                    if let Some(transaction) = request {
                        self.send(Message::response(&transaction, 400).because(&cause));
                    }
                    if is_fatal {
                        self.close(Event::Rejected(cause));
                    }
                }
            }
        }
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        self.keep_alive(now);
        for message in self.transactions.handle_timeout(now) {
            self.send(message);
        }
    }

    /// When [`Channel::handle_timeout`] is next due.
    pub fn poll_timeout(&self) -> Option<Instant> {
        let State::Open(keep_alive) = &self.state else {
            return None;
        };
        self.transactions
            .poll_timeout()
            .into_iter()
            .chain([keep_alive.next_due(&self.terms)])
            .min()
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// Ends the work of an [`Event::Control`].
    pub fn reply(&mut self, transaction: &str, outcome: Result<String, Denial>) {
        if let Some(message) = self.transactions.finish(transaction, outcome) {
            self.send(message);
        }
    }

    /// Sends a package's event (RFC 6230 6.3.1), unless the package is no longer agreed.
    pub fn notify(&mut self, package: Label, body: String, now: Instant) {
        if self.agreed.contains(&package) {
            let control = Message::request(&self.transactions.begin_ours(now), "CONTROL");
            self.send(
                control
                    .with("Control-Package", package.name)
                    .carrying(package.content_type, body),
            );
        }
    }

    fn take(&mut self, message: &Message, now: Instant) {
        let method = match &message.start {
            Start::Request(method) => method.as_str(),
            Start::Response(status) => {
                self.take_own_answer(message, *status, now);
                return self.transactions.take_response(message, *status, now);
            }
        };
        let respond = |status| Message::response(&message.transaction, status);
        let outcome = match method {
            "SYNC" if self.is_synchronised() || !self.terms.is_active => {
                self.take_sync(message, now).map(Some)
            }
            // RFC 7058 5.4.
            _ if !self.is_synchronised() => {
                let cause = "the first transaction must be the SYNC of the side that connected";
                self.send(respond(403).because(cause));
                return self.close(Event::Rejected(cause.to_owned()));
            }
            "K-ALIVE" => {
                self.take_keep_alive(now);
                Ok(Some(respond(200)))
            }
            "CONTROL" => self.take_control(message, now).map(|()| None),
            "REPORT" => self.transactions.take_report(message, now).map(Some),
            _ => Err(Denial::new(
                405,
                format!("{method} is none of SYNC, K-ALIVE, CONTROL and REPORT"),
            )),
        };
        match outcome {
            Ok(None) => {}
            Ok(Some(response)) => self.send(response),
            Err(Denial { status, cause }) => {
                self.send(respond(status).because(&cause));
                // RFC 7058 5.4.
                if status == 481 && !self.is_synchronised() {
                    self.close(Event::Rejected(cause));
                }
            }
        }
    }

    fn take_control(&mut self, message: &Message, now: Instant) -> Result<(), Denial> {
        let name = (message.header("Control-Package"))
            .ok_or_else(|| Denial::new(400, "Control-Package is missing"))?;
        // Some examples of RFC 7058 leave the version out.
        let is_named = |package: &&Label| {
            let bare = package.name.split('/').next().unwrap_or_default();
            [package.name, bare]
                .iter()
                .any(|spelling| spelling.eq_ignore_ascii_case(name))
        };
        let package = *(self.agreed.iter().find(is_named)).ok_or_else(|| {
            Denial::new(420, format!("SYNC has not agreed on the package {name}"))
        })?;
        if !message.body.is_empty() {
            let stated = (message.header("Content-Type"))
                .ok_or_else(|| Denial::new(400, "Content-Type is missing"))?;
            let media_type = stated.split(';').next().unwrap_or_default().trim();
            if !media_type.eq_ignore_ascii_case(package.content_type) {
                return Err(Denial::new(
                    500,
                    format!("{} takes only {}", package.name, package.content_type),
                ));
            }
        }
        self.transactions
            .begin_theirs(&message.transaction, package, now)?;
        let (transaction, body) = (message.transaction.clone(), message.body.clone());
        self.events.push_back(Event::Control {
            package,
            transaction,
            body,
        });
        Ok(())
    }

    fn send(&mut self, message: Message) {
        if matches!(self.state, State::Closed) {
            return;
        }
        message.write(&mut self.unsent);
        if self.unsent.len() > MAX_UNSENT {
            self.unsent.clear();
            self.close(Event::Failed(format!(
                "the peer has left more than {MAX_UNSENT} bytes unread"
            )));
        }
    }

    fn close(&mut self, event: Event) {
        self.state = State::Closed;
        self.events.push_back(event);
    }
}
