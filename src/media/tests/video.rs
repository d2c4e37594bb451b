use openh264::decoder::Decoder;
use openh264::formats::YUVSource;
use rtc_rtp::codec::h264::H264Packet;
use rtc_rtp::packetizer::Depacketizer;
use rtc_rtp::{Header, Packet};

use super::peer::Peer;
use super::{CAPTURE_ID_EXTENSION, Loop, Rig, deadline};
use crate::media::plan::{Canvas, Caption, Codec, Drawing, Feed, LineId, Tile};

/// Luma and chroma.
type Colour = [u8; 3];
const OSLO: Colour = [70, 168, 152];
const LIMA: Colour = [95, 147, 86];
const DARK: Colour = [35, 130, 127];

fn canvas(width: u16, height: u16, drawing: Drawing) -> Canvas {
    Canvas {
        width,
        height,
        frames_per_second: 15,
        bits_per_second: 600_000,
        single_nal_units: false,
        captions: Vec::new(),
        drawing,
    }
}

pub(super) fn card(room: &str, width: u16, height: u16) -> Canvas {
    canvas(
        width,
        height,
        Drawing::TestCard {
            room: room.into(),
            camera: "centre".into(),
        },
    )
}

/// Two sources side by side, each in a tile of 16:9.
fn pair(left: LineId, right: LineId) -> Feed {
    let tile = |source, x| Tile {
        source,
        x,
        y: 44,
        width: 160,
        height: 90,
        stretched: false,
    };
    Feed::Canvas(canvas(
        320,
        180,
        Drawing::Tiles(vec![tile(left, 0), tile(right, 160)]),
    ))
}

fn add_camera(rig: &mut Rig, room: &str, width: u16, height: u16) -> Loop {
    rig.add_loop(Codec::H264, Feed::Canvas(card(room, width, height)))
}

struct Picture {
    size: (usize, usize),
    /// Each with its stride.
    planes: [(Vec<u8>, usize); 3],
    is_key: bool,
    capture: Option<String>,
}

impl Picture {
    fn at(&self, x: usize, y: usize) -> Colour {
        let sample =
            |plane: usize, step| self.planes[plane].0[y / step * self.planes[plane].1 + x / step];
        [sample(0, 1), sample(1, 2), sample(2, 2)]
    }

    fn shows(&self, x: usize, y: usize, colour: Colour) -> bool {
        self.at(x, y)
            .iter()
            .zip(colour)
            .all(|(seen, wanted)| seen.abs_diff(wanted) <= 8)
    }
}

/// A receiver that decodes every picture, and accepts no break in the stream.
struct Screen {
    peer: Peer,
    depacketizer: H264Packet,
    decoder: Decoder,
    last: Option<Header>,
    /// The NAL unit type that each payload began with.
    payload_types: Vec<u8>,
}

impl Screen {
    fn new(rig: &mut Rig) -> Self {
        Self {
            peer: rig.add_peer(Codec::H264),
            depacketizer: H264Packet::default(),
            decoder: Decoder::new().unwrap(),
            last: None,
            payload_types: Vec::new(),
        }
    }

    fn next_packet(&mut self) -> Packet {
        let packet = self.peer.receive();
        let header = &packet.header;
        if let Some(last) = self.last.replace(header.clone()) {
            assert_eq!(header.ssrc, last.ssrc);
            assert_eq!(header.sequence_number, last.sequence_number.wrapping_add(1));
            assert!(header.timestamp.wrapping_sub(last.timestamp) as i32 >= i32::from(last.marker));
        }
        self.payload_types.push(packet.payload[0] & 0x1F);
        packet
    }

    fn next_picture(&mut self) -> Picture {
        let (mut bytes, mut capture) = (Vec::new(), None);
        for is_first in (0..).map(|number| number == 0) {
            let Packet { header, payload } = self.next_packet();
            if payload[0] & 0x1F == 7 {
                assert!(is_first, "a picture was cut short");
                capture = header.get_extension(CAPTURE_ID_EXTENSION);
            }
            bytes.extend(self.depacketizer.depacketize(&payload).unwrap());
            if header.marker {
                break;
            }
        }
        let decoded = self.decoder.decode(&bytes).unwrap().expect("a picture");
        let (y, u, v) = decoded.strides();
        Picture {
            size: decoded.dimensions(),
            planes: [(decoded.y(), y), (decoded.u(), u), (decoded.v(), v)]
                .map(|(p, s)| (p.to_vec(), s)),
            is_key: bytes[4] & 0x1F == 7,
            capture: capture.map(|id| String::from_utf8(id.to_vec()).unwrap()),
        }
    }

    fn picture_when(&mut self, condition: impl Fn(&Picture) -> bool) -> Picture {
        let check = deadline("a picture");
        loop {
            match self.next_picture() {
                picture if condition(&picture) => return picture,
                _ => check(),
            }
        }
    }
}

#[test]
fn a_switch_shows_one_camera_and_then_the_other_with_every_picture_decodable() {
    let mut rig = Rig::new();
    let (oslo, lima) = (
        add_camera(&mut rig, "Oslo", 640, 360),
        add_camera(&mut rig, "Lima", 320, 240),
    );
    let mut screen = Screen::new(&mut rig);
    rig.feed(screen.peer.line, Feed::Line(oslo.receiver), Some("oslo"));
    rig.apply();
    let first = screen.next_picture();
    assert_eq!(
        (first.size, first.capture.as_deref()),
        ((640, 360), Some("oslo"))
    );
    assert!(first.shows(8, 8, OSLO), "{:?}", first.at(8, 8));
    screen.next_picture();

    rig.feed(screen.peer.line, Feed::Line(lima.receiver), Some("lima"));
    rig.apply();
    let switched = screen.picture_when(|picture| !picture.shows(8, 8, OSLO));
    assert_eq!(
        (switched.size, switched.capture.as_deref()),
        ((320, 240), Some("lima"))
    );
    assert!(
        screen.next_picture().shows(8, 8, LIMA),
        "{:?}",
        switched.at(8, 8)
    );

    rig.feed(
        screen.peer.line,
        Feed::Canvas(canvas(320, 180, Drawing::Tiles(vec![]))),
        None,
    );
    rig.apply();
    let blank = screen.picture_when(|picture| !picture.shows(8, 8, LIMA));
    assert!(blank.shows(160, 90, DARK));
    assert_eq!(blank.capture.as_deref(), Some("-"));
}

#[test]
fn a_composition_keeps_each_shape_and_takes_a_new_layout_without_a_key_frame() {
    let mut rig = Rig::new();
    let (oslo, lima) = (
        add_camera(&mut rig, "Oslo", 320, 180),
        add_camera(&mut rig, "Lima", 320, 240),
    );
    let mut screen = Screen::new(&mut rig);
    rig.feed(screen.peer.line, pair(oslo.receiver, lima.receiver), None);
    rig.apply();
    // The 4:3 picture is 120 wide, from 180 to 300.
    let inside = [
        (4, 50, OSLO),
        (154, 50, OSLO),
        (186, 50, LIMA),
        (294, 50, LIMA),
    ];
    let picture =
        screen.picture_when(|picture| inside.iter().all(|&(x, y, c)| picture.shows(x, y, c)));
    for (x, y) in [(174, 50), (306, 50), (80, 38), (240, 140)] {
        assert!(
            picture.shows(x, y, DARK),
            "{:?} at {x}, {y}",
            picture.at(x, y)
        );
    }

    rig.feed(screen.peer.line, pair(lima.receiver, oslo.receiver), None);
    rig.apply();
    screen.picture_when(|picture| picture.shows(80, 50, LIMA) && picture.shows(240, 50, OSLO));
    assert_eq!(rig.metric("clue_focus_video_switches_total", ""), 3.0);

    rig.session.detach(lima.receiver);
    screen.picture_when(|picture| picture.shows(80, 50, DARK) && picture.shows(240, 50, OSLO));
}

#[test]
fn viewers_share_one_encoding_and_a_latecomer_gets_a_key_frame() {
    let mut rig = Rig::new();
    let (mut first, mut second) = (Screen::new(&mut rig), Screen::new(&mut rig));
    rig.feed(first.peer.line, Feed::Canvas(card("Oslo", 320, 180)), None);
    rig.apply();
    first.picture_when(|picture| !picture.is_key);
    rig.feed(second.peer.line, Feed::Canvas(card("Oslo", 320, 180)), None);
    rig.apply();
    assert!(second.next_picture().planes == first.picture_when(|picture| picture.is_key).planes);
}

#[test]
fn mode_zero_has_one_nal_unit_a_packet_in_constrained_baseline() {
    let mut rig = Rig::new();
    let (mut screen, raw) = (Screen::new(&mut rig), rig.add_peer(Codec::H264));
    let canvas = Canvas {
        single_nal_units: true,
        bits_per_second: 4_000_000,
        ..card("Oslo", 1280, 720)
    };
    rig.feed(screen.peer.line, Feed::Canvas(canvas.clone()), Some("VC1"));
    rig.feed(raw.line, Feed::Canvas(canvas), None);
    rig.apply();
    assert!(
        screen
            .picture_when(|picture| !picture.is_key)
            .shows(8, 8, OSLO)
    );
    assert!(
        screen
            .payload_types
            .iter()
            .filter(|&&kind| kind == 5)
            .count()
            > 1
    );
    assert!(screen.payload_types.iter().all(|&kind| kind < 24));
    let sps = raw.receive().payload;
    assert_eq!((sps[1], sps[2] & 0x40), (66, 0x40));
}

#[test]
fn a_line_that_is_inspected_and_recorded_midway_asks_for_a_key_frame_to_start_from() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("camera.h264");
    let mut rig = Rig::new();
    let Loop { sender, receiver } = add_camera(&mut rig, "Lima", 320, 240);
    rig.apply();
    rig.report_when(sender, |report| report.sent.packets > 8);
    let intake = rig.intake(receiver);
    (intake.inspected, intake.recording) = (true, Some(path.clone()));
    rig.apply();
    let report = rig.report_when(receiver, |r| {
        r.picture.is_some_and(|p| p.frames_decoded >= 3)
    });
    let picture = report.picture.unwrap();
    assert_eq!((picture.width, picture.height), (320, 240));

    drop(rig.engine);
    let (recording, mut decoder) = (std::fs::read(path).unwrap(), Decoder::new().unwrap());
    let luma: Vec<u8> = openh264::nal_units(&recording)
        .filter_map(|unit| Some(decoder.decode(unit).unwrap()?.y()[0]))
        .collect();
    assert!(luma.len() >= 3 && luma.iter().all(|luma| luma.abs_diff(LIMA[0]) <= 8));
}

#[test]
fn a_picture_past_the_size_limit_is_not_decoded() {
    let mut rig = Rig::new();
    let line = add_camera(&mut rig, "Oslo", 1920, 1200).receiver;
    rig.intake(line).inspected = true;
    rig.apply();
    let refused = || rig.metric("clue_focus_dropped_frames_total", "decode") > 0.0;
    assert_eq!(rig.report_when(line, |_| refused()).picture, None);
}

#[test]
fn tiles_carry_their_names_and_the_speakers_mark_and_keep_their_centres_clean() {
    let mut rig = Rig::new();
    let oslo = add_camera(&mut rig, "Oslo", 320, 180);
    let Feed::Canvas(mut canvas) = pair(oslo.receiver, LineId(0)) else {
        unreachable!()
    };
    let caption = |tile, text: &str| Caption {
        tile,
        text: text.to_owned(),
        stands_alone: tile == 1,
        is_speaker: tile == 0,
    };
    canvas.captions = vec![caption(0, "Осло"), caption(1, "東京")];
    let mut screen = Screen::new(&mut rig);
    rig.feed(screen.peer.line, Feed::Canvas(canvas), None);
    rig.apply();
    let picture = screen.picture_when(|picture| picture.shows(20, 90, OSLO));
    let brightest = |columns: std::ops::Range<usize>, rows: std::ops::Range<usize>| {
        let points = rows.flat_map(|y| columns.clone().map(move |x| (x, y)));
        points.map(|(x, y)| picture.at(x, y)[0]).max().unwrap()
    };
    assert!(
        picture.at(80, 44)[0] > 160 && picture.at(240, 44)[0] < 100,
        "the mark"
    );
    assert!(
        brightest(4..24, 121..131) > 150 && picture.at(12, 121)[0] < 60,
        "the label"
    );
    assert!(
        brightest(222..258, 80..98) > 180 && brightest(166..200, 50..128) < 100,
        "the name"
    );
}

#[test]
fn a_turned_camera_is_recoded_upright_for_a_receiver_without_the_extension() {
    let mut rig = Rig::new();
    let (film, mut phone) = (rig.add_peer(Codec::H264), rig.add_peer(Codec::H264));
    let mut screen = Screen::new(&mut rig);
    rig.feed(film.line, Feed::Canvas(card("Oslo", 320, 240)), None);
    rig.feed(screen.peer.line, Feed::Line(phone.line), None);
    rig.line(phone.line).wire.video.orientation_extension = Some(7);
    rig.line(screen.peer.line).wire.video.recoding = Some(canvas(320, 160, Drawing::Tiles(vec![])));
    rig.apply();
    let is_done = std::sync::atomic::AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let check = deadline("the screen");
            while !is_done.load(std::sync::atomic::Ordering::Relaxed) {
                let Packet { header, payload } = film.receive();
                let mut packet = phone.next_packet(header.timestamp, &payload);
                packet.header.marker = header.marker;
                packet.header.set_extension(7, vec![1].into()).unwrap();
                phone.send_bytes(&rtc_shared::marshal::Marshal::marshal(&packet).unwrap());
                check();
            }
        });
        // Turned clockwise it is 120 wide, from 100 to 220, with the dark track on the left.
        let picture = screen.picture_when(|it| it.size == (320, 160) && it.shows(214, 6, OSLO));
        is_done.store(true, std::sync::atomic::Ordering::Relaxed);
        assert!(picture.shows(90, 80, DARK) && picture.shows(230, 80, DARK));
        assert!(
            picture.at(126, 4)[0] < OSLO[0] - 20,
            "{:?}",
            picture.at(126, 4)
        );
    });
}
