//! Changes to an input that keep its structure, which a fuzzer of bytes would seldom hit upon.

use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::{MARK, find};

const EXTREMES: &str = "0 1 -1 127 255 256 65535 65536 2147483647 4294967295 4294967296 \
    9223372036854775807 18446744073709551615 18446744073709551616 1e308 NaN";

/// Drops, repeats, moves or replaces a step, a line, an XML element, a word, a number or a byte.
pub fn mutate(input: &mut Vec<u8>, seed: u64) {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let kind = random.random_range(0..7);
    let parts = match kind {
        0 => cut_before(input, MARK),
        1 => cut_before(input, b"\n"),
        2 => elements(input),
        3 | 4 => runs(input, |byte| {
            byte.is_ascii_alphanumeric() || b"-_".contains(byte)
        }),
        5 => runs(input, u8::is_ascii_digit),
        _ => Vec::new(),
    };
    let (Some(part), Some(other)) = (parts.choose(random).cloned(), parts.choose(random)) else {
        if !input.is_empty() {
            let at = random.random_range(..input.len());
            input[at] = random.random();
        }
        return;
    };
    let (own, other) = (&input[part.clone()], &input[other.clone()]);
    let replacement = match random.random_range(0..6) {
        _ if kind == 5 => {
            let extremes: Vec<_> = EXTREMES.split(' ').collect();
            extremes[random.random_range(..extremes.len())].into()
        }
        0 => Vec::new(),
        1 => own.repeat(2 << random.random_range(0..6)),
        2 => [own, other].concat(),
        _ => other.to_vec(),
    };
    input.splice(part, replacement);
}

fn cut_before(input: &[u8], mark: &[u8]) -> Vec<Range<usize>> {
    let starts = (0..input.len()).filter(|&at| input[at..].starts_with(mark));
    let edges: Vec<_> = starts.chain([input.len()]).collect();
    edges.windows(2).map(|pair| pair[0]..pair[1]).collect()
}

fn runs(input: &[u8], belongs: fn(&u8) -> bool) -> Vec<Range<usize>> {
    let mut end = 0;
    let runs = input.chunk_by(|a, b| belongs(a) == belongs(b));
    runs.filter_map(|run| {
        end += run.len();
        belongs(&run[0]).then_some(end - run.len()..end)
    })
    .collect()
}

fn elements(input: &[u8]) -> Vec<Range<usize>> {
    let (mut open, mut whole) = (Vec::new(), Vec::new());
    for Range { start, end } in cut_before(input, b"<") {
        let Some(length) = find(&input[start..end], b">") else {
            continue;
        };
        let end = start + length + 1;
        match input[start..end] {
            [_, b'/', ..] => whole.extend(open.pop().map(|start| start..end)),
            [.., b'/' | b'?', _] => whole.push(start..end),
            _ => open.push(start),
        }
    }
    whole
}
