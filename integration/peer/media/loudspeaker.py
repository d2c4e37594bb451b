"""Listens to the audio that arrives on a line, through the decoders of ffmpeg and OpenCORE."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from itertools import pairwise

import av
import numpy as np

from peer.media.amr import AmrDecoder
from peer.media.codecs import Codec
from peer.media.line import MediaLine
from peer.media.rtp import Packet
from peer.media.spectrum import Spectrum
from peer.media.voice import AMPLITUDE, Samples, Voice
from peer.waiting import retry

_PACKETS = 25
"""How many make one spectrum: half a second."""


class Loudspeaker:
    def __init__(self, line: MediaLine, own: Voice) -> None:
        assert line.codec, "no audio format was agreed"
        self.line = line
        self._own = own
        self._rate = line.codec.sample_rate
        self._codec = line.codec
        self._decoder = _decoder(line.codec)
        self._decoded_packets = 0
        self._recent: deque[tuple[Packet, Samples]] = deque(maxlen=_PACKETS)

    async def hears(self, *voices: Voice) -> None:
        """Wait until new sound holds these voices and nothing else."""
        since = time.monotonic()

        async def listen() -> None:
            await asyncio.to_thread(self._decode, self.line.rtp.packets[self._decoded_packets :])
            fresh = [(packet, sound) for packet, sound in self._recent if packet.arrived > since]
            assert len(fresh) == _PACKETS, f"only {len(fresh)} audio packets have come"
            types = {packet.payload_type for packet, _ in fresh}
            assert types == {self.line.receive_type}, f"the payload types are {types}"
            samples = np.concatenate([sound for _, sound in fresh])
            Spectrum(samples, self._rate).assert_only(voices, self._own)

        await retry(listen)

    def recording(self, since: float = 0) -> Samples:
        """All the sound that has come since an instant."""
        decode = _decoder(self._codec)
        sounds = [(packet, decode(packet.payload)) for packet in self.line.rtp.packets]
        return np.concatenate([[], *(sound for packet, sound in sounds if packet.arrived > since)])

    def assert_no_gaps(self, voice: Voice, since: float) -> None:
        """Of G.711 since an instant: no packet is missing, and the voice hardly ever drops out."""
        packets = [packet for packet in self.line.rtp.packets if packet.arrived > since]
        assert {(new.timestamp - old.timestamp) % 2**32 for old, new in pairwise(packets)} == {160}
        self.assert_one_stream()
        sound = self.recording(since)
        silent = np.abs(sound.reshape(-1, 80)).max(axis=1) < AMPLITUDE / 20
        assert silent.mean() < 0.02, f"{silent.mean():.1%} of the sound is silent"
        # Each splice moves the tone's phase, so the spectra are short.
        parts = sound[: len(sound) // 800 * 800].reshape(-1, 800)
        assert np.median([Spectrum(part, self._rate).level(voice) for part in parts]) > -6

    def assert_one_stream(self) -> None:
        assert self.line.codec
        self.line.rtp.assert_one_stream(self.line.codec.clock_rate)

    def _decode(self, packets: list[Packet]) -> None:
        self._decoded_packets += len(packets)
        for packet in packets:
            self._recent.append((packet, self._decoder(packet.payload)))


def _decoder(codec: Codec) -> Callable[[bytes], Samples]:
    if codec.is_amr:
        return AmrDecoder(codec).decode
    context = av.CodecContext.create(codec.ffmpeg, "r")
    assert isinstance(context, av.AudioCodecContext)
    context.format, context.layout, context.sample_rate = "s16", "mono", codec.sample_rate

    def decode(payload: bytes) -> Samples:
        frames = context.decode(av.Packet(payload))
        sound = np.concatenate([[], *(frame.to_ndarray()[0] for frame in frames)])
        return np.asarray(sound / 32768, np.float64)

    return decode
