//! SIP from the bytes to the session: framing, parsing, screening, digests, transactions and usages.

mod agent;
mod seeds;

use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

use crate::fuzz::{Target, Timed, WAIT, find, pause, split, steps};
use crate::sip::digest::{Authorizer, Credentials, Gate};
use crate::sip::message::{Frame, Framer, Message, Request, Response, parse};
use crate::sip::{Method, Origin, Settings};
use crate::trace::Withheld;
use agent::Agent;

pub(crate) const TARGET: Target = Target {
    name: "sip",
    run,
    seeds: seeds::all,
};

/// The start line and first headers of a request, whose other headers are those of the dialog.
const REQUEST: u8 = b'q';
/// The same for a response to our latest request, or to our latest INVITE.
const RESPONSE: u8 = b'r';
const INVITE_RESPONSE: u8 = b'i';
const STREAM: u8 = b's';
/// A request that has to pass digest authentication.
const STRANGER: u8 = b'u';
/// Makes us the caller, if it comes first.
const CALL: u8 = b'c';
/// What our user does of its own accord.
const USER: u8 = b'a';
/// Sets the bits by which our user answers events.
const MOOD: u8 = b'm';
const REFUSES: u8 = 1;
const PROGRESSES: u8 = 2;
const HESITATES: u8 = 4;

const SOURCE: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

fn run(input: &[u8]) {
    let is_caller = steps(input).next().is_some_and(|(it, _)| it == CALL);
    let mut agent = Agent::new(is_caller);
    for (action, data) in steps(input) {
        match action {
            REQUEST => agent.receive(&agent.complete_request(data)),
            RESPONSE | INVITE_RESPONSE => {
                let mut sent = agent.sent.iter().rev();
                let request = sent.find(|it| action == RESPONSE || it.method == Method::Invite);
                if let Some(response) = request.map(|it| complete_response(it, data)) {
                    agent.receive(&response);
                }
            }
            STREAM => agent.receive_stream(data),
            STRANGER => authenticate(&agent.complete_request(data), agent.now),
            CALL => agent.session.offer("offer", agent.now),
            USER => agent.act(split(data).0),
            MOOD => [agent.mood] = split(data).0,
            WAIT => agent.wait(pause(data)),
            _ => {
                check_secrecy(data);
                agent.receive(data);
            }
        }
        agent.drain();
    }
    agent.session.hang_up("the input has ended", agent.now);
    agent.drain();
    agent.wait(Duration::from_secs(3600));
    assert!(agent.session.is_finished(), "the session lingers");
    assert!(agent.servers.is_empty() && agent.clients.is_empty());
}

fn authorizer() -> Authorizer {
    Authorizer::new(Some(Credentials {
        user: "room".into(),
        password: "open sesame".into(),
    }))
}

fn complete_response(request: &Request, data: &[u8]) -> Vec<u8> {
    let headers = Response::to(&request.headers, 200).tagged("peer").headers;
    with_headers(data, &headers.to_string())
}

/// Adds headers behind those of a message, which therefore prevail.
fn with_headers(message: &[u8], headers: &str) -> Vec<u8> {
    let (head, body) = match find(message, b"\r\n\r\n") {
        Some(end) => (&message[..end], &message[end + 4..]),
        None => (message, &[][..]),
    };
    [head, b"\r\n", headers.as_bytes(), b"\r\n", body].concat()
}

fn frames<'a>(reads: impl IntoIterator<Item = &'a [u8]>) -> Vec<Frame> {
    let (mut framer, mut frames) = (Framer::default(), Vec::new());
    for read in reads {
        framer.buffer.extend_from_slice(read);
        while let Some(frame) = framer.next_frame() {
            let is_last = matches!(frame, Frame::Broken(_));
            frames.push(frame);
            if is_last {
                return frames;
            }
        }
    }
    frames
}

/// What we write can be read, unless all that it repeats has made it too large.
fn check_written(bytes: &[u8]) {
    if let Err(fault) = parse(bytes) {
        assert_eq!(
            fault.status,
            513,
            "{}: {}",
            fault.cause,
            bytes.escape_ascii()
        );
    }
}

/// No text before it gets a key into a trace.
fn check_secrecy(data: &[u8]) {
    const KEY: &str = "d0RmdmcmVCspeEc3QGZiNWpV";
    let message = [data, b"\r\na=crypto:1 SUITE inline:", KEY.as_bytes()].concat();
    let is_shown = Withheld(&message).to_string().ends_with(KEY);
    assert!(!is_shown, "a key is shown");
}

/// No request gets in by itself, and any does with our own answer to the challenge.
fn authenticate(bytes: &[u8], now: Instant) {
    let Ok(Message::Request(mut request)) = parse(bytes) else {
        return;
    };
    let settings = Settings {
        accounts: [("room".into(), "open sesame".into())].into(),
        ..Settings::default()
    };
    let mut gate = Gate::new(&settings, now);
    let refusal = gate.admit(&request, SOURCE, now);
    let refusal = refusal.expect_err("a stranger was let in");
    let challenge = refusal.into_response(|status| Response::to(&request.headers, status));
    request.headers.take("Authorization");
    if challenge.status == 401 {
        assert!(authorizer().answer(&mut request, &challenge));
        let standing = gate.admit(&request, SOURCE, now);
        Origin::of(
            &request.headers,
            SOURCE,
            standing.expect("the answer is right"),
        );
        assert!(gate.admit(&request, SOURCE, now).is_err(), "a replay");
    }
}
