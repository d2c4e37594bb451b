"""The binary under test, and its HTTP interface."""

import asyncio
import http.client
import json
import os
import signal
import ssl
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from peer.network import IPV6, Address, free_address, free_ports
from peer.programs.process import Process
from peer.waiting import PATIENCE, retry

_DEFAULT = Path(__file__).resolve().parents[3] / "target" / "release" / "clue-focus"
BINARY = Path(os.environ.get("FOCUS_BINARY", _DEFAULT)).resolve()

CONFERENCES = "/api/v1/conferences"


def clue_focus(name: str, directory: Path, *arguments: object) -> Process:
    return Process(name, [BINARY, *arguments], directory)


@dataclass(frozen=True)
class Response:
    status: int
    content_type: str
    content: bytes
    headers: Mapping[str, str] = field(repr=False)

    @property
    def text(self) -> str:
        return self.content.decode()

    @property
    def json(self) -> Any:
        return json.loads(self.text)


class Focus:
    """Addresses and a database, on which the binary can be run more than once."""

    process: Process
    token: str | None = None
    """What requests authorize themselves with."""
    tls: ssl.SSLContext | None = None
    """With this, requests go over HTTPS."""

    def __init__(self, directory: Path, rtp_ports: int = 400) -> None:
        self.sip, self.sip6, self.http = free_address(), free_address(IPV6), free_address()
        self.rtp_ports = free_ports(rtp_ports, tcp=False)
        self.settings = {
            "sip": str(self.sip),
            "http": str(self.http),
            "rtp_ports": f"{self.rtp_ports[0]}-{self.rtp_ports[-1]}",
            "database": f"sqlite://{directory / f'{self.http.port}.db'}",
        }
        self._directory = directory

    @property
    def flags(self) -> list[str]:
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in self.settings.items()]
        return [*flags, f"--sip={self.sip6}"]

    def uri(self, user: str, address: Address | None = None) -> str:
        return f"sip:{user}@{address or self.sip}"

    @asynccontextmanager
    async def running(
        self, arguments: Sequence[object] = (), environment: Mapping[str, str] | None = None
    ) -> AsyncIterator[None]:
        """Run `serve` with our flags, or else these arguments. It has to end cleanly."""
        command = [BINARY, *(arguments or ["serve", *self.flags])]
        with Process("focus", command, self._directory, environment) as self.process:
            await retry(self._check_health, pause=0.02)
            yield
            if self.process.is_running:
                assert await self.process.stop(signal.SIGINT) == 0
            assert "panicked" not in self.process.log

    async def request(
        self, method: str, path: str, body: object = None, headers: Mapping[str, str] | None = None
    ) -> Response:
        """A body of bytes goes as it is, and any other as JSON."""
        content = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()

        def exchange() -> Response:
            connection = (
                http.client.HTTPSConnection(*self.http, timeout=PATIENCE, context=self.tls)
                if self.tls
                else http.client.HTTPConnection(*self.http, timeout=PATIENCE)
            )
            try:
                usual = {"Content-Type": "application/json"} if content else {}
                usual |= {"Authorization": f"Bearer {self.token}"} if self.token else {}
                connection.request(method, path, content, {**usual, **(headers or {})})
                reply = connection.getresponse()
                kind = reply.getheader("Content-Type", "")
                return Response(reply.status, kind, reply.read(), dict(reply.headers))
            finally:
                connection.close()

        return await asyncio.to_thread(exchange)

    async def create(self, conference: str) -> str:
        """Create a conference, and return its URI."""
        response = await self.request("POST", CONFERENCES, {"id": conference})
        assert response.status == 201, response
        return str(response.json["uri"])

    async def set_policy(self, conference: str, **policy: object) -> None:
        response = await self.request("PATCH", f"{CONFERENCES}/{conference}", {"policy": policy})
        assert response.status == 200, response

    async def dial(self, conference: str, uri: str) -> Response:
        return await self.request("POST", f"{CONFERENCES}/{conference}/participants", {"uri": uri})

    async def lists(self, conference: str, field: str, values: Sequence[object]) -> None:
        """Wait until the participants, in their order, have these values in a field."""

        async def check() -> None:
            found = [participant[field] for participant in await self.participants(conference)]
            assert found == list(values), f"the participants have the {field} {found}"

        await retry(check)

    async def items(self, path: str) -> list[dict[str, Any]]:
        """The first page of a list."""
        response = await self.request("GET", path)
        assert response.status == 200, response
        return list(response.json["items"])

    async def conferences(self) -> list[str]:
        return [item["id"] for item in await self.items(CONFERENCES)]

    async def participants(self, conference: str) -> list[dict[str, Any]]:
        return await self.items(f"{CONFERENCES}/{conference}/participants")

    async def streams(self, conference: str, name: str) -> list[dict[str, Any]]:
        """Those of the participant who has this display name."""
        path = f"{CONFERENCES}/{conference}/participants/{await self.id_of(conference, name)}"
        return list((await self.request("GET", path)).json["streams"])

    async def id_of(self, conference: str, name: str) -> str:
        """Wait until one participant has this display name."""

        async def find() -> str:
            found = [p for p in await self.participants(conference) if p["display_name"] == name]
            assert len(found) == 1, f"{name} is {found}"
            return str(found[0]["id"])

        return await retry(find)

    async def has_roster(self, conference: str, states: Mapping[str, str]) -> None:
        """Wait until the participants have these names, each with this state of CLUE."""

        async def check() -> None:
            roster = {p["display_name"]: p["clue"] for p in await self.participants(conference)}
            assert roster == states, f"the roster is {roster}"

        await retry(check)

    async def metrics(self) -> dict[str, float]:
        response = await self.request("GET", "/metrics")
        assert response.status == 200, response
        lines = (line for line in response.text.splitlines() if line and line[0] != "#")
        return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines)}

    async def _check_health(self) -> None:
        self.process.require_running()
        try:
            response = await self.request("GET", "/healthz")
        except ConnectionError as error:
            raise AssertionError("the focus does not listen") from error
        assert response.status == 200, response
