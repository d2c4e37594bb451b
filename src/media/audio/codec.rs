//! The audio codecs behind one face. All are mono.

use audio_codec::{g722, pcma, pcmu};

use super::{amr, opus};
use crate::media::contained::Contained;
use crate::media::plan::{Amr, Codec};

/// The longest packet that we take: 200 ms (RFC 3551 section 4.2), or Opus's 120 ms.
const MAX_PACKET_SAMPLES: usize = opus_pure::MAX_PACKET_SAMPLES;
const MAX_PAYLOAD: usize = 1600;

/// How long a payload other than AMR plays, in timestamp units. `None` if we cannot play it.
pub(super) fn duration(codec: Codec, payload: &[u8]) -> Option<u32> {
    let ticks = match codec {
        _ if !(1..=MAX_PAYLOAD).contains(&payload.len()) => return None,
        Codec::Opus => opus_pure::packet::samples_48k(payload).ok()?,
        _ => payload.len(),
    };
    (1..=MAX_PACKET_SAMPLES)
        .contains(&ticks)
        .then_some(ticks as u32)
}

pub(super) enum Decoder {
    /// With the octet of silence, if the codec keeps no state and so can pass over that.
    Waveform(Box<dyn audio_codec::Decoder>, Option<u8>),
    Opus(opus::Decoder),
    Amr(Box<amr::Decoder>),
}

impl Decoder {
    pub(super) fn new(codec: Codec) -> Self {
        match codec {
            Codec::Opus => Self::Opus(opus::Decoder::default()),
            Codec::Amr(format) => Self::Amr(Box::new(amr::Decoder::new(format))),
            Codec::G722 => Self::Waveform(Box::new(g722::G722Decoder::new()), None),
            Codec::Pcma => Self::Waveform(Box::new(pcma::PcmaDecoder::new()), Some(0xD5)),
            _ => Self::Waveform(Box::new(pcmu::PcmuDecoder::new()), Some(0xFF)),
        }
    }

    /// Fills `samples`, which is as long as the payload plays. False if it is to be silent.
    pub(super) fn decode(&mut self, payload: &[u8], samples: &mut [i16]) -> bool {
        match self {
            Self::Waveform(_, Some(zero)) if is_all(payload, *zero) => false,
            Self::Waveform(decoder, _) => decoder.decode_into(payload, samples).is_ok(),
            Self::Opus(decoder) => decoder.decode(payload, samples),
            Self::Amr(decoder) => decoder.decode(payload, samples),
        }
    }

    /// May write over the silence of a gap, which is a frame at most. True if that is the missing
    /// audio itself, recovered from the packet after it.
    pub(super) fn conceal(&mut self, sequel: Option<&[u8]>, samples: &mut [i16]) -> bool {
        match self {
            Self::Waveform(..) => {}
            Self::Opus(decoder) => return decoder.conceal(sequel, samples),
            Self::Amr(decoder) => decoder.conceal(samples),
        }
        false
    }
}

/// Without an early end, so that it is vectorised.
fn is_all(payload: &[u8], wanted: u8) -> bool {
    (payload.iter()).fold(0, |other_bits, octet| other_bits | (octet ^ wanted)) == 0
}

/// All that decides what an encoder makes of its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Coding {
    codec: Codec,
    /// Only AMR has more than one.
    mode: u8,
}

impl Coding {
    pub(super) fn new(codec: Codec, mode: u8) -> Self {
        let codec = match codec {
            Codec::Amr(format) => Codec::Amr(Amr {
                octet_aligned: false,
                modes: None,
                ..format
            }),
            other => other,
        };
        Self { codec, mode }
    }
}

/// Turns frames into their coded form: a payload, or for AMR a frame's type and then its bits.
pub(super) struct Encoder {
    /// Its mode may be changed between frames.
    pub coding: Coding,
    engine: Contained<Engine>,
    coded: Vec<u8>,
}

enum Engine {
    Waveform(Box<dyn audio_codec::Encoder>),
    Opus(Box<opus::Encoder>),
    Amr(Box<amr::Encoder>),
}

impl Encoder {
    pub(super) fn new(coding: Coding) -> Self {
        let engine = match coding.codec {
            Codec::Opus => Engine::Opus(Box::new(opus::Encoder::new())),
            Codec::Amr(format) => Engine::Amr(Box::new(amr::Encoder::new(format))),
            Codec::G722 => Engine::Waveform(Box::new(g722::G722Encoder::new())),
            Codec::Pcma => Engine::Waveform(Box::new(pcma::PcmaEncoder::new())),
            _ => Engine::Waveform(Box::new(pcmu::PcmuEncoder::new())),
        };
        Self {
            coding,
            engine: Contained::new(engine),
            coded: Vec::new(),
        }
    }

    /// It is no longer one call's.
    pub(super) fn hand_over(&mut self) {
        self.engine.hand_over();
    }

    /// An encoder in the same state, if the codec allows it.
    pub(super) fn try_clone(&mut self) -> Option<Self> {
        let engine = self.engine.run(|engine| match engine {
            Engine::Amr(encoder) => Some(Engine::Amr(Box::new(encoder.try_clone()?))),
            _ => None,
        })??;
        Some(Self {
            coding: self.coding,
            engine: Contained::new(engine),
            coded: Vec::new(),
        })
    }

    pub(super) fn encode(&mut self, frame: &[i16]) {
        let coded = &mut self.coded;
        let outcome = self.engine.run(|engine| match engine {
            Engine::Waveform(encoder) => {
                coded.resize(frame.len(), 0);
                let length = encoder.encode_into(frame, coded);
                coded.truncate(length.unwrap_or(0));
            }
            Engine::Opus(encoder) => encoder.encode(frame, coded),
            Engine::Amr(encoder) => encoder.encode(frame, self.coding.mode, coded),
        });
        if outcome.is_none() {
            self.coded.clear();
        }
    }

    /// The last frame. It is empty if there is nothing to send.
    pub(super) fn coded(&self) -> &[u8] {
        &self.coded
    }

    /// Whether the codec has panicked, so that it will code nothing more.
    pub(super) fn is_broken(&mut self) -> bool {
        self.engine.run(|_| ()).is_none()
    }
}
