//! What offer and answer might have agreed, for the targets that start behind them.

use std::net::SocketAddr;

use crate::call::{Kind, Payload, Phase, Status, Stream};
use crate::media::plan::{Codec, Format, LineId, Wire};
use crate::sdp::{Direction, H264Parameters};

/// Both ways under the payload type 96.
pub(crate) fn wire(peer: SocketAddr, codec: Codec) -> Wire {
    let format = Format {
        payload_type: 96,
        codec,
    };
    Wire {
        remote_rtp: peer,
        remote_rtcp: peer,
        send_format: format,
        frames_per_packet: 1,
        receive_formats: vec![format],
        capture_id_extension: None,
        latch: Default::default(),
        carriage: Default::default(),
        video: Default::default(),
    }
}

/// A line of a plain call.
pub(crate) fn stream(line: LineId, kind: Kind) -> Stream {
    let is_video = kind == Kind::Video;
    let codec = if is_video { Codec::H264 } else { Codec::Pcmu };
    Stream {
        line,
        kind,
        encoding: None,
        label: None,
        wire: wire(([127, 0, 0, 1], 9).into(), codec),
        direction: Direction::BOTH,
        h264: is_video.then(|| H264Parameters::best(true)),
        bits_per_second: None,
        receives: Some(Payload::Basic),
        sends: Some(Payload::Basic),
    }
}

/// A plain call, with audio on the line of this number and video on the next.
pub(crate) fn plain_call(first_line: u64) -> Status {
    let lines = (first_line..).map(LineId).zip(Kind::ALL);
    Status {
        phase: Phase::Established,
        streams: lines.map(|(line, kind)| stream(line, kind)).collect(),
        ..Status::default()
    }
}
