//! What the fuzz targets share. Each target lies beside the code that it drives, and `fuzz/run`
//! runs them under libFuzzer.
//!
//! An input is a [`Script`]: steps that each have an action of one byte, and data. A target takes
//! any action that it does not know for a message from the peer.

mod mutation;
pub(crate) mod samples;
mod streams;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

pub use mutation::mutate;

use crate::{bfcp, call, conference, datachannel, media, mediactrl, sip};

/// Begins each step. A length would not survive the insertion of a byte.
const MARK: &[u8] = b"\n~~";
const MAX_STEPS: usize = 256;
/// The action by which time passes, in every target.
pub(crate) const WAIT: u8 = b'w';
/// An action that no target knows.
pub(crate) const PEER: u8 = b' ';

/// A parser, with the state machines behind it.
pub struct Target {
    /// What `fuzz/run` calls it.
    pub name: &'static str,
    /// Panics if an input breaks a rule.
    pub run: fn(&[u8]),
    /// Inputs that reach deep states.
    pub seeds: fn() -> Vec<Script>,
}

/// Every target.
pub const TARGETS: [Target; 11] = [
    sip::fuzz::TARGET,
    call::fuzz::TARGET,
    conference::fuzz::TARGET,
    bfcp::fuzz::TARGET,
    mediactrl::fuzz::TARGET,
    media::fuzz::RTP,
    media::fuzz::VIDEO,
    media::fuzz::AUDIO,
    datachannel::fuzz::DTLS,
    datachannel::fuzz::SCTP,
    streams::TARGET,
];

/// The bytes of an input.
#[derive(Clone, Default)]
pub struct Script(pub Vec<u8>);

impl Script {
    pub(crate) fn then(mut self, action: u8, data: impl AsRef<[u8]>) -> Self {
        self.0.extend([MARK, &[action], data.as_ref()].concat());
        self
    }

    pub(crate) fn each(self, action: u8, all: impl IntoIterator<Item: AsRef<[u8]>>) -> Self {
        (all.into_iter()).fold(self, |script, data| script.then(action, data))
    }

    /// Waits for a power of two of milliseconds that is no shorter.
    pub(crate) fn wait(self, milliseconds: u32) -> Self {
        self.then(WAIT, [milliseconds.next_power_of_two().ilog2() as u8])
    }
}

/// The action and the data of each step.
pub(crate) fn steps(input: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let mut rest = Some(input);
    let pieces = std::iter::from_fn(move || {
        let piece = rest.take()?;
        let end = find(piece, MARK);
        rest = end.map(|end| &piece[end + MARK.len()..]);
        Some(&piece[..end.unwrap_or(piece.len())])
    });
    let steps = pieces.filter_map(<[u8]>::split_first);
    steps.map(|(&action, data)| (action, data)).take(MAX_STEPS)
}

pub(crate) fn find(bytes: &[u8], wanted: &[u8]) -> Option<usize> {
    (0..bytes.len()).find(|&at| bytes[at] == wanted[0] && bytes[at..].starts_with(wanted))
}

/// The first bytes of a step's data, filled up with zeros, and the rest.
pub(crate) fn split<const N: usize>(data: &[u8]) -> ([u8; N], &[u8]) {
    let head = std::array::from_fn(|index| data.get(index).copied().unwrap_or(0));
    (head, data.get(N..).unwrap_or_default())
}

/// One of `options`, by any byte.
pub(crate) fn pick<T: Clone>(options: &[T], byte: u8) -> T {
    options[usize::from(byte) % options.len()].clone()
}

/// What the data of a [`WAIT`] stands for: from a millisecond to over two hours.
pub(crate) fn pause(data: &[u8]) -> Duration {
    let ([exponent], _) = split(data);
    Duration::from_millis(1 << (exponent % 24))
}

/// State machines with timers, in virtual time.
pub(crate) trait Timed {
    fn now(&mut self) -> &mut Instant;

    fn deadline(&self) -> Option<Instant>;

    /// Acts on what is due now.
    fn wake(&mut self);

    /// A deadline that stays in the past would make a task spin.
    fn wait(&mut self, duration: Duration) {
        let (end, mut on_the_spot) = (*self.now() + duration, 0);
        while let Some(due) = self.deadline().filter(|due| *due <= end) {
            let now = self.now();
            on_the_spot = if due > *now { 0 } else { on_the_spot + 1 };
            assert!(on_the_spot < 100, "a timer does not move on");
            *now = due.max(*now);
            self.wake();
        }
        *self.now() = end;
    }
}
