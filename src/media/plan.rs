//! The routing table of one media session, as plain data.
//!
//! Signalling states the whole [`Plan`] after every change. The engine closes the difference, and
//! leaves alone every stream whose entry is the same.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

pub(crate) use super::srtp::{DtlsTerms, MasterKey, Security, Suite};

/// One m-line's pair of sockets. Unique in an engine, and never used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LineId(pub u64);

/// A participant, as the mixer knows it: a party hears none of its own lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PartyId(pub u32);

/// What every line of a session receives and sends. A line that is not listed is silent.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Plan {
    pub lines: BTreeMap<LineId, LinePlan>,
}

/// The work of one line. RTCP runs whether or not RTP does.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LinePlan {
    pub party: PartyId,
    pub wire: Wire,
    /// `None` drops the RTP that arrives.
    pub intake: Option<Intake>,
    /// `None` sends no RTP.
    pub output: Option<Output>,
}

/// What offer and answer agreed for a line.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Wire {
    pub remote_rtp: SocketAddr,
    pub remote_rtcp: SocketAddr,
    /// The format that we send, under the peer's payload type.
    pub send_format: Format,
    /// Frames of 20 ms in a packet that we send, from 1 to 4. Only AMR has more than one.
    pub frames_per_packet: u8,
    /// The formats that the peer may send, under our payload types. Others are dropped.
    pub receive_formats: Vec<Format>,
    /// The number of the CaptureID header extension (RFC 8849), if it was agreed.
    pub capture_id_extension: Option<u8>,
    pub latch: Latch,
    pub carriage: Carriage,
    pub video: VideoTerms,
}

/// How a line's packets travel.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Carriage {
    pub security: Security,
    /// RTCP shares the RTP ports (RFC 5761).
    pub is_muxed: bool,
    /// The code point of the packets that we send (RFC 2474).
    pub dscp: u8,
}

/// What only a video line agrees on.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct VideoTerms {
    pub feedback: Feedback,
    /// The line's `b=`.
    pub bits_per_second: Option<u32>,
    /// The NAL units of the peer's `sprop-parameter-sets`.
    pub parameter_sets: Vec<Vec<u8>>,
    /// The number of the orientation extension (TS 26.114 section 7.4.5).
    pub orientation_extension: Option<u8>,
    /// The peer's payload type for VP8, if it takes that.
    pub vp8_type: Option<u8>,
    /// The empty canvas on which a source is recoded if it turns out not to suit the peer.
    pub recoding: Option<Canvas>,
}

/// The RTCP feedback that both sides have named.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Feedback {
    pub nack: bool,
    pub pli: bool,
    pub fir: bool,
    pub tmmbr: bool,
    pub remb: bool,
}

/// The terms on which a line learns where its peer really is (restricted latching, RFC 7362).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Latch {
    /// Changes with each offer and answer, after which the peer may send from somewhere new.
    pub round: u64,
    /// Media may come from this address as well as from the one in SDP.
    pub signalling_peer: Option<IpAddr>,
}

/// A codec under its payload type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Format {
    pub payload_type: u8,
    pub codec: Codec,
}

/// The codecs that the engine handles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Codec {
    Pcmu,
    Pcma,
    G722,
    Opus,
    Amr(Amr),
    /// Key presses (RFC 4733), at any clock rate. They are received and never sent.
    TelephoneEvent,
    H264,
    /// Forwarded, and never decoded.
    Vp8,
}

impl Codec {
    pub(crate) fn is_video(self) -> bool {
        matches!(self, Self::H264 | Self::Vp8)
    }
}

/// AMR or AMR-WB, with the parameters of its payload type (RFC 4867 section 8).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Amr {
    pub wideband: bool,
    /// Otherwise the packing is the bandwidth-efficient one.
    pub octet_aligned: bool,
    /// Bit `n` is set if `mode-set` has mode `n`. `None` allows every mode.
    pub modes: Option<u16>,
}

/// What becomes of the RTP that a line receives, besides feeding the outputs that name the line.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Intake {
    /// Audio joins [`Feed::Mix`] and speaker detection.
    pub mixed: bool,
    /// The media is decoded and described in the session's reports.
    pub inspected: bool,
    /// A file for the media: H.264 as an Annex B byte stream, audio as WAV.
    pub recording: Option<PathBuf>,
}

/// What a line sends. Its SSRC, numbers and timestamps run on through any change.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Output {
    pub feed: Feed,
    pub capture_id: CaptureTag,
}

/// The CaptureID of RFC 8849. A new one takes effect with the first packet of its feed.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum CaptureTag {
    /// None applies. A line that has sent one before sends `-`.
    Absent,
    /// The capture that is switched in.
    Fixed(String),
    /// The source line switches by itself: its CaptureID is passed on under these names.
    Translated(BTreeMap<String, String>),
}

/// Where an output's media comes from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Feed {
    /// Every mixed line of the other parties.
    Mix,
    /// The sum of these audio lines, mixed or not, and whoever's they are.
    Blend(Vec<Voicing>),
    /// What another line receives: video is forwarded from its next key frame, audio is recoded.
    Line(LineId),
    /// A picture that the engine draws and encodes, once for all outputs with an equal canvas.
    Canvas(Canvas),
    /// A synthetic voice.
    Voice(Voice),
}

/// One line's part in a blend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Voicing {
    pub source: LineId,
    /// The gain. Zero leaves the line as loud as it is.
    pub decibels: i8,
}

/// A picture to draw and the way to encode it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Canvas {
    pub width: u16,
    pub height: u16,
    pub frames_per_second: u8,
    pub bits_per_second: u32,
    /// Each NAL unit must fit one packet (packetization mode 0 of RFC 6184).
    pub single_nal_units: bool,
    pub drawing: Drawing,
    /// Drawn with the tiles.
    pub captions: Vec<Caption>,
}

impl Canvas {
    pub(crate) fn tiles(&self) -> &[Tile] {
        match &self.drawing {
            Drawing::Tiles(tiles) => tiles,
            Drawing::TestCard { .. } => &[],
        }
    }

    /// Whether the tile at this place in the drawing has a name instead of a picture.
    pub(crate) fn is_name_only(&self, tile: usize) -> bool {
        (self.captions.iter()).any(|caption| caption.tile == tile && caption.stands_alone)
    }
}

/// The name that goes with a tile.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Caption {
    /// The tile's place in the drawing.
    pub tile: usize,
    pub text: String,
    /// The tile has no picture, and the name takes its place.
    pub stands_alone: bool,
    pub is_speaker: bool,
}

/// The content of a canvas.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Drawing {
    /// Video lines on a dark ground, later tiles over earlier ones. With none, the ground alone.
    Tiles(Vec<Tile>),
    /// A moving test picture that names a room and one of its cameras.
    TestCard { room: String, camera: String },
}

/// One source, scaled into a rectangle of the canvas.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Tile {
    pub source: LineId,
    pub x: u16,
    pub y: u16,
    pub width: u16,
    pub height: u16,
    /// It fills the rectangle. Otherwise it keeps its aspect ratio.
    pub stretched: bool,
}

/// A hum with the rhythm of speech that takes turns by the wall clock, so that separate processes
/// agree: it sounds while `(unix seconds / turn_seconds) % turns == turn`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Voice {
    pub pitch_hertz: u16,
    pub turn: u16,
    pub turns: u16,
    pub turn_seconds: u16,
}
