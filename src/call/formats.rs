//! The RTP formats that we offer and accept, and what an agreed m-line means for the media engine.

use std::net::SocketAddr;

use super::Kind;
use crate::media::plan::{self, Amr, Codec, Latch, Wire};
use crate::sdp::{self, AmrParameters, Extension, Format, H264Parameters, Media};

/// RFC 8849 spells the extension in one way in section 5.2 and in another in section 8.
const CAPTURE_ID_URIS: [&str; 2] = [
    "urn:ietf:params:rtp-hdrext:sdes:CaptureID",
    "urn:ietf:params:rtp-hdrext:sdes:CaptId",
];
const PLI: &str = "nack pli";
const FIR: &str = "ccm fir";
const NACK: &str = "nack";
const TMMBR: &str = "ccm tmmbr";
const REMB: &str = "goog-remb";
/// TS 26.114 section 6.2.3.
const ORIENTATION_URI: &str = "urn:3gpp:video-orientation";
const VP8: &str = "VP8/90000";
const FIRST_DYNAMIC_TYPE: u8 = 96;
const FRAME_MILLISECONDS: u32 = 20;
const MAX_FRAMES_PER_PACKET: u32 = 4;

/// What a refusal says that we would have taken.
pub(super) const SUPPORTED: &str = "Opus, AMR-WB, G.722, AMR, PCMU, PCMA, H.264 or VP8";

/// What we offer, best first: payload type, `a=rtpmap`, and the parameter that sets it apart.
fn menu(kind: Kind) -> &'static [(u8, &'static str, &'static str)] {
    match kind {
        Kind::Audio => &[
            (111, "opus/48000/2", ""),
            (104, "AMR-WB/16000", ""),
            (105, "AMR-WB/16000", "octet-align=1"),
            (9, "G722/8000", ""),
            (0, "PCMU/8000", ""),
            (8, "PCMA/8000", ""),
            (102, "AMR/8000", ""),
            (103, "AMR/8000", "octet-align=1"),
            (110, "telephone-event/48000", ""),
            (100, "telephone-event/16000", ""),
            (101, "telephone-event/8000", ""),
        ],
        Kind::Video => &[
            (96, "H264/90000", "packetization-mode=1"),
            (97, "H264/90000", "packetization-mode=0"),
            (98, VP8, ""),
        ],
    }
}

/// A format that we can handle.
struct Known<'a> {
    format: &'a Format,
    wire: plan::Format,
    /// Its `a=rtpmap` in our spelling.
    encoding: &'static str,
    h264: Option<H264Parameters>,
    amr: Option<AmrParameters>,
}

impl Known<'_> {
    fn of(format: &Format, kind: Kind) -> Option<Known<'_>> {
        let payload_type = format
            .id
            .parse::<u8>()
            .ok()
            .filter(|number| *number < 128)?;
        let &(_, encoding, _) =
            menu(kind)
                .iter()
                .find(|(usual_type, encoding, _)| match &format.encoding {
                    Some(stated) => is_same_encoding(stated, encoding),
                    None => payload_type < FIRST_DYNAMIC_TYPE && payload_type == *usual_type,
                })?;
        let (mut h264, mut amr) = (None, None);
        let codec = match encoding.split('/').next()? {
            "opus" => Codec::Opus,
            "G722" => Codec::G722,
            "PCMU" => Codec::Pcmu,
            "PCMA" => Codec::Pcma,
            "telephone-event" => Codec::TelephoneEvent,
            "VP8" => Codec::Vp8,
            "H264" => {
                h264 = Some(H264Parameters::read(format)?);
                Codec::H264
            }
            name => {
                let wideband = name == "AMR-WB";
                let read = AmrParameters::read(format, if wideband { 9 } else { 8 })?;
                amr = Some(read);
                Codec::Amr(Amr {
                    wideband,
                    octet_aligned: read.octet_aligned,
                    modes: read.modes,
                })
            }
        };
        Some(Known {
            format,
            wire: plan::Format {
                payload_type,
                codec,
            },
            encoding,
            h264,
            amr,
        })
    }

    fn is_event(&self) -> bool {
        self.wire.codec == Codec::TelephoneEvent
    }

    fn is_vp8(&self) -> bool {
        self.wire.codec == Codec::Vp8
    }

    fn clock_rate(&self) -> Option<&'static str> {
        self.encoding.split('/').nth(1)
    }

    /// What two formats must share for one side to read the other's packets.
    fn packing(&self) -> (&'static str, Option<bool>) {
        (self.encoding, self.amr.map(|amr| amr.octet_aligned))
    }

    /// The format as we state it. `feedback` is what the other side has shown that it knows.
    fn restated(&self, feedback: impl Fn(&str) -> bool) -> Format {
        let events = self.is_event().then(|| "0-15".to_owned());
        let feedback = [NACK, PLI, FIR, TMMBR, REMB]
            .into_iter()
            .filter(|name| self.wire.codec.is_video() && feedback(name));
        Format {
            id: self.format.id.clone(),
            encoding: Some(self.encoding.to_owned()),
            parameters: self
                .h264
                .map(|h| h.write())
                .or(self.amr.map(|a| a.write()))
                .or(events),
            picture_size: None,
            feedback: feedback.map(str::to_owned).collect(),
        }
    }

    fn names(&self, feedback: &str) -> bool {
        self.format.feedback.iter().any(|named| named == feedback)
    }
}

/// Name, clock rate and channels, of which one goes without saying. Opus always states two.
fn is_same_encoding(stated: &str, ours: &str) -> bool {
    let stated = stated.strip_suffix("/1").unwrap_or(stated);
    [ours, ours.trim_end_matches("/2")]
        .iter()
        .any(|ours| ours.eq_ignore_ascii_case(stated))
}

fn known(media: &Media, kind: Kind) -> impl Iterator<Item = Known<'_>> {
    media
        .formats
        .iter()
        .filter_map(move |format| Known::of(format, kind))
}

/// The peer's first choice, but that video goes by what most others can take without recoding:
/// H.264 before VP8, then the lowest profile, then mode 1.
fn best<'a, 'b>(formats: &'b [Known<'a>]) -> Option<&'b Known<'a>> {
    let codecs = formats.iter().filter(|known| !known.is_event());
    codecs.min_by_key(|known| {
        (
            known.is_vp8(),
            known.h264.map(|h264| (h264.profile(), !h264.fragments)),
        )
    })
}

/// Every format of a kind, for a new m-line.
pub(super) fn offer(kind: Kind, with_vp8: bool) -> Vec<Format> {
    let format = |(payload_type, encoding, parameters): &(u8, &str, &str)| {
        let outline = Format {
            encoding: Some((*encoding).to_owned()),
            parameters: Some((*parameters).to_owned()),
            ..Format::named(&payload_type.to_string())
        };
        Known::of(&outline, kind)
            .expect("the menu is known")
            .restated(|_| true)
    };
    let offered = menu(kind)
        .iter()
        .filter(|(_, encoding, _)| with_vp8 || *encoding != VP8);
    offered.map(format).collect()
}

/// Adds to our line the formats that it lacks, under payload types that neither side has used on
/// it (RFC 3264 8.3.2).
pub(super) fn widen(ours: &mut Media, theirs: &Media, kind: Kind, with_vp8: bool) {
    let identity = |known: Known| (known.packing(), known.h264.map(|h264| h264.fragments));
    for mut format in offer(kind, with_vp8) {
        let new = Known::of(&format, kind).map(identity);
        if known(ours, kind).any(|old| Some(identity(old)) == new) {
            continue;
        }
        if format
            .id
            .parse()
            .is_ok_and(|number: u8| number >= FIRST_DYNAMIC_TYPE)
        {
            let used = |id: &String| {
                ours.formats
                    .iter()
                    .chain(&theirs.formats)
                    .any(|f| f.id == *id)
            };
            let mut numbers = (FIRST_DYNAMIC_TYPE..128).map(|number| number.to_string());
            let Some(free) = numbers.find(|id| !used(id)) else {
                continue;
            };
            format.id = free;
        }
        ours.formats.push(format);
    }
}

/// The formats that answer an offered line: one codec, and telephone events, on its clock if they
/// are offered so (RFC 4733 2.1). VP8 comes after H.264, for the sources that have no other.
pub(super) fn answer(offered: &Media, kind: Kind, with_vp8: bool) -> Option<Vec<Format>> {
    let usable = known(offered, kind).filter(|known| with_vp8 || !known.is_vp8());
    let usable: Vec<Known> = usable.collect();
    let codec = best(&usable)?;
    let vp8 = (usable.iter()).find(|known| known.is_vp8() && !codec.is_vp8());
    let events = usable.iter().filter(|known| known.is_event());
    let events = events.min_by_key(|events| events.clock_rate() != codec.clock_rate());
    let chosen = [codec].into_iter().chain(vp8).chain(events);
    Some(
        chosen
            .map(|known| known.restated(|feedback| known.names(feedback)))
            .collect(),
    )
}

/// The CaptureID extension as we offer it.
pub(super) fn offer_capture_id() -> Extension {
    Extension {
        id: 1,
        uri: CAPTURE_ID_URIS[0].to_owned(),
    }
}

/// The CaptureID extension of a line, in the spelling that it has there.
pub(super) fn capture_id(media: &Media) -> Option<&Extension> {
    media.extensions.iter().find(|extension| {
        CAPTURE_ID_URIS
            .iter()
            .any(|uri| uri.eq_ignore_ascii_case(&extension.uri))
    })
}

/// The orientation extension of a line. We turn only what we can decode.
pub(super) fn orientation(media: &Media) -> Option<&Extension> {
    let mut extensions = media.extensions.iter();
    let found = extensions.find(|extension| extension.uri.eq_ignore_ascii_case(ORIENTATION_URI));
    found.filter(|_| known(media, Kind::Video).any(|known| known.h264.is_some()))
}

/// How to send and receive on a line. `None` if the two sides have no format in common.
pub(super) fn agree(
    ours: &Media,
    theirs: &Media,
    kind: Kind,
) -> Option<(Wire, Option<H264Parameters>)> {
    let own: Vec<Known> = known(ours, kind).collect();
    let is_shared = |theirs: &Known| own.iter().any(|ours| ours.packing() == theirs.packing());
    let shared: Vec<Known> = known(theirs, kind).filter(is_shared).collect();
    let send = best(&shared)?;
    let address = theirs.address?;
    let (rtcp_port, rtcp_address) = theirs.rtcp.unwrap_or((theirs.port.wrapping_add(1), None));
    let frames = theirs.packet_milliseconds.unwrap_or(0) / FRAME_MILLISECONDS;
    let wire = Wire {
        remote_rtp: SocketAddr::new(address, theirs.port),
        remote_rtcp: SocketAddr::new(rtcp_address.unwrap_or(address), rtcp_port),
        send_format: send.wire,
        receive_formats: own.iter().map(|known| known.wire).collect(),
        frames_per_packet: frames.clamp(1, MAX_FRAMES_PER_PACKET) as u8,
        capture_id_extension: capture_id(ours)
            .and(capture_id(theirs))
            .map(|theirs| theirs.id),
        carriage: plan::Carriage::default(),
        video: plan::VideoTerms {
            feedback: plan::Feedback {
                nack: send.names(NACK),
                pli: send.names(PLI),
                fir: send.names(FIR),
                tmmbr: send.names(TMMBR),
                remb: send.names(REMB),
            },
            parameter_sets: sdp::parameter_sets(send.format),
            orientation_extension: orientation(ours).and(orientation(theirs)).map(|it| it.id),
            vp8_type: (shared.iter().find(|known| known.is_vp8())).map(|vp8| vp8.wire.payload_type),
            ..plan::VideoTerms::default()
        },
        latch: Latch::default(),
    };
    let mut h264 = send.h264;
    if let Some(h264) = &mut h264 {
        h264.picture_size = send.format.picture_size;
    }
    Some((wire, h264))
}
