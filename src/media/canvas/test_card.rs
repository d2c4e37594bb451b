//! The test card: a room's colour, its name and its camera's, colour bars, and a gliding disc.

use std::f32::consts::TAU;
use std::time::{SystemTime, UNIX_EPOCH};

use super::lettering::typeset;
use super::picture::{Colour, Picture, Plane, Size};
use super::scaler::Scaler;

const WHITE: Colour = Colour::from_rgb(255, 255, 255);
/// The customary bars at three quarters of full strength.
const BARS: [Colour; 7] = [
    Colour::from_rgb(191, 191, 191),
    Colour::from_rgb(191, 191, 0),
    Colour::from_rgb(0, 191, 191),
    Colour::from_rgb(0, 191, 0),
    Colour::from_rgb(191, 0, 191),
    Colour::from_rgb(191, 0, 0),
    Colour::from_rgb(0, 0, 191),
];
/// The rows at which the disc's track and the bars begin, in hundredths of the height.
const TRACK_TOP: usize = 76;
const BARS_TOP: usize = 94;
/// The disc goes there and back in this time, by the wall clock: delay shows as a lag.
const SWING_MS: u128 = 4000;

pub(super) struct TestCard {
    /// All that does not move.
    still: Picture,
}

impl TestCard {
    pub(super) fn new(room: &str, camera: &str, size: Size) -> Self {
        let row = |hundredths| (size.height * hundredths / 100) & !1;
        let mut still = Picture::new(size, room_colour(room, 1.0));
        still.fill(
            0..size.width,
            row(TRACK_TOP)..size.height,
            room_colour(room, 0.45),
        );
        for (number, colour) in BARS.into_iter().enumerate() {
            let left = (size.width * number / BARS.len()) & !1;
            still.fill(left..size.width, row(BARS_TOP)..size.height, colour);
        }
        write(&mut still, room, row(30), row(32));
        write(&mut still, camera, row(57), row(20));
        Self { still }
    }

    pub(super) fn draw(&self, time: SystemTime, picture: &mut Picture) {
        picture.paste(&self.still, 0, 0);
        let Size { width, height } = picture.size();
        let milliseconds = time
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default()
            .as_millis();
        let swing = (TAU * (milliseconds % SWING_MS) as f32 / SWING_MS as f32).sin();
        let radius = height as f32 * 0.055;
        let x = width as f32 / 2.0 + swing * (width as f32 / 2.0 - 2.0 * radius);
        let y = (height * (TRACK_TOP + BARS_TOP)) as f32 / 200.0;
        for row in (y - radius) as usize..=(y + radius) as usize {
            let reach = (radius.powi(2) - (row as f32 + 0.5 - y).powi(2))
                .max(0.0)
                .sqrt();
            let columns = (x - reach).round() as usize..(x + reach).round() as usize;
            picture.fill(columns, row..row + 1, WHITE);
        }
    }
}

/// A deep colour whose hue is the FNV-1a hash of the name, so that every process agrees on it.
fn room_colour(room: &str, brightness: f32) -> Colour {
    let hash = (room.bytes()).fold(0x811C_9DC5_u32, |hash, byte| {
        (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
    });
    let hue = hash as f32 / u32::MAX as f32;
    let channel = |peak: f32| (brightness * (92.0 + 68.0 * (TAU * (hue - peak)).cos())) as u8;
    Colour::from_rgb(channel(0.0), channel(1.0 / 3.0), channel(2.0 / 3.0))
}

/// Writes a centred line in white around the row `middle`, `height` high if the width allows.
fn write(picture: &mut Picture, text: &str, middle: usize, height: usize) {
    let letters = typeset(text);
    let width = picture.size().width;
    let Some(size) = letters.size.fit(Size::even(width * 9 / 10, height)) else {
        return;
    };
    let mut coverage = Plane::default();
    coverage.reshape(size);
    Scaler::default().scale(&letters, &mut coverage);
    // Enlarging blurs the edges, and as much more contrast makes them sharp again.
    let contrast = (size.height as f32 / letters.size.height as f32).max(1.0);
    let opacity =
        |coverage: u8| ((f32::from(coverage) / 255.0 - 0.5) * contrast + 0.5).clamp(0.0, 1.0);

    let (left, top) = (
        ((width - size.width) / 2) & !1,
        middle.saturating_sub(size.height / 2) & !1,
    );
    for ((plane, step), ink) in picture.planes.iter_mut().zip([1, 2, 2]).zip(WHITE.0) {
        let columns = left / step..(left + size.width) / step;
        let rows = plane.rows(columns, top / step..(top + size.height) / step);
        for (row, covered) in rows.zip(coverage.samples.chunks_exact(size.width).step_by(step)) {
            for (sample, &covered) in row.iter_mut().zip(covered.iter().step_by(step)) {
                let ground = f32::from(*sample);
                *sample = (ground + (f32::from(ink) - ground) * opacity(covered)) as u8;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn card(room: &str, camera: &str, size: Size, milliseconds: u64) -> Vec<u8> {
        let mut picture = Picture::new(size, WHITE);
        let time = UNIX_EPOCH + Duration::from_millis(milliseconds);
        TestCard::new(room, camera, size).draw(time, &mut picture);
        picture.planes.map(|plane| plane.samples).concat()
    }

    #[test]
    fn a_card_differs_by_room_by_camera_and_over_time() {
        let size = Size {
            width: 160,
            height: 90,
        };
        let first = card("Oslo", "left", size, 0);
        assert_eq!(first, card("Oslo", "left", size, 0));
        assert_ne!(first[0], card("Lima", "left", size, 0)[0]);
        assert_ne!(first, card("Oslo", "right", size, 0));
        assert_ne!(first, card("Oslo", "left", size, 100));
    }

    #[test]
    fn a_name_in_any_script_or_length_leaves_the_ground_in_its_colour() {
        for name in ["", "東京", "القاهرة", "Łódź\n\0", &"long ".repeat(999)] {
            for (width, height) in [(16, 16), (16, 200), (160, 90)] {
                let samples = card(name, name, Size { width, height }, 1000);
                assert_eq!(samples[0], room_colour(name, 1.0).0[0], "{name:?}");
            }
        }
    }
}
