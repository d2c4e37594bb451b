"""Runs the focus and its peers in turn on the same loads, and prints a table in Markdown."""

import argparse
import asyncio
import os
import platform
import re
import resource
import socket
import sys
import tempfile
from collections.abc import Callable, Coroutine
from functools import partial
from pathlib import Path

from bench import composing, joining, mixing, switching, table
from bench.rig import IncompleteError, Rig
from bench.sound import AMR_WB
from bench.table import Figure
from peer.media.codecs import OPUS, PCMU

Row = Callable[[Rig], Coroutine[None, None, list[Figure]]]

ROWS: dict[str, Row] = {
    "switch": switching.cost,
    "mix-pcmu": partial(mixing.cost, codec=PCMU),
    "mix-opus": partial(mixing.cost, codec=OPUS),
    "compose": composing.cost,
    "capacity-g711": partial(mixing.capacity, codec=PCMU, count=1500, size=10),
    "capacity-g711-less": partial(mixing.capacity, codec=PCMU, count=1000, size=10),
    "capacity-amr": partial(mixing.capacity, codec=AMR_WB, count=150, size=50),
    "delay-video": switching.delay,
    "delay-audio": mixing.delay,
    "join-room": joining.room_delay,
    "join-rate": joining.rate,
    "memory-pcmu": partial(mixing.memory, codec=PCMU),
    "memory-opus": partial(mixing.memory, codec=OPUS),
    "memory-amr": partial(mixing.memory, codec=AMR_WB),
    "memory-room": joining.room_memory,
}
# One call that fails is a miss, which a median would hide.
_ONCE = {"join-rate"}
# Janus now and then sends nothing at all.
_SPARE_RUNS = 2


def main() -> int:
    options = _options()
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("this network has more than loopback: use integration/bench/run")
    *others, core = sorted(os.sched_getaffinity(0))
    if not others:
        sys.exit("the benchmark needs two cores: one for the load, and one under test")
    os.sched_setaffinity(0, others)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))

    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(
        f"{model[1] if model else platform.machine()}, {len(others) + 1} cores,"
        f" Linux {platform.release()}, load average {os.getloadavg()[0]:.1f} at the start."
        f" Runs: {options.runs}, of {options.seconds:g} s each.\n\n{table.HEADING}",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as directory:
        rig = Rig(Path(directory), core, options.seconds, options.join_seconds, options.footage)
        measured = [_run(rig, row, 1 if row in _ONCE else options.runs) for row in options.rows]
    return 0 if all(measured) else 1


def _run(rig: Rig, row: str, count: int) -> bool:
    """Print the row's lines. False if too many of its runs were incomplete."""
    runs: list[list[Figure]] = []
    faults = 0
    while len(runs) < count:
        try:
            runs.append(asyncio.run(ROWS[row](rig)))
        except (IncompleteError, AssertionError, OSError) as fault:
            print(f"{row}: a run does not count: {fault}", file=sys.stderr)
            faults += 1
            if faults > _SPARE_RUNS:
                print(table.failure(row, str(fault)), flush=True)
                return False
    for figures in zip(*runs, strict=True):
        print(table.line(figures), flush=True)
    return True


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="integration/bench/run", description=__doc__)
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help=f"all by default, or some of: {', '.join(ROWS)}")
    add("--runs", type=int, default=3, help="runs of each row (default: 3)")
    add("--seconds", type=float, default=4, help="the measured part of a run (default: 4)")
    add("--join-seconds", type=float, default=60, help="the length of join-rate (default: 60)")
    add("--footage", type=Path, help="a video of 110 frames or more, in place of the test pattern")
    options = parser.parse_args()
    if unknown := [row for row in options.rows if row not in ROWS]:
        parser.error(f"no row is called {unknown[0]}; there are {', '.join(ROWS)}")
    if min(options.runs, options.seconds, options.join_seconds) < 1:
        parser.error("--runs, --seconds and --join-seconds are at least 1")
    if options.footage and not options.footage.is_file():
        parser.error(f"{options.footage} is not a file")
    options.rows = options.rows or list(ROWS)
    return options


if __name__ == "__main__":
    sys.exit(main())
