//! OpenH264's decoder, kept from what would be too large for it.

use openh264::decoder::{DecodedYUV, DecoderConfig, Flush};
use openh264::{Error, OpenH264API};

use crate::media::video::{AccessUnit, h264};
use crate::once::Once;

/// The largest picture that is decoded: that of level 4.2, a little over 1920 by 1080.
const MAX_MACROBLOCKS: u64 = 8704;

/// After an error it waits for a key frame, and starts afresh with that.
#[derive(Default)]
pub(super) struct Decoder {
    running: Option<openh264::decoder::Decoder>,
    /// That a picture is too large.
    warning: Once,
}

impl Decoder {
    /// Lends the picture that comes out, if one does, to `take`.
    pub(super) fn decode(
        &mut self,
        unit: &AccessUnit,
        take: impl FnOnce(&DecodedYUV<'_>),
    ) -> Result<(), Error> {
        let mut decoder = match self.running.take() {
            Some(decoder) => decoder,
            None if unit.is_key => {
                let config = DecoderConfig::new().flush_after_decode(Flush::NoFlush);
                openh264::decoder::Decoder::with_api_config(OpenH264API::from_source(), config)?
            }
            None => return Ok(()),
        };
        // Checked first, because the decoder allocates whatever a parameter set declares.
        let mut sizes = (openh264::nal_units(&unit.bytes).map(without_start_code))
            .filter_map(h264::declared_macroblocks);
        if sizes.any(|macroblocks| macroblocks > MAX_MACROBLOCKS) {
            let limit = format!("the picture is not 4:2:0 within {MAX_MACROBLOCKS} macroblocks");
            if self.warning.is_first() {
                tracing::warn!("a camera stays dark in composed pictures: {limit}");
            }
            return Err(Error::msg_string(limit));
        }
        if let Some(decoded) = decoder.decode(&unit.bytes)? {
            take(&decoded);
        }
        self.running = Some(decoder);
        Ok(())
    }
}

pub(super) fn without_start_code(unit: &[u8]) -> &[u8] {
    let zeros = unit.iter().take_while(|&&byte| byte == 0).count();
    unit.get(zeros + 1..).unwrap_or_default()
}

/// Whether OpenH264 was built for x86 without nasm, which leaves it about a third of its speed.
#[expect(unsafe_code, reason = "the build says so in no other way")]
pub(crate) fn lacks_assembly() -> bool {
    unsafe extern "C" {
        fn WelsCPUFeatureDetect(processors: *mut i32) -> u32;
    }
    let mut processors = 0;
    // SAFETY: it writes one `int` at most. Without assembly it is a stub that finds no features.
    cfg!(target_arch = "x86_64") && unsafe { WelsCPUFeatureDetect(&raw mut processors) } == 0
}
