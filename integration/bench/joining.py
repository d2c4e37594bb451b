"""The rows on calls: how fast a room joins, how many phones can, and the memory of a room."""

import asyncio
import time
from contextlib import AsyncExitStack
from statistics import median
from unittest.mock import patch

import numpy as np

from bench.bystanders import bystanders, gather_round, take_part
from bench.focus import Offer, running_focus
from bench.pump import MILLISECOND, pump
from bench.rig import IncompleteError, Rig, require, sockets
from bench.table import Figure
from peer import waiting
from peer.clue.layout import AUDIO_ENCODING
from peer.media.codecs import PCMU
from peer.media.screen import Screen
from peer.media.studio import Studio
from peer.room import Room
from peer.waiting import eventually

_ROOMS, _ARRIVALS = 10, 5
_FRAME_RATE = 30
# In seconds. The pause lets the other rooms take in the last one's leaving.
_POLL, _PAUSE = 0.001, 0.7
_JOINS_A_SECOND, _CONFERENCES, _CALL_SECONDS = 300, 30, 1


async def room_delay(rig: Rig) -> list[Figure]:
    """Until three screens show the speaker, the mix has come, and the room's own audio is sent."""
    delays = []
    async with running_focus(rig) as focus, AsyncExitStack() as stack:
        stack.enter_context(patch.object(waiting, "POLL", _POLL))
        studio, uri = Studio(_FRAME_RATE), focus.conference("")
        speaker = Room(studio, "Speaker", uri)
        stack.push_async_callback(speaker.close)
        speaker.voice.speak()
        await take_part(await speaker.join())
        await stack.enter_async_context(bystanders(uri, _ROOMS - 1))
        for number in range(_ARRIVALS):
            room = Room(studio, f"Guest {number}", uri)
            await asyncio.sleep(_PAUSE)
            try:
                delays.append(1e3 * await _arrive(room, speaker))
                await room.hang_up()
            finally:
                await room.close()
    work = f"From INVITE until all CLUE media flows, with {_ROOMS} rooms present"
    return [Figure(work, median(delays), "ms", 250)]


async def room_memory(rig: Rig) -> list[Figure]:
    async with running_focus(rig) as focus:
        idle = focus.program.memory()
        studio, uri = Studio(), focus.conference("")
        rooms = [Room(studio, f"Room {n}", uri) for n in range(_ROOMS)]
        rooms[0].voice.speak()
        try:
            for wall in (await gather_round(rooms))[1:]:
                await asyncio.gather(*map(Screen.shows, wall, rooms[0].cameras))
            await asyncio.sleep(1)
            each = (focus.program.memory() - idle) / _ROOMS
        finally:
            for room in rooms:
                await room.close()
    return [Figure("Memory per CLUE room, without composition", each / 1e6, "MB", 2)]


async def rate(rig: Rig) -> list[Figure]:
    """A call has failed if it is refused, gets no RTP, or cannot hang up."""
    count = int(_JOINS_A_SECOND * rig.join_seconds)

    async def visit(offer: Offer) -> float | None:
        start = time.monotonic()
        try:
            call = await focus.call(offer)
            answered = time.monotonic() - start
            await asyncio.sleep(_CALL_SECONDS)
            await call.hang_up()
        except (IncompleteError, AssertionError, TimeoutError):
            return None
        return answered

    async def visit_all(offers: list[Offer]) -> list[float | None]:
        await asyncio.sleep(0.3)
        start, visits = time.monotonic(), []
        for number in range(count):
            await asyncio.sleep(start + number / _JOINS_A_SECOND - time.monotonic())
            visits.append(asyncio.create_task(visit(offers[number % len(offers)])))
        lag = time.monotonic() - start - rig.join_seconds
        outcomes = await asyncio.gather(*visits)
        require(lag < 0.5, f"the callers fell {lag:.1f} s behind")
        return outcomes

    with sockets(_CONFERENCES) as sinks:
        async with running_focus(rig) as focus:
            offers = [Offer(focus.conference(n), sink, PCMU) for n, sink in enumerate(sinks)]
            seconds, programs = rig.join_seconds, [focus.program]
            log, outcomes = await asyncio.gather(
                pump(rig, programs, [], sinks, seconds=seconds, read_every=50 * MILLISECOND),
                visit_all(offers),
            )
    answers = [1e3 * outcome for outcome in outcomes if outcome is not None]
    require(answers, "no call was answered")
    # Counted for each sink, since two of so many SSRCs may well be the same.
    streams = np.unique(log.records["fd"].astype(np.int64) << 32 | log.records["ssrc"])
    notes = (
        (float(np.percentile(answers, 99)), "ms to answer at p99"),
        (100 * log.cpu_seconds / log.seconds, "% of the core"),
    )
    work = f"{_JOINS_A_SECOND} plain joins a second for {rig.join_seconds:g} s"
    return [Figure(work, count - min(len(answers), len(streams)), "failed", 0, notes=notes)]


async def _arrive(room: Room, speaker: Room) -> float:
    start = time.monotonic()
    await room.join()
    (screens, mix), sending = await asyncio.gather(take_part(room), _sends(room))
    await eventually(lambda: mix.rtp.packets)
    times = [sending, mix.rtp.packets[0].arrived]
    for screen, camera in zip(screens, speaker.cameras, strict=True):
        await screen.shows(camera)
        times.append(next(frame.arrived for frame in screen.frames if frame.camera == camera))
    return max(times) - start


async def _sends(room: Room) -> float:
    microphone = room.outgoing[AUDIO_ENCODING]
    await eventually(lambda: AUDIO_ENCODING in room.provider.configured and microphone.is_sending)
    return time.monotonic()
