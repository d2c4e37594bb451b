//! `/api/v1/calls`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::page::{Page, Paging};
use super::problem::{Path, Problem, Query};
use crate::focus::Focus;
use crate::store::StoredCall;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Selection {
    conference: Option<String>,
    limit: Option<usize>,
    after: Option<String>,
}

/// The record of a call that has ended.
#[derive(Serialize, ToSchema)]
pub(super) struct Call {
    id: String,
    /// The SIP Call-ID, unless the call could not be placed.
    #[schema(required)]
    call_id: Option<String>,
    /// For a refused call, the one that it asked for.
    #[schema(required)]
    conference: Option<String>,
    #[schema(required)]
    participant: Option<String>,
    uri: String,
    #[schema(required)]
    display_name: Option<String>,
    /// `in` or `out`.
    direction: String,
    /// `joined`, `refused`, or `failed` if it ended before it was established.
    outcome: String,
    /// CLUE was active at some time.
    clue: bool,
    #[schema(format = DateTime)]
    started_at: String,
    #[schema(required, format = DateTime)]
    answered_at: Option<String>,
    #[schema(format = DateTime)]
    ended_at: String,
    /// The SIP status of a refused call, or of an outgoing one that failed.
    #[schema(required)]
    status: Option<i64>,
    reason: String,
}

impl From<StoredCall> for Call {
    fn from(call: StoredCall) -> Call {
        let instant = |time| super::instant(Timestamp::from_millisecond(time).unwrap_or_default());
        Call {
            id: call.id,
            call_id: call.call_id,
            conference: call.conference,
            participant: call.participant.map(|party| party.to_string()),
            uri: call.uri,
            display_name: call.display_name,
            direction: call.direction,
            outcome: call.outcome,
            clue: call.clue,
            started_at: instant(call.started_at),
            answered_at: call.answered_at.map(instant),
            ended_at: instant(call.ended_at),
            status: call.status,
            reason: call.reason,
        }
    }
}

/// List the calls that have ended
#[utoipa::path(get, path = "/api/v1/calls", operation_id = "listCalls", tag = "calls",
    params(Paging, ("conference" = Option<String>, Query, nullable = false,
        description = "Only the calls of this conference, which may be gone.")),
    responses((status = OK, description = "The latest to end comes first.", body = Page<Call>)))]
pub(super) async fn list(
    State(focus): State<Arc<Focus>>,
    Query(selection): Query<Selection>,
) -> Result<Json<Page<Call>>, Problem> {
    let Selection {
        conference,
        limit,
        after,
    } = selection;
    let paging = Paging { limit, after };
    let limit = paging.limit()?;
    let calls = focus.past_calls(conference.as_deref(), paging.after.as_deref(), limit + 1);
    let entries = (calls.await?.into_iter()).map(|call| (call.id.clone(), call.into()));
    Ok(Json(Page::first(limit, entries)))
}

/// Read the record of a call
#[utoipa::path(get, path = "/api/v1/calls/{record}", operation_id = "readCall", tag = "calls",
    responses((status = OK, description = "The record.", body = Call)))]
pub(super) async fn read(
    State(focus): State<Arc<Focus>>,
    Path(record): Path<String>,
) -> Result<Json<Call>, Problem> {
    let call = focus.past_call(&record).await?;
    let missing = || {
        Problem::new(
            StatusCode::NOT_FOUND,
            format!("there is no record {record}"),
        )
    };
    call.map(|call| Json(call.into())).ok_or_else(missing)
}
