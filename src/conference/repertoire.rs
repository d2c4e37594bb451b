//! The ways in which a site's captures can stand for the site, best first.

use super::catalogue::MAX_SCREENS;
use crate::clue::{Capture, CaptureId, Info, MediaType, Scene};

/// The most ways that are tried to show a site on a row of screens, and to hear it.
const MAX_WAYS: usize = 32;

/// Cameras that go on neighbouring screens, from left to right.
pub(super) type Lineup = Vec<CaptureId>;

#[derive(Default)]
pub(super) struct Repertoire {
    /// For one, two and three screens.
    lineups: [Vec<Lineup>; MAX_SCREENS],
    /// For each scene with audio, its alternative sets of microphones.
    pub microphones: Vec<Vec<Vec<CaptureId>>>,
    pub presentation: Option<CaptureId>,
}

impl Repertoire {
    pub fn of(offer: &Info) -> Repertoire {
        let is_video = |capture: &Capture| capture.media_type == MediaType::Video;
        let is_camera = |capture: &Capture| is_video(capture) && capture.presentation.is_none();
        let is_audio = |capture: &Capture| capture.media_type == MediaType::Audio;

        let scenes = offer.scenes.iter();
        let mut views: Vec<_> = scenes
            .flat_map(|scene| views_of(offer, scene, is_camera))
            .collect();
        views.iter_mut().for_each(|view| sort_left_to_right(view));
        let cameras: Vec<&Capture> = sendable(offer).filter(|c| is_camera(c)).collect();

        let microphones = offer.scenes.iter().map(|scene| {
            let mut views = views_of(offer, scene, is_audio);
            // An interpreter's channel is related to the floor's, and is no part of the mix.
            views.sort_by_key(|view| (view.iter().any(|c| c.related_to.is_some()), rank(view)));
            views
                .iter()
                .take(MAX_WAYS)
                .map(|view| ids(view))
                .collect::<Vec<_>>()
        });
        let presentations = sendable(offer).filter(|c| is_video(c) && c.presentation.is_some());
        Repertoire {
            lineups: std::array::from_fn(|index| lineups(&views, &cameras, index + 1)),
            microphones: (microphones.filter(|views| !views.is_empty()))
                .take(MAX_WAYS)
                .collect(),
            presentation: presentations
                .min_by_key(|c| rank(&[c]))
                .map(|c| c.id.clone()),
        }
    }

    /// The offer, less the means to send audio for which the mix leaves the site no encoding.
    pub fn beside_the_mix(&self, offer: &Info) -> Info {
        let mixed: Vec<&Capture> = self
            .microphones
            .iter()
            .flat_map(|views| &views[0])
            .filter_map(|id| offer.capture(id))
            .collect();
        let mut listed = offer.clone();
        for capture in listed
            .captures
            .iter_mut()
            .filter(|c| c.media_type == MediaType::Audio)
        {
            let rivals = mixed
                .iter()
                .filter(|other| other.encoding_group == capture.encoding_group);
            let group = capture
                .encoding_group
                .as_ref()
                .and_then(|id| offer.group(id));
            let is_full = group.is_some_and(|group| rivals.count() >= group.encodings.len());
            if is_full && mixed.iter().all(|other| other.id != capture.id) {
                capture.encoding_group = None;
            }
        }
        listed
    }

    pub fn lineups(&self, screens: usize) -> &[Lineup] {
        &self.lineups[screens - 1]
    }
}

/// What goes on one screen of a row, when a narrower lineup is centred in it.
pub(super) fn on_screen<T>(lineup: &[T], screens: usize, screen: usize) -> Option<&T> {
    lineup.get(screen.checked_sub(screens.saturating_sub(lineup.len()) / 2)?)
}

fn sendable(offer: &Info) -> impl Iterator<Item = &Capture> {
    offer
        .captures
        .iter()
        .filter(|capture| capture.encoding_group.is_some())
}

/// A scene's views of such captures. Without any, its individual captures count as one view, and
/// each of its MCCs as another.
fn views_of<'a>(
    offer: &'a Info,
    scene: &Scene,
    suits: impl Fn(&Capture) -> bool,
) -> Vec<Vec<&'a Capture>> {
    let usable = |id| {
        offer
            .capture(id)
            .filter(|c| c.encoding_group.is_some() && suits(c))
    };
    let resolved = scene
        .views
        .iter()
        .filter_map(|view| view.captures.iter().map(usable).collect());
    let mut views: Vec<Vec<&Capture>> = resolved.collect();
    if views.is_empty() {
        let members = sendable(offer).filter(|capture| capture.scene == scene.id && suits(capture));
        let (individual, mccs): (Vec<_>, Vec<_>) = members.partition(|c| c.mcc.is_none());
        views.push(individual);
        views.extend(mccs.into_iter().map(|mcc| vec![mcc]));
    }
    views.retain(|view| !view.is_empty());
    views
}

/// Whole views that fit, the widest first; then the middle of wider ones; then any one camera.
fn lineups(views: &[Vec<&Capture>], cameras: &[&Capture], screens: usize) -> Vec<Lineup> {
    let mut whole: Vec<&[&Capture]> = views.iter().map(Vec::as_slice).collect();
    whole.sort_by_key(|view| (usize::MAX - view.len(), rank(view)));
    let cropped = (1..=screens).rev().flat_map(|width| {
        let wider = whole.iter().filter(move |view| view.len() > width);
        wider.map(move |view| &view[(view.len() - width) / 2..][..width])
    });
    let fitting = whole.iter().copied().filter(|view| view.len() <= screens);
    let mut lineups: Vec<Lineup> = Vec::new();
    for lineup in fitting.chain(cropped).chain(cameras.chunks(1)).map(ids) {
        if lineups.len() < MAX_WAYS && !lineups.contains(&lineup) {
            lineups.push(lineup);
        }
    }
    lineups
}

/// The lower the number, the more important the capture (RFC 8846 11.12).
fn rank(view: &[&Capture]) -> u32 {
    view.iter()
        .filter_map(|capture| capture.priority)
        .min()
        .unwrap_or(u32::MAX)
}

fn ids(view: &[&Capture]) -> Vec<CaptureId> {
    view.iter().map(|capture| capture.id.clone()).collect()
}

/// By x (RFC 8845 6). A view in which some capture has no place keeps the order that it came in.
fn sort_left_to_right(view: &mut [&Capture]) {
    if view.iter().all(|capture| across(capture).is_some()) {
        let x = |capture: &Capture| across(capture).unwrap_or(0.0);
        view.sort_by(|a, b| x(a).total_cmp(&x(b)));
    }
}

/// The x of the middle of what a capture covers, or else of its device.
pub(super) fn across(capture: &Capture) -> Option<f64> {
    let spatial = capture.spatial.as_ref()?;
    let centre = spatial
        .area
        .map(|area| area.bottom_left.x.midpoint(area.bottom_right.x));
    centre.or(spatial.origin.map(|origin| origin.point.x))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::endpoint::{BUILT_IN, Room};

    #[test]
    fn of_a_thousand_cameras_only_the_first_ways_are_tried() {
        let mut offer = Info::clone(&Room::load(BUILT_IN[0]).unwrap().info);
        let camera = offer.capture(&"camera".into()).unwrap().clone();
        offer.captures.extend((0..1000).map(|number| Capture {
            id: format!("spare{number}").into(),
            ..camera.clone()
        }));
        let repertoire = Repertoire::of(&offer);
        assert_eq!(repertoire.lineups(1).len(), 32);
        assert_eq!(repertoire.lineups(1)[0], [camera.id]);
    }
}
