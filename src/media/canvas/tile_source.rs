//! A line's video as pictures: decoded once, and scaled once for each size of tile that shows it.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;
use std::sync::{Arc, PoisonError};

use openh264::formats::YUVSource;

use super::DecoderStatus;
use super::decoder::Decoder;
use super::picture::{Picture, Size};
use super::scaler::{Scaler, halve};
use crate::media::contained::Contained;
use crate::media::plan::{LineId, Tile};
use crate::media::report::PictureReport;
use crate::media::video::AccessUnit;

pub(super) type TileSources = BTreeMap<LineId, TileSource>;

/// The size of a tile, and whether it is stretched.
type Frame = (Size, bool);

pub(super) struct TileSource {
    decoder: Contained<Decoder>,
    /// The last picture that was decoded, which stays through a loss. It has half its size if no
    /// tile needs more.
    picture: Picture,
    /// Room to turn it in.
    spare: Picture,
    frames_decoded: u64,
    frames: Vec<Frame>,
    scaled: BTreeMap<Frame, Scaled>,
    status: Arc<DecoderStatus>,
}

struct Scaled {
    picture: Picture,
    /// The source's count of frames when this was made.
    frame: u64,
    scalers: Contained<[Scaler; 3]>,
}

impl TileSource {
    pub(super) fn new(status: Arc<DecoderStatus>) -> Self {
        Self {
            decoder: status
                .monitor
                .in_span(|| Contained::new(Decoder::default())),
            picture: Picture::default(),
            spare: Picture::default(),
            frames_decoded: 0,
            frames: Vec::new(),
            scaled: BTreeMap::new(),
            status,
        }
    }

    pub(super) fn reports_to(&self, status: &Arc<DecoderStatus>) -> bool {
        Arc::ptr_eq(&self.status, status)
    }

    /// Takes the tiles that show the source, and forgets the scaled pictures that none needs.
    pub(super) fn keep_sizes<'a>(&mut self, tiles: impl Iterator<Item = &'a Tile>) {
        let frame = |tile: &Tile| (Size::even(tile.width, tile.height), tile.stretched);
        self.frames = tiles.map(frame).collect();
        self.scaled.retain(|frame, _| self.frames.contains(frame));
    }

    /// False if the picture is lost.
    pub(super) fn decode(&mut self, unit: &AccessUnit) -> bool {
        self.status
            .monitor
            .clone()
            .in_span(|| self.decode_unit(unit))
    }

    fn decode_unit(&mut self, unit: &AccessUnit) -> bool {
        let mut upright = None;
        let outcome = self.decoder.run(|decoder| {
            decoder.decode(unit, |decoded| {
                let (width, height) = decoded.dimensions();
                let size = match unit.orientation & 1 {
                    0 => Size::even(width, height),
                    _ => Size::even(height, width),
                };
                // Unoptimised, halving is slower than a copy and the library's scaler.
                let is_halved = !cfg!(debug_assertions) && half_will_do(size, &self.frames);
                keep(decoded, is_halved, &mut self.picture);
                if unit.orientation & 0b111 != 0 {
                    self.spare.turn_from(&self.picture, unit.orientation);
                    std::mem::swap(&mut self.spare, &mut self.picture);
                }
                upright = Some(size);
            })
        });
        if let Some(Size { width, height }) = upright {
            self.frames_decoded += 1;
            let report = PictureReport {
                width,
                height,
                frames_decoded: self.frames_decoded,
            };
            *(self.status.report.lock()).unwrap_or_else(PoisonError::into_inner) = Some(report);
        }
        if let Some(Err(error)) = &outcome {
            tracing::debug!(%error, "cannot decode a picture");
            self.status.has_failed.store(true, Ordering::Relaxed);
        }
        matches!(outcome, Some(Ok(())))
    }

    /// That of the picture as it is kept.
    pub(super) fn size(&self) -> Size {
        self.picture.size()
    }

    /// The picture, as large as fits a tile of `size` with its aspect ratio kept, or
    /// stretched over all of it.
    pub(super) fn fitted(&mut self, size: Size, stretched: bool) -> Option<&Picture> {
        let fitted = fit(self.picture.size(), (size, stretched))?;
        if fitted == self.picture.size() {
            return Some(&self.picture);
        }
        let scaled = (self.scaled.entry((size, stretched))).or_insert_with(|| Scaled {
            picture: Picture::default(),
            frame: 0,
            scalers: self
                .status
                .monitor
                .in_span(|| Contained::new(Default::default())),
        });
        if scaled.frame != self.frames_decoded {
            scaled.picture.reshape(fitted);
            let planes = self.picture.planes.iter().zip(&mut scaled.picture.planes);
            scaled.scalers.run(|scalers| {
                for (scaler, (from, to)) in scalers.iter_mut().zip(planes) {
                    scaler.scale(from, to);
                }
            })?;
            scaled.frame = self.frames_decoded;
        }
        Some(&scaled.picture)
    }
}

fn fit(size: Size, (bounds, stretched): Frame) -> Option<Size> {
    (size.fit(bounds)).map(|fitted| if stretched { bounds } else { fitted })
}

/// Whether a picture has tiles, and loses nothing in any of them by being halved first.
fn half_will_do(size: Size, frames: &[Frame]) -> bool {
    let is_small = |shown: Size| 2 * shown.width <= size.width && 2 * shown.height <= size.height;
    (size.width | size.height).is_multiple_of(4)
        && !frames.is_empty()
        && (frames.iter()).all(|&frame| fit(size, frame).is_none_or(is_small))
}

/// Takes a picture out of the decoder, which is about to use its memory again.
fn keep(decoded: &impl YUVSource, is_halved: bool, picture: &mut Picture) {
    let (width, height) = decoded.dimensions();
    let shift = u8::from(is_halved);
    picture.reshape(Size::even(width >> shift, height >> shift));
    let (y, u, v) = decoded.strides();
    let planes = [(decoded.y(), y), (decoded.u(), u), (decoded.v(), v)];
    for (plane, (samples, stride)) in picture.planes.iter_mut().zip(planes) {
        if is_halved {
            halve(samples, stride, plane);
            continue;
        }
        for (row, from) in plane.rows(0..width, 0..height).zip(samples.chunks(stride)) {
            row.copy_from_slice(&from[..row.len()]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_picture_is_halved_only_if_no_tile_shows_more_of_it() {
        let size = |width, height| Size { width, height };
        let (quarter, ninth) = ((size(640, 360), false), (size(426, 240), false));
        assert!(half_will_do(size(1280, 720), &[quarter, ninth]));
        assert!(half_will_do(size(960, 720), &[quarter]));
        assert!(!half_will_do(size(960, 720), &[(quarter.0, true)]));
        assert!(!half_will_do(
            size(1280, 720),
            &[ninth, (size(1280, 720), false)]
        ));
        assert!(!half_will_do(size(1282, 722), &[ninth]));
        assert!(!half_will_do(size(1280, 720), &[]));
    }
}
