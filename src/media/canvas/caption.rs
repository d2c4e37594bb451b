//! The names on tiles, and the mark on the speaker's.

use std::collections::HashMap;

use super::lettering::typeset;
use super::picture::{Colour, Picture, Size};
use super::scaler::Scaler;
use crate::media::plan::{Caption, Tile};
use crate::panic::contain;

const PLATE: Colour = Colour::from_rgb(12, 12, 12);
const STAND_IN: Colour = Colour::from_rgb(58, 66, 82);
const MARK: Colour = Colour::from_rgb(255, 200, 0);
const WHITE_LUMA: u8 = 235;
/// A label's height in pixels: a fourteenth of its tile's, within these limits.
const LABEL_HEIGHTS: (usize, usize) = (12, 28);
/// A tile that is lower than this has no room for a label.
const MIN_TILE_HEIGHT: usize = 60;

/// Keeps each name as a picture for as long as it is drawn.
#[derive(Default)]
pub(super) struct Captions {
    /// By text, room and whether it stands alone. The flag says that the last picture used it.
    plates: HashMap<(String, Size, bool), (Picture, bool)>,
}

impl Captions {
    pub(super) fn draw(&mut self, caption: &Caption, tile: &Tile, picture: &mut Picture) {
        let (left, top) = (usize::from(tile.x & !1), usize::from(tile.y & !1));
        let Size { width, height } = Size::even(tile.width, tile.height);
        let (right, bottom) = (left + width, top + height);
        let border = if height < 300 { 2 } else { 4 };
        if caption.stands_alone {
            picture.fill(left..right, top..bottom, STAND_IN);
            let plate = self.plate(caption, Size::even(width * 9 / 10, height / 5));
            let size = plate.size();
            picture.paste(
                plate,
                left + (width - size.width) / 2,
                top + (height - size.height) / 2,
            );
        } else if height >= MIN_TILE_HEIGHT {
            let line = (height / 14).clamp(LABEL_HEIGHTS.0, LABEL_HEIGHTS.1);
            let plate = self.plate(caption, Size::even(width * 3 / 4, line));
            picture.paste(plate, left + border, bottom - border - plate.size().height);
        }
        if caption.is_speaker && width.min(height) > 2 * border {
            picture.fill(left..right, top..top + border, MARK);
            picture.fill(left..right, bottom - border..bottom, MARK);
            picture.fill(left..left + border, top..bottom, MARK);
            picture.fill(right - border..right, top..bottom, MARK);
        }
    }

    /// Ends a picture.
    pub(super) fn forget_unused(&mut self) {
        self.plates
            .retain(|_, (_, is_used)| std::mem::take(is_used));
    }

    fn plate(&mut self, caption: &Caption, room: Size) -> &Picture {
        let ground = if caption.stands_alone {
            STAND_IN
        } else {
            PLATE
        };
        let (plate, is_used) = (self.plates)
            .entry((caption.text.clone(), room, caption.stands_alone))
            .or_insert_with(|| {
                (
                    contain(|| letter(&caption.text, room, ground))
                        .flatten()
                        .unwrap_or_default(),
                    true,
                )
            });
        *is_used = true;
        plate
    }
}

/// White text on a ground, as large as fits. `None` if there is no text or no room.
fn letter(text: &str, room: Size, ground: Colour) -> Option<Picture> {
    let letters = typeset(text);
    let mut plate = Picture::new(letters.size.fit(room)?, ground);
    let luma = &mut plate.planes[0];
    Scaler::default().scale(&letters, luma);
    let (dark, range) = (ground.0[0], u16::from(WHITE_LUMA - ground.0[0]));
    for sample in &mut luma.samples {
        *sample = dark + (range * u16::from(*sample) / 255) as u8;
    }
    Some(plate)
}
