//! What a room has: cameras, microphones and screens.

use std::path::Path;
use std::sync::Arc;

use anyhow::Context;

use crate::call::{Encoding, Kind};
use crate::clue::{
    Capture, CaptureArea, CaptureId, CaptureOrigin, Description, EncodingGroup, Info, Point, Scale,
    Scene, SceneView, SpatialInformation,
};
use crate::text;

/// The rooms that need no file, by their number of screens.
pub(crate) const BUILT_IN: [&str; 3] = ["one-screen", "two-screens", "three-screens"];

/// The width of what one camera sees, in millimetres.
const CAMERA_SPAN: f64 = 1600.0;

#[derive(Clone, Debug)]
pub(crate) struct Room {
    pub name: String,
    pub info: Arc<Info>,
}

impl Room {
    /// A built-in room, or else a `clueInfo` file.
    pub fn load(name: &str) -> anyhow::Result<Room> {
        if let Some(index) = BUILT_IN.iter().position(|known| *known == name) {
            return Ok(Room {
                name: name.to_owned(),
                info: Arc::new(built_in(index + 1)),
            });
        }
        let bytes = text::read_file(Path::new(name)).with_context(|| {
            format!(
                "{name} is no built-in room ({}), and no file to read",
                BUILT_IN.join(", ")
            )
        })?;
        let info = Info::parse(&bytes).with_context(|| name.to_owned())?;
        let stem = Path::new(name)
            .file_stem()
            .map_or(name.into(), |stem| stem.to_string_lossy());
        Ok(Room {
            name: stem.into_owned(),
            info: Arc::new(info),
        })
    }

    /// Adds a capture of slides with an encoding of its own, unless it has a presentation already.
    pub fn add_slides(&mut self) {
        if self
            .info
            .captures
            .iter()
            .any(|capture| capture.presentation.is_some())
        {
            return;
        }
        let info = Arc::make_mut(&mut self.info);
        let mut slides = Capture::new("slides", Kind::Video.media_type(), "slides-scene");
        slides.presentation = Some("slides".to_owned());
        slides.encoding_group = Some("slides-group".into());
        slides.descriptions.push(Description::new("slides"));
        let mut scene = Scene::new("slides-scene", Scale::NoScale);
        scene
            .views
            .push(SceneView::new("slides-view", vec![slides.id.clone()]));
        let is_video = |capture: &&Capture| capture.media_type == slides.media_type;
        let sets = info.set_members();
        let for_video: Vec<bool> = sets.map(|set| set.iter().any(is_video)).collect();
        for (set, _) in info
            .simultaneous_sets
            .iter_mut()
            .zip(for_video)
            .filter(|(_, video)| *video)
        {
            set.captures.push(slides.id.clone());
        }
        info.encoding_groups.push(EncodingGroup::new(
            "slides-group",
            1_000_000,
            vec!["room-slides".into()],
        ));
        info.captures.push(slides);
        info.scenes.push(scene);
    }

    /// As many as its widest view has cameras.
    pub fn screens(&self) -> usize {
        let is_video = |id: &CaptureId| self.kind_of(id) == Some(Kind::Video);
        let views = self.info.scenes.iter().flat_map(|scene| &scene.views);
        let widths = views.map(|view| view.captures.iter().filter(|id| is_video(id)).count());
        widths.max().unwrap_or(0).max(1)
    }

    fn kind_of(&self, id: &CaptureId) -> Option<Kind> {
        Kind::of(&self.info.capture(id)?.media_type)
    }

    /// A group's encodings share its bandwidth. Where a group serves both kinds of media, each of
    /// its audio captures gets one of the last encodings.
    pub fn encodings(&self) -> Vec<Encoding> {
        let mut encodings = Vec::new();
        for group in &self.info.encoding_groups {
            let members = self.info.captures.iter();
            let members = members.filter(|c| c.encoding_group.as_ref() == Some(&group.id));
            let kinds: Vec<Kind> = members.filter_map(|c| Kind::of(&c.media_type)).collect();
            let microphones = kinds.iter().filter(|kind| **kind == Kind::Audio).count();
            let count = group.encodings.len();
            let for_video = match kinds.contains(&Kind::Video) {
                true => count.saturating_sub(microphones).max(1),
                false if microphones > 0 => 0,
                false => continue,
            };
            encodings.extend(
                group
                    .encodings
                    .iter()
                    .enumerate()
                    .map(|(index, id)| Encoding {
                        id: id.clone(),
                        kind: if index < for_video {
                            Kind::Video
                        } else {
                            Kind::Audio
                        },
                        bits_per_second: group.max_bandwidth / count as u64,
                    }),
            );
        }
        encodings
    }
}

/// A camera for each screen and a microphone. A wider room also has a camera that sees all of it.
fn built_in(screens: usize) -> Info {
    let names: &[&str] = match screens {
        1 => &["camera"],
        2 => &["left", "right"],
        _ => &["left", "centre", "right"],
    };
    let edge = CAMERA_SPAN * screens as f64 / 2.0;
    let mut views = vec![("cameras", Vec::new())];
    for (index, name) in names.iter().enumerate() {
        let left = CAMERA_SPAN * index as f64 - edge;
        views[0]
            .1
            .push(capture(name, Kind::Video, left, left + CAMERA_SPAN));
    }
    if screens > 1 {
        views.push((
            "whole-room",
            vec![capture("overview", Kind::Video, -edge, edge)],
        ));
    }
    views.push((
        "sound",
        vec![capture("microphone", Kind::Audio, -edge, edge)],
    ));

    let mut info = Info::default();
    let mut scene = Scene::new("room", Scale::Millimeters);
    for (id, captures) in views {
        scene.views.push(SceneView::new(
            id,
            captures.iter().map(|c| c.id.clone()).collect(),
        ));
        info.captures.extend(captures);
    }
    info.scenes.push(scene);
    for (kind, each) in [(Kind::Video, 1_000_000), (Kind::Audio, 96_000)] {
        let count = info
            .captures
            .iter()
            .filter(|c| c.media_type == kind.media_type())
            .count();
        let ids = (1..=count).map(|number| format!("room-{}{number}", kind.name()).into());
        let group = EncodingGroup::new(kind.name(), each * count as u64, ids.collect());
        info.encoding_groups.push(group);
    }
    info
}

/// A device at the front of the room that covers a stretch of the table, three metres away.
fn capture(id: &str, kind: Kind, left: f64, right: f64) -> Capture {
    let origin = CaptureOrigin {
        point: Point::new(0.0, 0.0, 1400.0),
        line_point: None,
    };
    let area = CaptureArea {
        bottom_left: Point::new(left, 3000.0, 700.0),
        bottom_right: Point::new(right, 3000.0, 700.0),
        top_left: Point::new(left, 3000.0, 1600.0),
        top_right: Point::new(right, 3000.0, 1600.0),
    };
    let mut capture = Capture::new(id, kind.media_type(), "room");
    // An audio capture has no area (RFC 8846 11.5.2).
    let area = Some(area).filter(|_| kind == Kind::Video);
    capture.spatial = Some(SpatialInformation {
        origin: Some(origin),
        area,
    });
    capture.encoding_group = Some(kind.name().into());
    capture.descriptions.push(Description::new(id));
    capture
}
