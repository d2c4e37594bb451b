//! OpenH264's encoder, set up for conferences.
//!
//! This uses the C interface, since the safe one can neither leave out deblocking nor keep the
//! library from printing a warning as it starts.
#![expect(unsafe_code, reason = "only the C interface has these options")]

use std::ptr::{self, NonNull};
use std::slice;
use std::time::Duration;

use openh264::Error;
use openh264_sys2::source::APILoader;
use openh264_sys2::{
    CONSTANT_ID, DEBLOCKING_IDC_0, DEBLOCKING_IDC_1, ENCODER_OPTION_TRACE_LEVEL, ISVCEncoder,
    ISVCEncoderVtbl, LOW_COMPLEXITY, PRO_BASELINE, RC_BITRATE_MODE, SEncParamExt, SFrameBSInfo,
    SM_SIZELIMITED_SLICE, SSourcePicture, WELS_LOG_QUIET, videoFormatI420,
};

use super::decoder::without_start_code;
use super::picture::{Picture, Size};
use crate::media::video::{MAX_PAYLOAD, Payloads};

const BITS_PER_SECOND: (u32, u32) = (32_000, 20_000_000);
/// A receiver that cannot ask for a key frame gets one this often.
const KEY_FRAME_SECONDS: u32 = 10;
/// Finer quantisation than this costs bits and time, and shows no difference.
const QUANTISERS: (i32, i32) = (20, 51);
/// With this many bits for each macroblock, deblocking adds 0.15 dB and an eighth to the work.
const SMOOTH_BITS: u32 = 20;
/// The code of BT.601 in tables E-3 to E-5 of H.264.
const BT_601: u8 = 6;
const COMPLETE: &str = "the library's table has every function";

/// Makes constrained baseline, with one picture out for each picture in.
pub(super) struct Encoder {
    frames_per_second: u8,
    bits_per_second: u32,
    single_nal_units: bool,
    instance: Option<Instance>,
}

impl Encoder {
    pub(super) fn new(frames_per_second: u8, bits_per_second: u32, single_nal_units: bool) -> Self {
        Self {
            frames_per_second,
            bits_per_second: bits_per_second.clamp(BITS_PER_SECOND.0, BITS_PER_SECOND.1),
            single_nal_units,
            instance: None,
        }
    }

    /// After an error, the next picture is a key frame.
    pub(super) fn encode(
        &mut self,
        picture: &Picture,
        time: Duration,
        as_key_frame: bool,
    ) -> Result<Payloads, Error> {
        let size = picture.size();
        let mut instance = match self.instance.take().filter(|it| it.size == size) {
            Some(instance) => instance,
            None => Instance::start(size, |parameters| self.adjust(parameters, size))?,
        };
        let mut payloads = Payloads::default();
        instance.encode(picture, time, as_key_frame, |unit| {
            payloads.push(without_start_code(unit), !self.single_nal_units);
        })?;
        self.instance = Some(instance);
        Ok(payloads)
    }

    fn adjust(&self, parameters: &mut SEncParamExt, size: Size) {
        let (frames, bits) = (u32::from(self.frames_per_second), self.bits_per_second);
        let macroblocks = (size.width.div_ceil(16) * size.height.div_ceil(16)) as u32;
        (parameters.iPicWidth, parameters.iPicHeight) = (size.width as i32, size.height as i32);
        parameters.fMaxFrameRate = self.frames_per_second.into();
        parameters.iRCMode = RC_BITRATE_MODE;
        parameters.iTargetBitrate = bits as i32;
        (parameters.iMinQp, parameters.iMaxQp) = QUANTISERS;
        parameters.bEnableFrameSkip = false;
        parameters.uiIntraPeriod = KEY_FRAME_SECONDS * frames;
        parameters.eSpsPpsIdStrategy = CONSTANT_ID;
        parameters.iMultipleThreadIdc = 1;
        parameters.iComplexityMode = LOW_COMPLEXITY;
        parameters.bEnableSceneChangeDetect = false;
        parameters.bEnableAdaptiveQuant = false;
        parameters.bEnableBackgroundDetection = false;
        parameters.iLoopFilterDisableIdc = match bits >= SMOOTH_BITS * macroblocks * frames {
            true => DEBLOCKING_IDC_1,
            false => DEBLOCKING_IDC_0,
        };

        let layer = &mut parameters.sSpatialLayers[0];
        (layer.iVideoWidth, layer.iVideoHeight) = (parameters.iPicWidth, parameters.iPicHeight);
        layer.fFrameRate = parameters.fMaxFrameRate;
        (layer.iSpatialBitrate, layer.iMaxSpatialBitrate) = (bits as i32, bits as i32);
        layer.uiProfileIdc = PRO_BASELINE;
        (layer.bVideoSignalTypePresent, layer.bFullRange) = (true, false);
        layer.bColorDescriptionPresent = true;
        layer.uiColorPrimaries = BT_601;
        layer.uiTransferCharacteristics = BT_601;
        layer.uiColorMatrix = BT_601;
        if self.single_nal_units {
            parameters.uiMaxNalSize = MAX_PAYLOAD as u32;
            layer.sSliceArgument.uiSliceMode = SM_SIZELIMITED_SLICE;
            layer.sSliceArgument.uiSliceSizeConstraint = MAX_PAYLOAD as u32;
        }
    }
}

/// One of the library's encoders, which this owns.
struct Instance {
    handle: NonNull<ISVCEncoder>,
    functions: ISVCEncoderVtbl,
    size: Size,
}

impl Instance {
    fn start(size: Size, adjust: impl FnOnce(&mut SEncParamExt)) -> Result<Self, Error> {
        let mut handle = ptr::null_mut();
        // SAFETY: it writes one pointer.
        check(unsafe { APILoader::WelsCreateSVCEncoder(&raw mut handle) })?;
        let instance = Self {
            handle: NonNull::new(handle).ok_or(Error::msg("no encoder was made"))?,
            // SAFETY: an encoder begins with a pointer to its table of functions.
            functions: unsafe { **handle },
            size,
        };
        let (functions, mut level) = (&instance.functions, WELS_LOG_QUIET);
        let mut parameters = SEncParamExt::default();
        // SAFETY: each call uses what it is given only while it runs. The option is one `int`.
        unsafe {
            let level = (&raw mut level).cast();
            functions.SetOption.expect(COMPLETE)(handle, ENCODER_OPTION_TRACE_LEVEL, level);
            check(functions.GetDefaultParams.expect(COMPLETE)(
                handle,
                &raw mut parameters,
            ))?;
        }
        adjust(&mut parameters);
        // SAFETY: as above. The library checks the parameters.
        check(unsafe { functions.InitializeExt.expect(COMPLETE)(handle, &raw const parameters) })?;
        Ok(instance)
    }

    /// Lends each NAL unit, with its start code, to `take`.
    fn encode(
        &mut self,
        picture: &Picture,
        time: Duration,
        as_key_frame: bool,
        mut take: impl FnMut(&[u8]),
    ) -> Result<(), Error> {
        let mut source = SSourcePicture {
            iColorFormat: videoFormatI420,
            iPicWidth: self.size.width as i32,
            iPicHeight: self.size.height as i32,
            uiTimeStamp: time.as_millis() as i64,
            ..SSourcePicture::default()
        };
        for (place, plane) in picture.planes.iter().enumerate() {
            let shift = usize::from(place > 0);
            let (width, height) = (self.size.width >> shift, self.size.height >> shift);
            source.iStride[place] = width as i32;
            source.pData[place] = plane.samples[..width * height].as_ptr().cast_mut();
        }
        let (handle, functions) = (self.handle.as_ptr(), &self.functions);
        let mut output = SFrameBSInfo::default();
        // SAFETY: the planes have just been sliced to the size given, and the library only reads them.
        check(unsafe {
            if as_key_frame {
                functions.ForceIntraFrame.expect(COMPLETE)(handle, true);
            }
            functions.EncodeFrame.expect(COMPLETE)(handle, &raw const source, &raw mut output)
        })?;
        for layer in &output.sLayerInfo[..output.iLayerNum as usize] {
            let mut next = layer.pBsBuf;
            for number in 0..layer.iNalCount as usize {
                // SAFETY: a layer has a length for each unit, and its units lie end to end. Both
                // last until the next call.
                unsafe {
                    let length = *layer.pNalLengthInByte.add(number) as usize;
                    take(slice::from_raw_parts(next, length));
                    next = next.add(length);
                }
            }
        }
        Ok(())
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: the handle is ours alone, and the destructor undoes the initialisation.
        unsafe { APILoader::WelsDestroySVCEncoder(self.handle.as_ptr()) }
    }
}

fn check(code: i32) -> Result<(), Error> {
    match code {
        0 => Ok(()),
        _ => Err(Error::msg_string(format!("OpenH264 gave error {code}"))),
    }
}
