"""An audio or video m-line: its side of offer and answer, and the RTP that it then sends."""

import asyncio
import itertools
import struct
import time
from collections.abc import Sequence
from dataclasses import replace

from peer.faults import spawn
from peer.media.amr import NO_REQUEST, AmrEncoder
from peer.media.camera import Camera, VideoEncoder, Vp8Encoder
from peer.media.codecs import INFO, Codec
from peer.media.rtp import Packet, RtpSession
from peer.media.security import PLAIN, Protection, Security
from peer.media.voice import AudioEncoder, Voice
from peer.sdp import Section, direction

Source = Camera | Voice
Encoder = VideoEncoder | Vp8Encoder | AudioEncoder | AmrEncoder

# RFC 8849 spells it in both ways.
_CAPTURE_ID_URIS = [f"urn:ietf:params:rtp-hdrext:sdes:{name}" for name in ("CaptureID", "CaptId")]
ORIENTATION_ID = 7


class MediaLine:
    def __init__(
        self,
        host: str,
        kind: str,
        codecs: Sequence[Codec],
        *,
        sends: bool = True,
        receives: bool = True,
        clue_controlled: bool = False,
        label: str | None = None,
        bandwidth: int | None = None,
        security: Security = PLAIN,
    ) -> None:
        self.kind = kind
        self.sends, self.receives = sends, receives
        """What we are willing to do, from the next offer or answer on."""
        self.clue_controlled = clue_controlled
        self.label = label
        self.bandwidth = bandwidth
        self.rtp = RtpSession(host)
        self.protection = Protection(security, self.rtp.wire)
        self.attributes: list[str] = []
        """Further ones for its SDP."""
        self.turns: int | None = None
        """Quarter turns of its camera, if it has the orientation extension (TS 26.114 7.4.5)."""
        self.pace = 1.0
        """How fast the clock of its source runs. Set it before the line begins to send."""
        self.started = 0.0
        """When the first of what it now sends was captured."""
        self.is_closed = False
        self.local: Section | None = None
        self.remote: Section | None = None
        self.codec: Codec | None = None
        self.receive_type: int | None = None
        self.mode_request = NO_REQUEST
        """The CMR in the AMR that we send."""
        self.formats = {codec.payload_type: codec for codec in codecs}
        self._proto = "RTP/AVPF" if codecs[0].feedback else "RTP/AVP"
        self._extension: tuple[int, str] | None = None
        self._source: Source | None = None
        self._playing: tuple[Source, Codec, int] | None = None
        self._player: asyncio.Task[None] | None = None

    def add_format(self, codec: Codec) -> None:
        self.formats[codec.payload_type] = codec

    def offer(self) -> Section:
        return self.protection.offer(self._describe(self.sends, self.receives))

    def answer(self, offered: Section) -> Section:
        formats = {}
        for codec in self.formats.values():
            if (number := codec.number_in(offered)) is not None:
                theirs = offered.of_format("rtcp-fb", str(number))
                feedback = tuple(kind for kind in codec.feedback if kind in theirs)
                formats[number] = replace(codec, feedback=feedback)
        if not formats:
            return offered.declined()
        self.formats, self._proto = formats, offered.proto
        for value in offered.values("extmap"):
            identifier, uri = value.split()[:2]
            if uri in _CAPTURE_ID_URIS:
                self._extension = (int(identifier.partition("/")[0]), uri)
        answer = self._describe(self.sends and offered.receives, self.receives and offered.sends)
        return self.protection.answer(offered, answer)

    def settle(self, local: Section, remote: Section) -> None:
        self.local, self.remote = local, remote
        self.rtp.wire.aim(remote.address)
        self.protection.settle(local, remote)
        self.receive_type, self.codec = next(
            (number, codec)
            for number, codec in self.formats.items()
            if codec.number_in(remote) is not None
        )
        self._play()

    def close(self) -> None:
        self.is_closed = True
        self._play()
        self.rtp.close()

    @property
    def is_sending(self) -> bool:
        """Whether SDP lets us send."""
        agreed = self.local and self.remote and self.local.sends and self.remote.receives
        return bool(agreed) and not self.is_closed

    @property
    def is_receiving(self) -> bool:
        """Whether SDP lets the far end send."""
        agreed = self.local and self.remote and self.local.receives and self.remote.sends
        return bool(agreed) and not self.is_closed

    def feed(self, source: Source | None) -> None:
        """Send this whenever SDP allows it."""
        self._source = source
        self._play()

    async def press(self, keys: str) -> None:
        """RFC 4733 2.5.1: each key for 80 ms, and its last packet three times."""
        assert self.remote
        events = next(c for c in self.formats.values() if c.rtpmap.startswith("telephone-event"))
        number = events.number_in(self.remote)
        assert number is not None, "telephone events were not agreed"
        for key in keys:
            start = self._timestamp(time.monotonic(), events)
            for step in range(1, 7):
                flags = 0x80 * (step >= 4) + 10
                duration = min(step, 4) * events.clock_rate // 50
                payload = struct.pack("!BBH", "0123456789*#".index(key), flags, duration)
                self.rtp.send(number, start, payload, step == 1)
                await asyncio.sleep(0.02)

    def capture_id(self, packet: Packet) -> str | None:
        value = packet.extensions.get(self._extension[0]) if self._extension else None
        return value.decode() if value else None

    def _describe(self, sends: bool, receives: bool) -> Section:
        attributes = [line for n, codec in self.formats.items() for line in codec.attributes(n)]
        if self._extension:
            attributes.append("extmap:{} {}".format(*self._extension))
        if self.turns is not None:
            attributes.append(f"extmap:{ORIENTATION_ID} urn:3gpp:video-orientation")
        attributes += self.attributes
        if self.label:
            attributes.append(f"label:{self.label}")
        attributes.append(direction(sends, receives))
        formats = [str(number) for number in self.formats]
        return Section(
            self.kind, self.rtp.port, self._proto, formats, attributes, bandwidth=self.bandwidth
        )

    def _play(self) -> None:
        wanted = None
        if self.is_sending and self._source and self.codec and self.remote:
            number = self.codec.number_in(self.remote)
            assert number is not None
            wanted = (self._source, self.codec, number)
        if wanted == self._playing:
            return
        if self._player:
            self._player.cancel()
        self._playing = wanted
        self._player = spawn(self._send(*wanted)) if wanted else None

    def _encoder(self, source: Source, codec: Codec) -> Encoder:
        if isinstance(source, Camera):
            if codec.is_vp8:
                return Vp8Encoder(source)
            sends_sets = "sprop-parameter-sets" not in codec.fmtp
            return VideoEncoder(source, self.turns or 0, sends_sets, codec.profile)
        if codec.is_amr:
            return AmrEncoder(source, codec, lambda: self.mode_request)
        return AudioEncoder(source, codec)

    def _timestamp(self, instant: float, codec: Codec) -> int:
        return int(instant * codec.clock_rate) + (self.rtp.port << 16)

    async def _send(self, source: Source, codec: Codec, payload_type: int) -> None:
        """Timestamps step evenly even if we run late, so a gap in them is the focus's doing."""
        is_video = isinstance(source, Camera)
        encoder = self._encoder(source, codec)
        start = self.started = time.monotonic()
        origin = self._timestamp(start, codec)
        requests = self.rtp.key_frame_requests
        served = len(requests)
        for tick in itertools.count():
            captured = start + tick / encoder.rate / self.pace
            await asyncio.sleep(captured - time.monotonic())
            key_frame = any(kind in (*codec.feedback, INFO) for kind in requests[served:])
            served = len(requests)
            timestamp = origin + tick * codec.clock_rate // encoder.rate
            payloads = encoder.next_payloads(key_frame)
            for number, payload in enumerate(payloads, 1):
                is_last = is_video and number == len(payloads)
                turned = (ORIENTATION_ID, bytes([self.turns])) if is_last and self.turns else None
                self.rtp.send(payload_type, timestamp, payload, is_last, turned)
            if tick % (2 * encoder.rate) == 0:
                self.rtp.send_report(timestamp, captured)
