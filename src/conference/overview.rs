//! The grid of the whole conference, as an operator sees it.

use super::Conference;
use super::site::Site;
use crate::call::Stream;
use crate::media::plan::{Canvas, Drawing, PartyId};

/// A viewer who is none of the sites, and so sees them all.
pub(super) const ONLOOKER: PartyId = PartyId(0);

impl Conference {
    /// `None` if there is nobody to show. The cameras arrive only while `has_onlooker` is set.
    pub fn overview(&self) -> Option<Canvas> {
        let ((width, height), _) = Stream::COMPOSED;
        let blank = Canvas {
            width,
            height,
            frames_per_second: 0,
            bits_per_second: 0,
            single_nal_units: false,
            drawing: Drawing::Tiles(Vec::new()),
            captions: Vec::new(),
        };
        self.grid(ONLOOKER, blank)
    }

    /// Whether the sites of the overview send all that they are asked for.
    pub fn is_overview_complete(&self) -> bool {
        let complies = |site: &Site| {
            let mut choices = site.goal.request.iter().flat_map(|it| &it.choices);
            choices.all(|choice| site.source(&choice.capture).is_some())
                && (site.picture(1).is_some() || !site.has_camera())
        };
        self.in_grid(ONLOOKER).into_iter().all(complies)
    }
}
