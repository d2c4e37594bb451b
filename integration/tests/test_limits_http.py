"""The limits of the HTTP interface (docs/limits.md)."""

import asyncio
import socket
import sqlite3
from asyncio import get_running_loop as running
from contextlib import closing

from test_limits import ELSEWHERE, OUTSIDE, read

from peer.events import following
from peer.network import IPV4, bind
from peer.programs.focus import CONFERENCES
from peer.waiting import retry


async def test_slow_http_clients_give_way_to_other_hosts_and_to_known_ones(capped, connect):
    focus, _ = await capped("http_connections = 8")
    head = f"HTTP/1.1\r\nHost: {focus.http}\r\n"
    events = await connect(focus.http, IPV4, f"GET /api/v1/events {head}\r\n".encode())
    assert (await read(events)).startswith(b"HTTP/1.1 200")
    beginnings = [
        "",
        f"GET {CONFERENCES} {head}",
        f"POST {CONFERENCES} {head}Content-Type: application/json\r\nContent-Length: 9\r\n\r\n{{",
    ]
    modest = await connect(focus.http, ELSEWHERE, f"GET /healthz {head}".encode())
    slow = [await connect(focus.http, OUTSIDE, text.encode()) for text in beginnings * 10]

    await focus.create("another")
    assert [await read(sock) for sock in slow[:20]] == [b""] * 20
    await running().sock_sendall(modest, b"\r\n")
    assert (await read(modest)).startswith(b"HTTP/1.1 200")
    while b"another" not in (text := await read(events)):
        assert text


async def test_clients_that_neither_ask_nor_read_are_closed_after_half_a_minute(capped, connect):
    focus, _ = await capped()
    request = f"GET /openapi.json HTTP/1.1\r\nHost: {focus.http}\r\n\r\n".encode()

    async def descriptors():
        return (await focus.metrics())["process_open_fds"]

    async def has(count):
        assert await descriptors() <= count

    before = await descriptors()
    silent = await connect(focus.http, OUTSIDE)
    with bind(OUTSIDE, kind=socket.SOCK_STREAM) as deaf:
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        await running().sock_connect(deaf, focus.http)
        await running().sock_sendall(deaf, request * 200)
        await asyncio.sleep(25)
        assert await descriptors() >= before + 2
        await retry(lambda: has(before), pause=0.5)
    assert not (await read(silent)).startswith(b"HTTP/1.1 200")


async def test_an_event_stream_past_the_limit_waits_for_another_to_end(capped, connect):
    focus, _ = await capped()
    request = f"GET /api/v1/events HTTP/1.1\r\nHost: {focus.http}\r\n\r\n".encode()
    streams = [await connect(focus.http, IPV4, request) for _ in range(256)]
    assert {(await read(sock))[:12] for sock in streams} == {b"HTTP/1.1 200"}

    response = await focus.request("GET", "/api/v1/events")
    assert (response.status, "256 event streams" in response.json["detail"]) == (503, True)
    streams[0].close()

    async def recovers():
        assert (await read(await connect(focus.http, IPV4, request))).startswith(b"HTTP/1.1 200")

    await retry(recovers)


async def test_the_read_token_leaves_requests_and_streams_to_the_admin(capped, connect):
    focus, lab = await capped(admin_token="admin-0123456789", read_token="reader-0123456789")
    head = f"HTTP/1.1\r\nHost: {focus.http}\r\nAuthorization: Bearer reader-0123456789\r\n\r\n"

    async def answers(path, count):
        request = f"GET {path} {head}".encode()
        socks = [await connect(focus.http, IPV4, request) for _ in range(count)]
        return [await read(sock) for sock in socks]

    assert {answer[9:12] for answer in await answers("/api/v1/events", 192)} == {b"200"}
    assert b"192 event streams of the read token" in (await answers("/api/v1/events", 1))[0]
    async with following(focus):
        path = focus.settings["database"].removeprefix("sqlite://")
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.execute("BEGIN EXCLUSIVE")
            # Its record waits for the database, and every reader of records for that.
            await lab.phone("Lost", focus.uri("nowhere")).refusal()
            refusals = [it for it in await answers("/api/v1/calls", 40) if b"32 requests" in it]
    assert len(refusals) == 8
