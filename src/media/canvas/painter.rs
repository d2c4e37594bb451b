//! One canvas: when it is due, what is drawn on it, and its encoder.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use tokio::sync::Semaphore;

use super::caption::Captions;
use super::encoder::Encoder;
use super::picture::{Colour, Picture, Size};
use super::test_card::TestCard;
use super::tile_source::{TileSource, TileSources};
use super::{CanvasId, EncodedFrame};
use crate::media::plan::{Canvas, Caption, Codec, Drawing, Tile};
use crate::media::rtp::{clock_rate, ticks};
use crate::media::video::Payloads;
use crate::panic::contain;

/// A canvas outside these limits is brought within them.
const SIDES: (u16, u16) = (16, 1920);
const FRAMES_PER_SECOND: (u8, u8) = (1, 60);
/// Pictures that may wait for the worker.
const BACKLOG: usize = 4;
/// How soon a key frame is made, however slow the canvas.
const KEY_FRAME_DELAY: Duration = Duration::from_millis(70);
pub(super) const GROUND: Colour = Colour::from_rgb(20, 22, 26);

pub(super) struct Painter {
    id: CanvasId,
    canvas: Canvas,
    easel: Easel,
    start: Instant,
    interval: Duration,
    due: Instant,
    wants_key_frame: bool,
    payloads_made: u64,
    backlog: Arc<Semaphore>,
}

struct Easel {
    picture: Picture,
    /// The sizes of the tiles' pictures, if the same layout was drawn last. While they stay the
    /// same, each picture covers all that the last one has left on the ground.
    sizes: Option<Vec<Size>>,
    card: Option<TestCard>,
    lettering: Captions,
    encoder: Encoder,
}

impl Painter {
    pub(super) fn new(id: CanvasId, canvas: &Canvas, now: Instant) -> Self {
        Self {
            id,
            canvas: canvas.clone(),
            easel: Easel::new(canvas),
            start: now,
            interval: Duration::from_secs(1) / u32::from(frame_rate(canvas)),
            due: now,
            wants_key_frame: false,
            payloads_made: 0,
            backlog: Arc::new(Semaphore::new(BACKLOG)),
        }
    }

    /// Changes the layout. A test card is never replaced by another.
    pub(super) fn set_drawing(&mut self, canvas: &Canvas) {
        if self.canvas != *canvas {
            self.canvas.clone_from(canvas);
            self.easel.sizes = None;
        }
    }

    pub(super) fn due(&self) -> Instant {
        self.due
    }

    pub(super) fn request_key_frame(&mut self, now: Instant) {
        self.wants_key_frame = true;
        self.due = self.due.min(now + KEY_FRAME_DELAY);
    }

    /// Makes the picture that is due, and gives up any whose time has passed, and all but one in
    /// `stride`. Returns how many it gave up.
    pub(super) fn paint(
        &mut self,
        sources: &mut TileSources,
        stride: u32,
        now: Instant,
    ) -> (Option<EncodedFrame>, u32) {
        let missed = now.duration_since(self.due).div_duration_f64(self.interval) as u32;
        let time = self.due + self.interval * missed;
        self.due = time + self.interval * stride;
        let frame = self.make_frame(sources, time.duration_since(self.start));
        (frame, missed + stride - 1)
    }

    fn make_frame(&mut self, sources: &mut TileSources, time: Duration) -> Option<EncodedFrame> {
        let permit = self.backlog.clone().try_acquire_owned().ok()?;
        let as_key_frame = std::mem::take(&mut self.wants_key_frame);
        let easel = &mut self.easel;
        let encoded = contain(|| {
            easel.draw(&self.canvas.drawing, &self.canvas.captions, sources);
            easel.encoder.encode(&easel.picture, time, as_key_frame)
        });
        if encoded.is_none() {
            tracing::error!("a canvas starts afresh after a panic");
            self.easel = Easel::new(&self.canvas);
        }
        let payloads: Payloads = encoded?
            .inspect_err(|error| tracing::debug!(%error, "cannot encode a picture"))
            .ok()?;
        let first_index = self.payloads_made;
        self.payloads_made += payloads.iter().count() as u64;
        Some(EncodedFrame {
            canvas: self.id,
            timestamp: ticks(time, clock_rate(Codec::H264)),
            time: self.start + time,
            first_index,
            payloads,
            _backlog: permit,
        })
    }
}

fn frame_rate(canvas: &Canvas) -> u8 {
    (canvas.frames_per_second).clamp(FRAMES_PER_SECOND.0, FRAMES_PER_SECOND.1)
}

impl Easel {
    fn new(canvas: &Canvas) -> Self {
        let side = |pixels: u16| pixels.clamp(SIDES.0, SIDES.1);
        let rate = frame_rate(canvas);
        Self {
            picture: Picture::new(Size::even(side(canvas.width), side(canvas.height)), GROUND),
            sizes: None,
            card: None,
            lettering: Captions::default(),
            encoder: Encoder::new(rate, canvas.bits_per_second, canvas.single_nal_units),
        }
    }

    fn draw(&mut self, drawing: &Drawing, captions: &[Caption], sources: &mut TileSources) {
        match drawing {
            Drawing::TestCard { room, camera } => {
                let size = self.picture.size();
                let card = (self.card).get_or_insert_with(|| TestCard::new(room, camera, size));
                card.draw(SystemTime::now(), &mut self.picture);
            }
            Drawing::Tiles(tiles) => {
                let size = |tile: &Tile| sources.get(&tile.source).map(TileSource::size);
                let sizes = tiles.iter().map(|tile| size(tile).unwrap_or_default());
                let sizes = Some(sizes.collect());
                if self.sizes != sizes {
                    self.sizes = sizes;
                    self.picture.clear(GROUND);
                }
                let (lettering, picture) = (&mut self.lettering, &mut self.picture);
                draw_tiles(tiles, captions, lettering, sources, picture);
            }
        }
    }
}

pub(super) fn draw_tiles(
    tiles: &[Tile],
    captions: &[Caption],
    lettering: &mut Captions,
    sources: &mut TileSources,
    onto: &mut Picture,
) {
    for (place, tile) in tiles.iter().enumerate() {
        let shown = draw_tile(tile, sources, onto).unwrap_or(*tile);
        for caption in captions.iter().filter(|caption| caption.tile == place) {
            lettering.draw(caption, &shown, onto);
        }
    }
    lettering.forget_unused();
}

/// Returns the part of the tile that its picture covers.
fn draw_tile(tile: &Tile, sources: &mut TileSources, onto: &mut Picture) -> Option<Tile> {
    let size = Size::even(tile.width.min(SIDES.1), tile.height.min(SIDES.1));
    let picture = sources
        .get_mut(&tile.source)?
        .fitted(size, tile.stretched)?;
    let Size { width, height } = picture.size();
    let shown = Tile {
        x: tile.x.saturating_add((size.width - width) as u16 / 2),
        y: tile.y.saturating_add((size.height - height) as u16 / 2),
        width: width as u16,
        height: height as u16,
        ..*tile
    };
    onto.paste(picture, shown.x.into(), shown.y.into());
    Some(shown)
}
