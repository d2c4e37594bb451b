//! BFCP over both kinds of connection, to the floor control server and to a client.

use std::time::Instant;

use super::reliable::Reliable;
use super::unreliable::Unreliable;
use super::{Event, Side};
use crate::bfcp::message::{Body, DISSECTOR, HEADER_SIZE, Header, Status, WORD};
use crate::bfcp::samples::{self, CONFERENCE, USER};
use crate::bfcp::{Client, FLOOR_ID, Message, Policy, Server, UserId, Version};
use crate::fuzz::{Script, Target, Timed, WAIT, pause, pick, split, steps};
use crate::trace::Dissector;

pub(crate) const TARGET: Target = Target {
    name: "bfcp",
    run,
    seeds,
};
pub(crate) static TRACED: &Dissector = &DISSECTOR;

/// What the operator of the server, or the user of the clients, does.
const OPERATE: u8 = b'o';
/// Any other action chooses a connection. With this bit, the header's length is left as it is.
const VERBATIM: u8 = 0x80;
/// The server's connections to the users 1 to 4, of whom the last is a chair, and two clients'.
const LINKS: [(Side, Option<Version>); 6] = [
    (Side::Server, Some(Version::V2)),
    (Side::Server, None),
    (Side::Server, Some(Version::V1)),
    (Side::Server, None),
    (Side::Client, Some(Version::V2)),
    (Side::Client, None),
];

fn run(input: &[u8]) {
    let client = |side| (side == Side::Client).then(|| Client::new(CONFERENCE, USER, FLOOR_ID));
    let mut floor = Floor {
        now: Instant::now(),
        server: samples::server(4),
        links: LINKS.map(|(side, version)| (Link::new(side, version), client(side))),
    };
    floor.drain();
    for (action, data) in steps(input) {
        match action {
            OPERATE => floor.operate(split(data).0),
            WAIT => floor.wait(pause(data)),
            _ => {
                let mut bytes = data.to_vec();
                if action & VERBATIM == 0 && bytes.len() >= HEADER_SIZE {
                    bytes.resize(bytes.len().next_multiple_of(WORD), 0);
                    let words = ((bytes.len() - HEADER_SIZE) / WORD) as u16;
                    bytes[2..4].copy_from_slice(&words.to_be_bytes());
                }
                check_round_trip(&bytes);
                match &mut floor.links[usize::from(action & !VERBATIM) % LINKS.len()].0 {
                    Link::Stream(stream) => stream.handle_bytes(&bytes),
                    Link::Datagrams(link) => link.handle_datagram(&bytes, floor.now),
                }
            }
        }
        floor.drain();
    }
}

/// Writing may cut a text, but what has been written once stays the same.
fn check_round_trip(bytes: &[u8]) {
    (DISSECTOR.describe)(bytes);
    if let Some((header, payload)) = Header::read(bytes)
        && let Ok(message) = Message::decode(&header, payload)
        && let Ok((header, payload)) = message.encode(Version::V1)
    {
        let written = header.write(&payload);
        let (_, read) = samples::parse(&written);
        assert_eq!(samples::wire(&read, Version::V1, false), written);
    }
}

enum Link {
    Stream(Reliable),
    Datagrams(Box<Unreliable>),
}

impl Link {
    fn new(side: Side, version: Option<Version>) -> Self {
        match version {
            Some(version) => Self::Datagrams(Box::new(Unreliable::new(version, side))),
            None => Self::Stream(Reliable::new(side)),
        }
    }

    fn send(&mut self, message: Message, now: Instant) {
        match self {
            Self::Stream(stream) => stream.send(&message),
            Self::Datagrams(link) => link.send(message, now),
        }
    }

    /// Also takes what is to be sent, all of which must be readable.
    fn poll(&mut self, side: Side) -> Option<Event> {
        match self {
            Self::Stream(stream) => {
                while let Some(length) = (DISSECTOR.length)(&stream.unsent) {
                    samples::parse(&stream.unsent.split_to(length));
                }
                let outcome = stream.poll_message().transpose()?;
                let closed = |reason| {
                    *stream = Reliable::new(side);
                    Event::Closed(reason)
                };
                Some(outcome.map_or_else(closed, Event::Message))
            }
            Self::Datagrams(link) => {
                while let Some(datagram) = link.poll_datagram() {
                    // In the numbering of the early drafts, GoodbyeAck is past that of the RFC.
                    let is_early = |it: &Header| it.version == 1 && it.primitive == 18;
                    if !Header::read(&datagram).is_some_and(|(it, _)| it.fragment || is_early(&it))
                    {
                        samples::parse(&datagram);
                    }
                }
                link.poll_event()
            }
        }
    }
}

struct Floor {
    now: Instant,
    server: Server,
    links: [(Link, Option<Client>); LINKS.len()],
}

impl Floor {
    fn operate(&mut self, [choice, detail]: [u8; 2]) {
        let user = UserId(u16::from(detail % 5));
        let policies = [Policy::Queue, Policy::Takeover, Policy::Chair];
        match choice % 7 {
            0 => self.server.set_policy(pick(&policies, detail)),
            1 => _ = self.server.grant(user),
            2 => self.server.revoke(),
            3 => self.server.withdraw(user),
            4 => self.server.remove_user(user),
            5 => {
                let clients = self.links.iter_mut().filter_map(|(_, it)| it.as_mut());
                clients.for_each(|client| client.want_floor(detail % 2 == 1));
            }
            _ => {
                if let (Link::Datagrams(link), _) = &mut self.links[usize::from(user.0)] {
                    link.close(self.now);
                }
            }
        }
    }

    fn drain(&mut self) {
        while self.pass_on() {}
        let mut users = self.server.waiting();
        users.extend(self.server.holder());
        let count = users.len();
        users.sort();
        users.dedup();
        assert_eq!(users.len(), count, "a user has two places");
    }

    /// False if nothing was left to pass on.
    fn pass_on(&mut self) -> bool {
        let mut is_busy = false;
        for ((user, (side, _)), (link, client)) in (1..).map(UserId).zip(LINKS).zip(&mut self.links)
        {
            while let Some(message) = client.as_mut().and_then(Client::poll_message) {
                link.send(message, self.now);
            }
            let event = link.poll(side);
            is_busy |= event.is_some();
            match (event, client) {
                (Some(Event::Message(message)), Some(client)) => client.handle(message),
                (Some(Event::Message(message)), None) => self.server.handle(user, message),
                (Some(Event::Closed(_)), None) => self.server.disconnect(user),
                _ => {}
            }
        }
        while let Some((user, message)) = self.server.poll_message() {
            self.links[usize::from(user.0) - 1]
                .0
                .send(message, self.now);
            is_busy = true;
        }
        is_busy
    }
}

impl Timed for Floor {
    fn now(&mut self) -> &mut Instant {
        &mut self.now
    }

    fn deadline(&self) -> Option<Instant> {
        let deadlines = self.links.iter().filter_map(|(link, _)| match link {
            Link::Datagrams(link) => link.poll_timeout(),
            Link::Stream(_) => None,
        });
        deadlines.min()
    }

    fn wake(&mut self) {
        for (link, _) in &mut self.links {
            if let Link::Datagrams(link) = link {
                link.handle_timeout(self.now);
            }
        }
        self.drain();
    }
}

/// The messages of one connection, with transaction IDs from 1.
fn says(script: Script, link: u8, bodies: impl IntoIterator<Item = Body>) -> Script {
    let (side, version) = LINKS[usize::from(link)];
    let write = |(transaction, body)| {
        let mut message = samples::message(transaction, body);
        if side == Side::Server {
            message.user = UserId(u16::from(link) + 1);
        }
        let is_response = side == Side::Client && version.is_some();
        samples::wire(&message, version.unwrap_or(Version::V1), is_response)
    };
    script.each(link, (1..).zip(bodies).map(write))
}

fn seeds() -> Vec<Script> {
    let mut seeds = Vec::new();
    for policy in 0..3 {
        let mut script = Script::default().then(OPERATE, [0, policy]);
        for link in 0..3 {
            let floors = vec![FLOOR_ID];
            let bodies = [
                Body::Hello,
                samples::floor_request(),
                Body::FloorQuery { floors },
                Body::FloorRequestQuery { request: 1 },
                Body::UserQuery { beneficiary: None },
            ];
            script = says(script, link, bodies);
        }
        let decision =
            |id, status| Body::ChairAction(Box::new(samples::information(id, status, 1)));
        let decisions = [decision(2, Status::Accepted), decision(1, Status::Granted)];
        seeds.push(
            says(script, 3, decisions)
                .wait(500)
                .then(OPERATE, [2])
                .wait(30_000),
        );
    }
    for link in [4, 5] {
        let granted = samples::request_status(1, Status::Granted);
        let script = Script::default().then(OPERATE, [5, 1]);
        seeds.push(says(script, link, [Body::capabilities(), granted]).then(OPERATE, [5, 0]));
    }
    for message in samples::one_of_each() {
        let [v1, v2] = [Version::V1, Version::V2].map(|it| samples::wire(&message, it, false));
        seeds.push(
            Script::default()
                .then(0, &v2)
                .then(3, &v1)
                .then(4, v2)
                .then(5, v1),
        );
    }

    let query = Body::FloorQuery { floors: vec![1; 2] };
    let (mut header, payload) = samples::message(1, query)
        .encode(Version::V2)
        .expect("it is small");
    header.fragment = true;
    let fragment =
        |(offset, word): (u8, &[u8])| header.write(&[&[0, offset, 0, 1][..], word].concat());
    seeds.push(Script::default().each(VERBATIM, (0..).zip(payload.chunks(WORD)).map(fragment)));
    seeds
}

#[test]
fn a_connection_that_is_closed_twice_keeps_no_timer() {
    let greeted = says(Script::default(), 0, [Body::Hello]);
    run(&greeted.each(OPERATE, [[6, 0]; 2]).wait(30_000).0);
}
