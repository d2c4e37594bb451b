//! The `streams` of a participant.

use std::time::Duration;

use serde::Serialize;
use utoipa::ToSchema;

use crate::call;
use crate::media::plan::Suite;
use crate::media::{LineReport, Quality, Traffic};

/// One m-line. What does not apply, or is not known yet, is `null`.
#[derive(Serialize, ToSchema)]
pub(super) struct Stream {
    id: String,
    kind: &'static str,
    /// The line's CLUE encoding.
    encoding: Option<String>,
    /// Its suite, once it has keys.
    srtp: Option<&'static str>,
    round_trip_ms: Option<f64>,
    received: Flow,
    sent: Flow,
}

#[derive(Serialize, ToSchema)]
struct Flow {
    packets: u64,
    /// Of payload.
    bytes: u64,
    packets_lost: Option<u64>,
    jitter_ms: Option<f64>,
}

impl From<(call::Stream, LineReport)> for Stream {
    fn from((stream, report): (call::Stream, LineReport)) -> Stream {
        Stream {
            id: stream.line.0.to_string(),
            kind: stream.kind.name(),
            encoding: stream.encoding.map(|id| id.to_string()),
            srtp: report.suite.map(Suite::name),
            round_trip_ms: report.round_trip.map(milliseconds),
            received: Flow::new(report.received, report.inward),
            sent: Flow::new(report.sent, report.outward),
        }
    }
}

impl Flow {
    fn new(traffic: Traffic, quality: Option<Quality>) -> Flow {
        Flow {
            packets: traffic.packets,
            bytes: traffic.bytes,
            packets_lost: quality.map(|quality| quality.packets_lost),
            jitter_ms: quality.map(|quality| milliseconds(quality.jitter)),
        }
    }
}

fn milliseconds(span: Duration) -> f64 {
    span.as_micros() as f64 / 1000.0
}
