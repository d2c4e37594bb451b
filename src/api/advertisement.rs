//! A CLUE advertisement as JSON: the data model of RFC 8846.

use serde::Serialize;
use utoipa::ToSchema;

use crate::clue::{self, Info, Mobility, Scale, VCard};

#[derive(Serialize, ToSchema)]
pub(super) struct Advertisement {
    sequence: u64,
    captures: Vec<Capture>,
    scenes: Vec<Scene>,
    encoding_groups: Vec<EncodingGroup>,
    simultaneous_sets: Vec<SimultaneousSet>,
    global_views: Vec<GlobalView>,
    people: Vec<Person>,
    /// The message as it travelled.
    xml: String,
}

#[derive(Serialize, ToSchema)]
struct Capture {
    id: String,
    /// `audio`, `video`, `text` or any other media type.
    kind: String,
    scene: String,
    /// Without one, it cannot be sent by itself.
    encoding_group: Option<String>,
    descriptions: Vec<Description>,
    /// Where the device is.
    point: Option<Point>,
    /// A point that it aims at.
    line_point: Option<Point>,
    area: Option<Area>,
    mcc: Option<Mcc>,
    priority: Option<u32>,
    languages: Vec<String>,
    /// `static`, `dynamic` or `highly-dynamic`.
    mobility: Option<&'static str>,
    presentation: Option<String>,
    embedded_text: Option<EmbeddedText>,
    view: Option<String>,
    people: Vec<String>,
    related_to: Option<String>,
    sensitivity_pattern: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Description {
    text: String,
    language: Option<String>,
}

/// `x` grows to the camera's right, `y` from the front of the room to its back, and `z` upward.
#[derive(Serialize, ToSchema)]
struct Point {
    x: f64,
    y: f64,
    z: f64,
}

/// What a camera sees.
#[derive(Serialize, ToSchema)]
struct Area {
    bottom_left: Point,
    bottom_right: Point,
    top_left: Point,
    top_right: Point,
}

/// How a capture is switched among others, or composed of them.
#[derive(Serialize, ToSchema)]
struct Mcc {
    content: Content,
    policy: Option<String>,
    max_captures: Option<u16>,
    /// It always shows `max_captures`, and never fewer.
    exact: bool,
    synchronization_id: Option<String>,
    allow_subset_choice: bool,
}

/// Captures, named one by one or through scene views.
#[derive(Serialize, ToSchema)]
#[schema(as = MccContent)]
pub(super) struct Content {
    captures: Vec<String>,
    views: Vec<String>,
}

#[derive(Serialize, ToSchema)]
struct EmbeddedText {
    present: bool,
    language: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Scene {
    id: String,
    /// `mm`, `unknown` or `noscale`.
    scale: &'static str,
    /// From its vCard.
    name: Option<String>,
    descriptions: Vec<Description>,
    views: Vec<SceneView>,
}

#[derive(Serialize, ToSchema)]
struct SceneView {
    id: String,
    descriptions: Vec<Description>,
    captures: Vec<String>,
}

#[derive(Serialize, ToSchema)]
struct EncodingGroup {
    id: String,
    /// In bit/s.
    max_bandwidth: u64,
    encodings: Vec<String>,
}

#[derive(Serialize, ToSchema)]
struct SimultaneousSet {
    id: String,
    kind: Option<String>,
    captures: Vec<String>,
    views: Vec<String>,
    scenes: Vec<String>,
}

#[derive(Serialize, ToSchema)]
struct GlobalView {
    id: Option<String>,
    views: Vec<String>,
}

#[derive(Serialize, ToSchema)]
struct Person {
    id: String,
    /// From the vCard.
    name: Option<String>,
    roles: Vec<String>,
}

impl Advertisement {
    pub fn new(sequence: u64, info: &Info, xml: String) -> Advertisement {
        let groups = info.encoding_groups.iter().map(|group| EncodingGroup {
            id: group.id.to_string(),
            max_bandwidth: group.max_bandwidth,
            encodings: texts(&group.encodings),
        });
        let sets = info.simultaneous_sets.iter().map(|set| SimultaneousSet {
            id: set.id.to_string(),
            kind: text(&set.media_type),
            captures: texts(&set.captures),
            views: texts(&set.views),
            scenes: texts(&set.scenes),
        });
        let global_views = info.global_views.iter().map(|view| GlobalView {
            id: text(&view.id),
            views: texts(&view.views),
        });
        let people = info.people.iter().map(|person| Person {
            id: person.id.to_string(),
            name: name_on(&person.information),
            roles: person.roles.clone(),
        });
        Advertisement {
            sequence,
            captures: info.captures.iter().map(Capture::from).collect(),
            scenes: info.scenes.iter().map(Scene::from).collect(),
            encoding_groups: groups.collect(),
            simultaneous_sets: sets.collect(),
            global_views: global_views.collect(),
            people: people.collect(),
            xml,
        }
    }
}

impl From<&clue::Capture> for Capture {
    fn from(capture: &clue::Capture) -> Capture {
        let clue::SpatialInformation { origin, area } = capture.spatial.clone().unwrap_or_default();
        Capture {
            id: capture.id.to_string(),
            kind: capture.media_type.to_string(),
            scene: capture.scene.to_string(),
            encoding_group: text(&capture.encoding_group),
            descriptions: descriptions(&capture.descriptions),
            point: origin.map(|origin| origin.point.into()),
            line_point: origin.and_then(|origin| origin.line_point.map(Point::from)),
            area: area.map(|area| Area {
                bottom_left: area.bottom_left.into(),
                bottom_right: area.bottom_right.into(),
                top_left: area.top_left.into(),
                top_right: area.top_right.into(),
            }),
            mcc: capture.mcc.as_ref().map(|mcc| Mcc {
                content: Content::from(&mcc.content),
                policy: mcc.policy.clone(),
                max_captures: mcc.max_captures.map(|most| most.count),
                exact: mcc.max_captures.is_some_and(|most| most.exact),
                synchronization_id: text(&mcc.synchronization_id),
                allow_subset_choice: mcc.allow_subset_choice,
            }),
            priority: capture.priority,
            languages: capture.languages.clone(),
            mobility: capture.mobility.map(|mobility| match mobility {
                Mobility::Static => "static",
                Mobility::Dynamic => "dynamic",
                Mobility::HighlyDynamic => "highly-dynamic",
            }),
            presentation: capture.presentation.clone(),
            embedded_text: capture.embedded_text.as_ref().map(|text| EmbeddedText {
                present: text.present,
                language: text.language.clone(),
            }),
            view: capture.view.clone(),
            people: texts(&capture.people),
            related_to: text(&capture.related_to),
            sensitivity_pattern: capture.sensitivity_pattern.clone(),
        }
    }
}

impl From<&clue::Scene> for Scene {
    fn from(scene: &clue::Scene) -> Scene {
        let views = scene.views.iter().map(|view| SceneView {
            id: view.id.to_string(),
            descriptions: descriptions(&view.descriptions),
            captures: texts(&view.captures),
        });
        Scene {
            id: scene.id.to_string(),
            scale: match scene.scale {
                Scale::Millimeters => "mm",
                Scale::Unknown => "unknown",
                Scale::NoScale => "noscale",
            },
            name: name_on(&scene.information),
            descriptions: descriptions(&scene.descriptions),
            views: views.collect(),
        }
    }
}

impl From<&clue::Content> for Content {
    fn from(content: &clue::Content) -> Content {
        Content {
            captures: texts(&content.captures),
            views: texts(&content.views),
        }
    }
}

impl From<clue::Point> for Point {
    fn from(clue::Point { x, y, z }: clue::Point) -> Point {
        Point { x, y, z }
    }
}

fn descriptions(descriptions: &[clue::Description]) -> Vec<Description> {
    let convert = |description: &clue::Description| Description {
        text: description.text.clone(),
        language: description.language.clone(),
    };
    descriptions.iter().map(convert).collect()
}

fn name_on(card: &Option<VCard>) -> Option<String> {
    card.as_ref()?.name().map(str::to_owned)
}

fn text(value: &Option<impl ToString>) -> Option<String> {
    value.as_ref().map(ToString::to_string)
}

fn texts(values: &[impl ToString]) -> Vec<String> {
    values.iter().map(ToString::to_string).collect()
}
