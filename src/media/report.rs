//! What a session says about its lines.

use std::time::Duration;

use super::audio::Excerpt;
use super::plan::Suite;

/// The state of one line.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct LineReport {
    pub received: Traffic,
    pub sent: Traffic,
    /// What we measure of the stream that arrives.
    pub inward: Option<Quality>,
    /// What the peer last reported of the stream that we send.
    pub outward: Option<Quality>,
    pub round_trip: Option<Duration>,
    /// The SRTP suite, once the line has keys.
    pub suite: Option<Suite>,
    /// The CaptureID that the peer sent last, unless that was `-`.
    pub capture_id: Option<String>,
    /// Video that the plan forwards on the line is recoded, as it has turned out not to suit the peer.
    pub is_recoded: bool,
    /// For an inspected video line, once a picture has been decoded.
    pub picture: Option<PictureReport>,
    /// For an inspected audio line.
    pub sound: Option<SoundReport>,
    /// The first fault of the line's recording.
    pub recording_error: Option<String>,
}

/// How a stream fares on the network (RFC 3550 section 6.4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Quality {
    pub packets_lost: u64,
    pub jitter: Duration,
}

/// RTP packets and their payload bytes, since the line was attached.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Traffic {
    pub packets: u64,
    pub bytes: u64,
}

impl Traffic {
    pub(super) fn count(&mut self, payload: &[u8]) {
        self.packets += 1;
        self.bytes += payload.len() as u64;
    }
}

/// The size of the last picture, and how many have been decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PictureReport {
    pub width: usize,
    pub height: usize,
    pub frames_decoded: u64,
}

/// The last 400 ms of audio.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SoundReport {
    /// From -127, which is silence, to 0.
    pub level_dbov: f32,
    /// The strongest frequency, unless the line is nearly silent.
    pub pitch_hertz: Option<f32>,
}

/// A report as the worker hands it over: the costly part is left to whoever asked.
pub(super) struct Reading {
    pub report: LineReport,
    pub audio: Option<Excerpt>,
}

impl Reading {
    pub(super) fn analyse(self) -> LineReport {
        LineReport {
            sound: self.audio.map(|audio| audio.analyse()),
            ..self.report
        }
    }
}
