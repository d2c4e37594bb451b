"""What the focus holds, and whether that has grown."""

import asyncio
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from peer.network import Address
from peer.programs.focus import Focus

_HEAP_PERIOD = 0.25
"""Seconds between the reports of heap.c."""


def heap_probe(directory: Path) -> dict[str, str]:
    """The environment for a focus that runs in this directory and is to be read."""
    library, source = directory / "heap.so", Path(__file__).with_name("heap.c")
    command = ["cc", "-O2", "-Wall", "-shared", "-fPIC", "-pthread", "-o"]
    subprocess.run([*command, library, source], check=True)
    return {"LD_PRELOAD": str(library)}


@dataclass(frozen=True)
class Reading:
    heap: int
    resident: int
    """Both in bytes."""
    counts: dict[str, int]

    def excess_over(self, baseline: "Reading", heap_allowance: float) -> list[str]:
        grown = [
            f"{name} went from {baseline.counts[name]} to {count}"
            for name, count in self.counts.items()
            if count > baseline.counts[name]
        ]
        if (growth := self.heap - baseline.heap) > heap_allowance:
            grown.append(f"heap grew by {growth:,} bytes, where {heap_allowance:,.0f} may")
        return grown


@dataclass(frozen=True)
class Gauges:
    focus: Focus
    directory: Path
    database: Address | None = None

    async def read(self) -> Reading:
        """The least of three looks, since a packet or a query on its way is no leak."""
        looks = []
        for _ in range(3):
            await asyncio.sleep(_HEAP_PERIOD)
            looks.append(await self._look())
        counts = {name: min(look.counts[name] for look in looks) for name in looks[0].counts}
        return Reading(min(look.heap for look in looks), looks[-1].resident, counts)

    async def _look(self) -> Reading:
        process = Path(f"/proc/{self.focus.process.pid}")
        descriptors = self._descriptors(process)
        metrics = await self.focus.metrics()
        gauges = ("rtp_ports", "tasks", "conferences", "participants")
        counts = {name: int(metrics[f"clue_focus_{name}"]) for name in gauges}
        heap = int.from_bytes((self.directory / "heap").read_bytes(), sys.byteorder)
        resident = int((process / "status").read_text().split("RssAnon:")[1].split()[0]) * 1024
        return Reading(heap, resident, {"descriptors": descriptors, **counts})

    def _descriptors(self, process: Path) -> int:
        """Without open connections to the database, whose pool grows and shrinks as it likes."""
        rows = [line.split() for line in (process / "net/tcp").read_text().splitlines()[1:]]
        port = f":{self.database.port:04X}" if self.database else "none"
        pooled = {f"socket:[{row[9]}]" for row in rows if row[2].endswith(port)}
        targets = []
        for descriptor in (process / "fd").iterdir():
            with suppress(FileNotFoundError):
                targets.append(os.readlink(descriptor))
        return sum(target not in pooled for target in targets)
