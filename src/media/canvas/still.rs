//! One picture of a canvas that no line carries, and its form as a JPEG.

use jpeg_encoder::{Encoder, EncodingError, ImageBuffer, JpegColorType, SamplingFactor};

use super::caption::Captions;
use super::painter::{GROUND, draw_tiles};
use super::picture::{Picture, Size};
use super::tile_source::TileSources;
use crate::media::plan::Canvas;
use crate::panic::contain;

const QUALITY: u8 = 80;

/// A picture as the studio hands it over: the costly part is left to whoever asked.
pub(crate) struct Still(Picture);

impl Still {
    /// `None` if drawing panics.
    pub(super) fn draw(canvas: &Canvas, sources: &mut TileSources) -> Option<Still> {
        contain(|| {
            let lettering = &mut Captions::default();
            let mut picture = Picture::new(Size::even(canvas.width, canvas.height), GROUND);
            let (tiles, captions) = (canvas.tiles(), &canvas.captions);
            draw_tiles(tiles, captions, lettering, sources, &mut picture);
            Still(picture)
        })
    }

    pub(crate) fn to_jpeg(&self) -> Result<Vec<u8>, EncodingError> {
        let mut jpeg = Vec::new();
        let mut encoder = Encoder::new(&mut jpeg, QUALITY);
        encoder.set_sampling_factor(SamplingFactor::R_4_2_0);
        encoder.encode_image(FullRange {
            picture: &self.0,
            luma: stretch(16.0, 219.0, 0.0),
            chroma: stretch(128.0, 224.0, 128.0),
        })?;
        Ok(jpeg)
    }
}

/// JFIF has the colours of BT.601, but uses all 256 levels where video leaves room at each end.
struct FullRange<'a> {
    picture: &'a Picture,
    luma: [u8; 256],
    chroma: [u8; 256],
}

/// The table that takes `from` to `to`, and a `span` of levels to the full range.
fn stretch(from: f32, span: f32, to: f32) -> [u8; 256] {
    std::array::from_fn(|level| ((level as f32 - from) * 255.0 / span + to).round() as u8)
}

impl ImageBuffer for FullRange<'_> {
    fn get_jpeg_color_type(&self) -> JpegColorType {
        JpegColorType::Ycbcr
    }

    fn width(&self) -> u16 {
        self.picture.size().width as u16
    }

    fn height(&self) -> u16 {
        self.picture.size().height as u16
    }

    fn fill_buffers(&self, y: u16, buffers: &mut [Vec<u8>; 4]) {
        let row = |plane: usize, y: u16| {
            let plane = &self.picture.planes[plane];
            &plane.samples[usize::from(y) * plane.size.width..][..plane.size.width]
        };
        buffers[0].extend(row(0, y).iter().map(|&it| self.luma[usize::from(it)]));
        for plane in [1, 2] {
            for &sample in row(plane, y / 2) {
                buffers[plane].extend_from_slice(&[self.chroma[usize::from(sample)]; 2]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ends_of_the_video_range_become_the_ends_of_the_full_range() {
        let (luma, chroma) = (stretch(16.0, 219.0, 0.0), stretch(128.0, 224.0, 128.0));
        assert_eq!([0, 16, 235, 255].map(|it| luma[it]), [0, 0, 255, 255]);
        assert_eq!([0, 128, 240].map(|it| chroma[it]), [0, 128, 255]);
    }
}
