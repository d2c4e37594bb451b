"""A reader of server-sent events, after the HTML standard's section 9.2.6."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from peer.programs.focus import Focus
from peer.waiting import eventually

EVENTS = "/api/v1/events"


class EventStream:
    def __init__(self) -> None:
        self.events: list[dict[str, Any]] = []
        self.last_id: str | None = None
        self._taken = 0

    @property
    def types(self) -> list[str]:
        return [event["type"] for event in self.events]

    async def next(self, kind: str, **fields: object) -> dict[str, Any]:
        """The next event of a type that has these fields. Those before it are passed over."""

        def found() -> int | None:
            wanted = {"type": kind, **fields}.items()
            later = enumerate(self.events[self._taken :], self._taken + 1)
            return next((count for count, event in later if event.items() >= wanted), None)

        self._taken = await eventually(found)
        return self.events[self._taken - 1]

    async def read(self, reader: asyncio.StreamReader) -> None:
        fields: dict[str, str] = {}
        async for line in reader:
            if text := line.decode().rstrip("\n"):
                name, _, value = text.partition(":")
                fields[name] = value.removeprefix(" ")
                continue
            self.last_id = fields.get("id", self.last_id)
            if "data" in fields:
                self.events.append(json.loads(fields["data"]))
                assert self.events[-1]["type"] == fields["event"]
            fields = {}


@asynccontextmanager
async def following(
    focus: Focus, query: str = "", after: str | None = None
) -> AsyncIterator[EventStream]:
    """HTTP/1.0 makes the body plain bytes, and not chunks."""
    reader, writer = await asyncio.open_connection(*focus.http, ssl=focus.tls)
    lines = [f"GET {EVENTS}{query} HTTP/1.0", f"Host: {focus.http}"]
    lines += [f"Last-Event-ID: {after}"] if after else []
    lines += [f"Authorization: Bearer {focus.token}"] if focus.token else []
    writer.write("\r\n".join([*lines, "", ""]).encode())
    head = (await reader.readuntil(b"\r\n\r\n")).decode()
    assert " 200 " in head, head
    assert "content-type: text/event-stream" in head, head
    stream = EventStream()
    reading = asyncio.create_task(stream.read(reader))
    try:
        yield stream
    finally:
        writer.close()
        if not reading.cancel():
            reading.result()
