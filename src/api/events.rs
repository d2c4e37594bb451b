//! `/api/v1/events`

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::IntoResponse;
use axum::response::sse::{self, KeepAlive, Sse};
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::floor::Floor;
use super::participants::Participant;
use super::problem::{Problem, Query};
use crate::focus::{self, Change, Entry, Focus, Reader, Written};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Filter {
    /// Only the events of this conference, which need not exist yet.
    conference: Option<String>,
}

/// The `data` of a server-sent event.
#[derive(Default, Serialize, ToSchema)]
pub(super) struct Event {
    /// Also the event's name. Later releases may add types.
    #[serde(rename = "type")]
    #[schema(example = "participant.added")]
    kind: &'static str,
    #[schema(format = DateTime)]
    at: String,
    /// With all but `reset`.
    #[serde(skip_serializing_if = "Option::is_none")]
    conference: Option<String>,
    /// With `participant.added`, `participant.changed` and `participant.removed`.
    #[serde(skip_serializing_if = "Option::is_none")]
    participant: Option<Participant>,
    /// With `participant.removed`: why the call ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    /// With `speakers.changed`: the IDs of those who speak, loudest first.
    #[serde(skip_serializing_if = "Option::is_none")]
    speakers: Option<Vec<String>>,
    /// With `floor.changed`.
    #[serde(skip_serializing_if = "Option::is_none")]
    floor: Option<Floor>,
}

impl Event {
    pub fn written(self) -> Written {
        Written {
            data: serde_json::to_string(&self).expect("an event is plain data"),
            kind: self.kind.to_owned(),
            conference: self.conference,
        }
    }

    pub fn reset() -> Event {
        Event {
            kind: "reset",
            at: super::instant(Timestamp::now()),
            ..Event::default()
        }
    }
}

impl From<&focus::Event> for Event {
    fn from(event: &focus::Event) -> Event {
        let plain = |kind| Event {
            kind,
            at: super::instant(event.at),
            conference: Some(event.conference.to_string()),
            ..Event::default()
        };
        let about = |kind, participant: &focus::Participant| Event {
            participant: Some(participant.clone().into()),
            ..plain(kind)
        };
        match &event.change {
            Change::ConferenceCreated => plain("conference.created"),
            Change::ConferenceChanged => plain("conference.changed"),
            Change::ConferenceEnded => plain("conference.ended"),
            Change::ParticipantAdded(who) => about("participant.added", who),
            Change::ParticipantChanged(who) => about("participant.changed", who),
            Change::ParticipantRemoved(who, reason) => Event {
                reason: Some(reason.clone()),
                ..about("participant.removed", who)
            },
            Change::Speakers(parties) => Event {
                speakers: Some(parties.iter().map(|party| party.0.to_string()).collect()),
                ..plain("speakers.changed")
            },
            Change::Floor(floor) => Event {
                floor: Some(floor.clone().into()),
                ..plain("floor.changed")
            },
            Change::Routes => plain("routes.changed"),
        }
    }
}

/// Follow what happens
///
/// The stream does not end. The `data` of each event is JSON, of the schema `Event`.
#[utoipa::path(get, path = "/api/v1/events", operation_id = "followEvents", tag = "events",
    params(Filter, ("Last-Event-ID" = Option<String>, Header, nullable = false,
        description = "The `id` after which to resume. If events were missed, `reset` comes first.")),
    responses((status = OK, description = "Server-sent events.", content_type = "text/event-stream")))]
pub(super) async fn follow(
    State(focus): State<Arc<Focus>>,
    headers: HeaderMap,
    Query(filter): Query<Filter>,
) -> Result<impl IntoResponse, Problem> {
    let last = headers.get("last-event-id").filter(|id| !id.is_empty());
    let last = last.map(|id| id.to_str().unwrap_or_default());
    let reader = focus.events().read(last)?;
    // An `id` alone is no event, and lets a client resume that has not had one yet.
    let start = (reader.position().filter(|_| last.is_none()))
        .map_or(sse::Event::default().comment("resumed"), |position| {
            sse::Event::default().id(position.to_string())
        });
    let events = stream::unfold((reader, filter), |(mut reader, filter)| async {
        Some((next(&mut reader, &filter).await, (reader, filter)))
    });
    let stopping = focus.stopping().clone().cancelled_owned();
    let events = stream::iter([Ok(start)]).chain(events.take_until(stopping));
    // nginx would otherwise hold events back until its buffer is full.
    let unbuffered = [("x-accel-buffering", "no")];
    Ok((unbuffered, Sse::new(events).keep_alive(KeepAlive::new())))
}

async fn next(reader: &mut Reader, filter: &Filter) -> Result<sse::Event, Infallible> {
    let is_unwanted = |entry: &Entry| {
        let both = entry.conference().zip(filter.conference.as_deref());
        both.is_some_and(|(id, wanted)| id != wanted)
    };
    loop {
        let (position, entry) = reader.next().await;
        let event = match entry.as_deref() {
            Some(entry) if is_unwanted(entry) => continue,
            Some(Entry::Own(event)) => Event::from(event).written(),
            Some(Entry::Foreign(event)) => event.clone(),
            None => Event::reset().written(),
        };
        let named = sse::Event::default().id(position.to_string());
        return Ok(named.event(event.kind).data(event.data));
    }
}
