//! RTP and RTCP through the lines of a session, to its mixer and its switches.
//!
//! Datagrams are handed to a line directly. What it sends goes to a socket of our own on loopback.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::{Arc, LazyLock};
use std::time::{Instant, SystemTime};

use bytes::BytesMut;

pub(crate) use super::audio::fuzz::TARGET as AUDIO;
use super::audio::{FRAME, Mixer};
use super::canvas::Stage;
use super::line::{Arrival, Line, Lines, Port};
use super::metrics::Metrics;
use super::plan::{
    CaptureTag, Codec, Feed, Feedback, Format, Intake, LineId, LinePlan, MasterKey, Output,
    PartyId, Security, Suite,
};
use super::recorder::RecorderThread;
use super::rtp::{Header, Notice, Packet, rtcp};
use super::video::Switchboard;
pub(crate) use super::video::fuzz::TARGET as VIDEO;
use super::{PortPool, video};
use crate::call::Kind;
use crate::fuzz::{Script, Target, WAIT, find, pause, pick, samples, split, steps};

pub(crate) const RTP: Target = Target {
    name: "rtp",
    run,
    seeds,
};

/// Chooses the camera that the viewer sees, and the suite of the secure line.
const PLAN: u8 = b'p';
/// Any other action chooses a line, and with this bit its RTCP port.
const RTCP_PORT: u8 = 0x80;
const SPEAKER: u8 = 0;
const CAMERA: u8 = 1;
const OTHER_CAMERA: u8 = 2;
const VIEWER: u8 = 3;
const SECURE: u8 = 4;
const LINES: u8 = 5;

/// In a datagram, these stand for the line's own SSRC and for the last number that it sent.
const OUR_SSRC: [u8; 4] = *b"OURS";
const OUR_SEQUENCE: [u8; 2] = *b"SQ";
const CAPTURE_ID: u8 = 3;
const ORIENTATION: u8 = 4;
/// The ticks of one input.
const MAX_TICKS: u32 = 400;

static PORTS: LazyLock<PortPool> = LazyLock::new(|| PortPool::new(61_000..=65_000));
static RECORDER: LazyLock<RecorderThread> =
    LazyLock::new(|| RecorderThread::spawn().expect("a thread can be started"));
static METRICS: LazyLock<Arc<Metrics>> = LazyLock::new(|| {
    Arc::new(Metrics::register(&prometheus::Registry::new()).expect("the registry is new"))
});

fn run(input: &[u8]) {
    play(input);
}

fn play(input: &[u8]) -> Session {
    let mut session = Session::new();
    session.plan([0; 2]);
    let mut ticks_left = MAX_TICKS;
    for (action, data) in steps(input) {
        match action {
            PLAN => session.plan(split(data).0),
            WAIT => {
                let ticks = (pause(data).div_duration_f32(FRAME) as u32).min(ticks_left);
                (0..ticks).for_each(|_| session.tick());
                ticks_left -= ticks;
            }
            _ => {
                let port = pick(&[Port::Rtp, Port::Rtcp], action / RTCP_PORT);
                session.receive(id((action % RTCP_PORT) % LINES), port, data.to_vec());
            }
        }
        session.check_sent();
    }
    session.lines.values().for_each(|line| drop(line.report()));
    session
}

fn id(line: u8) -> LineId {
    LineId(line.into())
}

struct Session {
    now: Instant,
    lines: Lines,
    mixer: Mixer,
    switchboard: Switchboard,
    peer: UdpSocket,
    address: SocketAddr,
    secure_port: u16,
}

impl Session {
    fn new() -> Self {
        let (now, mut secure_port) = (Instant::now(), 0);
        let peer = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).expect("a port is free");
        peer.set_nonblocking(true).expect("the socket is open");
        let open = |line| {
            let sockets = (PORTS.rtp_pair(Ipv4Addr::LOCALHOST.into())).expect("a port is free");
            secure_port = sockets.port();
            (id(line), Line::new(sockets, "focus".into(), now))
        };
        Self {
            now,
            lines: (0..LINES).map(open).collect(),
            mixer: Mixer::default(),
            switchboard: Switchboard::new(Stage::vacant(METRICS.clone()), METRICS.clone()),
            address: peer.local_addr().expect("the socket is bound"),
            peer,
            secure_port,
        }
    }

    fn plan(&mut self, [camera, suite]: [u8; 2]) {
        let plans = (0..LINES).map(|line| {
            let is_video = (CAMERA..=VIEWER).contains(&line);
            let codec = if is_video { Codec::H264 } else { Codec::Pcmu };
            let mut wire = samples::wire(self.address, codec);
            let others: &[_] = match is_video {
                true => &[Codec::Vp8],
                false => &[Codec::TelephoneEvent, Codec::G722, Codec::Pcma],
            };
            let formats = (97..).zip(others).map(|(payload_type, &codec)| Format {
                payload_type,
                codec,
            });
            wire.receive_formats.extend(formats);
            wire.capture_id_extension = Some(CAPTURE_ID);
            wire.carriage.is_muxed = line == OTHER_CAMERA;
            if is_video {
                let blank = samples::stream(id(line), Kind::Video).canvas((320, 180), 25);
                wire.video.recoding = Some(blank);
                wire.video.orientation_extension = Some(ORIENTATION);
                wire.video.vp8_type = Some(97);
                let is_modern = line != OTHER_CAMERA;
                wire.video.feedback = Feedback {
                    nack: is_modern,
                    pli: is_modern,
                    fir: true,
                    tmmbr: true,
                    remb: is_modern,
                };
            }
            if line == SECURE {
                let suite = pick(&Suite::ALL, suite);
                let key = MasterKey::new(suite, &vec![7; suite.key_length()]).expect("it fits");
                let (ours, theirs) = (key.clone(), key);
                wire.carriage.security = Security::Sdes { ours, theirs };
            }
            let feed = match line {
                VIEWER => Some(Feed::Line(id(pick(&[CAMERA, OTHER_CAMERA], camera)))),
                SECURE => Some(Feed::Mix).filter(|_| camera >= 2),
                _ => None,
            };
            let capture_id = CaptureTag::Translated([("left".into(), "1.left".into())].into());
            let plan = LinePlan {
                party: PartyId((line / VIEWER).into()),
                wire,
                intake: Some(Intake {
                    mixed: true,
                    ..Intake::default()
                }),
                output: feed.map(|feed| Output { feed, capture_id }),
            };
            (id(line), plan)
        });
        let plans: BTreeMap<_, _> = plans.collect();
        for (id, line) in &mut self.lines {
            line.apply(plans.get(id), self.now);
        }
        let plans = plans.iter().map(|(&id, plan)| (id, plan));
        let (video, audio) = plans.partition(|(_, it)| it.wire.send_format.codec.is_video());
        let recorder = RECORDER.recorder();
        self.mixer.apply(&audio, &self.lines, &recorder);
        (self.switchboard).apply(&video, &audio, &mut self.lines, &recorder, self.now);
    }

    fn receive(&mut self, id: LineId, port: Port, mut datagram: Vec<u8>) {
        let line = self.lines.get_mut(&id).expect("the line is open");
        let ssrc = line.sender.ssrc().to_be_bytes();
        let sequence = line.sender.next_sequence().wrapping_sub(1).to_be_bytes();
        for (name, value) in [(&OUR_SEQUENCE[..], &sequence[..]), (&OUR_SSRC, &ssrc)] {
            if let Some(at) = find(&datagram, name) {
                datagram[at..][..name.len()].copy_from_slice(value);
            }
        }
        let mut clear = BytesMut::new();
        match line.accept((port, self.address), &datagram, &mut clear, self.now) {
            Ok(Arrival::Media(media)) if media.codec.is_video() => {
                _ = (self.switchboard).receive(id, media, &mut self.lines, self.now);
            }
            Ok(Arrival::Media(media)) => _ = self.mixer.receive(id, &media),
            Ok(Arrival::KeyFrameRequest) => self.switchboard.request_key_frame_for(id),
            _ => _ = line.keypad.take(),
        }
        self.lines.values_mut().for_each(|it| it.flush(&METRICS));
    }

    fn tick(&mut self) {
        self.now += FRAME;
        (self.mixer).tick(&mut self.lines, self.now, SystemTime::now());
        self.switchboard.tick(&mut self.lines, true, self.now);
        for line in self.lines.values_mut() {
            line.flush(&METRICS);
            line.tend(&METRICS, self.now);
        }
    }

    /// All that the plain lines send is well formed.
    fn check_sent(&self) {
        let buffer = &mut [0; 1 << 15];
        while let Ok((length, from)) = self.peer.recv_from(buffer) {
            let datagram = &buffer[..length];
            let is_sound = match rtcp::is_rtcp(datagram) {
                true => rtcp::Incoming::parse(datagram, 0).is_some(),
                false => Packet::parse(datagram).is_some(),
            };
            assert!(
                is_sound || from.port() & !1 == self.secure_port,
                "{datagram:?}"
            );
        }
    }
}

fn packet(payload_type: u8, sequence: u16, timestamp: u32, payload: &[u8]) -> Vec<u8> {
    let header = Header {
        marker: true,
        payload_type,
        sequence,
        timestamp,
        ssrc: 1,
    };
    let mut bytes = Vec::new();
    header.write(&[], &mut bytes);
    bytes[0] |= 0x10;
    bytes.extend([0xBE, 0xDE, 0, 2, CAPTURE_ID << 4 | 3]);
    bytes.extend([b"left", &[ORIENTATION << 4, 0, 0][..], payload].concat());
    bytes
}

fn compound(notices: &[Notice<'_>]) -> Vec<u8> {
    let ours = u32::from_be_bytes(OUR_SSRC);
    let outgoing = rtcp::Outgoing {
        ssrc: 1,
        sender_report: Some(rtc_rtcp::sender_report::SenderReport {
            ssrc: 1,
            ntp_time: 1 << 63,
            ..Default::default()
        }),
        reception: Some(rtc_rtcp::reception_report::ReceptionReport {
            ssrc: ours,
            fraction_lost: 50,
            last_sender_report: 1,
            ..Default::default()
        }),
        cname: "room",
        capture_id: Some("right"),
        peer_ssrc: ours,
        notices,
    };
    outgoing.into_bytes()
}

fn seeds() -> Vec<Script> {
    let sound: Vec<u8> = (0..160).map(|sample| sample % 20 * 12).collect();
    let speech = |kind, sequence: u16| packet(kind, sequence, 160 * u32::from(sequence), &sound);
    let key = |sequence, flags| packet(97, sequence, 800, &[5, flags, 1, 0]);
    let picture = |sequence: u16| {
        let payload = pick(&video::fuzz::PICTURES, (sequence > 1).into());
        packet(96, sequence, 3600 * u32::from(sequence), payload)
    };
    let notices = [
        Notice::Nack(&[u16::from_be_bytes(OUR_SEQUENCE)]),
        Notice::PictureLoss,
        Notice::FullIntraRequest(1),
        Notice::Limit(100_000),
        Notice::Estimate(200_000),
        Notice::Goodbye,
    ];
    let watched = || {
        Script::default()
            .each(CAMERA, [1, 2, 4].map(picture))
            .wait(60)
    };
    let seeds = vec![
        (watched().then(CAMERA, picture(3)))
            .then(RTCP_PORT | VIEWER, compound(&notices))
            .wait(4000)
            .then(RTCP_PORT | VIEWER, compound(&[])),
        (watched().then(PLAN, [1]).then(OTHER_CAMERA, compound(&[])))
            .then(
                OTHER_CAMERA,
                packet(97, 0, 0, &[0x90, 0x80, 0x81, 2, 0x10, 2]),
            )
            .each(OTHER_CAMERA, [1, 2].map(picture))
            .wait(500),
        (watched()
            .then(PLAN, [2])
            .each(SPEAKER, [0, 2, 1].map(|it| speech(96, it))))
        .each(RTCP_PORT | SPEAKER, [compound(&[])])
        .each(RTCP_PORT | CAMERA, [compound(&[])])
        .wait(100)
        .each(
            SPEAKER,
            [key(3, 10), key(4, 0x8A), speech(98, 5), speech(99, 6)],
        )
        .then(CAMERA, picture(5))
        .wait(250),
        watched()
            .then(SECURE, speech(96, 1))
            .then(RTCP_PORT | SECURE, compound(&[])),
    ];
    for seed in &seeds {
        assert!(play(&seed.0).lines[&id(VIEWER)].report().sent.packets >= 2);
    }
    seeds
}
