//! The outputs of a session, and the way of each packet to those that watch its source.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use super::Output;
use crate::media::line::{Lines, Media};
use crate::media::metrics::Metrics;
use crate::media::plan::LineId;
use crate::media::video::SourceId;
use crate::media::video::source::Source;

pub(super) struct Audience {
    pub outputs: BTreeMap<LineId, Output>,
    /// A switch has left a source, which may now be unused.
    pub has_switched: bool,
    metrics: Arc<Metrics>,
}

impl Audience {
    pub(super) fn new(metrics: Arc<Metrics>) -> Self {
        Self {
            outputs: BTreeMap::new(),
            has_switched: false,
            metrics,
        }
    }

    pub(super) fn serve(
        &mut self,
        id: SourceId,
        source: &mut Source,
        media: Media<'_>,
        lines: &mut Lines,
        now: Instant,
    ) {
        source.receive(media, |viewer, packet| {
            let (Some(output), Some(line)) =
                (self.outputs.get_mut(&viewer), lines.get_mut(&viewer))
            else {
                return;
            };
            if line.can_send() && output.switch.forward(id, packet, &mut line.sender, now) {
                self.metrics.video_switches.inc();
                self.has_switched = true;
            }
            if line.sender.outbox.is_full() {
                line.flush(&self.metrics);
            }
        });
    }

    /// Serves the packets whose gap has closed, or has been given up. True if there were any.
    pub(super) fn serve_waiting(
        &mut self,
        id: SourceId,
        source: &mut Source,
        lines: &mut Lines,
        now: Instant,
    ) -> bool {
        let mut has_served = false;
        while let Some(stored) = source.reorder.release(now) {
            self.serve(id, source, stored.media(), lines, now);
            has_served = true;
        }
        has_served
    }

    /// Begins the feeds that have waited long enough for the end of a picture.
    pub(super) fn release_held(&mut self, lines: &mut Lines, now: Instant) {
        for (id, Output { switch, .. }) in &mut self.outputs {
            if switch.awaited().is_some()
                && let Some(line) = lines.get_mut(id)
                && switch.release(&mut line.sender, now)
            {
                line.flush(&self.metrics);
                self.metrics.video_switches.inc();
                self.has_switched = true;
            }
        }
    }

    /// Sends what the viewers of a source have gathered.
    pub(super) fn flush(&self, source: &Source, lines: &mut Lines) {
        for viewer in &source.viewers {
            if let Some(line) = lines.get_mut(viewer) {
                line.flush(&self.metrics);
            }
        }
    }
}
