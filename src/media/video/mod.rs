//! Video over RTP (RFC 6184, RFC 7741): forwarding without decoding, and the way to and from the codecs.

mod canvases;
mod depacketizer;
mod fit;
#[cfg(any(test, fuzzing))]
pub(super) mod fuzz;
pub(super) mod h264;
mod held;
mod key_frames;
mod lip_sync;
mod packetizer;
mod police;
mod reorder;
mod source;
mod stored;
mod switch;
mod switchboard;
#[cfg(test)]
mod tests;
mod vp8;

pub(super) use self::depacketizer::AccessUnit;
pub(super) use self::packetizer::{MAX_PAYLOAD, Payloads};
pub(super) use self::switchboard::Switchboard;
use super::canvas::CanvasId;
use super::plan::LineId;

/// Where video comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum SourceId {
    Line(LineId),
    Canvas(CanvasId),
}
