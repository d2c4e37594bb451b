//! A routing table in an operator's terms: whose captures reach whom, and how.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use utoipa::ToSchema;

use super::Conference;
use super::composition::is_vp8;
use super::repertoire::across;
use super::site::Site;
use crate::call::{Kind, Payload, Stream};
use crate::clue::EncodingId;
use crate::media::LineReport;
use crate::media::plan::{Canvas, Feed, LineId, PartyId, Plan};

/// The most sources that a route names. Only a mix can have more.
const MAX_SOURCES: usize = 16;

/// What each line of a conference is for.
pub(crate) struct Survey {
    ends: BTreeMap<LineId, End>,
    /// The lines on which audio arrives, those of the latest speakers first.
    voices: Vec<LineId>,
}

/// Our end of one line.
#[derive(Debug)]
pub(crate) struct End {
    pub party: PartyId,
    pub line: LineId,
    pub kind: Kind,
    pub encoding: Option<EncodingId>,
    pub sends: Option<Payload>,
    pub receives: Option<Payload>,
    /// Its place among the video lines that its site receives, from the left.
    pub screen: Option<usize>,
    is_vp8: bool,
}

#[derive(Debug)]
pub(crate) struct Route<'a> {
    pub to: &'a End,
    pub how: How,
    pub sources: Vec<Origin<'a>>,
    pub source_count: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum How {
    Forwarded,
    Recoded,
    Mixed,
    Composed,
    Blank,
}

#[derive(Debug)]
pub(crate) struct Origin<'a> {
    pub from: &'a End,
    /// The capture that the site's own MCC carries now.
    pub switched_in: Option<&'a str>,
    pub place: Option<Place>,
}

/// A tile, in fractions of its picture from the top left.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[schema(as = Tile)]
pub(crate) struct Place {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
    /// It shows a name, and no video.
    pub name_only: bool,
}

impl Conference {
    pub fn survey(&self) -> Survey {
        let mut survey = Survey {
            ends: BTreeMap::new(),
            voices: Vec::new(),
        };
        for site in self.speakers.sites().filter_map(|id| self.sites.get(&id)) {
            let screens = screens_of(site);
            for stream in &site.status.streams {
                if stream.kind == Kind::Audio && stream.receives.is_some() {
                    survey.voices.push(stream.line);
                }
                let end = End {
                    party: site.id,
                    line: stream.line,
                    kind: stream.kind,
                    encoding: stream.encoding.clone(),
                    sends: stream.sends.clone(),
                    receives: stream.receives.clone(),
                    screen: screens.iter().position(|line| *line == stream.line),
                    is_vp8: is_vp8(stream),
                };
                survey.ends.insert(stream.line, end);
            }
        }
        survey
    }
}

/// The video lines to a site: by scene and from left to right, then those of no place, then slides.
fn screens_of(site: &Site) -> Vec<LineId> {
    let place = |stream: &Stream| {
        let (Some(Payload::Capture(id)), Some(info)) = (&stream.sends, &site.goal.advertisement)
        else {
            return None;
        };
        let capture = info.capture(id)?;
        let scene = info.scenes.iter().position(|it| it.id == capture.scene)?;
        Some((scene, across(capture)?))
    };
    let mut screens: Vec<_> = (site.status.streams.iter())
        .filter(|stream| stream.kind == Kind::Video && stream.sends.is_some())
        .map(|stream| {
            let (scene, x) = place(stream).unwrap_or((usize::MAX, 0.0));
            let is_slides = stream.sends == Some(Payload::Slides);
            ((is_slides, scene), x, stream.line)
        })
        .collect();
    screens.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    screens.into_iter().map(|(.., line)| line).collect()
}

impl Survey {
    /// The routes of the conference's lines in a plan, which may have other lines too.
    pub fn routes<'a>(
        &'a self,
        plan: &'a Plan,
        reports: &'a BTreeMap<LineId, LineReport>,
    ) -> impl Iterator<Item = Route<'a>> {
        let is_mixed = |line: &LineId| {
            let intake = plan.lines.get(line).and_then(|it| it.intake.as_ref());
            intake.is_some_and(|intake| intake.mixed)
        };
        let mix = self.voices.iter().filter(|line| is_mixed(line));
        let mix: Vec<&End> = mix.map(|line| &self.ends[line]).collect();
        self.ends.values().filter_map(move |to| {
            let (how, sources) = match &plan.lines.get(&to.line)?.output.as_ref()?.feed {
                Feed::Line(line) => {
                    let is_recoded = reports.get(&to.line).is_some_and(|it| it.is_recoded);
                    let how = match to.kind {
                        Kind::Video if !is_recoded => How::Forwarded,
                        _ => How::Recoded,
                    };
                    (how, unplaced(self.ends.get(line)))
                }
                Feed::Mix => {
                    let others = mix.iter().copied().filter(|from| from.party != to.party);
                    (How::Mixed, unplaced(others))
                }
                Feed::Blend(voicings) => {
                    let lines: BTreeSet<LineId> = voicings.iter().map(|it| it.source).collect();
                    let voices = self.voices.iter().filter(|line| lines.contains(line));
                    (How::Mixed, unplaced(voices.map(|line| &self.ends[line])))
                }
                // Only H.264 is composed.
                Feed::Canvas(canvas) if !to.is_vp8 => self.drawn_on(canvas),
                Feed::Canvas(_) | Feed::Voice(_) => return None,
            };
            let origin = |&(from, place): &(&'a End, _)| Origin {
                from,
                switched_in: (reports.get(&from.line))
                    .and_then(|report| report.capture_id.as_deref()),
                place,
            };
            Some(Route {
                to,
                how,
                sources: sources.iter().take(MAX_SOURCES).map(origin).collect(),
                source_count: sources.len(),
            })
        })
    }

    fn drawn_on(&self, canvas: &Canvas) -> (How, Vec<(&End, Option<Place>)>) {
        let tiles = canvas.tiles();
        if tiles.is_empty() {
            return (How::Blank, Vec::new());
        }
        if let ([tile], []) = (tiles, &canvas.captions[..])
            && (tile.width, tile.height) == (canvas.width, canvas.height)
        {
            return (How::Recoded, unplaced(self.ends.get(&tile.source)));
        }
        let (width, height) = (f64::from(canvas.width), f64::from(canvas.height));
        let placed = tiles.iter().enumerate().filter_map(|(index, tile)| {
            let place = Place {
                x: f64::from(tile.x) / width,
                y: f64::from(tile.y) / height,
                width: f64::from(tile.width) / width,
                height: f64::from(tile.height) / height,
                name_only: canvas.is_name_only(index),
            };
            Some((self.ends.get(&tile.source)?, Some(place)))
        });
        (How::Composed, placed.collect())
    }
}

fn unplaced<'a>(ends: impl IntoIterator<Item = &'a End>) -> Vec<(&'a End, Option<Place>)> {
    ends.into_iter().map(|end| (end, None)).collect()
}
