"""The stages of growth.py. Each is built at a size, and gives an operation that can be repeated."""

import asyncio
import itertools
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace

from bench.focus import Focus
from bench.rig import require
from peer.caller import Caller
from peer.clue.layout import THREE_CAMERAS, Layout, Shot
from peer.media.codecs import H264, PCMU
from peer.media.studio import Studio
from peer.network import IPV4
from peer.phone import Phone
from peer.room import Room
from peer.roster import subscribe
from peer.sdp import Description, Section
from peer.sip.agent import Agent
from peer.sip.dialog import Dialog
from peer.sip.message import Headers
from peer.waiting import eventually

Operation = Callable[[], Awaitable[None]]

_MESSAGE_SIZE = 256 << 10
_AT_ONCE = 20
# In the benchmark's own network, nothing listens there.
_NOWHERE = 9000


@asynccontextmanager
async def captures(focus: Focus, count: int) -> AsyncIterator[Operation]:
    """Every description changes, and another room is told."""
    layouts = itertools.cycle([_cameras(count, view) for view in ("table", "room")])
    async with _rooms(focus.conference(""), 2) as (site, viewer):

        async def advertise() -> None:
            layout = next(layouts)
            await site.provider.advertise(layout)
            view = layout.shots[0].view
            await eventually(lambda: _views(viewer, site) == [view] * count)

        yield advertise


@asynccontextmanager
async def clue_message(focus: Focus, kilobytes: int) -> AsyncIterator[Operation]:
    """An advertisement that extensions have made long."""
    note = '<other:note a="1">to be ignored</other:note>'
    body = THREE_CAMERAS.advertisement()
    body += f"<other:notes>{note * ((1000 * kilobytes - len(body)) // len(note))}</other:notes>"
    body = body.replace("<other:note>to be ignored</other:note>", "")
    async with _rooms(focus.conference(""), 1) as (room,):
        room.clue.handlers.pop("configure")

        async def advertise() -> None:
            number = str(room.clue.send("advertisement", body))
            (answer, *_) = await eventually(
                lambda: [m for m in room.clue.received if m.get("advSequenceNr") == number]
            )
            require((answer.get("ack") or answer.get("responseCode")) == "200", f"{answer}")

        yield advertise


@asynccontextmanager
async def sip_message(focus: Focus, kilobytes: int) -> AsyncIterator[Operation]:
    """Four headers of 240 bytes to a kilobyte."""
    headers = [(f"X-Note-{number:03}", "x" * 226) for number in range(4 * kilobytes)]
    uri = focus.conference("")
    await _call(focus.agent, uri)
    yield lambda: _visit(focus.agent, uri, headers)


@asynccontextmanager
async def m_lines(focus: Focus, count: int) -> AsyncIterator[Operation]:
    """Each offer turns them all on or off."""
    async with _rooms(
        focus.conference(""), 1, replace(THREE_CAMERAS, encodings=count - 1)
    ) as rooms:
        (room,) = rooms

        async def offer() -> None:
            require(len(room.outgoing) == count, "the focus declined an m-line")
            for line in room.outgoing.values():
                line.sends = not line.sends
            await room.invite()

        yield offer


@asynccontextmanager
async def joining(focus: Focus, count: int) -> AsyncIterator[Operation]:
    uri = focus.conference("")
    await _crowd(focus.agent, [uri] * count)
    yield lambda: _visit(focus.agent, uri)


@asynccontextmanager
async def speaking(focus: Focus, count: int) -> AsyncIterator[Operation]:
    """Two take turns, and a third sees each change."""
    uri, studio = focus.conference(""), Studio()
    phones = [Phone(studio, f"Phone {number}", uri, video=H264) for number in range(3)]
    viewer, turns = phones[0], itertools.cycle([phones[1:], phones[:0:-1]])

    async def change() -> None:
        speaker, other = next(turns)
        other.voice.hush()
        speaker.voice.speak()
        await viewer.screen.shows(speaker.camera)

    async with _closing(phones):
        await _crowd(focus.agent, [uri] * (count - len(phones)))
        for phone in phones:
            await phone.join()
        yield change


@asynccontextmanager
async def rooms(focus: Focus, count: int) -> AsyncIterator[Operation]:
    """Each room is sent a list of all the others, at the join and at the leave."""
    uri = focus.conference("")
    async with _rooms(uri, count) as present:

        async def all_list(phones: int) -> None:
            wanted = listed + 2 * phones
            await eventually(lambda: all(len(r.advertisement.captures) == wanted for r in present))

        async def visit() -> None:
            dialog = await _call(focus.agent, uri)
            await all_list(1)
            await _hang_up(dialog)
            await all_list(0)

        await present[0].scene_of(present[-1])
        listed = len(present[0].advertisement.captures)
        await all_list(0)
        yield visit


@asynccontextmanager
async def subscribers(focus: Focus, count: int) -> AsyncIterator[Operation]:
    """To a conference of as many callers. Each is told of the join and of the leave."""
    uri, agent = focus.conference(""), Agent(IPV4, "TCP")
    dialogs = [Dialog(agent, uri, "Watcher", lambda it: it.respond(488)) for _ in range(count)]

    async def all_read(text: bytes) -> None:
        await eventually(lambda: all(d.requests and text in d.requests[-1].body for d in dialogs))

    async def visit() -> None:
        dialog = await _call(focus.agent, uri)
        await all_read(b">connected<")
        await _hang_up(dialog)
        await all_read(b">disconnected<")

    try:
        await _crowd(focus.agent, [uri] * count, with_video=False)
        for first in range(0, count, _AT_ONCE):
            for request in list(map(subscribe, dialogs[first : first + _AT_ONCE])):
                require(await request.status() == 200, "a SUBSCRIBE was refused")
        await all_read(b">connected<")
        yield visit
    finally:
        await agent.close()


@asynccontextmanager
async def conferences(focus: Focus, count: int) -> AsyncIterator[Operation]:
    factory = focus.conference("").replace("meeting", "conference-factory")
    await _crowd(focus.agent, [factory] * count, with_video=False)
    yield lambda: _visit(focus.agent, factory, with_video=False)


def _cameras(count: int, view: str) -> Layout:
    shots = tuple(Shot(f"shot{n}", (100 * n, 100 * n + 100), view=view) for n in range(count))
    return Layout(shots, tuple((shot.name,) for shot in shots), THREE_CAMERAS.encodings)


def _views(viewer: Room, site: Room) -> list[str | None]:
    return [camera.text("view") for camera in viewer.advertisement.sites[site.name].cameras]


@asynccontextmanager
async def _closing(callers: Sequence[Caller]) -> AsyncIterator[None]:
    try:
        yield
    finally:
        await asyncio.gather(*(caller.close() for caller in callers))


@asynccontextmanager
async def _rooms(uri: str, count: int, layout: Layout = THREE_CAMERAS) -> AsyncIterator[list[Room]]:
    """They send no media."""
    present = [
        Room(Studio(), f"Room {n}", uri, layout, max_message_size=_MESSAGE_SIZE, is_live=False)
        for n in range(count)
    ]
    async with _closing(present):
        for room in present:
            await room.join()
        yield present


async def _call(
    agent: Agent, uri: str, headers: Headers | None = None, with_video: bool = True
) -> Dialog:
    """It sends no media, and takes no audio: mixing for many would drown the operation's cost."""
    number = H264.payload_type
    audio = Section("audio", _NOWHERE, "RTP/AVP", ["0"], [*PCMU.attributes(0), "sendonly"])
    video = Section("video", _NOWHERE + 2, "RTP/AVPF", [str(number)], H264.attributes(number))
    dialog = Dialog(agent, uri, "Caller", lambda request: request.respond(488))
    offer = Description("1", 1, IPV4, [audio, video] if with_video else [audio])
    invite = dialog.send("INVITE", headers, bytes(offer))
    response = await invite.final()
    require(response.status == 200, f"an INVITE got {response} {response.lines('Warning')}")
    dialog.ack(invite)
    return dialog


async def _hang_up(dialog: Dialog) -> None:
    require(await dialog.send("BYE").status() == 200, "a BYE was refused")


async def _visit(
    agent: Agent, uri: str, headers: Headers | None = None, with_video: bool = True
) -> None:
    dialog = await _call(agent, uri, headers, with_video)
    # Or the focus would take the join and the leave in one decision.
    await asyncio.sleep(0.02)
    await _hang_up(dialog)


async def _crowd(agent: Agent, uris: Sequence[str], with_video: bool = True) -> None:
    for first in range(0, len(uris), _AT_ONCE):
        batch = uris[first : first + _AT_ONCE]
        await asyncio.gather(*(_call(agent, uri, with_video=with_video) for uri in batch))
