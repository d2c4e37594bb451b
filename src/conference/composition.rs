//! The pictures that the focus draws: layouts with their names, and sources that must be recoded.

use super::Conference;
use super::catalogue::PICTURES_IN_PICTURE;
use super::layout::{self, Size, grid_screens};
use super::routes::untagged;
use super::site::{Site, Source};
use super::speakers::MAX_HEARD;
use crate::call::{Kind, Stream};
use crate::media::plan::{Canvas, Caption, Codec, Drawing, Feed, LineId, Output, PartyId, Tile};

/// A picture in which nothing moves needs few frames.
const STILL_FRAME_RATE: u8 = 2;
const BLANK: Size = (320, 180);
const NAME_CARD: Size = (640, 360);

impl Conference {
    /// The latest speakers, in the order of joining so that tiles keep their places.
    pub(super) fn grid(&self, viewer: PartyId, blank: Canvas) -> Option<Canvas> {
        let mut sites = self.in_grid(viewer);
        sites.sort_by_key(|site| site.id);
        let screens = grid_screens(sites.len());
        let rows: Vec<Vec<Source>> = (sites.iter())
            .filter_map(|site| {
                site.picture(screens)
                    .or_else(|| Some(vec![site.stand_in()?]))
            })
            .collect();
        let lines = rows.iter().map(|row| lines_of(row)).collect();
        self.labelled(&rows.concat(), blank, |size| layout::grid(lines, size))
    }

    /// One without a camera is shown once it has spoken, or if there is room.
    pub(super) fn picture_in_picture(&self, viewer: PartyId, blank: Canvas) -> Option<Canvas> {
        let has_spoken = |id| self.speakers.heard().iter().any(|(site, _)| *site == id);
        // Past all who have spoken, only those with a camera count.
        let first: Vec<&Site> = self.ranked(viewer).take(1 + MAX_HEARD).collect();
        let is_later = |site: &&Site| first.iter().all(|it| it.id != site.id);
        let later = self.ranked_cameras(viewer).filter(is_later);
        let active =
            (first.iter().copied().chain(later)).filter_map(|site| match site.picture(1) {
                Some(picture) => Some(picture[0]),
                None => site.stand_in().filter(|_| has_spoken(site.id)),
            });
        let silent = self.ranked(viewer).filter(|site| !has_spoken(site.id));
        let sources = active.chain(silent.filter_map(|site| site.stand_in()));
        let sources: Vec<Source> = sources.take(PICTURES_IN_PICTURE).collect();
        self.labelled(&sources, blank, |size| {
            layout::picture_in_picture(&lines_of(&sources), size)
        })
    }

    fn labelled(
        &self,
        sources: &[Source],
        blank: Canvas,
        tiles: impl FnOnce(Size) -> Vec<Tile>,
    ) -> Option<Canvas> {
        let speaker = self.speakers.heard().first().map(|(site, _)| *site);
        let tiles = tiles((blank.width, blank.height));
        let captions = tiles.iter().enumerate().filter_map(|(place, tile)| {
            let source = sources
                .iter()
                .find(|source| source.stream.line == tile.source)?;
            Some(caption(place, source, speaker == Some(source.site.id)))
        });
        let canvas = Canvas {
            captions: captions.collect(),
            drawing: Drawing::Tiles(tiles),
            ..blank
        };
        (!sources.is_empty()).then_some(canvas)
    }
}

/// The empty canvas on which a layout is drawn for a receiver.
pub(super) fn largest(to: &Stream) -> Canvas {
    to.canvas(Stream::COMPOSED.0, Stream::COMPOSED.1)
}

/// Forwards a source, or recodes it for a receiver that could not decode it.
pub(crate) fn relay(source: &Stream, to: &Stream) -> Feed {
    match source.h264.zip(to.h264) {
        Some((sent, taken)) if !sent.suits(&taken) => {
            composed(to, |size| layout::picture_in_picture(&[source.line], size)).feed
        }
        _ => Feed::Line(source.line),
    }
}

/// The same, but that a receiver gets the name of a source whose VP8 it cannot take.
pub(super) fn relay_or_name(source: Source, to: &Stream) -> Feed {
    if !is_vp8(source.stream) || to.wire.video.vp8_type.is_some() {
        return relay(source.stream, to);
    }
    let tiles = |size| layout::picture_in_picture(&[source.stream.line], size);
    Feed::Canvas(Canvas {
        captions: vec![caption(0, &source, false)],
        ..canvas(to, NAME_CARD, STILL_FRAME_RATE, tiles)
    })
}

/// A screen with nothing to show gets a dark picture, so that it does not freeze on the last one.
pub(crate) fn blank(to: &Stream) -> Output {
    untagged(Feed::Canvas(to.canvas(BLANK, STILL_FRAME_RATE)))
}

pub(crate) fn composed(to: &Stream, tiles: impl FnOnce(Size) -> Vec<Tile>) -> Output {
    untagged(Feed::Canvas(canvas(
        to,
        Stream::COMPOSED.0,
        Stream::COMPOSED.1,
        tiles,
    )))
}

fn canvas(to: &Stream, size: Size, rate: u8, tiles: impl FnOnce(Size) -> Vec<Tile>) -> Canvas {
    let blank = to.canvas(size, rate);
    Canvas {
        drawing: Drawing::Tiles(tiles((blank.width, blank.height))),
        ..blank
    }
}

/// Whether a line has no video codec but VP8.
pub(crate) fn is_vp8(stream: &Stream) -> bool {
    stream.wire.send_format.codec == Codec::Vp8
}

fn caption(tile: usize, source: &Source, is_speaker: bool) -> Caption {
    Caption {
        tile,
        text: source.site.public_name().to_owned(),
        stands_alone: source.stream.kind == Kind::Audio || is_vp8(source.stream),
        is_speaker,
    }
}

fn lines_of(sources: &[Source]) -> Vec<LineId> {
    sources.iter().map(|source| source.stream.line).collect()
}
