"""Gives each camera of a test its own colour, and each voice its own pitch."""

import random

from peer.media.camera import COLOURS, FRAME_RATE, Camera, Colour
from peer.media.voice import PITCHES, Voice


class Studio:
    def __init__(self, frame_rate: int = FRAME_RATE) -> None:
        self._frame_rate = frame_rate
        self.cameras: dict[Colour, Camera] = {}
        self._colours = iter(random.Random(0).sample(COLOURS, len(COLOURS)))
        self._pitches = iter(random.Random(0).sample(PITCHES, len(PITCHES)))

    def camera(self, name: str, size: tuple[int, int] = (320, 180)) -> Camera:
        camera = Camera(name, next(self._colours), size, rate=self._frame_rate)
        self.cameras[camera.colour] = camera
        return camera

    def voice(self, name: str) -> Voice:
        return Voice(name, next(self._pitches))
