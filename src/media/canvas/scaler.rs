//! Changes the size of a plane.

use std::sync::Arc;

use pic_scale::{ImageSize, ImageStore, ImageStoreMut, Resampling, ResamplingFunction};

use super::picture::{Plane, Size};

/// Keeps its filter weights for as long as the sizes stay the same.
#[derive(Default)]
pub(super) struct Scaler {
    sizes: (Size, Size),
    plan: Option<Arc<Resampling<u8, 1>>>,
    scratch: Vec<u8>,
}

impl Scaler {
    /// Fills `to` from `from`. Neither is empty.
    pub(super) fn scale(&mut self, from: &Plane, to: &mut Plane) {
        const WHOLE: &str = "a plane is not empty, and has a sample for each of its pixels";
        if self.sizes != (from.size, to.size) {
            (self.sizes, self.plan) = ((from.size, to.size), None);
        }
        let plan = self.plan.get_or_insert_with(|| {
            let filter = match to.size.width > from.size.width {
                true => ResamplingFunction::CatmullRom,
                false => ResamplingFunction::Bilinear,
            };
            let [from, to] = [from.size, to.size].map(|s| ImageSize::new(s.width, s.height));
            let plan = pic_scale::Scaler::new(filter).plan_planar_resampling(from, to);
            plan.expect(WHOLE)
        });
        self.scratch.resize(plan.scratch_size(), 0);
        let source = ImageStore::from_slice(&from.samples, from.size.width, from.size.height);
        let target = ImageStoreMut::from_slice(&mut to.samples, to.size.width, to.size.height);
        let (source, mut target) = (source.expect(WHOLE), target.expect(WHOLE));
        plan.resample_with_scratch(&source, &mut target, &mut self.scratch)
            .expect(WHOLE);
    }
}

/// Makes each pixel the mean of four. `from` has rows of `stride` bytes.
pub(super) fn halve(from: &[u8], stride: usize, to: &mut Plane) {
    // Read as one number, a pair needs no shuffle in a vector register.
    let sum = |&pair| {
        let both = u16::from_ne_bytes(pair);
        (both & 0xFF) + (both >> 8)
    };
    for (row, pair) in (to.samples.chunks_exact_mut(to.size.width)).zip(from.chunks(2 * stride)) {
        let (upper, lower) = pair.split_at(stride);
        let (upper, lower) = (upper.as_chunks().0, lower.as_chunks().0);
        for (sample, (upper, lower)) in row.iter_mut().zip(upper.iter().zip(lower)) {
            *sample = ((sum(upper) + sum(lower) + 2) / 4) as u8;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn halving_takes_the_rounded_mean_of_four_and_passes_over_the_padding() {
        let mut half = Plane::default();
        half.reshape(Size::even(2_u8, 2_u8));
        let rows = [
            [255, 255, 1, 2, 99],
            [255, 254, 3, 5, 99],
            [8, 8, 0, 0, 99],
            [8, 8, 0, 1, 99],
        ];
        halve(rows.as_flattened(), 5, &mut half);
        assert_eq!(half.samples, [255, 3, 8, 0]);
    }
}
