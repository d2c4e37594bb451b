//! `/api/v1/conferences/{id}/floor`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::participants::party_in;
use super::problem::{Body, Path, Problem};
use crate::focus::{FloorAction, FloorState, Focus};
use crate::media::plan::PartyId;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Grant {
    /// The ID of a participant.
    holder: String,
}

/// Participants by their IDs.
#[derive(Serialize, ToSchema)]
pub(super) struct Floor {
    #[schema(required)]
    holder: Option<String>,
    waiting: Vec<String>,
}

impl From<FloorState> for Floor {
    fn from(floor: FloorState) -> Floor {
        let id = |party: PartyId| party.0.to_string();
        Floor {
            holder: floor.holder.map(id),
            waiting: floor.waiting.into_iter().map(id).collect(),
        }
    }
}

async fn act(focus: &Focus, conference: &str, action: FloorAction) -> Result<Json<Floor>, Problem> {
    Ok(Json(focus.floor(conference, action).await?.into()))
}

/// Read the presentation floor
#[utoipa::path(get, path = "/api/v1/conferences/{id}/floor",
    operation_id = "readFloor", tag = "floor",
    responses((status = OK, description = "The floor as it now is.", body = Floor)))]
pub(super) async fn read(
    State(focus): State<Arc<Focus>>,
    Path(id): Path<String>,
) -> Result<Json<Floor>, Problem> {
    act(&focus, &id, FloorAction::Look).await
}

/// Grant the floor, whether or not it was asked for
#[utoipa::path(put, path = "/api/v1/conferences/{id}/floor",
    operation_id = "grantFloor", tag = "floor", request_body = Grant,
    responses(
        (status = CONFLICT, description = "There is no such participant."),
        (status = OK, description = "The floor as it now is.", body = Floor)))]
pub(super) async fn grant(
    State(focus): State<Arc<Focus>>,
    Path(id): Path<String>,
    Body(grant): Body<Grant>,
) -> Result<Json<Floor>, Problem> {
    act(
        &focus,
        &id,
        FloorAction::Grant(party_in("holder", grant.holder)?),
    )
    .await
}

/// Revoke the floor, which passes to the first in the queue
#[utoipa::path(delete, path = "/api/v1/conferences/{id}/floor",
    operation_id = "revokeFloor", tag = "floor",
    responses((status = OK, description = "The floor as it now is.", body = Floor)))]
pub(super) async fn revoke(
    State(focus): State<Arc<Focus>>,
    Path(id): Path<String>,
) -> Result<Json<Floor>, Problem> {
    act(&focus, &id, FloorAction::Revoke).await
}
