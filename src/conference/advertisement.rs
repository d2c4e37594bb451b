//! What the focus advertises to each site.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Conference;
use super::catalogue::{self, ESSENTIAL_VIEWS, MAX_SCREENS, Offering, VIEWS, View};
use super::repertoire::on_screen;
use super::simultaneity::joint_sets;
use super::site::Site;
use crate::call::{Kind, Quota};
use crate::clue::{CaptureId, Description, GlobalView, Info, Scale, Scene, SceneView};

impl Conference {
    /// Makes the advertisements anew, for the sites whose own may have changed.
    pub(super) fn advertise(&mut self) {
        let everyone = std::mem::take(&mut self.listings_changed);
        let outdated =
            |site: &&Site| everyone || site.advertised_within != site.status.advertisement_limit;
        let made: Vec<_> = (self.sites.values().filter(outdated))
            .map(|site| (site.id, self.advertisement_for(site)))
            .collect();
        for (id, advertisement) in made {
            let site = self.sites.get_mut(&id).expect("the roster has not changed");
            site.advertised_within = site.status.advertisement_limit;
            (site.goal.advertisement, site.goal.quotas) = match advertisement {
                Some((info, quotas)) => (Some(Arc::new(info)), quotas),
                None => (None, Vec::new()),
            };
        }
    }

    /// As much as fits the viewer's messages: first the content of the MCCs goes, then whole sites,
    /// then all but the essential MCCs.
    fn advertisement_for(&self, viewer: &Site) -> Option<(Info, Vec<Quota>)> {
        let limit = viewer.status.advertisement_limit?;
        let presenting = self.presenter(viewer.id).is_some();
        let offered = |view: &&View| presenting || view.captures[0].1 != Offering::Presentation;
        let views: Vec<&View> = VIEWS.iter().filter(offered).collect();
        let card = self.cascade.card_for(viewer.id);
        let fitting = |views: &[&View], sources: &[&Site], listed: &[&Site]| {
            let mut info = join(own_scene(views, sources), listed);
            info.scenes[0].information.clone_from(&card);
            // A focus asks for many viewers, and the excess of one must not cost them all.
            let limited = listed.iter().filter(|_| !viewer.status.is_focus);
            let quotas = limited.flat_map(|site| site.listing.quotas.clone());
            // Sites that are valid each alone can be too many together.
            (info.advertisement_size() <= limit && info.validate().is_ok())
                .then(|| (info, quotas.collect()))
        };

        // The sites that the viewer watches come first, so that they are the last to be left out.
        let mut others: Vec<&Site> = self.others(viewer.id).collect();
        others.retain(|site| !site.listing.info.captures.is_empty());
        others.sort_by_key(|site| {
            !viewer
                .status
                .chosen
                .iter()
                .any(|c| site.listing.original(&c.capture).is_some())
        });
        let mut room = limit.saturating_sub(own_scene(&views, &[]).advertisement_size());
        let mut listed = others.clone();
        listed.retain(|site| {
            room.checked_sub(site.listing.size)
                .map(|left| room = left)
                .is_some()
        });

        let with_first = |count: usize, with_content: bool| {
            let mut in_order = listed[..count].to_vec();
            in_order.sort_by_key(|site| site.id);
            let sources: &[&Site] = if with_content { &in_order } else { &[] };
            fitting(&views, sources, &in_order)
        };
        let with_content = (listed.len() == others.len()).then(|| with_first(listed.len(), true));
        (with_content.flatten())
            .or_else(|| most_that_fit(listed.len(), |count| with_first(count, false)))
            .or_else(|| fitting(&views[..ESSENTIAL_VIEWS], &[], &[]))
    }
}

/// What `attempt` makes of the largest count that it can, which is mostly near `most`.
fn most_that_fit<T>(most: usize, attempt: impl Fn(usize) -> Option<T>) -> Option<T> {
    let (mut too_many, mut step) = (most + 1, 1);
    let (mut enough, mut best) = loop {
        let count = too_many.saturating_sub(step);
        match attempt(count) {
            Some(made) => break (count, made),
            None if count == 0 => return None,
            None => (too_many, step) = (count, 2 * step),
        }
    };
    while enough + 1 < too_many {
        let count = enough.midpoint(too_many);
        match attempt(count) {
            Some(made) => (enough, best) = (count, made),
            None => too_many = count,
        }
    }
    Some(best)
}

/// The focus's own scene, whose MCCs name as their content the captures of `sources`.
fn own_scene(views: &[&View], sources: &[&Site]) -> Info {
    let mut info = Info {
        encoding_groups: catalogue::encoding_groups(),
        ..Info::default()
    };
    let mut scene = Scene::new(catalogue::SCENE, Scale::NoScale);
    scene.descriptions.push(Description::new("The conference"));
    for view in views {
        for (id, offering) in view.captures {
            let content = sources
                .iter()
                .flat_map(|site| content(*offering, site))
                .collect();
            info.captures.push(offering.capture(id, view, content));
        }
        let ids = view.captures.iter().map(|(id, _)| CaptureId::from(*id));
        let mut scene_view = SceneView::new(view.id, ids.collect());
        scene_view
            .descriptions
            .push(Description::new(view.description));
        scene.views.push(scene_view);
        if view.global {
            let id = view.id.replace("view", "global");
            info.global_views
                .push(GlobalView::new(id, vec![view.id.into()]));
        }
    }
    info.scenes.push(scene);
    info
}

/// The captures of a site that can appear in an MCC.
fn content(offering: Offering, site: &Site) -> BTreeSet<CaptureId> {
    let repertoire = &site.repertoire;
    let originals: Vec<&CaptureId> = match offering {
        Offering::Speaker { screens, screen } => {
            let lineups = repertoire.lineups(screens).iter();
            lineups
                .filter_map(|lineup| on_screen(lineup, screens, screen))
                .collect()
        }
        Offering::Presentation => repertoire
            .presentation
            .iter()
            .filter(|_| site.presents)
            .collect(),
        Offering::Mix | Offering::Loudest(_) => {
            repertoire.microphones.iter().flatten().flatten().collect()
        }
        _ => repertoire.lineups(MAX_SCREENS).iter().flatten().collect(),
    };
    originals
        .into_iter()
        .flat_map(|id| site.listed_content(id))
        .cloned()
        .collect()
}

fn join(mut info: Info, sites: &[&Site]) -> Info {
    let listings: Vec<_> = sites.iter().map(|site| &site.listing).collect();
    info.simultaneous_sets = Kind::ALL
        .into_iter()
        .flat_map(|kind| joint_sets(kind, &info, &listings))
        .collect();
    for listing in listings {
        info.captures.extend_from_slice(&listing.info.captures);
        info.scenes.extend_from_slice(&listing.info.scenes);
        info.people.extend_from_slice(&listing.info.people);
    }
    info
}

#[test]
fn the_most_that_fit_are_found_in_few_attempts() {
    for limit in 0..=200 {
        let attempts = std::cell::Cell::new(0);
        let attempt = |count| {
            attempts.update(|it| it + 1);
            (count <= limit).then_some(count)
        };
        assert_eq!(most_that_fit(200, attempt), Some(limit));
        assert!(attempts.get() <= 16);
    }
    assert_eq!(most_that_fit(200, |_| None::<()>), None);
}
