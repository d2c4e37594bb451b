"""Two nodes on one PostgreSQL, behind Kamailio's dispatcher."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from peer import faults
from peer.caller import Caller
from peer.control.senses import hear, one_another
from peer.lab import Lab
from peer.network import Address
from peer.programs.focus import CONFERENCES, Focus
from peer.programs.kamailio import kamailio
from peer.programs.postgres import Postgres, postgres
from peer.waiting import retry

DISPATCHER = Path(__file__).resolve().parents[1] / "lab" / "kamailio-dispatcher.cfg"


async def converse(*callers: Caller) -> None:
    """Wait until each hears the others, and nobody else."""
    for caller in callers:
        caller.voice.speak()
    await hear(one_another(*callers))


@dataclass
class Nodes:
    database: Postgres
    a: Focus
    b: Focus
    dispatcher: Address
    lab: Lab
    """Its callers dial the conference `meeting` at the dispatcher."""

    async def owned(self, conference: str, owner: Focus | None, *asked: Focus) -> None:
        """Wait until these nodes, or else both, name this owner."""

        async def check() -> None:
            for node in asked or (self.a, self.b):
                response = await node.request("GET", f"{CONFERENCES}/{conference}")
                assert response.status == 200, response
                assert response.json["node"] == (owner and str(owner.sip)), response

        await retry(check)


@asynccontextmanager
async def two_nodes(directory: Path, toml: str = "", rtp_ports: int = 100) -> AsyncIterator[Nodes]:
    (config := directory / "focus.toml").write_text(toml)
    async with AsyncExitStack() as stack:
        stack.enter_context(faults.collected())
        database = await stack.enter_async_context(postgres())
        nodes = []
        for name in "ab":
            (directory / name).mkdir()
            nodes.append(node := Focus(directory / name, rtp_ports))
            node.settings |= {"database": database.url, "config": str(config)}
            await stack.enter_async_context(node.running())
        (listed := directory / "dispatcher.list").write_text(
            "".join(f"1 sip:{node.sip}\n" for node in nodes)
        )
        proxy = kamailio(directory, f'NODES="{listed}"', config=DISPATCHER)
        dispatcher = await stack.enter_async_context(proxy)
        lab = Lab(f"sip:meeting@{dispatcher}", directory)
        stack.push_async_callback(lab.close)
        yield Nodes(database, nodes[0], nodes[1], dispatcher, lab)
        assert all(database.password not in node.process.log for node in nodes)
