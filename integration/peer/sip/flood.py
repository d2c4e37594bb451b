"""Many requests on one TCP connection, too quickly for a user agent. It never sends an ACK."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from peer.network import Address
from peer.sip.message import Message
from peer.waiting import PATIENCE

WINDOW = 50
"""Requests that wait for a response at once, which is too few to fill a queue."""


class Flood:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._own = Address(*writer.get_extra_info("sockname"))
        self._sent = 0
        self._open: set[bytes] = set()

    async def until_refused(
        self, method: str, uri: str, usual: int, headers: str = "", body: str = ""
    ) -> tuple[int, Message]:
        """How many requests got the usual status, and the first response with another."""
        count, refusal = 0, None
        while self._open or not refusal:
            while len(self._open) < WINDOW and not refusal:
                self._send(method, uri, headers, body)
            status, head = await self._next_final()
            count += status == usual
            refusal = refusal or (None if status == usual else Message.take(bytearray(head)))
        return count, refusal

    def _send(self, method: str, uri: str, headers: str, body: str) -> None:
        self._sent += 1
        name = f"{self._own.port}-{self._sent}"
        self._open.add(name.encode())
        self._writer.write(
            f"{method} {uri} SIP/2.0\r\nVia: SIP/2.0/TCP {self._own};branch=z9hG4bK{name}\r\n"
            f"From: <sip:flood@{self._own}>;tag=1\r\nTo: <{uri}>\r\nCall-ID: {name}\r\n"
            f"CSeq: 1 {method}\r\nMax-Forwards: 70\r\nContact: <sip:{self._own};transport=tcp>\r\n"
            f"{headers}Content-Length: {len(body)}\r\n\r\n{body}".encode()
        )

    async def _next_final(self) -> tuple[int, bytes]:
        """Passes over repeats, and over requests."""
        async with asyncio.timeout(PATIENCE):
            while True:
                head = await self._reader.readuntil(b"\r\n\r\n")
                await self._reader.readexactly(int(_value(head, b"Content-Length")))
                name = _value(head, b"Call-ID")
                if head.startswith(b"SIP/2.0 ") and head[8:9] != b"1" and name in self._open:
                    self._open.remove(name)
                    return int(head[8:11]), head


def _value(head: bytes, name: bytes) -> bytes:
    return head.partition(b"\r\n" + name + b": ")[2].partition(b"\r\n")[0]


@asynccontextmanager
async def flood(address: Address, host: str) -> AsyncIterator[Flood]:
    reader, writer = await asyncio.open_connection(*address, local_addr=(host, 0))
    try:
        yield Flood(reader, writer)
    finally:
        writer.transport.abort()
