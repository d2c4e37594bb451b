"""Kamailio, as the record-routing proxy in front of the focus."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from peer.network import Address, free_address
from peer.programs.process import Process
from peer.waiting import eventually

_CONFIG = Path(__file__).with_name("kamailio.cfg")


@asynccontextmanager
async def kamailio(
    directory: Path, *definitions: str, config: Path = _CONFIG
) -> AsyncIterator[Address]:
    """Each definition is `NAME` or `NAME=VALUE`, and the configuration says what they do."""
    address = free_address()
    command = [
        *("kamailio", "-DD", "-E", "-f", config),
        *("-l", f"udp:{address}", "-l", f"tcp:{address}"),
        *("-Y", directory, "-w", directory),
        *(word for definition in definitions for word in ("-A", definition)),
    ]
    with Process("kamailio", command, directory) as process:

        def listens() -> bool:
            process.require_running()
            with socket.socket() as probe:
                return probe.connect_ex(address) == 0

        await eventually(listens)
        yield address
