"""Runs mixed load with churn against a focus, and says whether it holds more than before."""

import argparse
import asyncio
import logging
import shutil
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

from soak.course import Plan, Report, soak


def main() -> int:
    parser = argparse.ArgumentParser(prog="integration/soak/run", description=__doc__)
    add = parser.add_argument
    add("--minutes", type=float, default=30, help="of load, after a warm-up (default: 30)")
    add("--seed", type=int, default=1, help="draws the callers and their order (default: 1)")
    options = parser.parse_args()
    if not 1 <= options.minutes <= 600:
        parser.error("--minutes is from 1 to 600")

    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("soak").setLevel(logging.INFO)
    seconds, directory = 60 * options.minutes, Path(tempfile.mkdtemp(prefix="focus-soak-"))
    plan = Plan(options.seed, max(60, seconds / 10), seconds)
    # The tails of the programs' logs are for pytest.
    with redirect_stdout(None):
        report = asyncio.run(soak(plan, directory))
    _print(report)
    if report.faults:
        print(*report.faults, f"Failed. The focus's log is in {directory}", sep="\n")
        return 1
    shutil.rmtree(directory)
    print("Passed.")
    return 0


def _print(report: Report) -> None:
    print("| | Heap | Resident | Descriptors | RTP ports | Tasks |\n|---|---|---|---|---|---|")
    for moment, reading in report.readings.items():
        memory = (f"{size / 1e6:.2f} MB" for size in (reading.heap, reading.resident))
        counts = (str(reading.counts[name]) for name in ("descriptors", "rtp_ports", "tasks"))
        print(f"| {' | '.join([moment, *memory, *counts])} |")
    print()
    for name, count in sorted(report.counts.items()):
        print(f"{count:10,} {name}")


if __name__ == "__main__":
    sys.exit(main())
