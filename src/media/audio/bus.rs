//! The mix at one rate, and the encoders that are shared by all who hear the whole of it.

use std::collections::VecDeque;

use super::codec::{Coding, Encoder};
use super::loudest::Fade;
use super::{MAX_FRAME_SAMPLES, Rate};

/// The past frames that bring a new encoder to about the state of one that has run all along.
const PRIMING_FRAMES: usize = 4;

pub(super) struct Bus {
    rate: Rate,
    sum: Vec<i32>,
    /// The whole mix, saturated: the past frames, and last the present one.
    frames: VecDeque<Vec<i16>>,
    shared: Vec<Shared>,
}

struct Shared {
    encoder: Encoder,
    /// It has coded the present frame.
    is_current: bool,
    /// A copy of it from just before that, if it can be copied.
    former: Option<Encoder>,
}

impl Bus {
    pub(super) fn new(rate: Rate) -> Self {
        Self {
            rate,
            sum: vec![0; rate.frame_samples()],
            frames: vec![rate.silence().to_vec(); PRIMING_FRAMES + 1].into(),
            shared: Vec::new(),
        }
    }

    /// Makes the next frame of `voices`, and of what `finish` adds to their sum.
    pub(super) fn mix<'a>(
        &mut self,
        voices: impl Iterator<Item = (&'a [i16], Fade)>,
        finish: impl FnOnce(&mut [i32]),
    ) {
        self.sum.fill(0);
        for (frame, fade) in voices {
            add(&mut self.sum, frame, fade, self.rate, 1);
        }
        finish(&mut self.sum);
        self.frames.rotate_left(1);
        saturate(&self.sum, &mut self.frames[PRIMING_FRAMES]);
        (self.shared).retain_mut(|s| std::mem::take(&mut s.is_current) && !s.encoder.is_broken());
    }

    /// The present frame.
    pub(super) fn whole(&self) -> &[i16] {
        &self.frames[PRIMING_FRAMES]
    }

    /// Writes the present frame less the `own` voices, which are taken out before saturation.
    pub(super) fn without<'a>(
        &self,
        own: impl Iterator<Item = (&'a [i16], Fade)>,
        out: &mut [i16],
    ) {
        let others = &mut [0; MAX_FRAME_SAMPLES][..self.sum.len()];
        others.copy_from_slice(&self.sum);
        own.for_each(|(frame, fade)| add(others, frame, fade, self.rate, -1));
        saturate(others, out);
    }

    /// The present frame, coded once for all who ask.
    pub(super) fn coded(&mut self, coding: Coding) -> &[u8] {
        let place = self.place_of(coding).unwrap_or_else(|| {
            self.adopt(self.primed(coding));
            self.shared.len() - 1
        });
        let shared = &mut self.shared[place];
        if !std::mem::replace(&mut shared.is_current, true) {
            shared.former = shared.encoder.try_clone();
            shared.encoder.encode(&self.frames[PRIMING_FRAMES]);
        }
        shared.encoder.coded()
    }

    /// An encoder with which a listener of a shared one can go on from the present frame. The
    /// listener's decoder would click on a fresh one.
    pub(super) fn fork(&mut self, coding: Coding) -> Encoder {
        let copy = self.place_of(coding).and_then(|place| {
            let shared = &mut self.shared[place];
            match shared.is_current {
                true => shared.former.as_mut()?.try_clone(),
                false => shared.encoder.try_clone(),
            }
        });
        copy.unwrap_or_else(|| self.primed(coding))
    }

    /// Shares an encoder that has coded the whole mix up to the present frame, if none like it is.
    pub(super) fn adopt(&mut self, mut encoder: Encoder) {
        if self.place_of(encoder.coding).is_none() {
            encoder.hand_over();
            self.shared.push(Shared {
                encoder,
                is_current: false,
                former: None,
            });
        }
    }

    fn primed(&self, coding: Coding) -> Encoder {
        let mut encoder = Encoder::new(coding);
        // One frame of silence does as much as several.
        let start = (0..PRIMING_FRAMES - 1).find(|&n| self.frames[n] != self.rate.silence());
        for frame in (self.frames).range(start.unwrap_or(PRIMING_FRAMES - 1)..PRIMING_FRAMES) {
            encoder.encode(frame);
        }
        encoder
    }

    fn place_of(&self, coding: Coding) -> Option<usize> {
        (self.shared.iter()).position(|shared| shared.encoder.coding == coding)
    }
}

fn add(sum: &mut [i32], frame: &[i16], fade: Fade, rate: Rate, sign: i32) {
    let seam = rate.seam_samples() as i32;
    let pairs = sum.iter_mut().zip(frame);
    if fade == Fade::None {
        return pairs.for_each(|(total, &sample)| *total += sign * i32::from(sample));
    }
    for (index, (total, &sample)) in (0..).zip(pairs) {
        let risen = seam.min(index);
        let gain = if fade == Fade::In {
            risen
        } else {
            seam - risen
        };
        *total += sign * (i32::from(sample) * gain / seam);
    }
}

fn saturate(sum: &[i32], out: &mut [i16]) {
    for (sample, &total) in out.iter_mut().zip(sum) {
        *sample = total.clamp(i16::MIN.into(), i16::MAX.into()) as i16;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loud_mix_saturates_after_the_listeners_own_voice_is_taken_out() {
        let own = [30_000, -30_000, 30_000];
        let voices = [own, [30_000, -30_000, 5_000], [30_000, -30_000, 2_000]];
        let mut bus = Bus::new(Rate::Narrow);
        bus.mix(voices.iter().map(|frame| (&frame[..], Fade::None)), |_| {});
        let mut heard = [0; 3];
        bus.without([(&own[..], Fade::None)].into_iter(), &mut heard);
        assert_eq!(heard, [i16::MAX, i16::MIN, 7_000]);
    }

    #[test]
    fn a_voice_fades_without_a_step_and_is_taken_out_exactly() {
        let (voice, mut bus, mut heard) = ([4000; 160], Bus::new(Rate::Narrow), Vec::new());
        for fade in [Fade::In, Fade::None, Fade::Out] {
            let voices = [(&voice[..], fade)];
            bus.mix(voices.into_iter(), |_| {});
            heard.extend_from_slice(bus.whole());
            let mut others = [1; 160];
            bus.without(voices.into_iter(), &mut others);
            assert_eq!(others, [0; 160]);
        }
        assert_eq!([heard[0], heard[240], heard[479]], [0, 4000, 0]);
        assert!(
            heard
                .windows(2)
                .all(|pair| pair[0].abs_diff(pair[1]) <= 100)
        );
    }
}
