//! Finds out which protocol a peer speaks, and speaks it on behalf of a [`Participant`].

use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

use super::draft::{self, Adapter};
use super::message::Kind;
use super::xml::{self, Reading};
use super::{Event, Fault, Message, Participant, ResponseCode, Settings};

/// A message of either protocol, or bytes that are neither.
pub(crate) struct Incoming(pub(super) Box<Reading>, pub(super) Arc<[u8]>);

impl Incoming {
    pub(crate) fn read(bytes: &[u8]) -> Self {
        Self(Box::new(xml::read_either(bytes)), bytes.into())
    }

    /// What would come of reading a message, without the cost of XML.
    #[cfg(test)]
    pub(crate) fn of(message: Message) -> Self {
        let (envelope, body) = message.into_checked_parts();
        Self(Box::new(Reading::Published(envelope, body)), Arc::default())
    }

    /// The name of its root element, or `faulty`.
    pub(crate) fn name(&self) -> &'static str {
        match &*self.0 {
            Reading::Published(_, Ok(body)) => body.kind().name(),
            Reading::Draft(draft::Reading { body: Ok(body), .. }) => body.kind().name(),
            _ => "faulty",
        }
    }

    /// Its name, with its response code or its fault.
    pub(crate) fn summary(&self) -> String {
        match &*self.0 {
            Reading::Published(_, Ok(body)) => summary(self.name(), body.code()),
            Reading::Draft(draft::Reading { body: Ok(body), .. }) => {
                summary(self.name(), body.code())
            }
            Reading::Published(_, Err(fault))
            | Reading::Draft(draft::Reading {
                body: Err(fault), ..
            }) => format!("faulty: {fault}"),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Outgoing {
    Published(Message),
    Draft(draft::Message),
}

impl Outgoing {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Published(message) => message.name(),
            Self::Draft(message) => message.body.kind().name(),
        }
    }

    /// Its name, with its response code.
    pub(crate) fn summary(&self) -> String {
        match self {
            Self::Published(message) => summary(self.name(), message.code()),
            Self::Draft(message) => summary(self.name(), message.body.code()),
        }
    }

    pub(crate) fn to_xml(&self) -> String {
        match self {
            Self::Published(message) => message.to_xml(),
            Self::Draft(message) => message.to_xml(),
        }
    }
}

fn summary(name: &str, code: Option<impl Display>) -> String {
    code.map_or_else(|| name.to_owned(), |code| format!("{name} {code}"))
}

/// Takes the place of a participant's `receive`, `poll_message` and `poll_event`.
#[derive(Debug, Default)]
pub(crate) struct Interpreter(State);

#[derive(Debug, Default)]
enum State {
    /// The published protocol is spoken until the peer's first message shows which it knows.
    Listening {
        settings: Settings,
        has_spoken: bool,
    },
    #[default]
    Published,
    Draft(Box<Adapter>),
}

impl Interpreter {
    /// One that follows the peer. `settings` are the participant's.
    pub(crate) fn listening(settings: &Settings) -> Self {
        Self(State::Listening {
            settings: settings.clone(),
            has_spoken: false,
        })
    }

    /// One that speaks the protocol of 2013 from the start.
    pub(crate) fn of_2013(settings: &Settings) -> Self {
        Self(State::Draft(Box::new(Adapter::new(settings, false))))
    }

    pub(crate) fn receive(&mut self, incoming: Incoming, to: &mut Participant, now: Instant) {
        if let State::Listening {
            settings,
            has_spoken,
        } = &self.0
        {
            match &*incoming.0 {
                Reading::Draft(_) => {
                    self.0 = State::Draft(Box::new(Adapter::new(settings, *has_spoken)));
                }
                Reading::Published(envelope, _) if envelope.kind.is_some() => {
                    self.0 = State::Published;
                }
                Reading::Published(..) => {}
            }
        }
        match (&mut self.0, *incoming.0) {
            (State::Draft(adapter), Reading::Draft(reading)) => adapter.receive(reading, to, now),
            // A peer that speaks both sent this before it had heard from us.
            (State::Draft(_), Reading::Published(envelope, _))
                if envelope.kind == Some(Kind::Options) => {}
            (State::Draft(adapter), Reading::Published(_, body)) => {
                let reading = draft::Reading {
                    kind: None,
                    number: None,
                    body: Err(body.err().unwrap_or_else(changed_protocol)),
                };
                adapter.receive(reading, to, now);
            }
            (_, Reading::Published(envelope, body)) => to.handle_read(&envelope, body, now),
            (_, Reading::Draft(_)) => {
                to.handle_read(&Default::default(), Err(changed_protocol()), now);
            }
        }
    }

    pub(crate) fn poll_message(&mut self, from: &mut Participant) -> Option<Outgoing> {
        if let State::Draft(adapter) = &mut self.0 {
            return adapter.poll_message(from).map(Outgoing::Draft);
        }
        let message = from.poll_message()?;
        if let State::Listening { has_spoken, .. } = &mut self.0 {
            *has_spoken = true;
        }
        Some(Outgoing::Published(message))
    }

    pub(crate) fn poll_event(&mut self, from: &mut Participant) -> Option<Event> {
        match &mut self.0 {
            State::Draft(adapter) => adapter.poll_event(from),
            _ => from.poll_event(),
        }
    }

    pub(crate) fn speaks_draft(&self) -> bool {
        matches!(self.0, State::Draft(_))
    }

    /// Whether to close the channel behind the last message, as the draft has it when its
    /// negotiation fails.
    pub(crate) fn gives_up_channel(&self) -> bool {
        matches!(&self.0, State::Draft(adapter) if adapter.has_failed())
    }
}

fn changed_protocol() -> Fault {
    let reason = "the message is not of the protocol in which this channel began";
    Fault::new(ResponseCode::LOW_LEVEL_ERROR, reason)
}
