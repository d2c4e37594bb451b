//! What a call has agreed on: `clue` and `sdp` under `/api/v1/conferences/{id}/participants/{id}`.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;

use super::advertisement::{Advertisement, Content};
use super::participants::{clue_state, party};
use super::problem::{Path, Problem};
use crate::call::Form;
use crate::clue::{self, InForce};
use crate::focus::Focus;

#[derive(Serialize, ToSchema)]
pub(super) struct Clue {
    /// `off`, `connecting`, `active`, `failed` or `lost`.
    state: &'static str,
    /// The cause, with `failed` and `lost`.
    failure: Option<String>,
    /// That of the protocol, once it is agreed.
    version: Option<String>,
    /// `published`, `2014` or `2013`, if the call has a channel.
    form: Option<&'static str>,
    from_participant: Direction,
    to_participant: Direction,
}

/// The last advertisement and the last configure that were accepted for one direction of media.
#[derive(Serialize, ToSchema)]
#[schema(as = ClueDirection)]
struct Direction {
    advertisement: Option<Advertisement>,
    configure: Option<Configure>,
}

#[derive(Serialize, ToSchema)]
struct Configure {
    sequence: u64,
    /// The `sequence` of the advertisement that it chose from.
    advertisement: u64,
    choices: Vec<Choice>,
    /// The message as it travelled.
    xml: String,
}

#[derive(Serialize, ToSchema)]
struct Choice {
    capture: String,
    encoding: String,
    /// The part of an MCC that is wanted.
    content: Option<Content>,
}

/// The last completed offer and answer, with their keys withheld. All is `null` before the first.
#[derive(Default, Serialize, ToSchema)]
pub(super) struct Sdp {
    /// The focus's description.
    local: Option<String>,
    remote: Option<String>,
    /// `focus` or `participant`.
    offerer: Option<&'static str>,
}

impl From<InForce> for Direction {
    fn from(in_force: InForce) -> Direction {
        let configure = in_force.configure.map(|message| Configure {
            sequence: message.sequence,
            advertisement: message.content.advertisement,
            choices: message.content.choice.iter().map(Choice::from).collect(),
            xml: message.xml(),
        });
        Direction {
            advertisement: (in_force.advertisement)
                .map(|it| Advertisement::new(it.sequence, &it.content, it.xml())),
            configure,
        }
    }
}

impl From<&clue::CaptureEncoding> for Choice {
    fn from(choice: &clue::CaptureEncoding) -> Choice {
        Choice {
            capture: choice.capture.to_string(),
            encoding: choice.encoding.to_string(),
            content: choice.configured_content.as_ref().map(Content::from),
        }
    }
}

/// Read a participant's CLUE state in both directions
#[utoipa::path(get, path = "/api/v1/conferences/{id}/participants/{participant}/clue",
    operation_id = "readClue", tag = "participants",
    responses((status = OK, description = "Also for a caller without CLUE.", body = Clue)))]
pub(super) async fn clue(
    State(focus): State<Arc<Focus>>,
    Path((conference, id)): Path<(String, String)>,
) -> Result<Json<Clue>, Problem> {
    let (state, dossier) = focus.dossier(&conference, party(&id)?).await?;
    let (state, failure) = clue_state(state);
    Ok(Json(Clue {
        state,
        failure,
        version: dossier.version.map(|version| version.to_string()),
        form: dossier.form.map(|form| match form {
            Form::Published | Form::PublishedOverTcp => "published",
            Form::Of2014 => "2014",
            Form::Of2013 => "2013",
        }),
        from_participant: dossier.from_peer.into(),
        to_participant: dossier.to_peer.into(),
    }))
}

/// Read the session descriptions of a participant's call
#[utoipa::path(get, path = "/api/v1/conferences/{id}/participants/{participant}/sdp",
    operation_id = "readSdp", tag = "participants",
    responses((status = OK, description = "Those in force.", body = Sdp)))]
pub(super) async fn sdp(
    State(focus): State<Arc<Focus>>,
    Path((conference, id)): Path<(String, String)>,
) -> Result<Json<Sdp>, Problem> {
    let (_, dossier) = focus.dossier(&conference, party(&id)?).await?;
    let sdp = dossier.descriptions.map(|agreed| Sdp {
        local: Some(agreed.local.clone()),
        remote: Some(agreed.remote.clone()),
        offerer: Some(match agreed.we_offered {
            true => "focus",
            false => "participant",
        }),
    });
    Ok(Json(sdp.unwrap_or_default()))
}
