//! Keeps the sources of a still decoded, for as long as stills are asked for.

use std::time::Instant;

use super::Switchboard;
use crate::media::Sitting;
use crate::media::video::SourceId;

impl Switchboard {
    pub(in crate::media) fn photograph(&mut self, sitting: Sitting) {
        let tiles = sitting.canvas.tiles();
        let known = self.sitters.len();
        (self.sitters).extend(tiles.iter().map(|tile| (tile.source, sitting.ready_until)));
        if self.sitters.len() > known {
            self.settle();
        }
        let is_complete = tiles.iter().enumerate().all(|(index, tile)| {
            let source = self.sources.get(&SourceId::Line(tile.source));
            let picture = source.and_then(|source| source.decoder.as_ref()?.report());
            picture.is_some() || sitting.canvas.is_name_only(index)
        });
        if is_complete || sitting.takes_gaps {
            self.stage.photograph(sitting);
        }
    }

    /// True if a decoder may have lost its use.
    pub(super) fn dismiss_sitters(&mut self, now: Instant) -> bool {
        let dismissed = self.sitters.extract_if(.., |_, until| *until <= now);
        dismissed.count() > 0
    }
}
