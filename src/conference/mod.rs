//! One conference as a pure model: who is there, who speaks, and what follows from that.
//!
//! Events change the roster and the speakers. [`Conference::decide`] then works out every call's
//! goal and the media routing table from the state alone.

mod advertisement;
mod cascade;
mod catalogue;
mod composition;
mod demand;
mod floor;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod keypad;
mod layout;
mod listing;
mod overview;
mod policy;
mod repertoire;
mod routes;
mod seat;
mod simultaneity;
mod site;
mod speakers;
mod survey;
#[cfg(test)]
mod tests;
mod viewing;

use std::collections::BTreeMap;
use std::time::Duration;

use crate::call::{FloorRole, Goal, Status};
use crate::clue::CaptureId;
use crate::media::plan::{LineId, PartyId, Plan};
use cascade::Cascade;
use catalogue::{GRID_TILES, Offering};
pub(crate) use composition::{blank, composed, is_vp8, relay};
use floor::Floor;
pub(crate) use keypad::Keypad;
pub(crate) use policy::{Policy, Who};
pub(crate) use routes::untagged;
pub(crate) use seat::Seat;
use site::Site;
use speakers::Speakers;
pub(crate) use survey::{How, Origin, Place, Route, Survey};
pub(crate) use viewing::{Layout, Viewing};

/// The most calls in one conference.
pub(crate) const MAX_SITES: usize = 1000;
/// What others see instead of the name of a participant who asked for privacy (RFC 3323 4.1.1.3).
pub(crate) const ANONYMOUS: &str = "Anonymous";
/// How long the round robin stays on one site.
pub(crate) const ROUND_ROBIN_PERIOD: Duration = Duration::from_secs(5);

/// The participants of one conference, in the order of their IDs, which is that of joining.
#[derive(Default)]
pub(crate) struct Conference {
    sites: BTreeMap<PartyId, Site>,
    speakers: Speakers,
    round_robin_turn: usize,
    pub floor: Floor,
    /// Whom everyone sees in place of the speaker.
    pub spotlight: Option<PartyId>,
    /// Somebody looks at the overview, so its cameras are asked for.
    pub has_onlooker: bool,
    cascade: Cascade,
    /// Some listing has changed since the advertisements were last made.
    listings_changed: bool,
    wants_every_picture: bool,
}

/// What a capture of our advertisements stands for.
#[derive(Clone, Copy)]
enum Choice<'a> {
    Offering(Offering),
    /// A site's capture, under the ID that the site gave it.
    Capture(&'a Site, &'a CaptureId),
}

impl Conference {
    /// A conference whose floor goes by this random number in BFCP, as it does in a cascade.
    pub fn new(number: u32) -> Conference {
        Conference {
            floor: Floor::new(number),
            cascade: Cascade::new(number),
            ..Conference::default()
        }
    }

    /// The goal of a call that has not joined yet.
    pub fn opening_goal(&self, id: PartyId) -> Goal {
        let floor = Some(FloorRole::Server(self.floor.ids(id)));
        Goal {
            floor,
            ..Conference::waiting_goal()
        }
    }

    /// The goal of a call that has no conference yet.
    pub fn waiting_goal() -> Goal {
        Goal {
            encodings: catalogue::encodings(),
            ..Goal::default()
        }
    }

    /// Takes a call's new status. A call that is not known yet joins under the given name.
    pub fn update(&mut self, id: PartyId, name: &str, status: Status) {
        if !self.sites.contains_key(&id) {
            self.speakers.add(id);
            self.sites
                .insert(id, Site::new(id, name, self.opening_goal(id)));
        }
        if status.is_focus {
            self.update_link(id, status);
        } else {
            self.unlink(id);
            self.update_site(id, status);
        }
    }

    fn update_site(&mut self, id: PartyId, status: Status) {
        let site = self.sites.get_mut(&id).expect("the site has joined");
        let volunteered = site.volunteers();
        if site.status.floor.is_some() && status.floor.is_none() {
            self.floor.withdraw(id);
        }
        self.listings_changed |= site.update(status);
        self.speakers.set_camera(id, site.has_camera());
        match (volunteered, site.volunteers()) {
            (false, true) => self.floor.volunteer(id, site.status.is_focus),
            (true, false) => self.floor.stand_down(id),
            _ => {}
        }
    }

    /// Keeps a site's audio from everyone, or lets it through again.
    pub fn mute(&mut self, id: PartyId, muted: bool) {
        if let Some(site) = self.sites.get_mut(&id) {
            site.muted = muted;
        }
    }

    /// The site that a line belongs to.
    pub fn site_of(&self, line: LineId) -> Option<PartyId> {
        Some(
            self.sites
                .values()
                .find(|site| site.stream(line).is_some())?
                .id,
        )
    }

    pub fn leave(&mut self, id: PartyId) {
        self.floor.remove(id);
        self.unlink(id);
        if self.sites.remove(&id).is_some() {
            self.speakers.remove(id);
            self.listings_changed = true;
        }
    }

    /// Takes the audio lines on which someone talks, loudest first.
    pub fn hear(&mut self, talking: &[LineId]) {
        let talkers = talking
            .iter()
            .filter_map(|line| Some((self.site_of(*line)?, *line)));
        self.speakers.promote(&talkers.collect::<Vec<_>>());
    }

    pub fn advance_round_robin(&mut self) {
        self.round_robin_turn = self.round_robin_turn.wrapping_add(1);
    }

    /// Brings every goal up to date, and returns the routing table.
    pub fn decide(&mut self) -> Plan {
        self.floor.settle();
        let holder = self.floor.holder();
        for site in self.sites.values_mut() {
            let presents = holder == Some(site.id) && site.has_slides();
            self.listings_changed |= std::mem::replace(&mut site.presents, presents) != presents;
        }
        let presenter = holder.filter(|id| self.sites.get(id).is_some_and(|site| site.presents));
        for site in self.sites.values_mut() {
            site.goal.slides_rest = presenter.is_none_or(|id| id == site.id);
        }
        self.advertise();
        self.request();
        self.plan()
    }

    pub fn goals(&self) -> impl Iterator<Item = (PartyId, &Goal)> {
        self.sites.iter().map(|(id, site)| (*id, &site.goal))
    }

    fn others(&self, viewer: PartyId) -> impl Iterator<Item = &Site> + Clone {
        self.sites.values().filter(move |site| site.id != viewer)
    }

    /// The other sites, the latest to speak first.
    fn by_speech(&self, viewer: PartyId) -> impl Iterator<Item = &Site> {
        let others = self.speakers.sites().filter(move |id| *id != viewer);
        others.filter_map(|id| self.sites.get(&id))
    }

    /// The latest speakers that have a camera and then, as far as there is room, those without.
    fn in_grid(&self, viewer: PartyId) -> Vec<&Site> {
        let cameras = self.ranked_cameras(viewer);
        let others = self.ranked(viewer).filter(|site| site.stand_in().is_some());
        cameras.chain(others).take(GRID_TILES).collect()
    }

    /// The other sites that have a camera, starting with the one whose turn it is.
    fn in_rotation(&self, viewer: PartyId) -> impl Iterator<Item = &Site> {
        let ids = self.speakers.rotation(viewer, self.round_robin_turn);
        ids.filter_map(|id| self.sites.get(&id))
    }

    /// The site whose presentation a viewer is to see.
    fn presenter(&self, viewer: PartyId) -> Option<&Site> {
        self.sites
            .get(&self.floor.holder()?)
            .filter(|site| site.presents && site.id != viewer)
    }

    /// Whether a capture that was chosen by name may be passed on.
    fn may_pass(&self, site: &Site, capture: &CaptureId) -> bool {
        let listed = site
            .listing
            .public(capture)
            .and_then(|id| site.listing.info.capture(id));
        listed.is_some_and(|capture| capture.presentation.is_none()) || self.floor.admits(site.id)
    }

    /// `None` for a capture that has gone since the viewer chose it.
    fn resolve(&self, viewer: PartyId, id: &CaptureId) -> Option<Choice<'_>> {
        Offering::with_id(id).map(Choice::Offering).or_else(|| {
            let mut others = self.others(viewer);
            others.find_map(|site| Some(Choice::Capture(site, site.listing.original(id)?)))
        })
    }
}
