//! SCTP and DCEP, from a peer that DTLS has let in.

use std::collections::VecDeque;
use std::time::Instant;

use super::{Sctp, dcep, packet};
use crate::datachannel::{
    CloseReason, Event, MAX_DATAGRAM_SIZE, MAX_RECEIVE_SIZE, Opening, Parameters, Role,
};
use crate::fuzz::{PEER, Script, Target, Timed, WAIT, pause, pick, split, steps};

pub(crate) const TARGET: Target = Target {
    name: "sctp",
    run,
    seeds,
};

/// Comes first, to say how the channel opens.
const BEGIN: u8 = b'b';
/// An offset, and chunks in which the number there counts from our first TSN. That is random.
const RELATIVE: u8 = b'r';
/// Echoes the cookie of our INIT ACK.
const ECHO: u8 = b'e';
const SEND: u8 = b's';
const RESET: u8 = b'x';

const PORT: u16 = 5000;
const COMMON_HEADER: usize = 12;
// RFC 9260 section 3.2, RFC 6525 section 3.1 and RFC 3758 section 3.2.
const DATA: u8 = 0;
const INIT: u8 = 1;
const INIT_ACK: u8 = 2;
const SACK: u8 = 3;
const HEARTBEAT: u8 = 4;
const ABORT: u8 = 6;
const SHUTDOWN: u8 = 7;
const ERROR: u8 = 9;
const COOKIE_ECHO: u8 = 10;
const COOKIE_ACK: u8 = 11;
const RECONFIG: u8 = 130;
const FORWARD_TSN: u8 = 192;
const COOKIE: u8 = 7;

fn run(input: &[u8]) {
    play(input);
}

/// The channel's events, up to the one that ends it.
fn play(input: &[u8]) -> VecDeque<Event> {
    let first = steps(input).next().filter(|(action, _)| *action == BEGIN);
    let mut link = Link::new(split(first.map_or(&[], |(_, data)| data)).0);
    for (action, data) in steps(input) {
        match action {
            _ if link.has_ended => break,
            BEGIN => {}
            RELATIVE => {
                let ([offset], chunks) = split(data);
                let mut chunks = chunks.to_vec();
                let rest = chunks.get_mut(offset.into()..);
                if let Some(word) = rest.and_then(<[u8]>::first_chunk_mut) {
                    *word = (u32::from_be_bytes(*word).wrapping_add(link.first_tsn)).to_be_bytes();
                }
                link.receive(&chunks);
            }
            ECHO => link.receive(&chunk(COOKIE_ECHO, 0, &link.cookie)),
            SEND => {
                let ([hundreds], _) = split(data);
                _ = (link.sctp).send(&"x".repeat(100 * usize::from(hundreds)), link.now);
            }
            RESET => link.sctp.reset_stream(link.now),
            WAIT => link.wait(pause(data)),
            _ => link.receive(data),
        }
        link.drain();
    }
    link.events
}

struct Link {
    now: Instant,
    sctp: Sctp,
    events: VecDeque<Event>,
    has_ended: bool,
    /// What our INIT and our INIT ACK have told the peer.
    tag: [u8; 4],
    first_tsn: u32,
    cookie: Vec<u8>,
}

impl Link {
    fn new([opening]: [u8; 1]) -> Self {
        let [offerer, answerer] = [true, false].map(|offerer| Opening::InBand { offerer });
        let parameters = Parameters {
            role: pick(&[Role::Server, Role::Client], opening),
            remote_fingerprints: Vec::new(),
            local_sctp_port: PORT,
            remote_sctp_port: PORT,
            opening: pick(&[Opening::Negotiated(2), offerer, answerer], opening),
            max_send_size: None,
        };
        let now = Instant::now();
        let mut link = Self {
            now,
            sctp: Sctp::connect(&parameters, now),
            events: VecDeque::new(),
            has_ended: false,
            tag: [0; 4],
            first_tsn: 0,
            cookie: Vec::new(),
        };
        link.drain();
        link
    }

    fn receive(&mut self, chunks: &[u8]) {
        let is_init = chunks.first() == Some(&INIT);
        let tag = if is_init { [0; 4] } else { self.tag };
        let unsealed = [&[0; 4], &tag, &[0; 4], chunks].concat();
        let packet = packet::seal(unsealed[..].into(), PORT, PORT);
        self.sctp.handle_packet(packet.into(), self.now);
    }

    fn drain(&mut self) {
        if self.has_ended {
            return;
        }
        let (mut sent, known) = (Vec::new(), self.events.len());
        let outcome = (self.sctp).drain(&mut self.events, |packet| sent.push(packet), self.now);
        for event in self.events.range(known..) {
            assert!(!matches!(event, Event::Message(it) if it.len() > MAX_RECEIVE_SIZE));
        }
        let openings = self.events.iter().filter(|it| **it == Event::Open);
        assert!(openings.count() <= 1, "the channel has opened twice");
        for packet in sent {
            let chunk = &packet[COMMON_HEADER..];
            match chunk[0] {
                INIT => {
                    self.tag = split(&chunk[4..]).0;
                    self.first_tsn = u32::from_be_bytes(split(&chunk[16..]).0);
                }
                INIT_ACK => self.cookie = cookie_among(&chunk[20..]).unwrap_or_default().to_vec(),
                DATA => assert!(packet.len() < MAX_DATAGRAM_SIZE),
                _ => {}
            }
        }
        self.conclude(outcome);
    }

    fn conclude(&mut self, outcome: Result<(), CloseReason>) {
        if let Err(reason) = outcome {
            self.has_ended = true;
            self.events.push_back(Event::Closed(reason));
        }
    }
}

impl Timed for Link {
    fn now(&mut self) -> &mut Instant {
        &mut self.now
    }

    fn deadline(&self) -> Option<Instant> {
        self.sctp.poll_timeout().filter(|_| !self.has_ended)
    }

    fn wake(&mut self) {
        let outcome = self.sctp.handle_timeout(self.now);
        self.conclude(outcome);
        self.drain();
    }
}

fn cookie_among(mut parameters: &[u8]) -> Option<&[u8]> {
    loop {
        let &[_, kind, high, low] = parameters.first_chunk()?;
        let length = usize::from(u16::from_be_bytes([high, low]));
        if kind == COOKIE {
            return parameters.get(4..length);
        }
        parameters = parameters.get(length.next_multiple_of(4)..)?;
    }
}

/// A parameter has the same form, with its type in the first two bytes.
fn chunk(kind: u8, flags: u8, value: &[u8]) -> Vec<u8> {
    let length = (value.len() as u16 + 4).to_be_bytes();
    let mut bytes = [&[kind, flags], &length, value].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// The peer's first TSN is 1.
fn init(kind: u8, more: &[u8]) -> Vec<u8> {
    let extensions = chunk(0x80, 8, &[RECONFIG, FORWARD_TSN, 0, 0]);
    let fixed = words(&[7, 100_000, 16 << 16 | 16, 1]);
    chunk(
        kind,
        0,
        &[&fixed, more, &chunk(0xC0, 0, &[]), &extensions].concat(),
    )
}

fn data(tsn: u32, flags: u8, (stream, sequence): (u32, u32), ppid: u32, bytes: &[u8]) -> Vec<u8> {
    let head = words(&[tsn, stream << 16 | sequence, ppid]);
    chunk(DATA, flags, &[&head, bytes].concat())
}

fn connected(opening: u8) -> Script {
    let handshake = [
        init(INIT_ACK, &chunk(0, COOKIE, b"oats")),
        chunk(COOKIE_ACK, 0, &[]),
    ];
    Script::default()
        .then(BEGIN, [opening])
        .each(PEER, handshake)
}

fn seeds() -> Vec<Script> {
    let relative = |offset: u8, chunk: Vec<u8>| [vec![offset], chunk].concat();
    let sack = |fields: &[u32]| relative(4, chunk(SACK, 0, &words(fields)));
    let reconfig = |kind, fields: &[u32]| chunk(RECONFIG, 0, &chunk(0, kind, &words(fields)));
    let hello = |tsn, place| data(tsn, 3, place, 51, b"hello");
    let collided = Script::default().then(PEER, init(INIT, &[])).then(ECHO, "");
    let seeds = vec![
        collided
            .then(PEER, hello(1, (2, 0)))
            .then(PEER, chunk(ABORT, 0, &chunk(0, 12, b"done"))),
        connected(0)
            .each(
                PEER,
                [
                    data(2, 1, (2, 0), 51, b"lo"),
                    data(1, 2, (2, 0), 51, b"hel"),
                ],
            )
            .then(
                PEER,
                [
                    data(4, 7, (5, 0), 53, b"other"),
                    data(5, 3, (2, 2), 56, &[0]),
                ]
                .concat(),
            )
            .then(PEER, chunk(FORWARD_TSN, 0, &words(&[3, 2 << 16 | 1])))
            .then(PEER, chunk(HEARTBEAT, 0, &chunk(0, 1, b"beat")))
            .then(PEER, chunk(ERROR, 0, &chunk(0, 6, &[63, 0, 0, 4])))
            .then(PEER, reconfig(13, &[1, 0, 5, 2 << 16])),
        connected(0)
            .then(PEER, hello(1, (2, 0)))
            .then(SEND, [60])
            .then(RELATIVE, sack(&[0, 100_000, 1 << 16 | 1, 2 << 16 | 3, 9]))
            .wait(2000)
            .then(RELATIVE, sack(&[3, 100_000, 0]))
            .then(RESET, "")
            .then(RELATIVE, sack(&[5, 100_000, 0]))
            .then(RELATIVE, relative(8, reconfig(16, &[0, 1])))
            .then(RELATIVE, relative(4, chunk(SHUTDOWN, 0, &words(&[5])))),
        connected(1).each(PEER, [data(1, 3, (0, 0), 50, &dcep::ACK), hello(2, (0, 1))]),
        connected(2)
            .each(
                PEER,
                [data(1, 3, (0, 0), 50, &dcep::open()), hello(2, (0, 1))],
            )
            .then(PEER, data(3, 3, (4, 0), 50, &dcep::open()))
            .then(SEND, [1])
            .wait(100_000),
    ];
    for seed in &seeds {
        let events = play(&seed.0);
        assert!(
            events.contains(&Event::Message("hello".into())),
            "{events:?}"
        );
    }
    seeds
}

#[test]
fn data_that_is_bundled_ahead_of_the_cookie_ack_waits_for_the_channel_to_open() {
    let bundle = [data(1, 3, (2, 0), 51, b"hello"), chunk(COOKIE_ACK, 0, &[])];
    let script = (Script::default().then(BEGIN, [0]))
        .then(PEER, init(INIT_ACK, &chunk(0, COOKIE, b"oats")))
        .then(PEER, bundle.concat());
    let events = play(&script.0);
    assert_eq!(events, [Event::Open, Event::Message("hello".into())]);
}

#[test]
fn data_behind_a_gap_that_never_closes_ends_the_channel_and_as_much_without_one_does_not() {
    let outcome = |first_tsn: u32| {
        let message = |number| data(first_tsn + number, 3, (5, number), 51, b"other");
        let packet = |count: u32| (50 * count..50 * count + 50).flat_map(message).collect();
        let packets: Vec<Vec<u8>> = (0..100).map(packet).collect();
        play(&connected(0).each(PEER, packets).0).pop_back()
    };
    assert_eq!(outcome(1), Some(Event::Open));
    assert_eq!(outcome(2), Some(Event::Closed(CloseReason::Backlog)));
}
