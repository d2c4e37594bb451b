//! What the focus asks of each site: its audio, and the video that the others' choices need
//! (TS 24.103 7.3.2.2).

use std::collections::{BTreeMap, BTreeSet};

use super::catalogue::{MIXED_PER_SITE, Offering, PICTURES_IN_PICTURE};
use super::layout::grid_screens;
use super::overview::ONLOOKER;
use super::routes::plain_offerings;
use super::site::Site;
use super::{Choice, Conference};
use crate::call::{Order, Request};
use crate::clue::CaptureId;
use crate::media::plan::PartyId;

/// How many of the latest speakers send video for a switched MCC. A switch among them waits only
/// for a key frame; a switch to any other site waits for a configure as well.
const READY_SPEAKERS: usize = PICTURES_IN_PICTURE;

/// What the other sites need of one site.
#[derive(Default)]
struct Need {
    /// Captures that were chosen by name.
    captures: BTreeSet<CaptureId>,
    /// The widths of the rows of screens on which it is shown.
    screens: BTreeSet<usize>,
    /// The width of its row in the overview. This comes last, so that to look spoils nobody's picture.
    overview: Option<usize>,
}

impl Conference {
    /// Brings up to date what each site is asked for.
    pub(super) fn request(&mut self) {
        let mut needs = BTreeMap::new();
        for viewer in self.sites.values() {
            let chosen = viewer.status.chosen.iter();
            let chosen = chosen.filter_map(|choice| self.resolve(viewer.id, &choice.capture));
            let plain = viewer
                .status
                .streams
                .iter()
                .flat_map(|stream| plain_offerings(viewer, stream));
            for choice in chosen.chain(plain.copied().map(Choice::Offering)) {
                self.add_need(viewer.id, choice, &mut needs);
            }
        }
        if self.has_onlooker {
            let sites = self.in_grid(ONLOOKER);
            for site in &sites {
                needs.entry(site.id).or_default().overview = Some(grid_screens(sites.len()));
            }
        }
        for site in self.sites.values_mut() {
            let mut need = needs.remove(&site.id).unwrap_or_default();
            need.screens.extend(self.wants_every_picture.then_some(1));
            (site.goal.request, site.mixed) = match request_from(site, &need) {
                Some((request, mixed)) => (Some(request), mixed),
                None => (None, BTreeSet::new()),
            };
        }
    }

    fn add_need(&self, viewer: PartyId, choice: Choice, needs: &mut BTreeMap<PartyId, Need>) {
        let latest = |count| self.ranked_cameras(viewer).take(count);
        let (sites, screens): (Vec<&Site>, usize) = match choice {
            Choice::Capture(site, capture) if !self.may_pass(site, capture) => return,
            Choice::Capture(site, capture) => {
                needs
                    .entry(site.id)
                    .or_default()
                    .captures
                    .insert(capture.clone());
                return;
            }
            Choice::Offering(Offering::Presentation) => {
                if let Some(site) = self.presenter(viewer)
                    && let Some(capture) = &site.repertoire.presentation
                {
                    self.add_need(viewer, Choice::Capture(site, capture), needs);
                }
                return;
            }
            Choice::Offering(Offering::Mix | Offering::Loudest(_)) => return,
            Choice::Offering(Offering::Speaker { screens, .. }) => {
                (latest(READY_SPEAKERS).collect(), screens)
            }
            Choice::Offering(Offering::Earlier(_) | Offering::PictureInPicture) => {
                (latest(READY_SPEAKERS).collect(), 1)
            }
            Choice::Offering(Offering::RoundRobin) => {
                (self.in_rotation(viewer).take(2).collect(), 1)
            }
            Choice::Offering(Offering::Grid) => {
                let sites: Vec<&Site> = self.in_grid(viewer);
                let screens = grid_screens(sites.len());
                (sites, screens)
            }
        };
        for site in sites {
            needs.entry(site.id).or_default().screens.insert(screens);
        }
    }
}

/// The configure for a site, and those of its captures that join the mix. Audio comes first, then
/// captures chosen by name, then the widest row: what does not fit falls back or goes without.
fn request_from(site: &Site, need: &Need) -> Option<(Request, BTreeSet<CaptureId>)> {
    let previous = site.goal.request.as_ref();
    let mut order = Order::new(&site.status, previous)?;

    for views in &site.repertoire.microphones {
        let left = MIXED_PER_SITE - order.captures().count();
        if !views
            .iter()
            .any(|view| view.len() <= left && order.add(view))
        {
            for microphone in views[0].chunks(1).take(left) {
                order.add(microphone);
            }
        }
    }
    let mixed = order.captures().cloned().collect();

    let mut named: Vec<CaptureId> = need.captures.iter().cloned().collect();
    named.sort_by_key(|capture| !previous.is_some_and(|request| request.names(capture)));
    for capture in named.chunks(1) {
        order.add(capture);
    }
    for screens in need.screens.iter().rev().chain(&need.overview) {
        site.repertoire
            .lineups(*screens)
            .iter()
            .any(|lineup| order.add(lineup));
    }

    Some((order.finish(), mixed))
}
