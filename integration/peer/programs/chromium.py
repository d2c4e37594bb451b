"""A browser, which notes what a page asks for and what goes wrong in it."""

import io
import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import av
import numpy as np
from playwright.async_api import ConsoleMessage, Locator, Page, async_playwright, expect

from peer.media.camera import GREY, Camera
from peer.waiting import PATIENCE

# Without these it calls home.
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_MOST_TAB_STOPS = 100


class Browser:
    def __init__(self, page: Page) -> None:
        self.page = page
        self.requests: list[str] = []
        self.refusals: list[tuple[int, str]] = []
        """The status and the URL of each response from 400 on."""
        self.errors: list[str] = []
        """Exceptions and what the browser's console got, but for requests that failed."""
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("response", lambda r: None if r.ok else self.refusals.append((r.status, r.url)))
        page.on("pageerror", lambda error: self.errors.append(f"{error.message} {error.stack}"))
        page.on("console", self._note)

    def _note(self, message: ConsoleMessage) -> None:
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self.errors.append(message.text)

    async def tab_to(self, target: Locator) -> None:
        """Get there with the Tab key alone."""
        await expect(target).to_be_visible()
        for _ in range(_MOST_TAB_STOPS):
            if await target.evaluate("element => element === document.activeElement"):
                return
            await self.page.keyboard.press("Tab")
        raise AssertionError(f"Tab does not reach {target}")

    async def enter(self, target: Locator) -> None:
        await self.tab_to(target)
        await self.page.keyboard.press("Enter")


async def share_of(camera: Camera, target: Locator) -> float:
    """How much of an element the browser shows in a camera's colour, or the nearest that it can."""
    with av.open(io.BytesIO(await target.screenshot()), "r") as png:
        shown = next(png.decode(video=0)).to_ndarray(format="rgb24")
    planes = np.repeat(np.array([GREY] * 4 + list(camera.colour), np.uint8), 64).reshape(24, 16)
    colour = av.VideoFrame.from_ndarray(planes, "yuv420p").to_ndarray(format="rgb24")[0, 0]
    return float((np.abs(shown.astype(np.int16) - colour).max(axis=2) < 12).mean())


@asynccontextmanager
async def chromium(origin: str) -> AsyncIterator[Browser]:
    """Its page may ask only this origin for anything, and must log no error."""
    program = shutil.which("chromium")
    assert program, "chromium is not on PATH"
    expect.set_options(timeout=PATIENCE * 1000)
    async with async_playwright() as playwright:
        process = await playwright.chromium.launch(executable_path=program, args=_FLAGS)
        page = await process.new_page(base_url=origin, viewport={"width": 1280, "height": 900})
        browser = Browser(page)
        try:
            yield browser
        finally:
            await process.close()
            # pytest shows this if the test fails.
            print("--- chromium", *browser.errors, *browser.refusals, sep="\n")
    assert not browser.errors
    assert not [url for url in browser.requests if not url.startswith(f"{origin}/")]
