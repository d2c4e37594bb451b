"""Waiting for things to happen, or to prove that they do not."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

T = TypeVar("T")

PATIENCE = 30.0
"""Seconds before a wait fails. Only a failing test ever takes that long."""

POLL = 0.01
"""Seconds between two looks at a condition."""

WINDOW = 1.0
"""Seconds of nothing that count as silence."""


async def eventually(condition: Callable[[], T | None], patience: float = PATIENCE) -> T:
    """Return the condition's first true value. A failed assertion in it means "not yet"."""

    async def check() -> T:
        value = condition()
        assert value, f"still {value!r} after {patience} s"
        return value

    return await retry(check, patience, pause=POLL)


async def retry(
    check: Callable[[], Awaitable[T]], patience: float = PATIENCE, pause: float = 0.1
) -> T:
    """Repeat the check until its assertions hold."""
    deadline = time.monotonic() + patience
    while True:
        try:
            return await check()
        except AssertionError:
            if time.monotonic() > deadline:
                raise
        await asyncio.sleep(pause)


async def stays(value: Callable[[], object], window: float = WINDOW) -> None:
    """Assert that the value is the same after a short window."""
    before = value()
    await asyncio.sleep(window)
    after = value()
    assert after == before, f"changed from {before!r} to {after!r}"


async def settles(value: Callable[[], object], window: float = WINDOW) -> None:
    """Wait until the value has stopped changing."""
    await retry(lambda: stays(value, window), pause=0)
