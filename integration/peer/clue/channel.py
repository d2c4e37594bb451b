"""The CLUE data channel (RFC 8850) and its m-line: aiortc's SCTP and DTLS, without ICE.

aiortc has no such mode, so this overrides private methods of the pinned version.
"""

import asyncio
import hashlib
import secrets
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import cast

from aiortc import (
    RTCCertificate,
    RTCDataChannel,
    RTCDataChannelParameters,
    RTCDtlsFingerprint,
    RTCDtlsParameters,
    RTCDtlsTransport,
    RTCIceTransport,
    RTCSctpCapabilities,
    RTCSctpTransport,
)
from cryptography.hazmat.primitives.serialization import Encoding

from peer.faults import expect
from peer.network import Address, UdpPort, bind
from peer.sdp import Section
from peer.waiting import PATIENCE, eventually

DEFAULT_MESSAGE_SIZE = 65536  # RFC 8841 6.1

# Not 5000, which nearly everyone uses and so is easily assumed.
SCTP_PORT = 5123
_STREAM = 2


class Carrier(ABC):
    """Stands in for the ICE transport."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.remote: Address | None = None
        self.is_cut = False
        self._inbox: asyncio.Queue[bytes] = asyncio.Queue()

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    async def _send(self, data: bytes) -> None: ...

    async def _recv(self) -> bytes:
        return await self._inbox.get()


class _Datagrams(Carrier):
    def __init__(self, host: str) -> None:
        self._socket = UdpPort(bind(host), lambda data, _: self._inbox.put_nowait(data))
        super().__init__(self._socket.address.port)

    def close(self) -> None:
        self._socket.close()

    async def _send(self, data: bytes) -> None:
        if self.remote and not self.is_cut:
            self._socket.send(data, self.remote)


class _Dtls(RTCDtlsTransport):
    def _setup_srtp(self) -> None:
        """aiortc insists on SRTP keys, which a line of data alone does not have."""


class _Sctp(RTCSctpTransport):
    async def _handle_data(self, data: bytes) -> None:
        """aiortc ignores SCTP ports, which would hide a wrong one."""
        ports = struct.unpack_from("!HH", data)
        expect(ports == (self._remote_port, self._local_port), f"RFC 8841 5: SCTP ports {ports}")
        await super()._handle_data(data)

    async def _transmit(self) -> None:
        """aiortc leaves a send that a closing transport interrupts as an unhandled error."""
        if self.transport.state == "connected":
            await super()._transmit()

    async def _transmit_reconfig(self) -> None:
        if self.transport.state == "connected":
            await super()._transmit_reconfig()


class Channel:
    kind = "application"
    clue_controlled = True

    def __init__(
        self, host: str, setup: str, max_message_size: int | None, carrier: Carrier | None = None
    ) -> None:
        self.is_closed = False
        self.max_message_size = max_message_size
        self.remote: Section | None = None
        self.is_dtls_client = False
        self.sent: list[str] = []
        self.received: list[str] = []
        self._setup = setup
        self._tls_id = secrets.token_hex(12)
        self._stream = _STREAM
        self._datagrams = carrier or _Datagrams(host)
        self._certificate = RTCCertificate.generateCertificate()
        self.fingerprint = self.fingerprint_by("sha-256")
        self._dtls = _Dtls(cast(RTCIceTransport, self._datagrams), [self._certificate])
        self._sctp: _Sctp | None = None
        self._channel: RTCDataChannel | None = None

    def fingerprint_by(self, algorithm: str) -> str:
        encoded = self._certificate._cert.public_bytes(Encoding.DER)
        digest = hashlib.new(algorithm.replace("-", "").lower(), encoded).digest()
        return f"{algorithm} {digest.hex(':').upper()}"

    def offer(self) -> Section:
        attributes = [
            f"setup:{self._setup}",
            f"tls-id:{self._tls_id}",
            f"fingerprint:{self.fingerprint}",
            f"sctp-port:{SCTP_PORT}",
            f'dcmap:{self._stream} subprotocol="CLUE";ordered=true',
        ]
        if self.max_message_size is not None:
            attributes.append(f"max-message-size:{self.max_message_size}")
        port = self._datagrams.port
        return Section(self.kind, port, "UDP/DTLS/SCTP", ["webrtc-datachannel"], attributes)

    def answer(self, offered: Section) -> Section:
        expect(offered.value("setup") == "actpass", "RFC 8842 5.2, 5.5: an offer is not actpass")
        if not self.remote:
            self.is_dtls_client = self._setup != "passive"
            self._stream = int(_required(offered, "dcmap").split()[0])
        answer = self.offer()
        answer.attributes[0] = "setup:active" if self.is_dtls_client else "setup:passive"
        return answer

    def settle(self, local: Section, remote: Section) -> None:
        setups = (local.value("setup"), remote.value("setup"))
        expect(setups[0] != setups[1], f"RFC 4145 4.1: both sides are {setups[0]}")
        is_client = setups[0] == "active" or setups[1] == "passive"
        self._judge(remote)
        if self.remote:
            expect(is_client == self.is_dtls_client, "RFC 8842 5.3: the DTLS roles changed")
            expect(remote.address == self.remote.address, "the channel moved")
            for name in ("tls-id", "fingerprint", "sctp-port"):
                expect(remote.value(name) == self.remote.value(name), f"the {name} changed")
        self.remote, self.is_dtls_client = remote, is_client
        self._datagrams.remote = remote.address

    async def connect(self, receive: Callable[[str], None]) -> None:
        assert self.remote, "the channel was not agreed"
        algorithm, digest = _required(self.remote, "fingerprint").split()
        self._dtls._set_role("client" if self.is_dtls_client else "server")
        parameters = RTCDtlsParameters([RTCDtlsFingerprint(algorithm, digest)])
        await asyncio.wait_for(self._dtls.start(parameters), PATIENCE)
        if self._dtls.state != "connected":
            raise ConnectionError("the DTLS handshake failed")

        def deliver(message: str | bytes) -> None:
            assert isinstance(message, str), "RFC 8850 3.2.2: a message lacks the PPID of text"
            size, limit = len(message.encode()), self.max_message_size or DEFAULT_MESSAGE_SIZE
            expect(size <= limit, f"RFC 8841 6: a message of {size} bytes, where {limit} fit")
            self.received.append(message)
            # Outside aiortc's task, which an exception would end.
            asyncio.get_running_loop().call_soon(receive, message)

        self._sctp = _Sctp(self._dtls, port=SCTP_PORT)
        self._open(self._sctp, deliver)
        port, limit = self._sctp_port_and_message_size(self.remote)
        await self._sctp.start(RTCSctpCapabilities(limit), port)
        await eventually(lambda: self.is_open or self._dtls.state != "connected")
        if not self.is_open:
            raise ConnectionError("DTLS was closed before the channel opened")

    @property
    def is_open(self) -> bool:
        return not self.is_closed and bool(self._channel and self._channel.readyState == "open")

    def send(self, message: str) -> None:
        if self._channel and self.is_open:
            self.sent.append(message)
            self._channel.send(message)

    def ignore_message_size(self) -> None:
        assert self._sctp, "the channel is not open"
        self._sctp._remote_max_message_size = 0

    async def abort(self) -> None:
        """End SCTP and DTLS, without a word in SDP."""
        if self._sctp and self._dtls.state == "connected":
            await self._sctp.stop()
        self._sctp = None
        await self._dtls.stop()

    def close(self) -> None:
        self.is_closed = self._datagrams.is_cut = True
        self._datagrams.close()

    def _judge(self, remote: Section) -> None:
        dcmap = _required(remote, "dcmap")
        expect(dcmap.split()[0] == str(self._stream), f"RFC 8864 6.4: dcmap:{dcmap}")
        expect('subprotocol="CLUE"' in dcmap, f"RFC 8850 3.3.2: dcmap:{dcmap}")
        _required(remote, "tls-id")

    def _sctp_port_and_message_size(self, remote: Section) -> tuple[int, int]:
        size = int(remote.value("max-message-size") or DEFAULT_MESSAGE_SIZE)
        return int(_required(remote, "sctp-port")), size

    def _open(self, sctp: RTCSctpTransport, deliver: Callable[[str | bytes], None]) -> None:
        parameters = RTCDataChannelParameters(protocol="CLUE", negotiated=True, id=self._stream)
        self._channel = RTCDataChannel(sctp, parameters)
        self._channel.on("message", deliver)


def _required(section: Section, name: str) -> str:
    value = section.value(name)
    assert value, f"RFC 8850 3.3: the channel's m-line has no {name}"
    return value
