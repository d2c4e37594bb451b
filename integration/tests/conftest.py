"""Each test has a focus of its own, with one conference that its callers dial."""

import asyncio
import logging
import re
import resource
import socket
from contextlib import AsyncExitStack, ExitStack, closing
from pathlib import Path

import pytest

from peer import faults
from peer.dns import NameServer
from peer.lab import Lab
from peer.network import IPV4, bind
from peer.programs.focus import Focus
from peer.programs.kamailio import kamailio
from peer.supervisor import Supervisor

# What the peers sent and received is shown when a test fails.
logging.getLogger("peer").setLevel(logging.INFO)

HEADROOM = 192 << 20
"""The bytes that a focus may allocate once it has started. With more, it dies."""
SECONDS = 20
"""Of processor time, which a loaded machine does not stretch."""


@pytest.fixture
async def focus(request, tmp_path):
    """Parametrised indirectly, by the number of its RTP ports."""
    focus = Focus(tmp_path, getattr(request, "param", 400))
    async with focus.running():
        yield focus


@pytest.fixture
async def lab(focus, tmp_path):
    with faults.collected():
        lab = Lab(await focus.create("meeting"), tmp_path)
        yield lab
        await lab.close()


@pytest.fixture
def supervisor(focus, lab):
    return Supervisor(focus, lab.studio.cameras, "meeting")


@pytest.fixture
async def proxy(tmp_path):
    async with kamailio(tmp_path) as address:
        yield address


@pytest.fixture
async def names():
    with closing(NameServer()) as server:
        yield server


@pytest.fixture
async def serve(names, tmp_path):
    """Starts a focus with further TOML and flags, and returns it and its callers."""

    async def start(toml="", **settings):
        focus = Focus(tmp_path)
        (config := tmp_path / "focus.toml").write_text(toml)
        focus.settings |= {"config": config, "dns_servers": names.address, **settings}
        focus.token = settings.get("admin_token")
        await stack.enter_async_context(focus.running())
        await focus.create("meeting")
        lab = Lab(focus.uri("meeting"), tmp_path)
        stack.push_async_callback(lab.close)
        return focus, lab

    with faults.collected():
        async with AsyncExitStack() as stack:
            yield start


@pytest.fixture
def capped(serve):
    """Starts a focus with these limits, which trusts only IPV4, under caps on memory and time."""

    async def start(limits="", headroom=HEADROOM, **settings):
        focus, lab = await serve(f"[limits]\n{limits}", trusted=IPV4, **settings)
        pid = focus.process.pid
        data = int(re.search(r"VmData:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) << 10
        resource.prlimit(pid, resource.RLIMIT_DATA, (data + headroom,) * 2)
        resource.prlimit(pid, resource.RLIMIT_CPU, (SECONDS,) * 2)
        started.append(focus)
        return focus, lab

    started = []
    yield start
    for focus in started:
        focus.process.require_running()


@pytest.fixture
def connect():
    """Opens connections that last until the test ends."""

    async def start(address, host="127.0.0.66", first_words=b""):
        sock, loop = (
            stack.enter_context(bind(host, kind=socket.SOCK_STREAM)),
            asyncio.get_running_loop(),
        )
        await loop.sock_connect(sock, address)
        await loop.sock_sendall(sock, first_words)
        return sock

    with ExitStack() as stack:
        yield start


@pytest.fixture
async def unstarted(tmp_path):
    """A focus for the test to start, and callers for it."""
    with faults.collected():
        focus = Focus(tmp_path)
        lab = Lab(focus.uri("meeting"), tmp_path)
        yield focus, lab
        await lab.close()
