//! What a call has reached, as its owner sees it.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Dossier, FloorIds, Refusals};
use crate::clue::{CaptureEncoding, CaptureId, EncodingId, Info, MediaType};
use crate::media::plan::{Canvas, Drawing, LineId, Wire};
use crate::sdp::{Direction, H264Parameters};
use crate::sip;

/// The two kinds of media that a call carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    Audio,
    Video,
}

impl Kind {
    pub const ALL: [Kind; 2] = [Kind::Audio, Kind::Video];

    /// The word for it in SDP and in CLUE.
    pub fn name(self) -> &'static str {
        match self {
            Kind::Audio => "audio",
            Kind::Video => "video",
        }
    }

    pub fn named(name: &str) -> Option<Kind> {
        Kind::ALL.into_iter().find(|kind| kind.name() == name)
    }

    pub fn of(media_type: &MediaType) -> Option<Kind> {
        Kind::named(media_type.as_str())
    }

    pub fn media_type(self) -> MediaType {
        MediaType::from(self.name())
    }
}

/// A call's negotiated state, as plain data.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Status {
    pub phase: Phase,
    pub clue: ClueState,
    pub dialog: Option<sip::DialogId>,
    /// The name of the party that we called, if it gave one.
    pub callee_name: Option<String>,
    /// The peer has asked that its identity be withheld (RFC 3325 7).
    pub private: bool,
    /// The peer's Contact has `isfocus` (RFC 4579 3.2).
    pub is_focus: bool,
    /// The peer has put the call on hold.
    pub held: bool,
    /// Floor control is agreed, under these numbers.
    pub floor: Option<FloorIds>,
    pub streams: Vec<Stream>,
    /// What the peer offers.
    pub advertisement: Option<Arc<Info>>,
    /// CLUE has just been agreed, and the peer's first advertisement is due.
    pub expects_advertisement: bool,
    /// The peer's encodings that a configure may name.
    pub peer_encodings: BTreeMap<EncodingId, PeerEncoding>,
    pub refusals: Refusals,
    /// The size of the largest advertisement that the peer takes. `None` if it takes none.
    pub advertisement_limit: Option<usize>,
    /// What the peer chose from our advertisement, whether or not SDP lets it flow yet.
    pub chosen: Vec<CaptureEncoding>,
    pub dossier: Dossier,
}

/// How far the SIP session has come.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Phase {
    #[default]
    Early,
    /// The peer that we call has answered with this provisional status.
    Progressing(u16),
    Established,
    Ended(sip::EndReason),
}

/// How far CLUE has come.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum ClueState {
    #[default]
    Off,
    /// The peer says that it speaks CLUE, but its SDP arrived without a usable channel.
    Lost {
        reason: String,
    },
    Connecting,
    Active,
    /// Media goes on as last negotiated (RFC 8848 4.5.4.4).
    Failed {
        reason: String,
    },
}

/// What SDP says of one of the peer's encodings. Nothing, if it has no m-line yet.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct PeerEncoding {
    pub kind: Option<Kind>,
    pub bits_per_second: u64,
}

/// An RTP m-line that offer and answer agreed on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stream {
    pub line: LineId,
    pub kind: Kind,
    /// The encoding that the line is for, of whichever side sends on it.
    pub encoding: Option<EncodingId>,
    /// `a=label` (RFC 4574): ours on a line of our encodings, and otherwise the peer's.
    pub label: Option<String>,
    pub wire: Wire,
    /// What SDP allows, as we see it.
    pub direction: Direction,
    /// For video, the limits that both ends keep to.
    pub h264: Option<H264Parameters>,
    pub bits_per_second: Option<u64>,
    /// What arrives on the line, if SDP and CLUE both allow anything.
    pub receives: Option<Payload>,
    /// What we are to send on the line, if SDP and CLUE both allow anything.
    pub sends: Option<Payload>,
}

impl Stream {
    /// The largest picture that is composed or recoded, and its frame rate.
    pub const COMPOSED: ((u16, u16), u8) = ((1280, 720), 25);

    /// Sets its bandwidth, and what follows from that.
    pub(super) fn limit_to(&mut self, bits_per_second: Option<u64>) {
        self.bits_per_second = bits_per_second;
        let (size, rate) = Stream::COMPOSED;
        self.wire.video.recoding = self.h264.map(|_| self.canvas(size, rate));
        let bits = bits_per_second.filter(|bits| *bits > 0);
        self.wire.video.bits_per_second = bits.and_then(|bits| bits.try_into().ok());
    }

    /// An empty canvas of up to this size and frame rate, within what the peer can receive.
    pub fn canvas(&self, (mut width, mut height): (u16, u16), frames_per_second: u8) -> Canvas {
        const BITS_PER_MACROBLOCK: u32 = 22;
        const LEAST_BITS_PER_SECOND: u32 = 32_000;
        let limits = self.h264.unwrap_or(H264Parameters::best(true));
        let macroblocks = |width: u16, height: u16| {
            u32::from(width.div_ceil(16)) * u32::from(height.div_ceil(16))
        };
        if let Some(size) = limits
            .picture_size
            .filter(|size| size.0 < width || size.1 < height)
        {
            (width, height) = size;
        }
        while macroblocks(width, height) > limits.max_frame_macroblocks {
            (width, height) = (width / 2, height / 2);
        }
        let size = macroblocks(width, height);
        let rate = (limits.max_macroblocks_per_second / size).clamp(1, frames_per_second.into());
        // The line's bandwidth also counts the packet headers.
        let allowed = self.bits_per_second.map_or(u64::MAX, |bits| bits / 10 * 9);
        let wanted = size * rate * BITS_PER_MACROBLOCK;
        Canvas {
            width,
            height,
            frames_per_second: rate as u8,
            bits_per_second: (u64::from(wanted).min(allowed) as u32).max(LEAST_BITS_PER_SECOND),
            single_nal_units: !limits.fragments,
            drawing: Drawing::Tiles(Vec::new()),
            captions: Vec::new(),
        }
    }
}

/// What a stream shows.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Payload {
    /// The sender's choice, as in a call without CLUE.
    Basic,
    /// A presentation, on a line of its own outside CLUE (RFC 4796).
    Slides,
    /// A capture of the sender's advertisement.
    Capture(CaptureId),
}
