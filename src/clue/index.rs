//! Resolves the references in an [`Info`].

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::{
    Capture, CaptureId, Content, EncodingGroup, GroupId, Info, MediaType, SceneId, SceneView,
    SimultaneousSet, ViewId,
};

impl Info {
    pub(crate) fn capture(&self, id: &CaptureId) -> Option<&Capture> {
        self.captures.iter().find(|capture| capture.id == *id)
    }

    pub(crate) fn view(&self, id: &ViewId) -> Option<&SceneView> {
        self.views().find(|view| view.id == *id)
    }

    pub(crate) fn group(&self, id: &GroupId) -> Option<&EncodingGroup> {
        self.encoding_groups.iter().find(|group| group.id == *id)
    }

    /// The views of all scenes.
    pub(crate) fn views(&self) -> impl Iterator<Item = &SceneView> {
        self.scenes.iter().flat_map(|scene| &scene.views)
    }

    /// For each simultaneous set, the captures that it names, directly or through views and scenes.
    pub(crate) fn set_members(&self) -> impl Iterator<Item = Vec<&Capture>> {
        let index = Index::new(self);
        self.simultaneous_sets.iter().map(move |set| {
            let members = index.set_members(set);
            positions(&members).map(|at| &self.captures[at]).collect()
        })
    }

    /// The captures that `content` names, directly or through views, less any that do not exist.
    pub(crate) fn content_members(&self, content: &Content) -> BTreeSet<&CaptureId> {
        let index = Index::new(self);
        index.ids(&index.members(&content.captures, &content.views))
    }
}

/// For each position in `Info::captures`, whether that capture is a member.
pub(super) type Members = Vec<bool>;

pub(super) fn positions(members: &Members) -> impl Iterator<Item = usize> {
    (0..members.len()).filter(|&position| members[position])
}

/// The captures, views and scenes of an [`Info`], as positions in its list of captures.
pub(super) struct Index<'a> {
    pub(super) info: &'a Info,
    captures: HashMap<&'a CaptureId, usize>,
    views: HashMap<&'a ViewId, Vec<usize>>,
    scenes: HashMap<&'a SceneId, Vec<usize>>,
}

impl<'a> Index<'a> {
    pub(super) fn new(info: &'a Info) -> Self {
        let captures: HashMap<_, _> = info
            .captures
            .iter()
            .map(|capture| &capture.id)
            .zip(0..)
            .collect();
        let mut views = HashMap::new();
        let mut scenes = HashMap::new();
        for scene in &info.scenes {
            let in_scene: &mut Vec<usize> = scenes.entry(&scene.id).or_default();
            for view in &scene.views {
                let in_view: Vec<_> = view
                    .captures
                    .iter()
                    .filter_map(|id| captures.get(id).copied())
                    .collect();
                in_scene.extend(&in_view);
                views.insert(&view.id, in_view);
            }
        }
        // A scene stands for its views in RFC 8845 section 8, for its captures in RFC 8846
        // section 19.5.
        for (position, capture) in info.captures.iter().enumerate() {
            if let Some(in_scene) = scenes.get_mut(&capture.scene) {
                in_scene.push(position);
            }
        }
        for list in views.values_mut().chain(scenes.values_mut()) {
            list.sort_unstable();
            list.dedup();
        }
        Self {
            info,
            captures,
            views,
            scenes,
        }
    }

    pub(super) fn position(&self, id: &CaptureId) -> Option<usize> {
        self.captures.get(id).copied()
    }

    pub(super) fn view(&self, id: &ViewId) -> Option<&[usize]> {
        self.views.get(id).map(Vec::as_slice)
    }

    pub(super) fn has_scene(&self, id: &SceneId) -> bool {
        self.scenes.contains_key(id)
    }

    pub(super) fn members(&self, captures: &[CaptureId], views: &[ViewId]) -> Members {
        let mut members = vec![false; self.info.captures.len()];
        let named = captures.iter().filter_map(|id| self.position(id));
        let in_views = views
            .iter()
            .filter_map(|id| self.view(id))
            .flatten()
            .copied();
        for position in named.chain(in_views) {
            members[position] = true;
        }
        members
    }

    /// The media type that a set states, or else that of its first member.
    pub(super) fn set_type(&self, set: &'a SimultaneousSet) -> Option<&'a MediaType> {
        set.media_type.as_ref().or_else(|| {
            let first = positions(&self.members(&set.captures, &set.views)).next()?;
            Some(&self.info.captures[first].media_type)
        })
    }

    fn set_members(&self, set: &'a SimultaneousSet) -> Members {
        let mut members = self.members(&set.captures, &set.views);
        let media_type = self.set_type(set);
        for &position in set
            .scenes
            .iter()
            .filter_map(|id| self.scenes.get(id))
            .flatten()
        {
            members[position] |= Some(&self.info.captures[position].media_type) == media_type;
        }
        members
    }

    fn ids(&self, members: &Members) -> BTreeSet<&'a CaptureId> {
        positions(members)
            .map(|position| &self.info.captures[position].id)
            .collect()
    }
}

/// The simultaneous sets of an [`Info`], by media type.
pub(super) struct Sets<'a> {
    captures: &'a [Capture],
    by_type: BTreeMap<&'a MediaType, Vec<Members>>,
}

impl<'a> Sets<'a> {
    pub(super) fn new(index: &Index<'a>) -> Self {
        let mut by_type = BTreeMap::<_, Vec<_>>::new();
        for set in &index.info.simultaneous_sets {
            if let Some(media_type) = index.set_type(set) {
                by_type
                    .entry(media_type)
                    .or_default()
                    .push(index.set_members(set));
            }
        }
        Self {
            captures: &index.info.captures,
            by_type,
        }
    }

    /// Names those of these captures that share a media type and lie in no one of its sets
    /// (RFC 8845 section 8). A capture on its own conflicts with nothing.
    pub(super) fn conflict(&self, positions: impl IntoIterator<Item = usize>) -> Option<String> {
        let mut chosen = BTreeMap::<_, Vec<_>>::new();
        for position in BTreeSet::from_iter(positions) {
            chosen
                .entry(&self.captures[position].media_type)
                .or_default()
                .push(position);
        }
        chosen.into_iter().find_map(|(media_type, positions)| {
            let sets = self.by_type.get(media_type)?;
            let holds_all = |set: &Members| positions.iter().all(|&position| set[position]);
            (positions.len() > 1 && !sets.iter().any(holds_all)).then(|| {
                let ids: Vec<_> = positions
                    .iter()
                    .map(|&at| self.captures[at].id.as_str())
                    .collect();
                ids.join(", ")
            })
        })
    }
}
