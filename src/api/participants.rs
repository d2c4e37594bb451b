//! `/api/v1/conferences/{id}/participants`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::conferences::{PATH, present};
use super::page::{Page, Paging};
use super::problem::{Body, Path, Problem, Query};
use super::streams::Stream;
use crate::call::ClueState;
use crate::conference::Layout;
use crate::focus::{self, Focus, Refusal, Treatment};
use crate::media::plan::PartyId;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Invitation {
    /// A `sip:`, `sips:` or `tel:` URI.
    #[schema(example = "sip:room@127.0.0.1:5070")]
    uri: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = ParticipantChange)]
pub(super) struct Change {
    muted: Option<bool>,
    /// Another participant's `id`, or `null` for the speaker again.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<String>)]
    pinned: Option<Option<String>>,
    /// `true` takes the spotlight from whoever has it.
    spotlight: Option<bool>,
    layout: Option<Layout>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Participant {
    /// Counted in each conference.
    id: String,
    /// The SIP Call-ID, once it is known.
    #[schema(required)]
    call_id: Option<String>,
    uri: String,
    #[schema(required)]
    display_name: Option<String>,
    /// It asked for privacy, so other participants do not see its identity.
    private: bool,
    /// `dialing-out`, `alerting`, `connected`, `on-hold` or `muted-via-focus`.
    status: &'static str,
    muted: bool,
    speaking: bool,
    /// Whom it sees in place of the speaker.
    #[schema(required)]
    pinned: Option<String>,
    /// Everyone without a pin sees it in place of the speaker.
    spotlight: bool,
    /// `null` for a CLUE room, which chooses for itself.
    #[schema(required)]
    layout: Option<Layout>,
    /// `off`, `connecting`, `active`, `failed` or `lost`.
    clue: &'static str,
    /// The cause, with `failed` and `lost`.
    #[serde(skip_serializing_if = "Option::is_none")]
    clue_failure: Option<String>,
    /// Only where one participant is read or changed.
    #[serde(skip_serializing_if = "Option::is_none")]
    streams: Option<Vec<Stream>>,
}

impl From<focus::Participant> for Participant {
    fn from(participant: focus::Participant) -> Participant {
        let (clue, clue_failure) = clue_state(participant.clue);
        Participant {
            id: participant.id.0.to_string(),
            call_id: participant.call_id,
            uri: participant.identity.uri,
            display_name: participant.identity.display_name,
            private: participant.private,
            status: participant.status.name(),
            muted: participant.muted,
            speaking: participant.speaking,
            pinned: participant.pinned.map(|party| party.0.to_string()),
            spotlight: participant.spotlight,
            layout: participant.layout,
            clue,
            clue_failure,
            streams: None,
        }
    }
}

/// Its name, and the cause if it is a failure.
pub(super) fn clue_state(state: ClueState) -> (&'static str, Option<String>) {
    match state {
        ClueState::Off => ("off", None),
        ClueState::Lost { reason } => ("lost", Some(reason)),
        ClueState::Connecting => ("connecting", None),
        ClueState::Active => ("active", None),
        ClueState::Failed { reason } => ("failed", Some(reason)),
    }
}

pub(super) fn party(id: &str) -> Result<PartyId, Refusal> {
    id.parse()
        .map(PartyId)
        .map_err(|_| Refusal::NoParticipant(id.to_owned()))
}

/// The participant that a field of a body names.
pub(super) fn party_in(field: &'static str, id: String) -> Result<PartyId, Refusal> {
    party(&id).map_err(|_| Refusal::NamesNobody(field, id))
}

/// List the participants
#[utoipa::path(get, path = "/api/v1/conferences/{id}/participants",
    operation_id = "listParticipants", tag = "participants", params(Paging),
    responses((status = OK, description = "In the order of joining.", body = Page<Participant>)))]
pub(super) async fn list(
    State(focus): State<Arc<Focus>>,
    Path(conference): Path<String>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Participant>>, Problem> {
    let participants = focus.participants(&conference).await?.into_iter();
    paging
        .page(participants.map(|participant| (participant.id.0, participant.into())))
        .map(Json)
}

/// Start to call someone into the conference
#[utoipa::path(post, path = "/api/v1/conferences/{id}/participants",
    operation_id = "dialOut", tag = "participants", request_body = Invitation,
    responses(
        (status = CREATED, description = "The call is being placed.", body = Participant),
        (status = CONFLICT, description = "The conference is full.")))]
pub(super) async fn dial(
    State(focus): State<Arc<Focus>>,
    Path(conference): Path<String>,
    Body(invitation): Body<Invitation>,
) -> Result<impl IntoResponse, Problem> {
    let target = invitation
        .uri
        .parse()
        .map_err(|error| Problem::invalid(format!("uri: {error}")))?;
    let participant = Participant::from(focus.dial(&conference, target).await?);
    let location = format!("{PATH}/{conference}/participants/{}", participant.id);
    Ok((
        StatusCode::CREATED,
        [(header::LOCATION, location)],
        Json(participant),
    ))
}

/// Read a participant, with its streams
#[utoipa::path(get, path = "/api/v1/conferences/{id}/participants/{participant}",
    operation_id = "readParticipant", tag = "participants",
    responses((status = OK, description = "The participant.", body = Participant)))]
pub(super) async fn read(
    State(focus): State<Arc<Focus>>,
    Path((conference, id)): Path<(String, String)>,
) -> Result<Json<Participant>, Problem> {
    let (participants, party) = (focus.participants(&conference).await?, party(&id)?);
    let participant = participants
        .into_iter()
        .find(|participant| participant.id == party);
    let mut participant = participant.ok_or(Refusal::NoParticipant(id))?;
    let streams = participant.streams.drain(..).map(Stream::from).collect();
    Ok(Json(Participant {
        streams: Some(streams),
        ..participant.into()
    }))
}

/// Change how a participant is treated
#[utoipa::path(patch, path = "/api/v1/conferences/{id}/participants/{participant}",
    operation_id = "changeParticipant", tag = "participants", request_body = Change,
    responses(
        (status = OK, description = "The participant.", body = Participant),
        (status = CONFLICT, description = "The one to pin is not there, or the participant or an application server chooses the video.")))]
pub(super) async fn change(
    State(focus): State<Arc<Focus>>,
    Path((conference, id)): Path<(String, String)>,
    Body(change): Body<Change>,
) -> Result<Json<Participant>, Problem> {
    let other = |id| party_in("pinned", id);
    let treatment = Treatment {
        muted: change.muted,
        pinned: (change.pinned.map(|id| id.map(other).transpose())).transpose()?,
        spotlight: change.spotlight,
        layout: change.layout,
    };
    focus.treat(&conference, party(&id)?, treatment).await?;
    read(State(focus), Path((conference, id))).await
}

/// Hang up on a participant
#[utoipa::path(delete, path = "/api/v1/conferences/{id}/participants/{participant}",
    operation_id = "removeParticipant", tag = "participants",
    responses((status = NO_CONTENT, description = "The call is being ended.")))]
pub(super) async fn remove(
    State(focus): State<Arc<Focus>>,
    Path((conference, id)): Path<(String, String)>,
) -> Result<StatusCode, Problem> {
    focus.remove(&conference, party(&id)?).await?;
    Ok(StatusCode::NO_CONTENT)
}
