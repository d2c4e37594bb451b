//! Who spoke last.

use crate::media::plan::{LineId, PartyId};

/// The most lines whose order is remembered: far more than any viewer is shown.
pub(super) const MAX_HEARD: usize = 32;

/// Sites and audio lines, the latest to speak first.
#[derive(Default)]
pub(super) struct Speakers {
    /// Those who have not spoken yet come last, in the order of joining.
    sites: Vec<PartyId>,
    heard: Vec<(PartyId, LineId)>,
    /// Those of `sites` that have a camera, so that no viewer has to search through the others.
    cameras: Vec<PartyId>,
    /// The same in the order of joining.
    rotation: Vec<PartyId>,
}

impl Speakers {
    pub fn add(&mut self, site: PartyId) {
        self.sites.push(site);
    }

    pub fn remove(&mut self, site: PartyId) {
        self.sites.retain(|other| *other != site);
        self.heard.retain(|(other, _)| *other != site);
        self.set_camera(site, false);
    }

    pub fn set_camera(&mut self, site: PartyId, has_camera: bool) {
        match (self.rotation.binary_search(&site), has_camera) {
            (Ok(place), false) => _ = self.rotation.remove(place),
            (Err(place), true) => self.rotation.insert(place, site),
            _ => return,
        }
        self.order_cameras();
    }

    fn order_cameras(&mut self) {
        let has_camera = |site: &PartyId| self.rotation.binary_search(site).is_ok();
        self.cameras = self.sites().filter(has_camera).collect();
    }

    /// Moves those who talk now to the front, in the given order.
    pub fn promote(&mut self, talking: &[(PartyId, LineId)]) {
        for talker in talking.iter().rev() {
            move_to_front(&mut self.sites, talker.0);
            move_to_front(&mut self.heard, *talker);
        }
        self.heard.truncate(MAX_HEARD);
        self.order_cameras();
    }

    pub fn sites(&self) -> impl Iterator<Item = PartyId> {
        self.sites.iter().copied()
    }

    pub fn cameras(&self) -> impl Iterator<Item = PartyId> {
        self.cameras.iter().copied()
    }

    /// The cameras of the others, starting with the one whose turn it is.
    pub fn rotation(&self, viewer: PartyId, turn: usize) -> impl Iterator<Item = PartyId> {
        let own = self.rotation.binary_search(&viewer).ok();
        let others = self.rotation.len() - usize::from(own.is_some());
        let places = (0..others).map(move |step| (turn % others + step) % others);
        places
            .map(move |place| self.rotation[place + usize::from(own.is_some_and(|it| it <= place))])
    }

    pub fn heard(&self) -> &[(PartyId, LineId)] {
        &self.heard
    }
}

fn move_to_front<T: PartialEq>(list: &mut Vec<T>, item: T) {
    list.retain(|other| *other != item);
    list.insert(0, item);
}
