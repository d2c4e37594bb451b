//! What the operator has a site see: someone in place of the speaker, and a layout.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Conference;
use super::catalogue::Offering;
use super::site::Site;
use crate::media::plan::PartyId;

/// What the main video of a caller without CLUE shows. The names are those of the focus's captures.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Layout {
    #[default]
    Speaker,
    SpeakerPip,
    Grid,
    RoundRobin,
}

impl Layout {
    /// A presentation, and what is shown while there is none.
    pub(super) fn offerings(self) -> &'static [Offering] {
        const SPEAKER: Offering = Offering::Speaker {
            screens: 1,
            screen: 0,
        };
        match self {
            Layout::Speaker => &[Offering::Presentation, SPEAKER],
            Layout::SpeakerPip => &[Offering::Presentation, Offering::PictureInPicture],
            Layout::Grid => &[Offering::Presentation, Offering::Grid],
            Layout::RoundRobin => &[Offering::Presentation, Offering::RoundRobin],
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Viewing {
    pub pinned: Option<PartyId>,
    pub layout: Layout,
}

impl Conference {
    pub fn set_viewing(&mut self, id: PartyId, viewing: Viewing) {
        if let Some(site) = self.sites.get_mut(&id) {
            site.viewing = viewing;
        }
    }

    /// The other sites in the order in which a viewer is shown them: its pin or else the spotlight,
    /// if that has a camera, and then the latest to speak.
    pub(super) fn ranked(&self, viewer: PartyId) -> impl Iterator<Item = &Site> {
        self.rank(viewer, self.speakers.sites())
    }

    /// Those of them that have a camera.
    pub(super) fn ranked_cameras(&self, viewer: PartyId) -> impl Iterator<Item = &Site> {
        self.rank(viewer, self.speakers.cameras())
    }

    fn rank(
        &self,
        viewer: PartyId,
        by_speech: impl Iterator<Item = PartyId>,
    ) -> impl Iterator<Item = &Site> {
        let pinned = self.sites.get(&viewer).and_then(|site| site.viewing.pinned);
        let favourite = (pinned.into_iter().chain(self.spotlight))
            .filter_map(|id| self.sites.get(&id))
            .find(|site| site.id != viewer && site.has_camera());
        let is_another =
            move |id: &PartyId| *id != viewer && favourite.is_none_or(|it| it.id != *id);
        let others = by_speech
            .filter(is_another)
            .filter_map(|id| self.sites.get(&id));
        favourite.into_iter().chain(others)
    }
}
