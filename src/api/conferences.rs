//! `/api/v1/conferences`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::page::{Page, Paging};
use super::problem::{Body, Path, Problem, Query};
use crate::conference::Policy;
use crate::focus::{ConferenceId, ConferenceRecord, Focus, Refusal};

pub(super) const PATH: &str = "/api/v1/conferences";

/// What is left out stays as it is, or as the configuration has it for a new conference.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = ConferenceChange)]
pub(super) struct Change {
    /// Drawn at random if it is left out. It cannot be changed.
    #[schema(
        pattern = "^[A-Za-z0-9_~+-][A-Za-z0-9_.~+-]{0,63}$",
        example = "standup"
    )]
    id: Option<String>,
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<String>, max_length = 256)]
    name: Option<Option<String>>,
    #[serde(default)]
    #[schema(value_type = Policy)]
    policy: Map<String, Value>,
}

/// Tells `null` from a field that is absent.
pub(super) fn present<'de, D: Deserializer<'de>>(
    field: D,
) -> Result<Option<Option<String>>, D::Error> {
    Option::deserialize(field).map(Some)
}

/// JSON has one kind of number, and some programs write 12 as `12.0`.
fn without_fraction(value: Value) -> Value {
    match value.as_f64() {
        Some(number) if number == f64::from(number as u32) => (number as u32).into(),
        _ => value,
    }
}

impl Change {
    fn apply(self, record: &mut ConferenceRecord) -> Result<(), Refusal> {
        if self.id.is_some_and(|id| id != record.id.as_str()) {
            return Err(Refusal::Conflict(
                "the id of a conference cannot be changed",
            ));
        }
        record.name = self.name.unwrap_or(record.name.take());
        for (key, value) in self.policy {
            let merged = serde_json::to_value(&record.policy).and_then(|mut policy| {
                policy[&key] = without_fraction(value);
                Policy::deserialize(policy)
            });
            record.policy = merged.map_err(|e| Refusal::Invalid(format!("policy.{key}: {e}")))?;
        }
        Ok(())
    }
}

#[derive(Serialize, ToSchema)]
pub(super) struct Conference {
    id: String,
    /// What to call.
    uri: String,
    #[schema(required)]
    name: Option<String>,
    /// It is not stored, and ends with its calls.
    ad_hoc: bool,
    /// Among nodes that share a database, the one that owns it while it is in use.
    #[schema(required)]
    node: Option<String>,
    #[schema(format = DateTime)]
    created_at: String,
    policy: Policy,
}

impl Conference {
    fn of(record: ConferenceRecord, focus: &Focus, headers: &HeaderMap) -> Conference {
        let host = headers
            .get(header::HOST)
            .and_then(|h| Authority::try_from(h.as_bytes()).ok());
        Conference {
            uri: focus.uri(&record.id, host.as_ref().map(Authority::host)),
            node: focus.node_of(&record.id),
            id: record.id.to_string(),
            name: record.name,
            ad_hoc: record.ad_hoc,
            created_at: format!("{:.0}", record.created_at),
            policy: record.policy,
        }
    }
}

/// Create a conference that is stored
#[utoipa::path(post, path = "/api/v1/conferences",
    operation_id = "createConference", tag = "conferences", request_body = Change,
    responses(
        (status = CREATED, description = "The conference.", body = Conference),
        (status = CONFLICT, description = "The ID is taken.")))]
pub(super) async fn create(
    State(focus): State<Arc<Focus>>,
    headers: HeaderMap,
    Body(new): Body<Change>,
) -> Result<impl IntoResponse, Problem> {
    let id = new
        .id
        .as_deref()
        .map_or(Ok(ConferenceId::random()), str::parse)?;
    let location = [(header::LOCATION, format!("{PATH}/{id}"))];
    let mut record = focus.blank_record(id);
    new.apply(&mut record)?;
    let conference = Conference::of(record.clone(), &focus, &headers);
    to_completion(async move { focus.provision(record).await }).await?;
    Ok((StatusCode::CREATED, location, Json(conference)))
}

/// List the conferences
#[utoipa::path(get, path = "/api/v1/conferences",
    operation_id = "listConferences", tag = "conferences", params(Paging),
    responses((status = OK, description = "In the order of their IDs.", body = Page<Conference>)))]
pub(super) async fn list(
    State(focus): State<Arc<Focus>>,
    headers: HeaderMap,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Conference>>, Problem> {
    let records = focus.conferences().into_iter();
    let entries = records.map(|r| (r.id.to_string(), Conference::of(r, &focus, &headers)));
    paging.page(entries).map(Json)
}

/// Read a conference
#[utoipa::path(get, path = "/api/v1/conferences/{id}",
    operation_id = "readConference", tag = "conferences",
    responses((status = OK, description = "The conference.", body = Conference)))]
pub(super) async fn read(
    State(focus): State<Arc<Focus>>,
    headers: HeaderMap,
    Path(id): Path<String>,
) -> Result<Json<Conference>, Problem> {
    Ok(Json(Conference::of(
        focus.conference(&id)?,
        &focus,
        &headers,
    )))
}

/// Change a conference's name or policy
#[utoipa::path(patch, path = "/api/v1/conferences/{id}",
    operation_id = "changeConference", tag = "conferences", request_body = Change,
    responses(
        (status = CONFLICT, description = "The body has another ID."),
        (status = OK, description = "The conference.", body = Conference)))]
pub(super) async fn change(
    State(focus): State<Arc<Focus>>,
    headers: HeaderMap,
    Path(id): Path<String>,
    Body(change): Body<Change>,
) -> Result<Json<Conference>, Problem> {
    let owner = focus.clone();
    let revised = async move { owner.revise(&id, |record| change.apply(record)).await };
    Ok(Json(Conference::of(
        to_completion(revised).await?,
        &focus,
        &headers,
    )))
}

/// Hang up on everyone, and forget the conference
#[utoipa::path(delete, path = "/api/v1/conferences/{id}",
    operation_id = "deleteConference", tag = "conferences",
    responses((status = NO_CONTENT, description = "It is gone.")))]
pub(super) async fn delete(
    State(focus): State<Arc<Focus>>,
    Path(id): Path<String>,
) -> Result<StatusCode, Problem> {
    to_completion(async move { focus.delete(&id).await }).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Runs a change apart from its request, so that a client that hangs up cannot leave it half done.
async fn to_completion<T: Send + 'static>(
    change: impl Future<Output = Result<T, Refusal>> + Send + 'static,
) -> Result<T, Problem> {
    let outcome = tokio::spawn(change).await;
    Ok(outcome.map_err(|error| Problem::new(StatusCode::INTERNAL_SERVER_ERROR, error))??)
}
