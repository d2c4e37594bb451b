//! Messages in datagrams (RFC 8855 sections 6.2 and 8).
//!
//! After each call that gives an [`Unreliable`] something, its owner polls datagrams and events
//! until there are none, and then waits for a datagram or for [`Unreliable::poll_timeout`].

mod dialect;
mod fragment;
mod requests;
mod responses;
#[cfg(test)]
mod tests;
mod timer;

use std::collections::VecDeque;
use std::time::Instant;

use tracing::debug;

use self::dialect::Dialect;
use self::fragment::Reassembly;
use self::requests::Requests;
use self::responses::{Responses, Seen};
use super::{CloseReason, Event, Side};
use crate::bfcp::message::{Body, DecodeError, Header, Message, Primitive, UserId, Version};

/// While this many wait to be polled, more are dropped as the network might drop them.
const MAX_WAITING_DATAGRAMS: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// Until the client's next request.
    Closed,
    Open,
    /// Our Goodbye is under way.
    Closing,
}

pub(super) struct Unreliable {
    side: Side,
    state: State,
    dialect: Dialect,
    /// The IDs for our Goodbye: those of the last message that our owner sent, Errors aside.
    ids: Option<(u32, UserId)>,
    requests: Requests,
    responses: Responses,
    reassembly: Reassembly,
    datagrams: VecDeque<Vec<u8>>,
    /// Two at most for each datagram.
    events: VecDeque<Event>,
}

impl Unreliable {
    pub(super) fn new(version: Version, side: Side) -> Self {
        let mut new = Self {
            side,
            state: State::Closed,
            dialect: Dialect::new(version),
            ids: None,
            requests: Requests::new(side),
            responses: Responses::default(),
            reassembly: Reassembly::default(),
            datagrams: VecDeque::new(),
            events: VecDeque::new(),
        };
        if side == Side::Client {
            new.open();
        }
        new
    }

    pub(super) fn is_open(&self) -> bool {
        self.state != State::Closed
    }

    pub(super) fn send(&mut self, message: Message, now: Instant) {
        let primitive = message.body.primitive();
        if primitive != Primitive::Error {
            self.ids = Some((message.conference, message.user));
        }
        let answers = self.side == Side::Server && message.transaction != 0;
        if answers || primitive.response().is_none() {
            self.respond(message, now);
        } else {
            if self.side == Side::Client {
                self.open();
            }
            if let Err(reason) = self.requests.push(message) {
                self.finish(reason);
            }
        }
        self.start_request(now);
    }

    /// Says Goodbye, if there is anyone to say it to (section 6.2).
    pub(super) fn close(&mut self, now: Instant) {
        let (State::Open, Some((conference, user))) = (self.state, self.ids) else {
            self.state = State::Closed;
            return self.requests.abandon();
        };
        self.requests.drop_queued();
        self.state = State::Closing;
        let goodbye = Message {
            conference,
            transaction: 0,
            user,
            body: Body::Goodbye,
        };
        self.send(goodbye, now);
    }

    pub(super) fn handle_datagram(&mut self, datagram: &[u8], now: Instant) {
        self.responses.expire(now);
        self.reassembly.expire(now);
        // Section 6.2.4: what looks like version 0 is STUN, sent to keep a NAT open.
        let Some((header, rest)) = Header::read(datagram).filter(|(h, _)| h.version != 0) else {
            return;
        };
        if let Err(error) = self.receive(header, rest, now) {
            debug!("refusing a floor control message: {error}");
            if self.side == Side::Server && !self.is_response(&header) {
                self.transmit(&header.message(Body::Error(error.refusal())), true);
            }
        }
    }

    pub(super) fn poll_datagram(&mut self) -> Option<Vec<u8>> {
        self.datagrams.pop_front()
    }

    pub(super) fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub(super) fn poll_timeout(&self) -> Option<Instant> {
        self.requests.deadline()
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        match self.requests.repeat(now) {
            Ok(Some(request)) => self.transmit(&request, false),
            Ok(None) => {}
            Err(reason) => self.finish(reason),
        }
    }

    fn receive(&mut self, header: Header, rest: &[u8], now: Instant) -> Result<(), DecodeError> {
        let answered = self.requests.last_with_id_of(&header);
        let Some(header) = self.dialect.read(header, header.known_version()?, answered) else {
            return Ok(());
        };
        let expiry = now + self.requests.timers.t2();
        let message = if header.fragment {
            match self.reassembly.add(header, rest, expiry)? {
                Some(payload) => Message::decode(&header, &payload)?,
                None => return Ok(()),
            }
        } else {
            Message::decode(&header, rest)?
        };
        if self.is_response(&header) {
            self.receive_response(message, now);
        } else if self.side == Side::Server && message.transaction == 0 {
            return Err(DecodeError::NoTransaction);
        } else {
            match self.responses.see(header, expiry) {
                Seen::New => self.receive_request(message, now),
                Seen::Unanswered => {}
                Seen::Answered(response) => self.transmit(&response, true),
            }
        }
        Ok(())
    }

    /// In version 1 the R flag cannot be relied on.
    fn is_response(&self, header: &Header) -> bool {
        if header.is_only_a_response() {
            return true;
        }
        if header.version != Version::V1 as u8 {
            return header.responder;
        }
        let expected = (self.requests.last_with_id_of(header)).and_then(Primitive::response);
        let is_expected = expected.is_some_and(|expected| expected as u8 == header.primitive);
        self.side == Side::Client && (header.responder || is_expected)
    }

    fn receive_response(&mut self, response: Message, now: Instant) {
        match self.requests.complete(&response, now) {
            None => return,
            Some(Primitive::Goodbye) => self.finish(CloseReason::Goodbye),
            Some(_) if self.side == Side::Client => self.deliver(response),
            Some(_) => {}
        }
        self.start_request(now);
    }

    fn receive_request(&mut self, mut request: Message, now: Instant) {
        self.open();
        let acknowledgement = match (&request.body, self.side) {
            (Body::FloorRequestStatus(_), Side::Client) => Body::FloorRequestStatusAck,
            (Body::FloorStatus { .. }, Side::Client) => Body::FloorStatusAck,
            (Body::Goodbye, _) if self.state == State::Closing => Body::GoodbyeAck,
            _ => return self.deliver(request),
        };
        self.respond(request.reply(acknowledgement), now);
        request.transaction = 0;
        self.deliver(request);
    }

    fn respond(&mut self, response: Message, now: Instant) {
        self.transmit(&response, true);
        // A response overtakes the queue, where nothing may bring an ended request back to life.
        if let Body::FloorRequestStatus(request) = &response.body
            && request.status().is_some_and(|status| !status.is_ongoing())
        {
            self.requests.supersede(&response.body);
        }
        let is_farewell = response.body == Body::GoodbyeAck;
        (self.responses).answer(response, now + self.requests.timers.t2());
        if is_farewell {
            self.responses.keep_only_goodbye();
            self.finish(CloseReason::Goodbye);
        }
    }

    fn start_request(&mut self, now: Instant) {
        if self.is_open()
            && let Some(request) = self.requests.start(now)
        {
            self.transmit(&request, false);
        }
    }

    fn transmit(&mut self, message: &Message, responder: bool) {
        if self.datagrams.len() < MAX_WAITING_DATAGRAMS {
            (self.datagrams).extend(self.dialect.write(message, responder));
        }
    }

    fn deliver(&mut self, message: Message) {
        if self.state == State::Open {
            self.events.push_back(Event::Message(message));
        }
    }

    fn open(&mut self) {
        if self.state == State::Closed {
            self.state = State::Open;
            self.responses.forget_goodbye();
            self.events.push_back(Event::Opened);
        }
    }

    fn finish(&mut self, reason: CloseReason) {
        if self.is_open() {
            self.state = State::Closed;
            self.requests.abandon();
            self.events.push_back(Event::Closed(reason));
        }
    }
}
