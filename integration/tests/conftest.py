"""Each test has a focus of its own, with one conference that its callers dial."""

import logging
from contextlib import AsyncExitStack, closing

import pytest

from peer import faults
from peer.dns import NameServer
from peer.lab import Lab
from peer.programs.focus import Focus
from peer.programs.kamailio import kamailio
from peer.supervisor import Supervisor

# What the peers sent and received is shown when a test fails.
logging.getLogger("peer").setLevel(logging.INFO)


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
async def unstarted(tmp_path):
    """A focus for the test to start, and callers for it."""
    with faults.collected():
        focus = Focus(tmp_path)
        lab = Lab(focus.uri("meeting"), tmp_path)
        yield focus, lab
        await lab.close()
