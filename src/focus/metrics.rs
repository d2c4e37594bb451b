//! The metrics of conferences and calls.

use prometheus::{
    Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, Opts, Registry,
};

/// In seconds. The last ones are for retransmissions and preconditions.
const SETUP_BUCKETS: [f64; 11] = [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0];

pub(super) struct Metrics {
    pub conferences: IntGauge,
    pub participants: IntGauge,
    pub draining: IntGauge,
    pub dropped_records: IntCounter,
    pub call_setup: Histogram,
    pub clue_setup: Histogram,
    /// In the order of [`Outcome`].
    calls: [IntCounter; 3],
}

/// What became of a new call, in or out.
#[derive(Clone, Copy)]
pub(super) enum Outcome {
    Joined,
    /// No conference took it.
    Refused,
    /// It ended before it was established.
    Failed,
}

impl Outcome {
    const ALL: [Outcome; 3] = [Outcome::Joined, Outcome::Refused, Outcome::Failed];

    pub fn name(self) -> &'static str {
        match self {
            Outcome::Joined => "joined",
            Outcome::Refused => "refused",
            Outcome::Failed => "failed",
        }
    }
}

impl Metrics {
    pub fn register(registry: &Registry) -> prometheus::Result<Metrics> {
        let gauge = |name, help| {
            let gauge = IntGauge::new(name, help)?;
            registry.register(Box::new(gauge.clone())).map(|()| gauge)
        };
        let calls = Opts::new("clue_focus_calls_total", "Calls in and out, by outcome.");
        let calls = IntCounterVec::new(calls, &["outcome"])?;
        registry.register(Box::new(calls.clone()))?;
        let setup = HistogramOpts::new(
            "clue_focus_setup_seconds",
            "From an incoming INVITE until the call is established, or CLUE is active.",
        );
        let setup = HistogramVec::new(setup.buckets(SETUP_BUCKETS.into()), &["stage"])?;
        registry.register(Box::new(setup.clone()))?;
        let dropped_records = IntCounter::new(
            "clue_focus_dropped_records_total",
            "Call records that were lost because too many waited for the database.",
        )?;
        registry.register(Box::new(dropped_records.clone()))?;
        Ok(Metrics {
            dropped_records,
            conferences: gauge("clue_focus_conferences", "Conferences that exist.")?,
            participants: gauge(
                "clue_focus_participants",
                "Places in conferences that are taken.",
            )?,
            draining: gauge("clue_focus_draining", "1 once no conference may begin.")?,
            call_setup: setup.with_label_values(&["call"]),
            clue_setup: setup.with_label_values(&["clue"]),
            calls: Outcome::ALL.map(|outcome| calls.with_label_values(&[outcome.name()])),
        })
    }

    pub fn count_call(&self, outcome: Outcome) {
        self.calls[outcome as usize].inc();
    }
}
