//! What cuts a TCP stream into messages apart from the parsers: the trace, and the framing of a
//! data channel. The result must not depend on how the stream arrives.

use bytes::BytesMut;

use super::{PEER, Script, Target, pick, split, steps};
use crate::call::take_frame;
use crate::trace::{self, Dissector};
use crate::{bfcp, mediactrl};

pub(super) const TARGET: Target = Target {
    name: "streams",
    run,
    seeds,
};

/// Comes first, to say which protocol is traced.
const BEGIN: u8 = b'b';
/// A count of kilobytes, and a byte to fill them with.
const FILL: u8 = b'f';
const MAX_STREAM: usize = 300_000;

fn run(input: &[u8]) {
    play(input);
}

/// How many entries the trace has, and how many frames there are.
fn play(input: &[u8]) -> (usize, usize) {
    let dissectors = [bfcp::fuzz::TRACED, mediactrl::fuzz::TRACED];
    let (mut dissector, mut pieces, mut size): (&Dissector, _, _) = (dissectors[0], Vec::new(), 0);
    for (action, data) in steps(input) {
        let ([first, second], _) = split(data);
        match action {
            _ if size > MAX_STREAM => break,
            BEGIN => dissector = pick(&dissectors, first),
            // No read brings so much blank space that it would count as a message.
            FILL if second.is_ascii_whitespace() => {}
            FILL => pieces.push(vec![second; usize::from(first) << 10]),
            _ => pieces.push(data.to_vec()),
        }
        size = pieces.iter().map(Vec::len).sum();
    }
    let whole = [pieces.concat()];
    let traced = trace::fuzz::cut(dissector, &pieces);
    assert!(traced == trace::fuzz::cut(dissector, &whole));
    assert!(frames(&pieces) == frames(&whole));
    (traced.len(), frames(&whole).len())
}

fn frames(pieces: &[Vec<u8>]) -> Vec<bytes::Bytes> {
    let (mut unread, mut frames) = (BytesMut::new(), Vec::new());
    for piece in pieces {
        unread.extend_from_slice(piece);
        frames.extend(std::iter::from_fn(|| take_frame(&mut unread)));
    }
    frames
}

fn seeds() -> Vec<Script> {
    let begin = |protocol: u8| Script::default().then(BEGIN, [protocol]);
    let hello: &[u8] = &[0x20, 11, 0, 0, 0, 0, 0, 1, 0, 1, 0, 1];
    let request: &[u8] = &[0x20, 1, 0, 1, 0, 0, 0, 1, 0, 2, 0, 1, 5, 4, 0, 1];
    let head = |length| format!("CFW c001 CONTROL\r\nContent-Length: {length}\r\n\r\n");
    let alive = "CFW k001 K-ALIVE\r\n\r\n";
    let seeds = vec![
        begin(0).each(PEER, [hello, &request[..5], &request[5..]]),
        begin(1).each(PEER, [&head(4), "bo", "dy\r\n", alive]),
        (begin(1).then(PEER, head(140 << 10)))
            .then(FILL, [140, b'x'])
            .then(PEER, alive),
        begin(0).each(PEER, ["\0\x03on", "e\0\0\0", "\x05three"]),
    ];
    let counts: Vec<_> = seeds.iter().map(|seed| play(&seed.0)).collect();
    assert_eq!([counts[0].0, counts[1].0, counts[2].0], [2; 3]);
    assert_eq!(counts[3].1, 3);
    seeds
}
