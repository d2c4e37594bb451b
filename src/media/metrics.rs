//! The engine's counters, looked up once so that counting takes no lock.

use prometheus::{Gauge, GaugeVec, IntCounter, IntCounterVec, Opts, Registry};

/// Why a packet went no further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Discard {
    /// The plan takes no RTP on the line.
    NoIntake,
    /// It came from a host that the plan does not name, or not from the source that is latched.
    WrongAddress,
    Malformed,
    UnknownFormat,
    /// A duplicate, or far from the stream's sequence numbers, or of an SSRC that was replaced.
    OutOfSequence,
    /// Audio that missed its time, or found the jitter buffer full; or a key that found its queue full.
    Late,
    SendFailed,
    /// SRTP that is forged or replayed, or that came before its keys.
    NotAuthentic,
    /// Video or keys far beyond what a sound device sends.
    TooFast,
}

/// In the order of [`Discard`].
const DISCARD_REASONS: [&str; 9] = [
    "no_intake",
    "wrong_address",
    "malformed",
    "unknown_format",
    "out_of_sequence",
    "late",
    "send_failed",
    "not_authentic",
    "too_fast",
];

pub(super) struct Metrics {
    pub packets_received: IntCounter,
    pub packets_sent: IntCounter,
    pub lost_inward: IntCounter,
    pub lost_outward: IntCounter,
    pub video_switches: IntCounter,
    pub late_ticks: IntCounter,
    pub frames_not_decoded: IntCounter,
    pub frames_not_encoded: IntCounter,
    loads: GaugeVec,
    discards: [IntCounter; DISCARD_REASONS.len()],
}

impl Metrics {
    pub(super) fn register(registry: &Registry) -> prometheus::Result<Self> {
        let counter = |name: &str, help: &str| {
            let counter = IntCounter::new(name, help)?;
            registry.register(Box::new(counter.clone()))?;
            prometheus::Result::Ok(counter)
        };
        let family = |name: &str, help: &str, label: &str| {
            let family = IntCounterVec::new(Opts::new(name, help), &[label])?;
            registry.register(Box::new(family.clone()))?;
            prometheus::Result::Ok(move |value: &str| family.with_label_values(&[value]))
        };
        let packets = family("clue_focus_rtp_packets_total", "RTP packets.", "direction")?;
        let discards = family(
            "clue_focus_dropped_packets_total",
            "Media packets that were dropped.",
            "reason",
        )?;
        let frames = family(
            "clue_focus_dropped_frames_total",
            "Video frames that were not decoded or not encoded.",
            "stage",
        )?;
        let lost = family(
            "clue_focus_lost_packets_total",
            "RTP packets that the focus has missed, or that peers report as missed.",
            "direction",
        )?;
        let loads = Opts::new(
            "clue_focus_worker_load_ratio",
            "The share of a core that a media thread used in the last second.",
        );
        let loads = GaugeVec::new(loads, &["worker", "thread"])?;
        registry.register(Box::new(loads.clone()))?;
        Ok(Self {
            lost_inward: lost("received"),
            lost_outward: lost("sent"),
            loads,
            packets_received: packets("received"),
            packets_sent: packets("sent"),
            video_switches: counter(
                "clue_focus_video_switches_total",
                "Times that a video output took up a new feed.",
            )?,
            late_ticks: counter(
                "clue_focus_late_mixing_ticks_total",
                "Mixing ticks that ran a whole period late, or not at all.",
            )?,
            frames_not_decoded: frames("decode"),
            frames_not_encoded: frames("encode"),
            discards: DISCARD_REASONS.map(discards),
        })
    }

    /// The loads of a worker and of its studio.
    pub(super) fn loads(&self, worker: usize) -> [Gauge; 2] {
        ["media", "studio"]
            .map(|thread| self.loads.with_label_values(&[&worker.to_string(), thread]))
    }

    pub(super) fn discarded(&self, reason: Discard) -> &IntCounter {
        &self.discards[reason as usize]
    }
}
