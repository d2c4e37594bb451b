//! Audio: every source is decoded once into 20 ms frames, and every output is encoded from them.

mod amr;
mod bus;
mod chime;
mod codec;
mod concealment;
#[cfg(any(test, fuzzing))]
pub(super) mod fuzz;
mod jitter;
mod loudest;
mod margin;
mod meter;
mod mixer;
mod opus;
mod resampler;
mod source;
mod stream;
mod talkers;
#[cfg(test)]
mod tests;
mod transmitter;
mod voice;

use std::time::Duration;

pub(super) use self::meter::Excerpt;
pub(super) use self::mixer::Mixer;
use super::plan::{Amr, Codec};

/// The audio of one tick.
pub(super) const FRAME: Duration = Duration::from_millis(20);
const FRAMES_PER_SECOND: usize = 50;
/// A frame at the highest rate.
const MAX_FRAME_SAMPLES: usize = 960;

/// A sampling rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Rate {
    Narrow = 8_000,
    Wide = 16_000,
    Full = 48_000,
}

impl Rate {
    const ALL: [Self; 3] = [Self::Narrow, Self::Wide, Self::Full];

    fn of(codec: Codec) -> Self {
        match codec {
            Codec::Opus => Self::Full,
            Codec::G722 | Codec::Amr(Amr { wideband: true, .. }) => Self::Wide,
            _ => Self::Narrow,
        }
    }

    fn hertz(self) -> usize {
        self as usize
    }

    fn frame_samples(self) -> usize {
        self.hertz() / FRAMES_PER_SECOND
    }

    /// 5 ms, over which one sound gives way to another without a click.
    fn seam_samples(self) -> usize {
        self.frame_samples() / 4
    }

    fn silence(self) -> &'static [i16] {
        &[0; MAX_FRAME_SAMPLES][..self.frame_samples()]
    }
}

/// Makes `samples` begin as `former` does, and become itself by the end of that.
fn cross_fade(former: &[i16], samples: &mut [i16]) {
    let length = former.len() as i32;
    for (index, (sample, &former)) in (0..).zip(samples.iter_mut().zip(former)) {
        let blend = i32::from(former) * (length - index) + i32::from(*sample) * index;
        *sample = (blend / length) as i16;
    }
}
