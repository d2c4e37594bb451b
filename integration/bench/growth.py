"""Measures the focus's CPU time for one operation, at a usual size and at ten times that."""

import argparse
import asyncio
import os
import socket
import tempfile
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from bench import sizes
from bench.focus import Focus, running_focus
from bench.rig import Program, Rig
from peer import faults

_FACTOR = 10
_REST = 0.3
"""Seconds for the focus to finish what an operation has set off."""


@dataclass(frozen=True)
class Row:
    what: str
    operation: str
    stage: Callable[[Focus, int], AbstractAsyncContextManager[sizes.Operation]]
    size: int
    repeats: int
    job: int = _FACTOR
    """By how much the job itself grows."""
    counts_media: bool = True


_CALL = "a call comes and goes"
ROWS = {
    "captures": Row("Captures of a room", "it advertises anew", sizes.captures, 20, 10),
    "clue": Row("KB in a CLUE message", "it is read", sizes.clue_message, 20, 10),
    "sip": Row("KB in an INVITE", _CALL, sizes.sip_message, 6, 40),
    "m-lines": Row("m-lines for a room's encodings", "a re-INVITE", sizes.m_lines, 4, 20),
    "join": Row("Callers in a conference", _CALL, sizes.joining, 50, 40),
    "speaker": Row(
        "Callers in a conference", "the speaker changes", sizes.speaking, 50, 4, counts_media=False
    ),
    "rooms": Row("Rooms in a conference", _CALL, sizes.rooms, 2, 4, job=_FACTOR**2),
    "subscribers": Row("Callers, and as many subscribers", _CALL, sizes.subscribers, 30, 6),
    "conferences": Row(
        "Conferences with a call", "one more comes and goes", sizes.conferences, 100, 40, 1, False
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="integration/bench/growth", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"some of: {', '.join(ROWS)}")
    parser.add_argument("--runs", type=int, default=3, help="runs at each size (default: 3)")
    options = parser.parse_args()
    if options.runs < 1 or not ROWS.keys() >= set(options.rows):
        parser.error(f"--runs is at least 1, and the rows are {', '.join(ROWS)}")
    if socket.if_nameindex()[1:]:
        parser.error("this needs a network of its own, which that command makes")

    print("| What grows | Sizes | Operation | CPU | At ten times | Ratio | The job's |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as directory:
        rig = Rig(Path(directory), max(os.sched_getaffinity(0)), 0, 0, None)
        for row in map(ROWS.__getitem__, options.rows or ROWS):
            both = (row.size, _FACTOR * row.size)
            usual, large = (asyncio.run(_cost(rig, row, size, options.runs)) for size in both)
            print(
                f"| {row.what} | {both[0]:,}, {both[1]:,} | {row.operation} | {1e3 * usual:.2f} ms"
                f" | {1e3 * large:.2f} ms | {large / usual:.1f} | {row.job} |",
                flush=True,
            )


async def _cost(rig: Rig, row: Row, size: int, runs: int) -> float:
    """Seconds for one operation, without what the focus uses in as long a time of rest."""
    with faults.collected():
        async with running_focus(rig) as focus, row.stage(focus, size) as operation:
            clock = Program.cpu_seconds if row.counts_media else _runtime_seconds

            async def spent(repeats: int) -> tuple[float, float]:
                cpu, start = clock(focus.program), time.monotonic()
                for _ in range(repeats):
                    await operation()
                await asyncio.sleep(_REST if repeats else 3 * _REST)
                return clock(focus.program) - cpu, time.monotonic() - start

            await spent(2)
            costs = []
            for _ in range(runs):
                (idle, idle_seconds), (cpu, seconds) = await spent(0), await spent(row.repeats)
                costs.append((cpu - idle * seconds / idle_seconds) / row.repeats)
            return median(costs)


def _runtime_seconds(program: Program) -> float:
    """Of the threads that signal and decide."""
    threads = Path(f"/proc/{program.child.pid}/task").iterdir()
    ours = (thread for thread in threads if (thread / "comm").read_text().startswith("tokio"))
    return sum(int((thread / "schedstat").read_text().split()[0]) for thread in ours) / 1e9


if __name__ == "__main__":
    main()
