//! Converts a stream of frames from one rate to another.

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler as _, WindowFunction};

use super::{MAX_FRAME_SAMPLES, Rate};
use crate::media::contained::Contained;

/// A frame is converted in two halves, which makes the delay 5 ms.
const BLOCKS: usize = 2;

pub(super) struct Resampler {
    fft: Contained<Fft<f32>>,
    frame: Vec<i16>,
}

impl Resampler {
    pub(super) fn new(from: Rate, to: Rate) -> Self {
        let fft = Fft::new_custom(
            from.hertz(),
            to.hertz(),
            from.frame_samples(),
            BLOCKS,
            1,
            WindowFunction::BlackmanHarris2,
            FixedSync::Input,
        );
        Self {
            fft: Contained::new(fft.expect("the rates and the frame size are not zero")),
            frame: to.silence().to_vec(),
        }
    }

    /// Converts the next frame.
    pub(super) fn push(&mut self, frame: &[i16]) {
        let (mut input, mut output) = ([0.0; MAX_FRAME_SAMPLES], [0.0; MAX_FRAME_SAMPLES]);
        for (float, &sample) in input.iter_mut().zip(frame) {
            *float = f32::from(sample);
        }
        const FITS: &str = "a frame is a whole number of blocks, and fits its buffer";
        let source = InterleavedSlice::new(&input, 1, frame.len()).expect(FITS);
        let mut sink = InterleavedSlice::new_mut(&mut output, 1, self.frame.len()).expect(FITS);
        (self.fft).run(|fft| {
            fft.process_into_buffer(&source, &mut sink, None)
                .expect(FITS)
        });
        for (sample, float) in self.frame.iter_mut().zip(output) {
            *sample = float as i16;
        }
    }

    /// The last frame, converted.
    pub(super) fn frame(&self) -> &[i16] {
        &self.frame
    }
}
