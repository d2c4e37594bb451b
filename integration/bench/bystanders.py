"""The rooms that are present while another joins, in a process that yields to all others.

Each join has every one of them parse an advertisement and answer it. Real rooms do that on their
own machines, so it must not take the processor from the room that is being timed.
"""

import asyncio
import os
import sys
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from bench.rig import require
from peer.media.line import MediaLine
from peer.media.screen import Screen
from peer.media.studio import Studio
from peer.room import Room
from peer.waiting import eventually


async def take_part(room: Room) -> tuple[list[Screen], MediaLine]:
    """Ask for the speaker on three screens, and for the mix."""
    offered = room.advertisement
    *screens, mix = await room.watch(*offered.speaker(3), offered.mix)
    return screens, mix.line


async def gather_round(rooms: Sequence[Room]) -> list[list[Screen]]:
    """Join in turn, and take part once all are known."""
    for room in rooms:
        await room.join()
    for room in rooms:
        await room.scene_of(rooms[-2] if room is rooms[-1] else rooms[-1])
    return [(await take_part(room))[0] for room in rooms]


@asynccontextmanager
async def bystanders(uri: str, count: int) -> AsyncIterator[None]:
    """They get video and audio, and send none."""
    pipe = asyncio.subprocess.PIPE
    command = [sys.executable, "-m", __name__, uri, str(count)]
    child = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe)
    assert child.stdout
    try:
        require(await child.stdout.readline(), "the other rooms did not join")
        yield
        require(child.returncode is None, "the other rooms have left")
    finally:
        if child.returncode is None:
            child.kill()
        await child.wait()


async def _stand_by(uri: str, count: int) -> None:
    studio = Studio()
    rooms = [Room(studio, f"Room {n}", uri, is_live=False) for n in range(count)]
    screens = [screen for wall in await gather_round(rooms) for screen in wall]
    await eventually(lambda: all(screen.line.rtp.packets for screen in screens))
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    print("present", flush=True)
    await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    asyncio.run(_stand_by(sys.argv[1], int(sys.argv[2])))
