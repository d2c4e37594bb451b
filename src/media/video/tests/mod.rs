//! The switch and the depacketizer, fed through real sources in virtual time.

mod fitting;
mod impaired;
mod switching;
mod timing;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::depacketizer::Depacketizer;
use super::h264::{self, ParameterSets};
use super::source::{Source, VideoPacket};
use super::switch::{Route, Switch};
use super::{AccessUnit, MAX_PAYLOAD, Payloads, SourceId};
use crate::media::line::Media;
use crate::media::plan::{CaptureTag, Codec, Format, LineId};
use crate::media::rtp::{Packet, Position, Sender, ticks_between};

const SPS: &[u8] = b"\x67sps";
const PPS: &[u8] = b"\x68\x80pps";
const IDR: &[u8] = b"\x65\x88idr";
const IDR_SECOND_SLICE: &[u8] = b"\x65\x20idr";
const IDR_FRAGMENTS: [&[u8]; 2] = [b"\x7C\x85\x88id", b"\x7C\x45\x88r"];
const WHOLE_KEY_FRAME: &[u8] = b"\x78\0\x04\x67sps\0\x05\x68\x80pps\0\x05\x65\x88idr";
const DELTA_A: &[u8] = b"\x41\x9Aa";
const DELTA_B: &[u8] = b"\x41\x9Ab";
const A: usize = 0;
const B: usize = 1;
const EXTENSION: u8 = 3;

fn media(payload: &[u8], index: u64, timestamp: u32, marker: bool) -> Media<'_> {
    let position = Position {
        epoch: 0,
        index,
        newest: true,
    };
    Media {
        codec: Codec::H264,
        position,
        timestamp,
        marker,
        payload,
        capture: None,
    }
}

#[derive(Default)]
struct Camera {
    source: Source,
    epoch: u32,
    index: u64,
    timestamp: u32,
    capture: Option<&'static str>,
}

/// Two cameras and one output.
struct Bench {
    cameras: [Camera; 2],
    switch: Switch,
    sender: Sender,
    now: Instant,
}

struct Sent {
    /// Both count from the first packet.
    sequence: u16,
    time: i32,
    payload: Vec<u8>,
    capture: Option<String>,
}

impl Bench {
    fn showing_a() -> Self {
        let now = Instant::now();
        let mut sender = Sender::new(now);
        sender.configure(
            Format {
                payload_type: 96,
                codec: Codec::H264,
            },
            Some(EXTENSION),
            now,
        );
        let cameras = [(65_530, u32::MAX - 5000), (700, 123_456_789)].map(|(index, timestamp)| {
            let mut camera = Camera {
                index,
                timestamp,
                ..Camera::default()
            };
            camera.source.viewers.push(LineId(9));
            camera
        });
        let mut bench = Self {
            cameras,
            switch: Switch::default(),
            sender,
            now,
        };
        bench.aim(A, CaptureTag::Fixed("A".into()));
        bench.picture(A, &[WHOLE_KEY_FRAME]);
        bench
    }

    fn aim(&mut self, camera: usize, tag: CaptureTag) {
        let source = SourceId::Line(LineId(camera as u64));
        self.switch.aim(Route { source, tag }, |_| true);
    }

    /// Lets 40 ms pass, then sends one picture.
    fn picture(&mut self, camera: usize, payloads: &[&[u8]]) {
        self.begin(camera, payloads, true);
    }

    fn begin(&mut self, camera: usize, payloads: &[&[u8]], is_whole: bool) {
        self.now += Duration::from_millis(40);
        for camera in &mut self.cameras {
            camera.timestamp = camera.timestamp.wrapping_add(3600);
        }
        self.more(camera, payloads, is_whole);
    }

    /// Sends packets of the present picture.
    fn more(&mut self, camera: usize, payloads: &[&[u8]], ends_it: bool) {
        for (number, payload) in (1..).zip(payloads) {
            self.cameras[camera].index += 1;
            self.packet(camera, payload, 0, ends_it && number == payloads.len());
        }
    }

    fn packet(&mut self, number: usize, payload: &[u8], behind: u64, marker: bool) {
        let camera = &mut self.cameras[number];
        let mut media = media(payload, camera.index - behind, camera.timestamp, marker);
        (media.position.epoch, media.position.newest) = (camera.epoch, behind == 0);
        media.capture = camera.capture.map(Into::into);
        let source = SourceId::Line(LineId(number as u64));
        camera.source.receive(media, |_, packet| {
            self.switch
                .forward(source, packet, &mut self.sender, self.now);
        });
    }

    fn sent(mut self) -> Vec<Sent> {
        let datagrams = self.sender.outbox.take();
        let first = Packet::parse(&datagrams[0]).unwrap().header;
        let read = |datagram: &Vec<u8>| {
            let packet = Packet::parse(datagram).unwrap();
            assert_eq!(packet.header.ssrc, first.ssrc);
            Sent {
                sequence: packet.header.sequence.wrapping_sub(first.sequence),
                time: ticks_between(first.timestamp, packet.header.timestamp),
                payload: packet.payload.to_vec(),
                capture: packet
                    .extension(EXTENSION)
                    .map(|id| str::from_utf8(id).unwrap().into()),
            }
        };
        datagrams.iter().map(read).collect()
    }
}

fn column<'a, T>(sent: &'a [Sent], field: impl Fn(&'a Sent) -> T) -> Vec<T> {
    sent.iter().map(field).collect()
}

/// Depacketizes payloads with their index, timestamp and marker.
fn depacketize<'a>(packets: impl IntoIterator<Item = Media<'a>>) -> Vec<AccessUnit> {
    let (mut sets, mut depacketizer) = (ParameterSets::default(), Depacketizer::default());
    let mut units = Vec::new();
    for media in packets {
        let key_start = sets.scan(media.payload);
        depacketizer.push(
            &VideoPacket {
                media,
                key_start,
                sets: &sets,
                kept: None,
                orientation: 0,
                timeline: None,
            },
            |unit| units.push(unit),
        );
    }
    units
}

fn annex_b(units: &[&[u8]]) -> Vec<u8> {
    units
        .iter()
        .flat_map(|unit| [b"\0\0\0\x01", *unit].concat())
        .collect()
}

#[test]
fn a_picture_of_any_size_survives_packetizing() {
    let mut random = StdRng::seed_from_u64(6184);
    let edges = [
        MAX_PAYLOAD,
        MAX_PAYLOAD + 1,
        2 * MAX_PAYLOAD - 3,
        2 * MAX_PAYLOAD - 2,
    ];
    for size in edges.into_iter().chain((6..9000).step_by(397)) {
        let slice: Vec<u8> = (IDR.iter().copied())
            .chain((5..size).map(|_| random.random()))
            .collect();
        let mut payloads = Payloads::default();
        [SPS, PPS, &slice]
            .iter()
            .for_each(|unit| payloads.push(unit, true));
        assert!(
            payloads
                .iter()
                .all(|(payload, _)| payload.len() <= MAX_PAYLOAD)
        );
        let packets = (0..).zip(payloads.iter());
        let units = depacketize(packets.map(|(index, (bytes, last))| media(bytes, index, 7, last)));
        assert_eq!(units.len(), 1);
        assert_eq!(units[0].bytes[..], annex_b(&[SPS, PPS, &slice]));
    }
}

#[test]
fn after_a_loss_no_picture_comes_until_a_key_frame_and_markers_are_not_needed() {
    let packets = [
        (1, WHOLE_KEY_FRAME),
        (2, DELTA_A),
        (3, DELTA_A),
        (5, DELTA_B),
        (6, IDR),
        (7, DELTA_B),
    ];
    let units = depacketize(packets.map(|(index, bytes)| media(bytes, index, index as u32, false)));
    let pictures: Vec<_> = units
        .iter()
        .map(|unit| (unit.is_key, unit.bytes.to_vec()))
        .collect();
    let key_frame = (true, annex_b(&[SPS, PPS, IDR]));
    assert_eq!(
        pictures,
        [key_frame.clone(), (false, annex_b(&[DELTA_A])), key_frame]
    );
}

#[test]
fn forwarding_resumes_after_any_garbage() {
    let mut random = StdRng::seed_from_u64(3550);
    let mut bench = Bench::showing_a();
    for _ in 0..3000 {
        let mut payload =
            [WHOLE_KEY_FRAME, IDR_FRAGMENTS[0], PPS][random.random_range(0..3)].to_vec();
        payload.truncate(random.random_range(1..=payload.len()));
        let place = random.random_range(0..payload.len());
        payload[place] = random.random();
        h264::declared_macroblocks(&payload);
        depacketize([
            media(WHOLE_KEY_FRAME, 0, 0, true),
            media(&payload, 1, 1, true),
        ]);
        bench.picture(A, &[&payload]);
    }
    bench.picture(A, &[DELTA_B]);
    assert_eq!(bench.sent().pop().unwrap().payload, DELTA_B);
}

#[test]
fn the_picture_size_is_read_from_a_high_profile_interlaced_sps() {
    let sps = b"\x67\x64\x00\x28\xAC\xD9\x40\x78\x04\x4F\xDE\x02\x20\x00\x00\x03";
    assert_eq!(h264::declared_macroblocks(sps), Some(120 * 68));
    assert_eq!(h264::declared_macroblocks(&sps[..7]), Some(u64::MAX));
    assert_eq!(h264::declared_macroblocks(PPS), None);
}
