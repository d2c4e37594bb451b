"""A test picture that says which camera took it, even after it is scaled and tiled.

Its chroma is one flat colour, the camera's own. Its luma has a bright square in the middle, which
shows any stretching; a dark bar that moves along the bottom; and grain along the top, which makes a
key frame too large for one packet.
"""

from base64 import b64encode
from dataclasses import dataclass, field
from fractions import Fraction

import av
import numpy as np
from aiortc.codecs import vpx
from aiortc.codecs.h264 import H264Encoder
from av.video.frame import PictureType

FRAME_RATE = 10
DARK, GREY, BRIGHT = 30, 120, 220
COLOUR_STEP = 16
BAR_PLACES = 14
MIRRORED = 4
"""The flag beside the turns in the orientation extension (TS 26.114 7.4.5)."""
_PARAMETER_SETS = (7, 8)

Colour = tuple[int, int]
"""Cb and Cr."""

COLOURS: list[Colour] = [
    (cb, cr)
    for cb in range(32, 225, COLOUR_STEP)
    for cr in range(32, 225, COLOUR_STEP)
    if max(abs(cb - 128), abs(cr - 128)) > COLOUR_STEP
]


@dataclass(frozen=True)
class Camera:
    name: str
    colour: Colour = field(repr=False)
    size: tuple[int, int] = field(repr=False)
    is_busy: bool = field(default=False, repr=False)
    """Its grain changes with every frame, which takes many more bits."""
    rate: int = field(default=FRAME_RATE, repr=False)

    def __repr__(self) -> str:
        return self.name

    def shoot(self, number: int, turns: int = 0) -> av.VideoFrame:
        """Flipped if `MIRRORED`, and then turned anticlockwise by so many quarters."""
        width, height = self.size
        planes = np.full((height * 3 // 2, width), GREY, np.uint8)
        planes[height:].reshape(2, -1)[:] = np.array(self.colour)[:, None]
        grain = np.random.default_rng(number * self.is_busy)
        planes[: height // 8] = grain.integers(90, 150, (height // 8, width))
        side = height // 3
        left = (width - side) // 2
        planes[side : 2 * side, left : left + side] = BRIGHT
        bar = width // 16
        left = bar * (1 + number % BAR_PLACES)
        planes[height * 3 // 4 : height * 7 // 8, left : left + bar] = DARK
        luma = np.rot90(planes[:height, :: -1 if turns & MIRRORED else 1], turns)
        planes = np.concatenate([luma, planes[height:].reshape(-1, luma.shape[1])])
        planes = np.ascontiguousarray(planes)
        return av.VideoFrame.from_ndarray(planes, format="yuv420p")


class VideoEncoder:
    """H.264 with a key frame at the start, and after that only on request."""

    def __init__(
        self, camera: Camera, turns: int = 0, sends_sets: bool = True, profile: str = "baseline"
    ) -> None:
        self.rate = camera.rate
        self._camera, self._turns, self._sends_sets = camera, turns, sends_sets
        self._number = 0
        self._codec = av.CodecContext.create("libx264", "w")
        assert isinstance(self._codec, av.VideoCodecContext)
        self._codec.width, self._codec.height = camera.size[:: -1 if turns % 2 else 1]
        self._codec.pix_fmt = "yuv420p"
        self._codec.time_base = Fraction(1, self.rate)
        self._codec.framerate = Fraction(self.rate)
        self._codec.thread_count = 1
        self._codec.options = {
            # The fastest preset uses nothing that Baseline lacks.
            "preset": "ultrafast" if profile == "baseline" else "veryfast",
            "tune": "zerolatency",
            "profile": profile,
            "forced-idr": "1",
            "x264-params": "keyint=infinite:scenecut=0:qp=26",
        }

    def next_payloads(self, key_frame: bool) -> list[bytes]:
        units = self._next_units(key_frame)
        return H264Encoder._packetize(
            unit for unit in units if self._sends_sets or unit[0] & 0x1F not in _PARAMETER_SETS
        )

    def parameter_sets(self) -> str:
        """The value of `sprop-parameter-sets` (RFC 6184 8.1)."""
        sets = (unit for unit in self._next_units(True) if unit[0] & 0x1F in _PARAMETER_SETS)
        return ",".join(b64encode(unit).decode() for unit in sets)

    def _next_units(self, key_frame: bool) -> list[bytes]:
        frame = self._camera.shoot(self._number, self._turns)
        frame.pts = self._number
        frame.pict_type = PictureType.I if key_frame else PictureType.NONE
        self._number += 1
        (packet,) = self._codec.encode(frame)
        return list(H264Encoder._split_bitstream(bytes(packet)))


class Vp8Encoder:
    rate = FRAME_RATE

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._number = 0
        self._codec = vpx.Vp8Encoder()

    def next_payloads(self, key_frame: bool) -> list[bytes]:
        frame = self._camera.shoot(self._number)
        frame.pts, frame.time_base = self._number, Fraction(1, FRAME_RATE)
        self._number += 1
        return self._codec.encode(frame, key_frame)[0]
