"""Callers of every sort, drawn by a seed, who come and go together."""

import asyncio
import itertools
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address
from random import Random
from typing import Any, TypeVar

from peer.caller import Caller
from peer.clue.layout import ONE_CAMERA, TWO_CAMERAS, Layout
from peer.media.codecs import G722, OPUS, PCMA, PCMU, amr
from peer.media.security import PLAIN, Security
from peer.media.srtp import GCM_128
from peer.media.studio import Studio
from peer.phone import Phone
from peer.programs.focus import CONFERENCES, Focus
from peer.room import Room
from peer.sip.transport import Protocol
from peer.waiting import retry
from soak.ledger import Fate, Ledger

C = TypeVar("C", bound=Caller)

SDES, DTLS = Security("sdes"), Security("dtls", (GCM_128,), mux=True)
_CODECS = [PCMU, PCMA, G722, OPUS, amr(wideband=True)]
_PICTURE = (160, 96)


def small(layout: Layout) -> Layout:
    return replace(layout, shots=tuple(replace(shot, size=_PICTURE) for shot in layout.shots))


@dataclass(frozen=True)
class Venue:
    focus: Focus
    dying_over: Sequence[Protocol]
    """The transports of the callers who are to be killed."""
    ledger: Ledger = field(default_factory=Ledger)
    numbers: Iterator[int] = field(default_factory=lambda: itertools.count(1))

    async def rest(self, method: str, path: str, body: object = None) -> Any:
        """A request below the conferences that is to succeed."""
        response = await self.focus.request(method, CONFERENCES + path, body)
        assert response.status < 300, f"{method} {path} got {response}"
        return response.json if response.content else None


class Party:
    def __init__(self, venue: Venue, chance: Random, uri: str, studio: Studio) -> None:
        self.venue, self.chance, self.uri, self.studio = venue, chance, uri, studio
        self.present: list[Caller] = []
        """Those whose calls have to stay up."""
        self.callers: list[Caller] = []

    def caller(self, kind: type[C], **settings: Any) -> C:
        """Each has its own address, so that what a dead one is sent reaches no later one."""
        number = next(self.venue.numbers)
        host = str(IPv4Address("127.16.0.0") + number)
        settings = {"host": host} | settings
        caller = kind(self.studio, f"{kind.__name__} {number}", self.uri, **settings)
        self.callers.append(caller)
        return caller

    def phone(self, **settings: Any) -> Phone:
        drawn = {"audio": self.chance.choice(_CODECS), "size": _PICTURE, **self._route()}
        return self.caller(Phone, **drawn | settings)

    def room(self, **settings: Any) -> Room:
        layout = small(self.chance.choice([ONE_CAMERA, TWO_CAMERAS]))
        return self.caller(Room, **{"layout": layout, **self._route()} | settings)

    async def join(self, caller: C) -> C:
        assert isinstance(caller, Phone | Room)
        await caller.join()
        self.note(caller, "joined")
        return caller

    async def mortals(self) -> tuple[Phone, Room]:
        first, second = self.chance.choices(self.venue.dying_over, k=2)
        phone = await self.join(self.phone(protocol=first))
        return phone, await self.join(self.room(protocol=second))

    def note(self, caller: Caller, fate: Fate) -> None:
        self.venue.ledger.fates[caller.dialog.call_id] = fate
        if fate == "joined":
            self.present.append(caller)

    def release(self, caller: Caller) -> None:
        """Its call has lasted until now, and may end."""
        assert caller.is_connected, f"{caller} was dropped: {caller.dialog.requests[-1].headers}"
        self.present.remove(caller)

    async def hang_up(self, caller: Caller) -> None:
        self.release(caller)
        await caller.hang_up()

    async def kill(self, conference: str, *callers: Caller) -> None:
        """Their sockets close without a word, and the focus has to notice."""
        for caller in callers:
            self.release(caller)
            self.note(caller, "killed")
            self.callers.remove(caller)
            await caller.close()

        async def are_gone() -> None:
            listed = {p["display_name"] for p in await self.venue.focus.participants(conference)}
            assert not listed & {caller.name for caller in callers}, f"{listed} are still listed"

        await retry(are_gone, pause=0.5)

    def give_floor(self, speaker: Caller) -> None:
        for caller in self.callers:
            caller.voice.hush()
        speaker.voice.speak()

    def _route(self) -> dict[str, object]:
        return {
            "security": self.chance.choice([PLAIN, PLAIN, SDES, DTLS]),
            "protocol": self.chance.choice(["UDP", "UDP", "TCP"]),
        }


@asynccontextmanager
async def party(
    venue: Venue, chance: Random, uri: str, studio: Studio | None = None
) -> AsyncIterator[Party]:
    """Those who are present at the end hang up."""
    people = Party(venue, chance, uri, studio or Studio())
    try:
        yield people
        for caller in list(people.present):
            await people.hang_up(caller)
    finally:
        stranded = (caller for caller in people.callers if caller.is_connected)
        await asyncio.gather(*(caller.hang_up() for caller in stranded), return_exceptions=True)
        for caller in people.callers:
            await caller.close()
