//! A site's offer as the other sites are shown it: under our IDs and on our encodings.

use std::collections::{BTreeMap, BTreeSet};

use super::catalogue;
use crate::call::{Kind, Quota};
use crate::clue::{
    Capture, CaptureId, Content, Description, Info, Person, Scene, SceneView, ViewId,
};
use crate::media::plan::PartyId;

/// About the bytes of a simultaneous set apart from this site's members, and of each of those.
const JOINT_SET_SIZE: usize = 300;
const REFERENCE_SIZE: usize = 45;
/// The most simultaneous sets of one kind that are passed on for a site, and for another focus.
const MAX_SETS: (usize, usize) = (16, 128);

pub(super) struct Listing {
    names: Names,
    /// The site's captures, scenes and people.
    pub info: Info,
    /// For a kind with simultaneous sets, their members.
    pub sets: BTreeMap<Kind, Vec<BTreeSet<CaptureId>>>,
    /// One for each of the site's groups that has more captures than encodings.
    pub quotas: Vec<Quota>,
    /// About the bytes that the listing adds to an advertisement.
    pub size: usize,
    public: BTreeMap<CaptureId, CaptureId>,
    original: BTreeMap<CaptureId, CaptureId>,
}

impl Listing {
    pub fn new(site: PartyId) -> Listing {
        Listing {
            names: Names::new(site),
            info: Info::default(),
            sets: BTreeMap::new(),
            quotas: Vec::new(),
            size: 0,
            public: BTreeMap::new(),
            original: BTreeMap::new(),
        }
    }

    /// Our ID for one of the site's captures.
    pub fn public(&self, original: &CaptureId) -> Option<&CaptureId> {
        self.public.get(original)
    }

    /// The site's ID for a capture that we list.
    pub fn original(&self, public: &CaptureId) -> Option<&CaptureId> {
        self.original.get(public)
    }

    /// The site's IDs with ours, for the CaptureIDs that the site sends in RTP.
    pub fn translations(&self) -> BTreeMap<String, String> {
        self.public
            .iter()
            .map(|(theirs, ours)| (theirs.to_string(), ours.to_string()))
            .collect()
    }

    /// Scenes that another focus passes on have their names already.
    pub fn update(&mut self, offer: &Info, site_name: Option<&str>) {
        self.names.begin();
        let mut captures = Vec::new();
        self.public.clear();
        for capture in &offer.captures {
            let Some(kind) = Kind::of(&capture.media_type) else {
                continue;
            };
            let id = self.names.name(&kind.name()[..1], capture.id.as_str());
            self.public.insert(capture.id.clone(), id.into());
            captures.push((capture, kind));
        }
        self.original = self
            .public
            .iter()
            .map(|(a, b)| (b.clone(), a.clone()))
            .collect();

        let in_use = |scene: &&Scene| {
            captures
                .iter()
                .any(|(capture, _)| capture.scene == scene.id)
                || scene.views.iter().any(|view| is_deliverable(view, offer))
        };
        let scenes = offer.scenes.iter().filter(in_use);
        self.info = Info {
            scenes: scenes
                .map(|scene| self.scene(scene, offer, site_name))
                .collect(),
            captures: captures
                .iter()
                .map(|(c, kind)| self.capture(c, *kind, offer))
                .collect(),
            people: offer
                .people
                .iter()
                .map(|person| self.person(person))
                .collect(),
            ..Info::default()
        };
        self.sets = self.sets_of(offer, site_name.map_or(MAX_SETS.1, |_| MAX_SETS.0));
        self.quotas = self.quotas_of(offer);
        let joint_sets = self
            .sets
            .values()
            .flatten()
            .map(|set| JOINT_SET_SIZE + REFERENCE_SIZE * set.len());
        let body = self.info.advertisement_size() - Info::default().advertisement_size();
        self.size = body + joint_sets.sum::<usize>();
    }

    fn listed<'a, C: FromIterator<CaptureId>>(
        &self,
        ids: impl IntoIterator<Item = &'a CaptureId>,
    ) -> C {
        ids.into_iter()
            .filter_map(|id| self.public(id))
            .cloned()
            .collect()
    }

    fn scene(&mut self, scene: &Scene, offer: &Info, site_name: Option<&str>) -> Scene {
        let mut listed = scene.clone();
        listed.id = self.names.name("scene", scene.id.as_str()).into();
        (listed.descriptions).splice(..0, site_name.map(Description::new));
        listed.views.retain(|view| is_deliverable(view, offer));
        for view in &mut listed.views {
            view.id = self.names.name("view", view.id.as_str()).into();
            view.captures = self.listed(&view.captures);
        }
        listed
    }

    fn capture(&mut self, capture: &Capture, kind: Kind, offer: &Info) -> Capture {
        let mut listed = capture.clone();
        listed.id = self.public[&capture.id].clone();
        listed.scene = self.names.name("scene", capture.scene.as_str()).into();
        listed.encoding_group = capture
            .encoding_group
            .as_ref()
            .map(|_| catalogue::group_id(kind));
        listed.related_to = capture
            .related_to
            .as_ref()
            .and_then(|id| self.public(id))
            .cloned();
        for person in &mut listed.people {
            *person = self.names.name("p", person.as_str()).into();
        }
        if let Some(mcc) = &mut listed.mcc {
            // One stream from the site serves every viewer, so none of them can pick a subset.
            mcc.allow_subset_choice = false;
            mcc.content = self.content(&mcc.content, offer);
            if let Some(id) = &mut mcc.synchronization_id {
                *id = self.names.name("sync", id.as_str()).into();
            }
        }
        listed
    }

    /// A view that is not listed gives way to its captures.
    fn content(&mut self, content: &Content, offer: &Info) -> Content {
        let mut captures: Vec<CaptureId> = self.listed(&content.captures);
        let mut views: Vec<ViewId> = Vec::new();
        for view in content.views.iter().filter_map(|id| offer.view(id)) {
            if is_deliverable(view, offer) {
                views.push(self.names.name("view", view.id.as_str()).into());
            } else {
                captures.extend(self.listed::<Vec<_>>(&view.captures));
            }
        }
        Content::new(captures, views)
    }

    fn person(&mut self, person: &Person) -> Person {
        Person {
            id: self.names.name("p", person.id.as_str()).into(),
            ..person.clone()
        }
    }

    /// None of a kind that has too many: each would add a joint set that names every other site.
    fn sets_of(&self, offer: &Info, most: usize) -> BTreeMap<Kind, Vec<BTreeSet<CaptureId>>> {
        let mut sets = BTreeMap::<Kind, Vec<_>>::new();
        for members in offer.set_members() {
            for kind in Kind::ALL {
                let of_kind = members
                    .iter()
                    .filter(|it| it.media_type == kind.media_type());
                let known = sets.entry(kind).or_default();
                if known.len() <= most {
                    let listed: BTreeSet<CaptureId> = self.listed(of_kind.map(|it| &it.id));
                    known.extend((!listed.is_empty()).then_some(listed));
                }
            }
        }
        sets.retain(|_, known| (1..=most).contains(&known.len()));
        sets
    }

    fn quotas_of(&self, offer: &Info) -> Vec<Quota> {
        let quotas = offer.encoding_groups.iter().map(|group| {
            let members = offer.captures.iter();
            let members = members.filter(|c| c.encoding_group.as_ref() == Some(&group.id));
            Quota {
                captures: self.listed(members.map(|c| &c.id)),
                at_most: group.encodings.len(),
            }
        });
        quotas
            .filter(|quota| quota.captures.len() > quota.at_most)
            .collect()
    }
}

fn kind_of(id: &CaptureId, offer: &Info) -> Option<Kind> {
    Kind::of(&offer.capture(id)?.media_type)
}

/// Whether a viewer can have all of a view's captures at once.
fn is_deliverable(view: &SceneView, offer: &Info) -> bool {
    view.captures.iter().all(|id| {
        let has_encodings = offer
            .capture(id)
            .is_some_and(|c| c.encoding_group.is_some());
        let fits = |kind| view.captures.len() <= catalogue::capacity(kind).0;
        has_encodings && kind_of(id, offer).is_some_and(fits)
    })
}

/// Short IDs, such as `s2v1`. One stays the same while each advertisement of the site has the
/// thing that it names, and is never given to another.
struct Names {
    site: PartyId,
    counts: BTreeMap<&'static str, u64>,
    current: BTreeMap<(&'static str, String), u64>,
    previous: BTreeMap<(&'static str, String), u64>,
}

impl Names {
    fn new(site: PartyId) -> Names {
        Names {
            site,
            counts: BTreeMap::new(),
            current: BTreeMap::new(),
            previous: BTreeMap::new(),
        }
    }

    /// Starts on a new advertisement.
    fn begin(&mut self) {
        self.previous = std::mem::take(&mut self.current);
    }

    fn name(&mut self, sort: &'static str, original: &str) -> String {
        let number = self
            .current
            .entry((sort, original.to_owned()))
            .or_insert_with_key(|key| {
                self.previous.remove(key).unwrap_or_else(|| {
                    *self
                        .counts
                        .entry(sort)
                        .and_modify(|count| *count += 1)
                        .or_insert(1)
                })
            });
        format!("s{}{sort}{number}", self.site.0)
    }
}
