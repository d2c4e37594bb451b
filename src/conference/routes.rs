//! What each line carries: the routing table for the media engine.

use super::catalogue::Offering;
use super::composition::{blank, is_vp8, largest, relay_or_name};
use super::repertoire::on_screen;
use super::site::{Site, Source};
use super::{Choice, Conference, Layout};
use crate::call::{Kind, Payload, Stream};
use crate::clue::CaptureId;
use crate::media::plan::{CaptureTag, Feed, Intake, LinePlan, Output, PartyId, Plan};

impl Conference {
    pub(super) fn plan(&self) -> Plan {
        let mut plan = Plan::default();
        for site in self.sites.values() {
            let voices = site.voices();
            for stream in &site.status.streams {
                let mixed = voices.iter().any(|voice| voice.stream.line == stream.line);
                let line = LinePlan {
                    party: site.id,
                    wire: stream.wire.clone(),
                    intake: stream.receives.as_ref().map(|_| Intake {
                        mixed,
                        ..Intake::default()
                    }),
                    output: self.output(site, stream),
                };
                plan.lines.insert(stream.line, line);
            }
        }
        plan
    }

    fn output(&self, viewer: &Site, stream: &Stream) -> Option<Output> {
        let mut plain = plain_offerings(viewer, stream).iter();
        let output = plain.find_map(|offering| self.offering(viewer.id, *offering, stream));
        let output = match stream.sends.as_ref()? {
            Payload::Basic => output,
            // A room system takes silence on this line for the end of a presentation.
            Payload::Slides => return output,
            Payload::Capture(id) => match self.resolve(viewer.id, id)? {
                Choice::Offering(offering) => self.offering(viewer.id, offering, stream),
                Choice::Capture(site, capture) if !self.may_pass(site, capture) => None,
                Choice::Capture(site, capture) => named(site, capture, id, stream),
            },
        };
        output.or_else(|| (stream.kind == Kind::Video).then(|| blank(stream)))
    }

    /// `None` when the MCC has no source at the moment.
    fn offering(&self, viewer: PartyId, offering: Offering, stream: &Stream) -> Option<Output> {
        // A site takes its place once its video arrives, so that no screen goes dark meanwhile.
        let pictures = |screens| {
            self.ranked_cameras(viewer)
                .filter_map(move |site| site.picture(screens))
                .filter(|picture| !is_vp8(stream) || is_vp8(picture[0].stream))
        };
        let source = match offering {
            Offering::Mix => return Some(untagged(Feed::Mix)),
            Offering::Grid => {
                return Some(untagged(Feed::Canvas(self.grid(viewer, largest(stream))?)));
            }
            Offering::PictureInPicture => {
                let canvas = self.picture_in_picture(viewer, largest(stream))?;
                return Some(untagged(Feed::Canvas(canvas)));
            }
            Offering::Speaker { screens, screen } => {
                *on_screen(&pictures(screens).next()?, screens, screen)?
            }
            Offering::Earlier(rank) => pictures(1).nth(rank)?[0],
            Offering::RoundRobin => self.in_rotation(viewer).find_map(|s| s.picture(1))?[0],
            Offering::Presentation => self.presenter(viewer)?.slides()?,
            Offering::Loudest(rank) => self.loudest(viewer, rank)?,
        };
        Some(Output {
            feed: relay_or_name(source, stream),
            capture_id: source.tag(),
        })
    }

    /// Those who have talked, the latest first, and then those who have not.
    fn loudest(&self, viewer: PartyId, rank: usize) -> Option<Source<'_>> {
        let heard = self.speakers.heard();
        let talked = heard
            .iter()
            .filter(|(site, _)| *site != viewer)
            .filter_map(|(site, line)| {
                self.sites
                    .get(site)?
                    .voices()
                    .into_iter()
                    .find(|voice| voice.stream.line == *line)
            });
        let silent = self.by_speech(viewer).flat_map(Site::voices);
        let silent =
            silent.filter(|voice| heard.iter().all(|(_, line)| *line != voice.stream.line));
        talked.chain(silent).nth(rank)
    }
}

/// What a line outside CLUE carries: the first of these that has a source. A caller with one
/// video line sees a presentation in place of its layout.
pub(super) fn plain_offerings(viewer: &Site, stream: &Stream) -> &'static [Offering] {
    let layout = match is_vp8(stream) {
        true => Layout::Speaker,
        false => viewer.viewing.layout,
    };
    let has_slides_line = || {
        viewer
            .status
            .streams
            .iter()
            .any(|s| s.sends == Some(Payload::Slides))
    };
    match (&stream.sends, stream.kind) {
        (Some(Payload::Basic), Kind::Audio) => &[Offering::Mix],
        (Some(Payload::Basic), Kind::Video) if has_slides_line() => &layout.offerings()[1..],
        (Some(Payload::Basic), Kind::Video) => layout.offerings(),
        (Some(Payload::Slides), _) => &[Offering::Presentation],
        (Some(Payload::Capture(_)) | None, _) => &[],
    }
}

/// A site's capture that the viewer chose by name. The site's own MCC passes its CaptureID on.
fn named(site: &Site, capture: &CaptureId, listed_as: &CaptureId, to: &Stream) -> Option<Output> {
    let source = site
        .source(capture)
        .filter(|_| !site.muted || to.kind == Kind::Video)?;
    let feed = relay_or_name(source, to);
    let is_mcc = site
        .listing
        .info
        .capture(listed_as)
        .is_some_and(|c| c.mcc.is_some());
    if is_mcc && matches!(feed, Feed::Line(_)) {
        Some(Output {
            feed,
            capture_id: CaptureTag::Translated(site.listing.translations()),
        })
    } else {
        Some(untagged(feed))
    }
}

pub(crate) fn untagged(feed: Feed) -> Output {
    Output {
        feed,
        capture_id: CaptureTag::Absent,
    }
}
