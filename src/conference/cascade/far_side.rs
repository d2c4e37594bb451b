//! Divides another focus's advertisement into what stands for its whole side, and its sites.

use std::collections::BTreeSet;

use super::census::Census;
use crate::clue::{Capture, Info, MediaType, Scene, SceneId};
use crate::conference::catalogue::Offering;

pub(in crate::conference) struct FarSide {
    /// The focus's own MCCs, from which our mix and our MCCs draw.
    pub whole: Info,
    /// The scenes of its sites, which ours can choose from.
    pub sites: Info,
}

impl FarSide {
    /// `None` if the focus has no audio of its own, and so is a site like any other.
    pub fn of(offer: &Info) -> Option<FarSide> {
        let is_our_make = Census::read(offer).is_some();
        let is_own = |scene: &&Scene| match is_our_make {
            true => Census::in_scene(scene).is_some(),
            false => (offer.captures.iter()).all(|c| c.scene != scene.id || c.mcc.is_some()),
        };
        let own = offer.scenes.iter().filter(is_own);
        let own: BTreeSet<&SceneId> = own.map(|scene| &scene.id).collect();
        let mut whole = part(offer, |scene| own.contains(scene));
        let sites = part(offer, |scene| !own.contains(scene));

        if is_our_make {
            let is_camera =
                |c: &Capture| c.media_type == MediaType::Video && c.presentation.is_none();
            let has_camera = sites.captures.iter().any(is_camera);
            whole
                .captures
                .retain(|capture| match Offering::with_id(&capture.id) {
                    Some(Offering::Mix | Offering::Presentation) => true,
                    Some(Offering::Speaker { .. }) => has_camera,
                    _ => false,
                });
        }
        let is_audio = |capture: &Capture| capture.media_type == MediaType::Audio;
        (whole.captures.iter().any(is_audio)).then_some(FarSide { whole, sites })
    }
}

fn part(offer: &Info, has: impl Fn(&SceneId) -> bool) -> Info {
    let mut part = offer.clone();
    part.scenes.retain(|scene| has(&scene.id));
    part.captures.retain(|capture| has(&capture.scene));
    part
}
