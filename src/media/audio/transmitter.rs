//! The payloads of one output: from a shared encoder while it hears the whole mix, and from one of
//! its own while it hears anything else.

use tracing::Span;

use super::bus::Bus;
use super::codec::{Coding, Encoder};
use super::{amr, meter};
use crate::media::plan::Codec;

/// An output returns to a shared encoder once its own has had the same input for this long, by
/// when the two are in about the same state.
const CONVERGING_FRAMES: u16 = 25;
/// AMR's encoders do not converge while a voice goes on, so it waits for a lull, for this long.
const MAX_AMR_CONVERGING_FRAMES: u16 = 500;

/// The content of a packet to send.
pub(crate) struct Encoded<'a> {
    pub timestamp: u32,
    /// It ends a pause in transmission.
    pub begins_speech: bool,
    pub payload: &'a [u8],
}

pub(super) struct Transmitter {
    codec: Codec,
    pub amr: Option<Box<amr::Packer>>,
    own: Option<Encoder>,
    /// The frames in a row for which a shared encoder would have done.
    shareable_frames: u16,
    /// That of its call.
    span: Span,
}

impl Transmitter {
    pub(super) fn new(codec: Codec) -> Self {
        let amr = match codec {
            Codec::Amr(format) => Some(Box::new(amr::Packer::new(format))),
            _ => None,
        };
        Self {
            codec,
            amr,
            own: None,
            shareable_frames: 0,
            span: Span::current(),
        }
    }

    pub(super) fn codec(&self) -> Codec {
        self.codec
    }

    /// Sends the present frame of the whole mix. Only AMR may send it later, or not at all.
    pub(super) fn send_mix(
        &mut self,
        bus: &mut Bus,
        timestamp: u32,
        send: impl FnMut(Encoded<'_>),
    ) {
        if self.amr.as_ref().is_some_and(|amr| amr.is_changing_mode()) {
            self.part_from(Some(bus));
        }
        if self.own.is_some() && !self.has_converged(bus.whole()) {
            self.shareable_frames += 1;
            return self.encode(bus.whole(), timestamp, send);
        }
        if let Some(own) = self.own.take() {
            bus.adopt(own);
        }
        let coded = bus.coded(self.coding());
        pack(self.amr.as_deref_mut(), coded, timestamp, send);
    }

    /// Sends any other frame. `bus` has the mix that the output may have been hearing until now.
    pub(super) fn send(
        &mut self,
        frame: &[i16],
        bus: Option<&mut Bus>,
        timestamp: u32,
        send: impl FnMut(Encoded<'_>),
    ) {
        self.part_from(bus);
        self.encode(frame, timestamp, send);
    }

    fn part_from(&mut self, bus: Option<&mut Bus>) {
        let coding = self.coding();
        let fork = || bus.map_or_else(|| Encoder::new(coding), |bus| bus.fork(coding));
        self.own.get_or_insert_with(|| self.span.in_scope(fork));
        self.shareable_frames = 0;
    }

    fn has_converged(&self, frame: &[i16]) -> bool {
        match self.shareable_frames {
            ..CONVERGING_FRAMES => false,
            MAX_AMR_CONVERGING_FRAMES.. => true,
            _ => self.amr.is_none() || meter::level_dbov(frame) < meter::LULL_DBOV,
        }
    }

    fn encode(&mut self, frame: &[i16], timestamp: u32, send: impl FnMut(Encoded<'_>)) {
        if let Some(amr) = &mut self.amr {
            amr.step(timestamp);
        }
        let coding = self.coding();
        if let Some(own) = &mut self.own {
            own.coding = coding;
            own.encode(frame);
            pack(self.amr.as_deref_mut(), own.coded(), timestamp, send);
        }
    }

    fn coding(&self) -> Coding {
        Coding::new(self.codec, self.amr.as_ref().map_or(0, |amr| amr.mode()))
    }
}

fn pack(
    amr: Option<&mut amr::Packer>,
    coded: &[u8],
    timestamp: u32,
    mut send: impl FnMut(Encoded<'_>),
) {
    match amr {
        Some(amr) => amr.pack(coded, timestamp, send),
        None if coded.is_empty() => {}
        None => send(Encoded {
            timestamp,
            begins_speech: false,
            payload: coded,
        }),
    }
}
