//! AMR and Opus payloads through the jitter buffer to their decoders.

use super::stream::Stream;
use super::transmitter::Transmitter;
use super::{FRAME, FRAMES_PER_SECOND, Rate, amr};
use crate::fuzz::{PEER, Script, Target, WAIT, pause, pick, split, steps};
use crate::media::plan::{Amr, Codec};
use crate::media::rtp::clock_rate;

pub(crate) const TARGET: Target = Target {
    name: "audio",
    run,
    seeds,
};

/// Starts a stream of one of the codecs.
const BEGIN: u8 = b'b';
/// A packet that a later one has overtaken. The data of any packet are the step of its timestamp,
/// in frames and in units, and then its payload.
const LATE: u8 = b'l';
/// The frames of one input.
const MAX_FRAMES: u32 = 64;

const CODECS: [Codec; 5] = [
    Codec::Opus,
    amr(false, false),
    amr(false, true),
    amr(true, false),
    amr(true, true),
];

const fn amr(wideband: bool, octet_aligned: bool) -> Codec {
    Codec::Amr(Amr {
        modes: Some(0b1000_0101),
        wideband,
        octet_aligned,
    })
}

fn run(input: &[u8]) {
    play(input);
}

/// Whether any sound came out.
fn play(input: &[u8]) -> bool {
    let (mut stream, mut timestamp) = (Stream::new(CODECS[0]), 0_u32);
    let (mut frames_left, mut has_sounded) = (MAX_FRAMES, false);
    for (action, data) in steps(input) {
        match action {
            BEGIN => stream = Stream::new(pick(&CODECS, split::<1>(data).0[0])),
            WAIT => {
                let frames = (pause(data).div_duration_f32(FRAME) as u32).min(frames_left);
                for _ in 0..frames {
                    stream.advance();
                    has_sounded |= stream
                        .frame()
                        .iter()
                        .any(|sample| sample.unsigned_abs() > 1000);
                }
                frames_left -= frames;
            }
            _ => {
                let ([frames, units], payload) = split(data);
                let [frames, units] = [frames, units].map(|step| i32::from(step as i8));
                let frame = (clock_rate(stream.codec()) / FRAMES_PER_SECOND as u32) as i32;
                timestamp = timestamp.wrapping_add_signed(frames.pow(3) * frame + units);
                let Codec::Amr(format) = stream.codec() else {
                    _ = stream.receive(timestamp, payload, action != LATE);
                    continue;
                };
                if let Some(payload) = amr::Payload::parse(format, payload) {
                    let mut packer = amr::Packer::new(format);
                    packer.obey(&payload);
                    assert!(
                        format
                            .modes
                            .is_some_and(|set| set >> packer.mode() & 1 == 1)
                    );
                    _ = stream.receive_amr(timestamp, payload, action != LATE);
                }
            }
        }
    }
    has_sounded
}

/// A tone from each of our encoders, with a packet lost.
fn seeds() -> Vec<Script> {
    let seed = |(number, codec): (u8, Codec)| {
        let (rate, mut transmitter) = (Rate::of(codec), Transmitter::new(codec));
        if let Some(packer) = &mut transmitter.amr {
            packer.set_frames_per_packet(1 + number % 2);
        }
        let ticks = clock_rate(codec) / FRAMES_PER_SECOND as u32;
        let tone = |n| (8000.0 * (1900.0 * n as f32 / rate.hertz() as f32).sin()) as i16;
        let frame: Vec<_> = (0..rate.frame_samples()).map(tone).collect();
        let mut packets = Vec::new();
        for number in 0..8 {
            transmitter.send(&frame, None, number * ticks, |packet| {
                packets.push([&[1, 0], packet.payload].concat());
            });
        }
        let last = packets.pop().expect("a tone is sent");
        let script = Script::default().then(BEGIN, [number]).each(PEER, packets);
        let script = script.wait(120).then(PEER, [&[2], &last[1..]].concat());
        let script = script.wait(250);
        assert!(play(&script.0), "{codec:?} is silent");
        script
    };
    (0..).zip(CODECS).map(seed).collect()
}
