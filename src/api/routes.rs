//! `/api/v1/conferences/{id}/routes`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;

use super::page::{Page, Paging};
use super::problem::{Path, Problem, Query};
use crate::call::Payload;
use crate::conference::{self, How, Origin, Place};
use crate::focus::Focus;

/// One stream that the focus sends.
#[derive(Serialize, ToSchema)]
pub(super) struct Route {
    /// Who receives it.
    participant: String,
    /// The `id` among that participant's `streams`.
    stream: String,
    /// `audio` or `video`.
    kind: &'static str,
    /// `main` or `slides`, on a line outside CLUE.
    content: Option<&'static str>,
    encoding: Option<String>,
    /// What the participant chose from the focus's advertisement.
    capture: Option<String>,
    /// The place among the participant's video streams, from 0 at the left.
    screen: Option<usize>,
    how: How,
    /// Up to 16. Those of a mix are its latest speakers.
    sources: Vec<Source>,
    source_count: usize,
}

/// One stream that the focus receives.
#[derive(Serialize, ToSchema)]
#[schema(as = RouteSource)]
struct Source {
    participant: String,
    stream: String,
    /// `main` or `slides`, on a line outside CLUE.
    content: Option<&'static str>,
    /// Its ID in that participant's own advertisement.
    capture: Option<String>,
    /// The capture that this one carries now, if the participant switches it.
    switched_in: Option<String>,
    /// Only in a composed picture. Later tiles lie over earlier ones.
    tile: Option<Place>,
}

impl From<conference::Route<'_>> for Route {
    fn from(route: conference::Route) -> Route {
        let (content, capture) = describe(route.to.sends.as_ref());
        Route {
            participant: route.to.party.0.to_string(),
            stream: route.to.line.0.to_string(),
            kind: route.to.kind.name(),
            content,
            encoding: route.to.encoding.as_ref().map(ToString::to_string),
            capture,
            screen: route.to.screen,
            how: route.how,
            sources: route.sources.into_iter().map(Source::from).collect(),
            source_count: route.source_count,
        }
    }
}

impl From<Origin<'_>> for Source {
    fn from(origin: Origin) -> Source {
        let (content, capture) = describe(origin.from.receives.as_ref());
        let is_another = |id: &&str| capture.as_ref().is_some_and(|capture| capture != id);
        Source {
            participant: origin.from.party.0.to_string(),
            stream: origin.from.line.0.to_string(),
            content,
            switched_in: origin.switched_in.filter(is_another).map(str::to_owned),
            capture,
            tile: origin.place,
        }
    }
}

/// The content in the words of RFC 4796, or else the capture.
fn describe(payload: Option<&Payload>) -> (Option<&'static str>, Option<String>) {
    match payload {
        Some(Payload::Basic) => (Some("main"), None),
        Some(Payload::Slides) => (Some("slides"), None),
        Some(Payload::Capture(id)) => (None, Some(id.to_string())),
        None => (None, None),
    }
}

/// List the streams that the focus sends, each with its sources at this moment
#[utoipa::path(get, path = "/api/v1/conferences/{id}/routes",
    operation_id = "listRoutes", tag = "media", params(Paging),
    responses((status = OK, description = "By `stream`.", body = Page<Route>)))]
pub(super) async fn list(
    State(focus): State<Arc<Focus>>,
    Path(conference): Path<String>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Route>>, Problem> {
    let routing = focus.routing(&conference).await?;
    let routes = routing.routes();
    paging
        .page(routes.map(|route| (route.to.line.0, route.into())))
        .map(Json)
}
