//! DTLS, from a peer whose real handshake is replaced, damaged or added to at any point.

use std::collections::VecDeque;
use std::sync::LazyLock;
use std::time::Instant;

use bytes::Bytes;

pub(crate) use super::sctp::fuzz::TARGET as SCTP;
use super::{Dtls, Identity, Role};
use crate::fuzz::{Script, Target, Timed, WAIT, pause, pick, split, steps};

pub(crate) const DTLS: Target = Target {
    name: "dtls",
    run,
    seeds,
};

/// Comes first, to say which role is ours, and whether the peer has the certificate of its SDP.
const BEGIN: u8 = b'b';
/// The peer's next datagram. With data: an offset, and bits to flip from there on.
const PASS: u8 = b'p';
const LOSE: u8 = b'l';
/// The type and the number of a handshake message, and its body. The lengths are made to fit.
const MESSAGE: u8 = b'm';

const RECORD_HEADER: usize = 13;
const MESSAGE_HEADER: usize = 12;
const HANDSHAKE: u8 = 22;

/// Ours and the peer's.
static IDENTITIES: LazyLock<[Identity; 2]> =
    LazyLock::new(|| [(); 2].map(|()| Identity::generate().expect("a key can be made")));

fn run(input: &[u8]) {
    play(input);
}

fn play(input: &[u8]) -> Link {
    let first = steps(input).next().filter(|(action, _)| *action == BEGIN);
    let mut link = Link::new(split(first.map_or(&[], |(_, data)| data)).0);
    for (action, data) in steps(input) {
        match action {
            _ if link.has_ended => break,
            BEGIN => {}
            PASS => {
                let (offset, bits) = split(data);
                let mut datagram = link.next_of_peer().to_vec();
                let from_there = datagram.iter_mut().skip(u16::from_be_bytes(offset).into());
                from_there.zip(bits).for_each(|(byte, bits)| *byte ^= bits);
                link.receive(&datagram);
            }
            LOSE => drop(link.next_of_peer()),
            MESSAGE => {
                link.forged += 1;
                link.receive(&record(link.forged, data));
            }
            WAIT => link.wait(pause(data)),
            _ => link.receive(data),
        }
        let is_deceived = link.is_impostor && link.ours.state().is_some();
        assert!(!is_deceived, "a certificate that SDP does not name got in");
    }
    link
}

struct Link {
    now: Instant,
    ours: Dtls,
    peer: Dtls,
    is_impostor: bool,
    has_ended: bool,
    /// What the peer has sent, and the script has not yet dealt with.
    under_way: VecDeque<Bytes>,
    /// What the script has taken of that.
    taken: Vec<Bytes>,
    forged: u16,
}

impl Link {
    fn new([role, impostor]: [u8; 2]) -> Link {
        let (now, [us, them], is_impostor) = (Instant::now(), &*IDENTITIES, impostor % 2 == 1);
        let roles = [[Role::Server, Role::Client], [Role::Client, Role::Server]];
        let [our_role, their_role] = pick(&roles, role);
        let start = |identity, role, expected: &Identity| {
            let started = Dtls::for_srtp(identity, role, vec![expected.fingerprint()], now);
            started.expect("the terms are valid")
        };
        let mut link = Link {
            now,
            ours: start(us, our_role, if is_impostor { us } else { them }),
            peer: start(them, their_role, us),
            is_impostor,
            has_ended: false,
            under_way: VecDeque::new(),
            taken: Vec::new(),
            forged: 0,
        };
        link.answer();
        link
    }

    fn next_of_peer(&mut self) -> Bytes {
        self.taken.extend(self.under_way.front().cloned());
        self.under_way.pop_front().unwrap_or_default()
    }

    fn receive(&mut self, datagram: &[u8]) {
        self.has_ended |= self.ours.handle_datagram(datagram, self.now).is_err();
        self.answer();
    }

    /// The peer gets all that we send.
    fn answer(&mut self) {
        while let Some(datagram) = self.ours.poll_datagram() {
            _ = self.peer.handle_datagram(&datagram, self.now);
        }
        let sent = std::iter::from_fn(|| self.peer.poll_datagram());
        self.under_way.extend(sent);
    }
}

impl Timed for Link {
    fn now(&mut self) -> &mut Instant {
        &mut self.now
    }

    fn deadline(&self) -> Option<Instant> {
        self.ours.poll_timeout().filter(|_| !self.has_ended)
    }

    fn wake(&mut self) {
        self.has_ended |= self.ours.handle_timeout(self.now).is_err();
        self.answer();
    }
}

/// A record of epoch 0 with one whole message (RFC 6347 4.1 and 4.2.2).
fn record(count: u16, data: &[u8]) -> Vec<u8> {
    let ([kind, number], body) = split(data);
    let [high, low] = (body.len() as u16).to_be_bytes();
    let header = [kind, 0, high, low, 0, number, 0, 0, 0, 0, high, low];
    let length = ((MESSAGE_HEADER + body.len()) as u16).to_be_bytes();
    // Past the numbers of the peer's own records, and within the window against replays.
    let sequence = (16 + count).to_be_bytes();
    let start = [HANDSHAKE, 0xFE, 0xFD, 0, 0, 0, 0, 0, 0];
    [&start[..], &sequence, &length, &header, body].concat()
}

/// The handshake messages of a datagram that are in the clear, as the data of [`MESSAGE`].
fn messages(mut datagram: &[u8]) -> Vec<Vec<u8>> {
    let mut found = Vec::new();
    while let Some((header, rest)) = datagram.split_first_chunk::<RECORD_HEADER>() {
        let content;
        (content, datagram) = rest.split_at(u16::from_be_bytes([header[11], header[12]]).into());
        if (header[0], header[4]) == (HANDSHAKE, 0) {
            found.push([&[content[0], content[5]], &content[MESSAGE_HEADER..]].concat());
        }
    }
    found
}

fn seeds() -> Vec<Script> {
    let mut seeds = Vec::new();
    for role in 0..2 {
        let passed = |impostor, count| {
            (Script::default().then(BEGIN, [role, impostor])).each(PASS, vec![""; count])
        };
        let (whole, refused) = (play(&passed(0, 4).0), play(&passed(1, 4).0));
        assert!(whole.ours.state().is_some() && refused.has_ended);
        for (count, datagram) in whole.taken.iter().enumerate() {
            let replaced = passed(0, count).each(MESSAGE, messages(datagram));
            seeds.push(replaced.each(PASS, [""; 4]));
        }
        let repeated = passed(0, 1).then(LOSE, "").wait(1000).each(PASS, [""; 6]);
        seeds.extend([passed(0, 4), passed(1, 4), repeated.wait(60_000)]);
    }
    seeds
}
