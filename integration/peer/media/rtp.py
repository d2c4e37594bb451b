"""One RTP session (RFC 3550): sends what it is given, and keeps all that arrives."""

import random
import struct
import time
from dataclasses import dataclass
from itertools import pairwise

from aiortc import rtp

from peer.faults import expect
from peer.media.codecs import FIR, PLI, REMB, TMMBR
from peer.media.feedback import Feedback, is_limit, remb, split, tmmbr
from peer.media.repair import Repair
from peer.media.wire import Wire

_CAPTURE_ID_ITEM = 14  # RFC 8849 5.1
_NACK_FORMAT = 1  # RFC 4585 6.2.1
_PLI_FORMAT = 1  # RFC 4585 6.3.1
_FIR_FORMAT = 4  # RFC 5104 4.3.1
_NTP_OFFSET = 2208988800 + time.time() - time.monotonic()


@dataclass(frozen=True)
class Packet:
    arrived: float
    ssrc: int
    sequence: int
    timestamp: int
    marker: bool
    payload_type: int
    extensions: dict[int, bytes]
    payload: bytes

    @classmethod
    def parse(cls, data: bytes) -> "Packet":
        packet = rtp.RtpPacket.parse(data)
        extensions = {}
        if data[0] & 0x10:
            start = 12 + 4 * len(packet.csrc)
            profile, words = struct.unpack_from("!HH", data, start)
            block = data[start + 4 : start + 4 + 4 * words]
            extensions = dict(rtp.unpack_header_extensions(profile, block))
        return cls(
            time.monotonic(),
            packet.ssrc,
            packet.sequence_number,
            packet.timestamp,
            bool(packet.marker),
            packet.payload_type,
            extensions,
            packet.payload,
        )


class RtpSession:
    def __init__(self, host: str) -> None:
        self.wire = Wire(host, self._receive_rtp, self._receive_rtcp)
        self.port = self.wire.rtp.udp.address.port
        self.packets: list[Packet] = []
        self.sent: list[Packet] = []
        self.feedback = Feedback()
        self.reported_capture_ids: list[str] = []
        """The CaptureID of each RTCP packet that had one."""
        self.key_frame_requests: list[str] = []
        self.swaps_pairs = False
        """Jitter: every other packet is held back until the next one has gone."""
        self._held: list[bytes] = []
        self._history: dict[int, bytes] = {}
        self._repair: Repair[Packet] | None = None
        self._ssrc = random.getrandbits(32)
        # Close to the wrap, so that every stream soon crosses it.
        self._sequence = 0xFFFF - random.randrange(50)
        self._sent_packets = self._sent_octets = 0
        self._fir_number: int | None = None

    def send(
        self,
        payload_type: int,
        timestamp: int,
        payload: bytes,
        marker: bool,
        extension: tuple[int, bytes] | None = None,
    ) -> None:
        self._sequence = (self._sequence + 1) % 2**16
        self._sent_packets += 1
        self._sent_octets += len(payload)
        packet = rtp.RtpPacket(
            payload_type, marker, self._sequence, timestamp % 2**32, self._ssrc, payload
        )
        data = packet.serialize()
        if extension:
            profile, block = rtp.pack_header_extensions([extension])
            header = struct.pack("!HH", profile, len(block) // 4)
            data = bytes([data[0] | 0x10]) + data[1:12] + header + block + payload
        self.sent.append(Packet.parse(data))
        self._history[self._sequence] = data
        self._held.append(data)
        if not self.swaps_pairs or len(self._held) == 2:
            while self._held:
                self.wire.rtp.send(self._held.pop())

    def send_report(self, timestamp: int, instant: float) -> None:
        """Say which instant of the monotonic clock has this timestamp."""
        ntp = int((instant + _NTP_OFFSET) * 2**32) % 2**64
        info = rtp.RtcpSenderInfo(ntp, timestamp % 2**32, self._sent_packets, self._sent_octets)
        self._send_rtcp(bytes(rtp.RtcpSrPacket(self._ssrc, info)))

    def report_reception(self, fraction: float, lost: int, jitter: int, trip: float) -> None:
        """A receiver report with these figures, which makes the round trip seem `trip` longer."""
        last, feedback = self.packets[-1], self.feedback
        held = time.monotonic() - feedback.sender_report_arrived - trip
        assert held >= 0, "the sender report is too fresh"
        echo = feedback.sender_reports[-1].ntp_timestamp >> 16 & 0xFFFFFFFF
        block = rtp.RtcpReceiverInfo(
            last.ssrc, int(256 * fraction), lost, last.sequence, jitter, echo, int(held * 2**16)
        )
        self._send_rtcp(bytes(rtp.RtcpRrPacket(self._ssrc, [block])))

    def request_key_frame(self) -> None:
        pli = rtp.RtcpPsfbPacket(_PLI_FORMAT, self._ssrc, self.packets[-1].ssrc)
        self._send_feedback(bytes(pli))

    def request_again(self, sequence: int) -> None:
        nack = rtp.RtcpRtpfbPacket(_NACK_FORMAT, self._ssrc, self.packets[-1].ssrc, [sequence])
        self._send_feedback(bytes(nack))

    def limit(self, kind: str, rate: int) -> None:
        """Ask for at most so many bits a second, by TMMBR or REMB."""
        message = {TMMBR: tmmbr, REMB: remb}[kind]
        self._send_feedback(message(self._ssrc, self.packets[-1].ssrc, rate))

    def start_repairing(self) -> None:
        """From now on `packets` grows in order, and what is missing is asked for."""
        self._repair = Repair(self.packets[-1].sequence, self.request_again)

    def assert_one_stream(self, clock_rate: int) -> None:
        """All that came has one SSRC, consecutive numbers, and timestamps that follow the clock."""
        assert len(self.packets) > 1, "no stream arrived"
        assert len({packet.ssrc for packet in self.packets}) == 1, "the SSRC changed"
        # A busy machine can make any packet late but none early, so the least delays are compared.
        elapsed, delays = 0.0, [self.packets[0].arrived]
        for before, after in pairwise(self.packets):
            numbers = f"from packet {before.sequence} to {after.sequence}"
            assert (after.sequence - before.sequence) % 2**16 == 1, f"a jump {numbers}"
            step = (after.timestamp - before.timestamp) % 2**32 / clock_rate
            assert step > 0 or not before.marker, f"time stands still {numbers}"
            elapsed += step
            delay = after.arrived - elapsed
            assert step < 0.5 or delay > min(delays) - 0.5, f"time leaps {step} s {numbers}"
            delays.append(delay)
        half = len(delays) // 2
        drift = min(delays[half:]) - min(delays[:half])
        assert abs(drift) < 0.5, f"timestamps drift {drift:.2f} s from the clock"

    def close(self) -> None:
        self.wire.close()

    def _send_feedback(self, feedback: bytes) -> None:
        self._send_rtcp(bytes(rtp.RtcpRrPacket(self._ssrc)), feedback)

    def _send_rtcp(self, report: bytes, feedback: bytes = b"") -> None:
        name = bytes(rtp.RtcpSdesPacket.cname(self._ssrc, "peer"))
        self.wire.ports[-1].send(report + name + feedback)

    def _receive_rtp(self, data: bytes) -> None:
        packet = Packet.parse(data)
        self.packets += self._repair.take(packet.sequence, packet) if self._repair else [packet]

    def _receive_rtcp(self, data: bytes) -> None:
        expect(
            data[1] in (rtp.RTCP_SR, rtp.RTCP_RR),
            "RFC 3550 6.1: compound RTCP begins with a report",
        )
        for part in split(data):
            if is_limit(part):
                self.feedback.note_limit(part, self._ssrc)
                continue
            for packet in rtp.RtcpPacket.parse(part):
                if isinstance(packet, rtp.RtcpSrPacket | rtp.RtcpRrPacket):
                    self._note_report(packet)
                elif isinstance(packet, rtp.RtcpSdesPacket):
                    self._note_description(packet)
                elif isinstance(packet, rtp.RtcpPsfbPacket):
                    self._note_feedback(packet)
                elif isinstance(packet, rtp.RtcpRtpfbPacket) and packet.media_ssrc == self._ssrc:
                    self._send_again(packet.lost)

    def _send_again(self, numbers: list[int]) -> None:
        self.feedback.nacked += numbers
        for number in numbers:
            expect(number in self._history, f"packet {number} is asked for, and was never sent")
            self.wire.rtp.send(self._history[number])

    def _note_report(self, packet: rtp.RtcpSrPacket | rtp.RtcpRrPacket) -> None:
        self.feedback.blocks += [block for block in packet.reports if block.ssrc == self._ssrc]
        if isinstance(packet, rtp.RtcpSrPacket):
            self.feedback.sender_reports.append(packet.sender_info)
            self.feedback.sender_report_arrived = time.monotonic()

    def _note_description(self, packet: rtp.RtcpSdesPacket) -> None:
        for chunk in packet.chunks:
            self.feedback.cnames.add(dict(chunk.items)[rtp.RTCP_SDES_CNAME])
            capture_id = dict(chunk.items).get(_CAPTURE_ID_ITEM)
            if capture_id and self.packets and chunk.ssrc == self.packets[-1].ssrc:
                self.reported_capture_ids.append(capture_id.decode())

    def _note_feedback(self, packet: rtp.RtcpPsfbPacket) -> None:
        if packet.fmt == _PLI_FORMAT and packet.media_ssrc == self._ssrc:
            self.key_frame_requests.append(PLI)
        elif packet.fmt == rtp.RTCP_PSFB_APP:
            rate, sources = rtp.unpack_remb_fci(packet.fci)
            self.feedback.remb += [rate] * (self._ssrc in sources)
        elif packet.fmt == _FIR_FORMAT:
            for ssrc, number in struct.iter_unpack("!IB3x", packet.fci):
                # RFC 5104 4.3.1.1: the same number again repeats a request and is no new one.
                if ssrc == self._ssrc and number != self._fir_number:
                    self._fir_number = number
                    self.key_frame_requests.append(FIR)
