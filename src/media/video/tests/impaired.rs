//! Real pictures across two bad networks in a row: from a camera to the focus, and on to a screen.

use openh264::decoder::Decoder;
use openh264::encoder::{Encoder, EncoderConfig, QpRange, RateControlMode};
use openh264::formats::{YUVBuffer, YUVSource};

use super::*;
use crate::media::plan::{Feedback, VideoTerms};
use crate::media::rtp::{History, Reception, VIDEO_CLOCK_RATE};

const SIZE: (usize, usize) = (176, 144);
const FRAMES: u32 = 200;
const FRAME_MS: u32 = 40;
const TICK_MS: u32 = 20;

enum Datagram {
    Rtp(Vec<u8>),
    Nack(Vec<u16>),
    PictureLoss,
}

/// A sender, a network that loses and delays in both directions, and a receiver.
struct Hop {
    sender: Sender,
    in_flight: Vec<(Instant, Datagram)>,
    loss: f64,
    random: StdRng,
    reception: Reception,
    source: Source,
    /// The receiver's PLI has reached the sender.
    owes_key_frame: bool,
    lost: u32,
}

impl Hop {
    fn new(seed: u64, loss: f64, nack: bool, now: Instant) -> Self {
        let (mut sender, mut source) = (Sender::new(now), Source::default());
        sender.configure(
            Format {
                payload_type: 96,
                codec: Codec::H264,
            },
            None,
            now,
        );
        sender.configure_video(&VideoTerms {
            feedback: Feedback {
                nack,
                ..Feedback::default()
            },
            ..VideoTerms::default()
        });
        source.reorder.asks_again = nack;
        source.viewers.push(LineId(1));
        source.keep_history(nack);
        Self {
            sender,
            in_flight: Vec::new(),
            loss,
            random: StdRng::seed_from_u64(seed),
            reception: Reception::default(),
            source,
            owes_key_frame: false,
            lost: 0,
        }
    }

    fn carry(&mut self, datagram: Datagram, now: Instant) {
        let delay = Duration::from_millis(10 + self.random.random_range(0..=60));
        match self.random.random_bool(self.loss) {
            true => self.lost += 1,
            false => self.in_flight.push((now + delay, datagram)),
        }
    }

    /// Runs one millisecond.
    fn step(&mut self, now: Instant, mut deliver: impl FnMut(&VideoPacket<'_>)) {
        let arrived: Vec<_> = self
            .in_flight
            .extract_if(.., |(due, _)| *due <= now)
            .collect();
        for (_, datagram) in arrived {
            match datagram {
                Datagram::Nack(lost) => lost.into_iter().for_each(|it| self.sender.repeat(it)),
                Datagram::PictureLoss => self.owes_key_frame = true,
                Datagram::Rtp(bytes) => {
                    let Packet {
                        header, payload, ..
                    } = Packet::parse(&bytes).unwrap();
                    let position = self.reception.accept(&header, Some(VIDEO_CLOCK_RATE), now);
                    let media = position.map(|position| Media {
                        position,
                        ..media(payload, 0, header.timestamp, header.marker)
                    });
                    if let Some(media) = media.and_then(|it| self.source.reorder.admit(it, now)) {
                        self.source.receive(media, |_, packet| deliver(packet));
                    }
                }
            }
            while let Some(stored) = self.source.reorder.release(now) {
                self.source
                    .receive(stored.media(), |_, packet| deliver(packet));
            }
        }
        for packet in self.sender.outbox.take() {
            self.carry(Datagram::Rtp(packet), now);
        }
    }

    fn tick(&mut self, lacks_key_frame: bool, now: Instant) {
        let Some(quality) = self.reception.quality() else {
            return;
        };
        let lost =
            (self.source.reorder).due_requests(quality.jitter, Duration::from_millis(80), now);
        if !lost.is_empty() {
            self.carry(Datagram::Nack(lost), now);
        }
        if lacks_key_frame {
            self.source.requests.want();
        }
        if self.source.reorder.has_gaps() && !self.source.reorder.asks_again {
            self.source.requests.doubt();
        }
        if self.source.requests.poll(now).is_some() {
            self.carry(Datagram::PictureLoss, now);
        }
    }
}

/// The upper half is a grey that tells the frame's number, and the rest is noise that fills packets.
fn film(frame: u32, random: &mut StdRng) -> YUVBuffer {
    let pixels = SIZE.0 * SIZE.1;
    let mut samples = vec![128; pixels * 3 / 2];
    samples[..pixels / 2].fill(grey(frame));
    random.fill(&mut samples[pixels / 2..pixels]);
    YUVBuffer::from_vec(samples, SIZE.0, SIZE.1)
}

fn grey(frame: u32) -> u8 {
    (30 + frame % 10 * 20) as u8
}

/// When each picture appeared on the screen, in milliseconds, and how many datagrams were lost.
fn watch(seed: u64, loss: f64, nack: bool) -> (Vec<u32>, u32) {
    let (start, mut random) = (Instant::now(), StdRng::seed_from_u64(seed));
    let [mut up, mut down] = [1, 2].map(|hop| Hop::new(10 * seed + hop, loss, nack, start));
    let config = EncoderConfig::new()
        .rate_control_mode(RateControlMode::Off)
        .scene_change_detect(false)
        .qp(QpRange::new(36, 36));
    let mut encoder =
        Encoder::with_api_config(openh264::OpenH264API::from_source(), config).unwrap();
    let (mut switch, source) = (Switch::default(), SourceId::Line(LineId(0)));
    switch.aim(
        Route {
            source,
            tag: CaptureTag::Absent,
        },
        |_| true,
    );
    let (mut depacketizer, mut decoder) = (Depacketizer::default(), Decoder::new().unwrap());
    let history = History::new(256 << 10);
    let (mut shown, mut last) = (Vec::new(), None);

    for time in 0..FRAMES * FRAME_MS {
        let now = start + Duration::from_millis(time.into());
        if time % FRAME_MS == 0 {
            if std::mem::take(&mut up.owes_key_frame) {
                encoder.force_intra_frame();
            }
            let bytes = encoder
                .encode(&film(time / FRAME_MS, &mut random))
                .unwrap()
                .to_vec();
            let mut payloads = Payloads::default();
            for unit in openh264::nal_units(&bytes) {
                payloads.push(
                    &unit[unit.iter().position(|&byte| byte == 1).unwrap() + 1..],
                    true,
                );
            }
            for (payload, marker) in payloads.iter() {
                let (sequence, kept) = (up.sender.next_sequence(), history.keep(payload));
                (up.sender).push_kept(sequence, time * 90, marker, payload, kept.as_ref());
            }
        }
        up.step(now, |packet| {
            _ = switch.forward(source, packet, &mut down.sender, now)
        });
        down.step(now, |packet| {
            depacketizer.push(packet, |unit| {
                let picture = decoder.decode(&unit.bytes).unwrap().expect("a picture");
                let frame = (0..10).find(|&frame| picture.y()[0].abs_diff(grey(frame)) < 8);
                let frame = frame.expect("a grey that was filmed");
                let follows = last.replace(frame) == Some((frame + 9) % 10);
                assert!(unit.is_key || follows, "a picture is out of order");
                shown.push(time);
            });
        });
        if time % TICK_MS == 0 {
            let is_passed_on = std::mem::take(&mut down.owes_key_frame);
            up.tick(is_passed_on || switch.lacks_key_frame_of().is_some(), now);
            down.tick(depacketizer.awaits_key_frame(), now);
        }
    }
    shown.push(FRAMES * FRAME_MS);
    (shown, up.lost + down.lost)
}

fn longest_freeze(shown: &[u32]) -> u32 {
    shown
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .max()
        .unwrap()
}

#[test]
fn video_recovers_within_a_second_from_loss_reordering_and_jitter() {
    for seed in 1..=6 {
        let (shown, lost) = watch(seed, 0.05, true);
        let freeze = longest_freeze(&shown);
        assert!(lost > 50, "only {lost} datagrams were lost");
        assert!(freeze <= 1000, "seed {seed} froze for {freeze} ms");
        assert!(
            shown.len() > 140,
            "seed {seed} showed {} pictures",
            shown.len()
        );
    }
}

/// The longest time between two whole pictures that reach the focus in 20 s without NACK. A key
/// frame has four packets, and any other has two.
fn freeze_without_nack(seed: u64) -> u32 {
    let start = Instant::now();
    let (mut hop, mut depacketizer) = (Hop::new(seed, 0.05, false, start), Depacketizer::default());
    let (mut shown, end) = (Vec::new(), 20_000);
    for time in 0..end {
        let now = start + Duration::from_millis(time.into());
        if time % FRAME_MS == 0 {
            let payloads: &[&[u8]] = match std::mem::take(&mut hop.owes_key_frame) {
                true => &[
                    WHOLE_KEY_FRAME,
                    IDR_SECOND_SLICE,
                    IDR_SECOND_SLICE,
                    IDR_SECOND_SLICE,
                ],
                false => &[DELTA_A, DELTA_B],
            };
            for (number, payload) in (1..).zip(payloads) {
                let (sequence, marker) = (hop.sender.next_sequence(), number == payloads.len());
                hop.sender.push(sequence, time * 90, marker, payload);
            }
        }
        hop.step(now, |packet| {
            depacketizer.push(packet, |_| shown.push(time))
        });
        if time % TICK_MS == 0 {
            hop.tick(shown.is_empty(), now);
        }
    }
    assert!(hop.lost > 25, "only {} datagrams were lost", hop.lost);
    shown.push(end);
    longest_freeze(&shown)
}

#[test]
fn without_nack_video_recovers_within_a_second_from_lasting_loss() {
    for seed in 1..=30 {
        let freeze = freeze_without_nack(seed);
        assert!(freeze <= 1000, "seed {seed} froze for {freeze} ms");
    }
}

#[test]
fn reordering_costs_no_picture_even_without_nack() {
    let (shown, _) = watch(7, 0.0, false);
    let filmed_since = (FRAMES * FRAME_MS - shown[0]) / FRAME_MS;
    assert!(
        shown[0] < 2000 && shown.len() as u32 >= filmed_since - 2,
        "{shown:?}"
    );
    assert!(longest_freeze(&shown) < 200);
}

#[test]
fn a_gap_is_given_up_in_time_and_its_packet_then_comes_as_late() {
    let (start, mut reorder) = (Instant::now(), Source::default().reorder);
    let at = |milliseconds| start + Duration::from_millis(milliseconds);
    assert!(reorder.admit(media(DELTA_A, 1, 0, true), at(0)).is_some());
    assert!(reorder.admit(media(DELTA_B, 3, 0, true), at(0)).is_none());
    assert!(reorder.release(at(99)).is_none());
    assert_eq!(reorder.release(at(100)).unwrap().media().payload, DELTA_B);
    assert!(!reorder.has_gaps());
    assert!(
        !reorder
            .admit(media(DELTA_A, 2, 0, true), at(160))
            .unwrap()
            .position
            .newest
    );

    assert!(
        reorder
            .admit(media(DELTA_B, 2000, 0, true), at(200))
            .is_none()
    );
    assert!(
        reorder.release(at(200)).is_some(),
        "a gap that is too long is not waited for"
    );
}
