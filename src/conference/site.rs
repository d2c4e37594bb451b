//! One participant: what it offers, and which of that arrives.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::ANONYMOUS;
use super::cascade::FarSide;
use super::listing::Listing;
use super::repertoire::Repertoire;
use super::viewing::Viewing;
use crate::call::{ClueState, Goal, Kind, Payload, Status, Stream};
use crate::clue::{Capture, CaptureId, EncodingGroup, Info, MediaType, Scale, Scene, SceneView};
use crate::media::plan::{CaptureTag, LineId, PartyId};

pub(super) struct Site {
    pub id: PartyId,
    name: String,
    pub status: Status,
    pub muted: bool,
    pub viewing: Viewing,
    /// It holds the floor, and has slides to show.
    pub presents: bool,
    /// What the site offers that can reach us.
    offer: Arc<Info>,
    pub repertoire: Repertoire,
    pub listing: Listing,
    pub goal: Goal,
    /// The size limit under which the goal's advertisement was made.
    pub advertised_within: Option<usize>,
    /// The audio captures that stand for the site in the mix.
    pub mixed: BTreeSet<CaptureId>,
}

/// A stream from a site, with the ID under which the others know its capture.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub site: &'a Site,
    pub stream: &'a Stream,
    pub listed_as: Option<&'a CaptureId>,
}

impl Source<'_> {
    /// RFC 8848 6: a switched MCC says which capture it carries. Of another focus's MCC, only
    /// that focus knows it.
    pub fn tag(&self) -> CaptureTag {
        match self.listed_as {
            Some(id) => CaptureTag::Fixed(id.to_string()),
            None if self.site.status.is_focus => {
                CaptureTag::Translated(self.site.listing.translations())
            }
            None => CaptureTag::Absent,
        }
    }
}

impl Site {
    pub fn new(id: PartyId, name: &str, goal: Goal) -> Site {
        Site {
            id,
            name: name.to_owned(),
            status: Status::default(),
            muted: false,
            viewing: Viewing::default(),
            presents: false,
            offer: Arc::default(),
            repertoire: Repertoire::default(),
            listing: Listing::new(id),
            goal,
            advertised_within: None,
            mixed: BTreeSet::new(),
        }
    }

    /// Takes a new status, and says whether the others must be told.
    pub fn update(&mut self, status: Status) -> bool {
        let part = |it: &Status| (it.private, it.is_focus.then(|| it.clue.clone()));
        let recast = part(&status) != part(&self.status);
        self.status = status;
        let offer = match (&self.status.advertisement, &self.status.clue) {
            (Some(advertisement), ClueState::Failed { .. }) => self.frozen(advertisement),
            (Some(advertisement), _) => advertisement.clone(),
            // Listing it as a plain caller for a moment would cost everyone an advertisement.
            (None, _) if self.status.expects_advertisement && self.offer.captures.is_empty() => {
                return false;
            }
            (None, _) => self.plain_offer(),
        };
        if offer == self.offer && !recast {
            return false;
        }
        let far_side = self.status.is_focus.then(|| FarSide::of(&offer)).flatten();
        self.repertoire = Repertoire::of(far_side.as_ref().map_or(&offer, |far| &far.whole));
        let (listed, name) = match far_side {
            // Without a channel, nothing would say that one of its sites has left.
            Some(_) if self.status.clue != ClueState::Active => (Info::default(), None),
            Some(far) => (far.sites, None),
            None => (self.repertoire.beside_the_mix(&offer), Some(&*self.name)),
        };
        match self.status.private {
            true => self.listing.update(&anonymous(&listed), Some(ANONYMOUS)),
            false => self.listing.update(&listed, name),
        }
        self.offer = offer;
        true
    }

    /// Our IDs for what a capture shows: itself or, for another focus's own MCC, its content.
    pub fn listed_content(&self, capture: &CaptureId) -> Vec<&CaptureId> {
        if let Some(id) = self.listing.public(capture) {
            return vec![id];
        }
        let Some(capture) = self.offer.capture(capture) else {
            return Vec::new();
        };
        let content = capture.mcc.as_ref().map(|mcc| &mcc.content);
        match content.filter(|content| !content.is_empty()) {
            Some(content) => (self.offer.content_members(content).into_iter())
                .filter_map(|id| self.listing.public(id))
                .collect(),
            // A mix of one source does not name it.
            None if capture.media_type == MediaType::Audio => (self.listing.info.captures.iter())
                .filter(|listed| listed.media_type == MediaType::Audio)
                .map(|listed| &listed.id)
                .collect(),
            None => Vec::new(),
        }
    }

    /// Without a channel, only the captures that already flow can be had.
    fn frozen(&self, advertisement: &Info) -> Arc<Info> {
        let mut offer = advertisement.clone();
        for capture in &mut offer.captures {
            capture
                .encoding_group
                .take_if(|_| self.source(&capture.id).is_none());
        }
        Arc::new(offer)
    }

    /// A scene of one camera and one microphone, as far as the call has them.
    fn plain_offer(&self) -> Arc<Info> {
        let mut offer = Info::default();
        let mut scene = Scene::new("scene", Scale::Unknown);
        for kind in Kind::ALL
            .into_iter()
            .filter(|kind| self.basic(*kind).is_some())
        {
            let mut capture = Capture::new(kind.name(), kind.media_type(), "scene");
            capture.encoding_group = Some(kind.name().into());
            scene
                .views
                .push(SceneView::new(kind.name(), vec![capture.id.clone()]));
            offer.captures.push(capture);
            offer.encoding_groups.push(EncodingGroup::new(
                kind.name(),
                0,
                vec![kind.name().into()],
            ));
        }
        offer.scenes.push(scene);
        Arc::new(offer)
    }

    pub fn stream(&self, line: LineId) -> Option<&Stream> {
        self.status
            .streams
            .iter()
            .find(|stream| stream.line == line)
    }

    fn basic(&self, kind: Kind) -> Option<&Stream> {
        let mut streams = self.status.streams.iter();
        streams.find(|stream| stream.kind == kind && stream.receives == Some(Payload::Basic))
    }

    fn basic_source(&self, kind: Kind) -> Option<Source<'_>> {
        let plain = self.status.advertisement.is_none();
        let listed_as = self.listing.public(&kind.name().into()).filter(|_| plain);
        Some(Source {
            site: self,
            stream: self.basic(kind)?,
            listed_as,
        })
    }

    /// The stream on which a capture arrives now.
    pub fn source(&self, capture: &CaptureId) -> Option<Source<'_>> {
        if self.status.advertisement.is_none() {
            return self.basic_source(Kind::named(capture.as_str())?);
        }
        let carries = |stream: &&Stream| matches!(&stream.receives, Some(Payload::Capture(id)) if id == capture);
        let stream = self.status.streams.iter().find(carries)?;
        Some(Source {
            site: self,
            stream,
            listed_as: self.listing.public(capture),
        })
    }

    /// Whether it advertises a presentation without a way to ask for the floor.
    pub fn volunteers(&self) -> bool {
        self.repertoire.presentation.is_some() && self.status.floor.is_none()
    }

    pub fn has_slides(&self) -> bool {
        self.repertoire.presentation.is_some() || self.slides().is_some()
    }

    /// Its presentation as it arrives now: a capture, or else its slides line.
    pub fn slides(&self) -> Option<Source<'_>> {
        if let Some(capture) = &self.repertoire.presentation {
            return self.source(capture);
        }
        let stream = self
            .status
            .streams
            .iter()
            .find(|s| s.receives == Some(Payload::Slides))?;
        Some(Source {
            site: self,
            stream,
            listed_as: None,
        })
    }

    /// The name by which the others know it.
    pub fn public_name(&self) -> &str {
        if self.status.private {
            ANONYMOUS
        } else {
            &self.name
        }
    }

    /// For a site without a camera, the audio line that holds its place in a layout.
    pub fn stand_in(&self) -> Option<Source<'_>> {
        let mut streams = self.status.streams.iter();
        let stream = streams.find(|stream| stream.kind == Kind::Audio)?;
        let is_empty_link = self.status.is_focus && self.listing.info.captures.is_empty();
        let is_due = !self.has_camera() && !self.status.expects_advertisement && !is_empty_link;
        is_due.then_some(Source {
            site: self,
            stream,
            listed_as: None,
        })
    }

    pub fn has_camera(&self) -> bool {
        !self.repertoire.lineups(1).is_empty() || self.basic(Kind::Video).is_some()
    }

    /// The best way to show the site on so many screens with what arrives now, from left to right.
    pub fn picture(&self, screens: usize) -> Option<Vec<Source<'_>>> {
        let mut lineups = self.repertoire.lineups(screens).iter();
        lineups
            .find_map(|lineup| lineup.iter().map(|capture| self.source(capture)).collect())
            .or_else(|| Some(vec![self.basic_source(Kind::Video)?]))
    }

    /// The site's share of the mix.
    pub fn voices(&self) -> Vec<Source<'_>> {
        if self.muted {
            Vec::new()
        } else {
            self.microphones()
        }
    }

    /// Basic audio until CLUE audio replaces it.
    pub fn microphones(&self) -> Vec<Source<'_>> {
        // What a caller sends while it holds the call is music, and no voice.
        if self.status.held {
            return Vec::new();
        }
        let voices: Vec<Source> = self.mixed.iter().filter_map(|id| self.source(id)).collect();
        if voices.is_empty() {
            self.basic_source(Kind::Audio).into_iter().collect()
        } else {
            voices
        }
    }
}

/// An offer without any text that could say who or where its site is.
fn anonymous(offer: &Info) -> Info {
    let mut offer = Info {
        people: Vec::new(),
        ..offer.clone()
    };
    for capture in &mut offer.captures {
        capture.descriptions.clear();
        capture.people.clear();
    }
    for scene in &mut offer.scenes {
        scene.descriptions.clear();
        scene.information = None;
        scene
            .views
            .iter_mut()
            .for_each(|view| view.descriptions.clear());
    }
    offer
}
