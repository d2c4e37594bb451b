"""The course of a soak: a warm-up, a baseline, the load with its mishaps, and the reckoning."""

import asyncio
import logging
import math
import time
import traceback
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

from peer import faults
from peer.events import EventStream, following
from peer.programs.focus import Focus
from peer.programs.postgres import Postgres, postgres
from peer.waiting import retry
from soak.gauges import Gauges, Reading, heap_probe
from soak.meetings import MEETINGS, Meeting
from soak.party import Venue, party
from soak.residents import HALL, LOBBY, Residents

log = logging.getLogger(__name__)

_TRACE_MIB = 1
_JOURNAL_EVENTS = 8192
_OUTAGE = 20
_REST = 35
"""Seconds before a reading. A SIP transaction is remembered for 32."""


@dataclass(frozen=True)
class Plan:
    seed: int
    warm_up: float
    load: float
    """Both in seconds."""
    is_brief: bool = False
    """It waits for no cache to fill or run out, and so sees only a large leak of memory."""

    @property
    def heap_allowance(self) -> int:
        """For tables that have doubled, and caches that are as full but of other things."""
        return 2_000_000 if self.is_brief else 500_000


@dataclass
class Report:
    readings: dict[str, Reading] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)


async def soak(plan: Plan, directory: Path) -> Report:
    report, focus = Report(), Focus(directory, 600)
    async with postgres() as database:
        focus.settings |= {
            "database": database.url,
            "media_timeout": "3" if plan.is_brief else "10",
            "trace_size": str(_TRACE_MIB),
        }
        try:
            async with focus.running(environment=heap_probe(directory)):
                with faults.collected():
                    gauges = Gauges(focus, directory, database.address)
                    await _Course(plan, report, gauges, database).run()
        except Exception:
            report.faults.append(traceback.format_exc())
    return report


class _Course:
    _residents: Residents

    def __init__(self, plan: Plan, report: Report, gauges: Gauges, database: Postgres) -> None:
        self._plan, self._report, self._gauges, self._database = plan, report, gauges, database
        # Over UDP, the BYE to a dead caller is repeated for 32 s, and only a rest outlasts that.
        self._venue = Venue(gauges.focus, ("TCP",) if plan.is_brief else ("UDP", "TCP"))
        # Each lane draws by itself, so that what it does is independent of the others' pace.
        self._chance = {lane: Random(f"{plan.seed} {lane}") for lane in ("hall", "door", "annex")}
        self._meetings = _shuffled(self._chance["annex"])

    async def run(self) -> None:
        focus, report, chance = self._venue.focus, self._report, self._chance["hall"]
        uris = [await focus.create(conference) for conference in (HALL, LOBBY)]
        cold = report.readings["Started"] = await self._gauges.read()
        async with (
            following(focus) as events,
            party(self._venue, chance, uris[0]) as hall,
            party(self._venue, chance, uris[1]) as lobby,
        ):
            self._residents = residents = Residents(hall, lobby)
            await residents.move_in()
            await self._load_between_readings(events)
            await residents.unsubscribe()
        await self._returns_to("All have left", cold, math.inf)
        await self._attempt("records", retry(lambda: self._venue.ledger.check(focus), pause=1))
        report.counts.update(f"calls {fate}" for fate in self._venue.ledger.fates.values())
        report.counts["events"] = len(events.events)
        report.counts["audio packets of residents"] = residents.audio_packets
        metrics = await focus.metrics()
        report.counts["late mixing ticks"] = int(metrics["clue_focus_late_mixing_ticks_total"])
        report.counts["CPU seconds of the focus"] = int(metrics["process_cpu_seconds_total"])
        report.counts["CPU seconds of the peers"] = int(time.process_time())
        faults.expect("reset" not in events.types, "the reader of all events has missed some")

    async def _load_between_readings(self, events: EventStream) -> None:
        plan, report = self._plan, self._report
        await self._churn(plan.warm_up)
        while not plan.is_brief and len(events.events) < _JOURNAL_EVENTS:
            await self._residents.make_news()
        await self._rest()
        baseline = report.readings["Baseline"] = await self._gauges.read()
        await self._churn(plan.load / 2)
        await self._churn(plan.load / 2, self._mishaps)
        await self._rest()
        await self._returns_to("After the load", baseline, plan.heap_allowance)

    async def _rest(self) -> None:
        await self._attempt("checks of the residents", self._residents.check())
        await asyncio.sleep(0 if self._plan.is_brief else _REST)

    async def _churn(
        self, seconds: float, opening: Callable[[], Awaitable[None]] | None = None
    ) -> None:
        """Three lanes side by side. An opening comes before the meetings of the annex."""
        end = time.monotonic() + seconds
        opened = asyncio.Event()

        async def lane(name: str, pause: float, step: Callable[[Random], Awaitable[None]]) -> None:
            while time.monotonic() < end or not opened.is_set():
                await step(self._chance[name])
                await asyncio.sleep(
                    min(pause, end - time.monotonic()) if opened.is_set() else pause
                )

        async def annex() -> None:
            if opening:
                await self._attempt("mishaps", opening())
            opened.set()
            await lane("annex", 1, self._meet)

        residents = self._residents
        await asyncio.gather(
            lane("hall", 3, lambda chance: self._attempt("rounds", residents.round(chance))),
            lane("door", 0.4, lambda it: self._attempt("passers-by", residents.passer_by(it))),
            annex(),
        )

    async def _meet(self, chance: Random) -> None:
        await self._attempt("meetings", next(self._meetings)(self._venue, chance))

    async def _mishaps(self) -> None:
        """The database crashes, callers die while it is away, and it starts again."""

        async def readiness(status: int) -> None:
            response = await self._venue.focus.request("GET", "/readyz")
            assert response.status == status, response

        await self._database.stop()
        log.info("the database is down")
        try:
            await asyncio.gather(
                readiness(503),
                self._residents.lose_visitors(self._chance["annex"]),
                asyncio.sleep(0 if self._plan.is_brief else _OUTAGE),
            )
        finally:
            await self._database.start()
        await retry(lambda: readiness(200))
        log.info("the database is back")

    async def _returns_to(self, moment: str, baseline: Reading, heap_allowance: float) -> None:
        async def compare() -> None:
            reading = self._report.readings[moment] = await self._gauges.read()
            excess = reading.excess_over(baseline, heap_allowance)
            assert not excess, f"{moment}: {'; '.join(excess)}"

        await self._attempt("comparisons", retry(compare))

    async def _attempt(self, what: str, work: Awaitable[None]) -> None:
        """A fault is noted, and the run goes on."""
        self._venue.focus.process.require_running()
        try:
            await work
            self._report.counts[what] += 1
        except Exception:
            self._report.faults.append(traceback.format_exc())
            log.exception("a fault in the %s", what)


def _shuffled(chance: Random) -> Iterator[Meeting]:
    while True:
        yield from chance.sample(MEETINGS, len(MEETINGS))
