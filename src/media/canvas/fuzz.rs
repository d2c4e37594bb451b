//! What the fuzz targets need of the studio, without its thread.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use super::decoder::Decoder;
use super::encoder::Encoder;
use super::picture::{Colour, Picture, Size};
use super::{Jobs, Stage};
use crate::media::SessionId;
use crate::media::metrics::Metrics;
use crate::media::video::{AccessUnit, Payloads};

impl Stage {
    /// One whose jobs are never done.
    pub(in crate::media) fn vacant(metrics: Arc<Metrics>) -> Self {
        Self {
            session: SessionId(0),
            span: tracing::Span::none(),
            jobs: Jobs(mpsc::channel().0),
            scene: Default::default(),
            metrics,
        }
    }
}

/// Decodes access units, and says of each whether a picture came out.
pub(in crate::media) fn decoder() -> impl FnMut(&AccessUnit) -> bool {
    let mut decoder = Decoder::default();
    move |unit| {
        let mut has_picture = false;
        _ = decoder.decode(unit, |_| has_picture = true);
        has_picture
    }
}

/// A few tiny pictures of a square that moves.
pub(in crate::media) fn clip() -> Vec<Payloads> {
    let mut encoder = Encoder::new(25, 64_000, false);
    let encode = |number: usize| {
        let mut picture = Picture::new(Size::even(48_u16, 32_u16), Colour::from_rgb(0, 80, 160));
        let side = 2 * number..2 * number + 14;
        picture.fill(side.clone(), side, Colour::from_rgb(250, 200, 0));
        let time = Duration::from_millis(40) * number as u32;
        (encoder.encode(&picture, time, false)).expect("the picture is of a size that is allowed")
    };
    (0..4).map(encode).collect()
}
