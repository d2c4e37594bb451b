//! `/api/v1/traces`

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;

use super::page::{Page, Paging};
use super::problem::{Path, Problem, Query};
use crate::focus::Focus;
use crate::trace::{self, Entry, Overview};

#[derive(Serialize, ToSchema)]
pub(super) struct TraceOverview {
    /// The SIP Call-ID.
    call_id: String,
    /// That of the first request.
    method: String,
    /// The URI in its From, or nothing if that cannot be read.
    from: String,
    /// The same for its To.
    to: String,
    /// The final answer to that request, or to its last attempt.
    #[schema(required)]
    status: Option<u16>,
    /// Whether the dialog still exists.
    live: bool,
    #[schema(format = DateTime)]
    started_at: String,
    #[schema(format = DateTime)]
    updated_at: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Trace {
    #[serde(flatten)]
    overview: TraceOverview,
    /// The oldest first.
    entries: Vec<TraceEntry>,
}

/// A message, or a note, which has no direction, transport, addresses or text.
#[derive(Serialize, ToSchema)]
struct TraceEntry {
    /// Counts from 1, and jumps where entries are left out.
    number: u64,
    #[schema(format = DateTime)]
    at: String,
    #[schema(inline)]
    protocol: Protocol,
    #[schema(required, inline)]
    direction: Option<Direction>,
    #[schema(required, inline)]
    transport: Option<Transport>,
    /// The focus's address and port.
    #[schema(required)]
    local: Option<String>,
    /// The peer's.
    #[schema(required)]
    remote: Option<String>,
    retransmission: bool,
    /// One line.
    summary: String,
    /// The message without keys and credentials; for BFCP, a decoding.
    text: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Protocol {
    Sip,
    Clue,
    Bfcp,
    Cfw,
    Note,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Direction {
    In,
    Out,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Transport {
    Udp,
    Tcp,
    Tls,
    #[serde(rename = "udp/dtls/sctp")]
    UdpDtlsSctp,
    #[serde(rename = "tcp/dtls/sctp")]
    TcpDtlsSctp,
}

impl From<Overview> for TraceOverview {
    fn from(overview: Overview) -> TraceOverview {
        TraceOverview {
            call_id: overview.call_id.to_string(),
            method: overview.opening.method.to_string(),
            from: overview.opening.from.to_string(),
            to: overview.opening.to.to_string(),
            status: overview.status,
            live: overview.is_live,
            started_at: format!("{:.6}", overview.started_at),
            updated_at: format!("{:.6}", overview.updated_at),
        }
    }
}

impl From<&Entry> for TraceEntry {
    fn from(entry: &Entry) -> TraceEntry {
        let message = entry.message.as_ref();
        TraceEntry {
            number: entry.number,
            at: format!("{:.6}", entry.at),
            protocol: message.map_or(Protocol::Note, |it| match it.protocol {
                trace::Protocol::Sip => Protocol::Sip,
                trace::Protocol::Clue => Protocol::Clue,
                trace::Protocol::Bfcp => Protocol::Bfcp,
                trace::Protocol::Cfw => Protocol::Cfw,
            }),
            direction: message.map(|it| match it.direction {
                trace::Direction::In => Direction::In,
                trace::Direction::Out => Direction::Out,
            }),
            transport: message.map(|it| match it.ends.transport {
                trace::Transport::Udp => Transport::Udp,
                trace::Transport::Tcp => Transport::Tcp,
                trace::Transport::Tls => Transport::Tls,
                trace::Transport::UdpDtlsSctp => Transport::UdpDtlsSctp,
                trace::Transport::TcpDtlsSctp => Transport::TcpDtlsSctp,
            }),
            local: message.map(|it| it.ends.local.to_string()),
            remote: message.map(|it| it.ends.remote.to_string()),
            retransmission: entry.is_retransmission,
            summary: entry.summary.to_string(),
            text: message.map(|it| it.text().into()).unwrap_or_default(),
        }
    }
}

fn find(focus: &Focus, call_id: &str) -> Result<(Overview, Vec<Arc<Entry>>), Problem> {
    let cause = match focus.traces().is_on() {
        true => "there is no trace of this Call-ID, or it has given way to newer ones",
        false => "no traces are kept: trace_size is 0",
    };
    (focus.traces().read(call_id)).ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, cause))
}

/// List the traces of calls, the newest first
#[utoipa::path(get, path = "/api/v1/traces",
    operation_id = "listTraces", tag = "traces", params(Paging),
    responses((status = OK, description = "A page of traces.", body = Page<TraceOverview>)))]
pub(super) async fn list(
    State(focus): State<Arc<Focus>>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<TraceOverview>>, Problem> {
    let limit = paging.limit()?;
    let overviews = focus.traces().overviews(paging.after()?, limit + 1);
    let items = overviews.into_iter().map(|(key, it)| (key, it.into()));
    Ok(Json(Page::first(limit, items)))
}

/// Read a call's SIP, CLUE, BFCP and media control messages on one time line
#[utoipa::path(get, path = "/api/v1/traces/{call_id}",
    operation_id = "readTrace", tag = "traces",
    responses((status = OK, description = "The trace so far.", body = Trace)))]
pub(super) async fn read(
    State(focus): State<Arc<Focus>>,
    Path(call_id): Path<String>,
) -> Result<Json<Trace>, Problem> {
    let (overview, entries) = find(&focus, &call_id)?;
    Ok(Json(Trace {
        overview: overview.into(),
        entries: entries.iter().map(|entry| (&**entry).into()).collect(),
    }))
}

/// Download a trace for Wireshark
#[utoipa::path(get, path = "/api/v1/traces/{call_id}/pcap",
    operation_id = "downloadTrace", tag = "traces",
    responses((status = OK, description = "A pcapng file.", content_type = "application/x-pcapng")))]
pub(super) async fn download(
    State(focus): State<Arc<Focus>>,
    Path(call_id): Path<String>,
) -> Result<impl IntoResponse, Problem> {
    let headers = [
        (header::CONTENT_TYPE, "application/x-pcapng"),
        (
            header::CONTENT_DISPOSITION,
            r#"attachment; filename="trace.pcapng""#,
        ),
    ];
    Ok((headers, trace::to_pcapng(&find(&focus, &call_id)?.1)))
}
