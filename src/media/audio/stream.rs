//! One RTP stream, played out: packets in at any time, and exactly one frame out at each tick.

use super::codec::{self, Decoder};
use super::concealment::Concealment;
use super::jitter::{JitterBuffer, Playout};
use super::{MAX_FRAME_SAMPLES, Rate, amr, cross_fade, meter, opus};
use crate::media::contained::Contained;
use crate::media::metrics::Discard;
use crate::media::plan::Codec;
use crate::media::rtp::clock_rate;

/// Surplus delay waits for a lull in which to be cut out: this many frames if the surplus is one,
/// and fewer in proportion if it is more.
const CUT_PATIENCE: usize = 50;

pub(super) struct Stream {
    codec: Codec,
    rate: Rate,
    /// Samples to a timestamp unit, which is 2 in G.722 (RFC 3551 section 4.5.2).
    samples_per_tick: usize,
    jitter: JitterBuffer,
    decoder: Contained<Decoder>,
    concealment: Concealment,
    /// The present frame, then what its packet had beyond it.
    samples: Vec<i16>,
    /// Frames for which a surplus has waited to be cut out.
    waited: usize,
}

impl Stream {
    pub(super) fn new(codec: Codec) -> Self {
        let (rate, decoder) = (Rate::of(codec), Decoder::new(codec));
        Self {
            codec,
            rate,
            samples_per_tick: rate.hertz() / clock_rate(codec) as usize,
            jitter: JitterBuffer::new(clock_rate(codec)),
            concealment: Concealment::new(rate, !matches!(decoder, Decoder::Waveform(..))),
            decoder: Contained::new(decoder),
            samples: rate.silence().to_vec(),
            waited: 0,
        }
    }

    /// Takes a payload other than AMR, `newest` if none with a later sequence number has come.
    pub(super) fn receive(
        &mut self,
        timestamp: u32,
        payload: &[u8],
        newest: bool,
    ) -> Result<(), Discard> {
        let duration = codec::duration(self.codec, payload).ok_or(Discard::Malformed)?;
        if !self.jitter.push(timestamp, duration, payload, newest) {
            return Err(Discard::Late);
        }
        if self.codec == Codec::Opus && opus::has_redundancy(payload) {
            self.jitter.allow_for(timestamp.wrapping_sub(duration));
        }
        Ok(())
    }

    /// A packet is late only if it has frames and none is of use.
    pub(super) fn receive_amr(
        &mut self,
        timestamp: u32,
        payload: amr::Payload,
        newest: bool,
    ) -> Result<(), Discard> {
        let duration = payload.frame_ticks();
        let push = |(timestamp, frame): (u32, Vec<u8>)| {
            // RFC 4867 section 4.1: a new packet may repeat old frames, which are no jump back.
            let newest = newest && !self.jitter.has_reached(timestamp);
            self.jitter.push(timestamp, duration, &frame, newest)
        };
        match payload.frames(timestamp).map(push).max() {
            Some(false) => Err(Discard::Late),
            _ => Ok(()),
        }
    }

    pub(super) fn codec(&self) -> Codec {
        self.codec
    }

    pub(super) fn rate(&self) -> Rate {
        self.rate
    }

    pub(super) fn frame(&self) -> &[i16] {
        &self.samples[..self.rate.frame_samples()]
    }

    /// Moves on to the next frame.
    pub(super) fn advance(&mut self) {
        let length = self.rate.frame_samples();
        self.samples.drain(..length);
        self.fill(length);
        let cut = self.cut_due();
        if cut > 0 {
            self.fill(length + cut);
            let seam = &mut [0; MAX_FRAME_SAMPLES][..self.rate.seam_samples()];
            seam.copy_from_slice(&self.samples[..seam.len()]);
            self.samples.drain(..cut);
            cross_fade(seam, &mut self.samples);
        }
        self.jitter.advance((cut / self.samples_per_tick) as u32);
    }

    /// The samples to leave out at the start of the present frame.
    fn cut_due(&mut self) -> usize {
        let length = self.rate.frame_samples();
        let surplus = self.jitter.surplus() as usize * self.samples_per_tick;
        if surplus < self.rate.seam_samples() {
            self.waited = 0;
            return 0;
        }
        self.waited += 1;
        let is_overdue = self.waited * surplus >= CUT_PATIENCE * length;
        if !is_overdue && meter::level_dbov(self.frame()) > meter::LULL_DBOV {
            return 0;
        }
        self.waited = 0;
        surplus.min(length)
    }

    fn fill(&mut self, length: usize) {
        while self.samples.len() < length {
            let start = self.samples.len();
            let wanted = (length - start).div_ceil(self.samples_per_tick);
            let playout = self.jitter.pull(wanted as u32);
            let (Playout::Packet { duration, .. } | Playout::Gap { duration, .. }) = playout;
            (self.samples).resize(start + duration as usize * self.samples_per_tick, 0);
            let samples = &mut self.samples[start..];
            let decoded = match playout {
                Playout::Packet { payload, .. } => {
                    self.decoder.run(|decoder| decoder.decode(payload, samples))
                }
                Playout::Gap { .. } if self.concealment.has_ended() => continue,
                Playout::Gap { sequel, .. } => {
                    let recovered = self.decoder.run(|decoder| decoder.conceal(sequel, samples));
                    if recovered == Some(false) {
                        self.concealment.bridge(samples);
                        continue;
                    }
                    recovered
                }
            };
            if decoded == Some(true) {
                self.concealment.resume(samples);
            } else {
                samples.fill(0);
                self.concealment.end();
            }
        }
    }
}
