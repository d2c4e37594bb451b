//! Tells the metrics, the log and the traces of each message on the wire.

use std::cell::Cell;
use std::net::{IpAddr, SocketAddr};

use tracing::span::EnteredSpan;
use tracing::{Level, enabled, error_span};

use super::metrics::Metrics;
use crate::sip::message::{Headers, MAX_IDENTIFIER, Malformed, Request, Response, unquote};
use crate::sip::transport::{Flow, Protocol};
use crate::sip::{Error, Method};
use crate::trace::{self, Direction, Ends, Opening, Trace, Traces, Transport, Withheld};

/// Names a message's call in the log, until the result is dropped.
pub(super) fn about(headers: &Headers) -> EnteredSpan {
    named(headers.call_id())
}

pub(super) fn named(call_id: &str) -> EnteredSpan {
    error_span!(parent: None, "call", call_id).entered()
}

pub(super) struct Monitor {
    metrics: Metrics,
    traces: Traces,
    /// The last peer of a wildcard listener, and our address that faces it.
    facing: Cell<Option<(IpAddr, IpAddr)>>,
}

impl Monitor {
    pub(super) fn new(metrics: Metrics, traces: Traces) -> Self {
        Self {
            metrics,
            traces,
            facing: Cell::default(),
        }
    }

    pub(super) fn request(&self, way: (Direction, &Flow), request: &Request, bytes: &[u8]) {
        let _call = enabled!(Level::TRACE).then(|| about(&request.headers));
        let method = request.method;
        self.metrics.request(way.0, method);
        let trace = trace_of(&self.traces, &request.headers);
        self.record(&trace, way, bytes, || match request.sdp() {
            Some(_) => format!("{method} (SDP)"),
            None => method.to_string(),
        });
    }

    pub(super) fn response(&self, way: (Direction, &Flow), response: &Response, bytes: &[u8]) {
        let (headers, status) = (&response.headers, response.status);
        let _call = enabled!(Level::TRACE).then(|| about(headers));
        self.metrics.response(way.0, headers.method(), status);
        let trace = self.traces.of(headers.call_id());
        self.record(&trace, way, bytes, || summary(response));
        if !response.is_provisional() {
            trace.answered(headers.method_name(), status);
        }
    }

    pub(super) fn malformed(&self, flow: &Flow, malformed: &Malformed, bytes: &[u8]) {
        self.metrics.malformed();
        let headers = malformed.request.as_ref();
        let call = headers.filter(|it| enabled!(Level::DEBUG) && !it.call_id().is_empty());
        let _call = call.map(about);
        tracing::debug!(peer = %flow.peer, cause = ?malformed.cause, "unusable SIP message");
        let trace = headers.map(|headers| trace_of(&self.traces, headers));
        let summary = || format!("malformed: {}", malformed.cause);
        let way = (Direction::In, flow);
        self.record(&trace.unwrap_or_default(), way, bytes, summary);
    }

    fn record(
        &self,
        trace: &Trace,
        (direction, flow): (Direction, &Flow),
        bytes: &[u8],
        summary: impl FnOnce() -> String,
    ) {
        tracing::trace!(peer = %flow.peer, ?direction, message = ?Withheld(bytes));
        if trace.has_begun() {
            let way = (direction, self.ends(flow));
            trace.message(trace::Protocol::Sip, way, bytes, || summary().into());
        }
    }

    fn ends(&self, flow: &Flow) -> Ends {
        let known = self
            .facing
            .get()
            .filter(|(peer, _)| *peer == flow.peer.ip());
        let mut local = flow.local;
        if local.ip().is_unspecified() {
            let known = known.map(|(_, ours)| SocketAddr::new(ours, local.port()));
            local = known.unwrap_or_else(|| flow.local_address().unwrap_or(local));
            self.facing.set(Some((flow.peer.ip(), local.ip())));
        }
        let transport = match flow.protocol() {
            Protocol::Udp => Transport::Udp,
            Protocol::Tcp => Transport::Tcp,
            Protocol::Tls => Transport::Tls,
        };
        Ends {
            transport,
            local,
            remote: flow.peer,
        }
    }
}

/// Notes a request that never reached the wire.
pub(super) fn unsent(traces: &Traces, request: &Request, error: &Error) {
    let method = request.method;
    trace_of(traces, &request.headers).note(format_args!("cannot send {method}: {error}"));
}

/// Any request begins a trace but an OPTIONS, which dispatchers send all day.
fn trace_of(traces: &Traces, request: &Headers) -> Trace {
    let call_id = request.call_id();
    if request.method() == Some(Method::Options) || !(1..=MAX_IDENTIFIER).contains(&call_id.len()) {
        return traces.of(call_id);
    }
    let uri = |name| {
        request
            .address(name)
            .map_or("", |it| it.uri.without_headers)
    };
    traces.begin(call_id, || {
        Opening::new(request.method_name(), uri("From"), uri("To"))
    })
}

fn summary(response: &Response) -> String {
    let Response { status, phrase, .. } = response;
    let method = response.headers.method_name();
    let sdp = response.sdp().map_or("", |_| ", SDP");
    let warning = response.headers.get("Warning");
    // RFC 3261 20.43: a code and an agent come before the text.
    let cause = warning.and_then(|it| it.splitn(3, ' ').nth(2));
    let cause = cause.map(|it| format!(": {}", unquote(it)));
    format!(
        "{status} {phrase} ({method}{sdp}){}",
        cause.unwrap_or_default()
    )
}
