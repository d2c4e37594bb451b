//! H.264 and VP8 payloads through reordering to a switch, and to the depacketizer and the decoder.

use std::time::{Duration, Instant};

use super::depacketizer::Depacketizer;
use super::source::Source;
use super::switch::{Route, Switch};
use super::{Payloads, SourceId, h264};
use crate::fuzz::{Script, Target, WAIT, pause, split, steps};
use crate::media::canvas::fuzz::{clip, decoder};
use crate::media::line::Media;
use crate::media::plan::{CaptureTag, Codec, Format, LineId, VideoTerms};
use crate::media::rtp::{Header, Packet, Reception, Sender};

pub(crate) const TARGET: Target = Target {
    name: "video",
    run,
    seeds,
};

/// A key frame with its parameter sets, and a picture that follows. Neither can be decoded.
pub(in crate::media) const PICTURES: [&[u8]; 2] = [
    b"\x78\0\x02\x67\x42\0\x02\x68\x80\0\x02\x65\x88",
    b"\x41\x9A",
];

/// Switches to a camera.
const AIM: u8 = b'a';
/// The pictures of the first camera are decoded from here on.
const DECODE: u8 = b'd';
/// A NAL unit by itself.
const UNIT: u8 = b'u';
/// Any other action is a packet, of these bits. Its data are the steps of its sequence number and
/// of its timestamp, and then its payload.
const SECOND_CAMERA: u8 = 1;
const MARKER: u8 = 2;
const VP8: u8 = 4;
const NEW_SSRC: u8 = 8;

fn run(input: &[u8]) {
    play(input);
}

#[derive(Default)]
struct Camera {
    reception: Reception,
    source: Source,
    sequence: u16,
    timestamp: u32,
    ssrc: u32,
}

impl Camera {
    fn receive<'a>(&mut self, bits: u8, data: &'a [u8], now: Instant) -> Option<Media<'a>> {
        let ([places, frames], payload) = split(data);
        let [places, frames] = [places, frames].map(|step| i32::from(step as i8));
        self.sequence = (self.sequence).wrapping_add_signed((places * places.abs()) as i16);
        self.timestamp = (self.timestamp).wrapping_add_signed(frames.pow(3).wrapping_mul(3600));
        self.ssrc += u32::from(bits & NEW_SSRC != 0);
        let header = Header {
            marker: bits & MARKER != 0,
            payload_type: 96,
            sequence: self.sequence,
            timestamp: self.timestamp,
            ssrc: self.ssrc,
        };
        let media = Media {
            codec: if bits & VP8 == 0 {
                Codec::H264
            } else {
                Codec::Vp8
            },
            position: self.reception.accept(&header, Some(90_000), now)?,
            timestamp: header.timestamp,
            marker: header.marker,
            payload,
            capture: None,
        };
        self.source.reorder.admit(media, now)
    }
}

/// The number of pictures that were decoded.
fn play(input: &[u8]) -> usize {
    let mut now = Instant::now();
    let ids = [0, 1].map(|line| SourceId::Line(LineId(line)));
    let mut cameras: [Camera; 2] = Default::default();
    for camera in &mut cameras {
        camera.source.viewers.push(LineId(2));
        camera.source.keep_history(true);
    }
    cameras[1].source.reorder.asks_again = true;
    let (mut switch, mut sender) = (Switch::default(), sender(now));
    let aim = |switch: &mut Switch, [camera]: [u8; 1]| {
        let (source, tag) = (ids[usize::from(camera % 2)], CaptureTag::Fixed("a".into()));
        switch.aim(Route { source, tag }, |_| true);
    };
    aim(&mut switch, [0]);
    let (mut depacketizer, mut decode, mut decoded) = (Depacketizer::default(), None, 0);

    for (action, data) in steps(input) {
        let mut arrived = [None, None];
        match action {
            AIM => aim(&mut switch, split(data).0),
            DECODE => decode = Some(decoder()),
            UNIT => check_unit(data),
            WAIT => now += pause(data),
            _ => {
                let camera = usize::from(action & SECOND_CAMERA);
                arrived[camera] = cameras[camera].receive(action, data, now);
            }
        }
        for ((id, Camera { source, .. }), media) in ids.into_iter().zip(&mut cameras).zip(arrived) {
            let mut serve = |source: &mut Source, media: Media<'_>| {
                source.receive(media, |_, packet| {
                    switch.forward(id, packet, &mut sender, now);
                    if id == ids[0] && packet.media.codec == Codec::H264 {
                        depacketizer.push(packet, |unit| {
                            assert!(unit.bytes.len() <= 4 * input.len() + 20_000);
                            decoded += usize::from(decode.as_mut().is_some_and(|it| it(&unit)));
                        });
                    }
                });
            };
            media.into_iter().for_each(|media| serve(source, media));
            while let Some(stored) = source.reorder.release(now) {
                serve(source, stored.media());
            }
            let trip = Duration::from_millis(20);
            assert!(source.reorder.due_requests(trip, trip, now).len() <= 512);
        }
        switch.release(&mut sender, now);
        sender.repeat(sender.next_sequence().wrapping_sub(2));
        for datagram in sender.outbox.iter() {
            let packet = Packet::parse(datagram).expect("we write RTP");
            assert_eq!(packet.header.ssrc, sender.ssrc());
        }
        sender.outbox.clear();
    }
    decoded
}

fn sender(now: Instant) -> Sender {
    let mut terms = VideoTerms {
        vp8_type: Some(97),
        ..VideoTerms::default()
    };
    terms.feedback.nack = true;
    let format = Format {
        payload_type: 96,
        codec: Codec::H264,
    };
    let mut sender = Sender::new(now);
    sender.configure(format, Some(1), now);
    sender.configure_video(&terms);
    sender
}

/// A unit that we cut into payloads is the same when they are joined.
fn check_unit(unit: &[u8]) {
    h264::declared_macroblocks(unit);
    if let Some(1..=23) = unit.first().map(|header| header & h264::TYPE_MASK) {
        let (mut payloads, mut joined) = (Payloads::default(), Vec::new());
        payloads.push(unit, true);
        for piece in payloads.iter().flat_map(|(it, _)| h264::pieces(it)) {
            joined.extend(piece.is_start.then_some(piece.header));
            joined.extend(piece.body);
        }
        assert_eq!(joined, unit);
    }
}

fn seeds() -> Vec<Script> {
    let packet =
        |places: i8, frames: u8, payload: &[u8]| [&[places as u8, frames], payload].concat();
    let (mut filmed, mut units) = (Script::default(), Script::default());
    for picture in clip() {
        for (number, (payload, is_last)) in picture.iter().enumerate() {
            let data = packet(1, (number == 0).into(), payload);
            filmed = filmed.then(MARKER * u8::from(is_last), data);
            units = units.then(UNIT, payload);
        }
    }
    let decoded = Script([Script::default().then(DECODE, "").0, filmed.0.clone()].concat());
    assert_eq!(play(&decoded.0), 4);

    let [key, delta] = PICTURES;
    let high_profile = b"\x67\x64\0\x1F\xAD\x84\x40\0\0\x03\0\xFF\xFF\xFF\xFF\xFF\xFF";
    let fragments = [&b"\x7C\x85\x88a"[..], b"\x7C\x05b", b"\x7C\x45c"];
    let second = MARKER | SECOND_CAMERA;
    vec![
        decoded,
        units.then(UNIT, high_profile).then(UNIT, [0x65; 1200]),
        (filmed.then(AIM, [1]).then(0, packet(1, 1, delta)))
            .then(second, packet(1, 1, key))
            .wait(250)
            .then(second, packet(2, 1, delta))
            .wait(60)
            .then(second, packet(-1, 0, delta))
            .wait(1000),
        (Script::default().then(MARKER, packet(1, 1, key)))
            .then(MARKER, packet(1, 0, &[]))
            .each(0, fragments.map(|it| packet(1, 0, it)))
            .then(MARKER | NEW_SSRC, packet(9, 9, key))
            .then(
                MARKER | VP8,
                packet(1, 1, &[0x90, 0xF0, 0x81, 2, 3, 4, 0x10]),
            ),
    ]
}
