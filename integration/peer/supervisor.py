"""Looks into one conference over REST, and directs its video."""

from collections.abc import Callable, Mapping
from typing import Any

import av
from av.video.reformatter import ColorRange

from peer.caller import Caller
from peer.media.camera import Camera, Colour
from peer.media.picture import Picture
from peer.programs.focus import CONFERENCES, Focus, Response
from peer.waiting import retry


class Supervisor:
    def __init__(self, focus: Focus, cameras: Mapping[Colour, Camera], conference: str) -> None:
        self.path = f"{CONFERENCES}/{conference}"
        self._focus, self._cameras, self._conference = focus, cameras, conference

    async def id_of(self, caller: Caller) -> str:
        return await self._focus.id_of(self._conference, caller.name)

    async def read(self, caller: Caller, part: str = "") -> Any:
        response = await self._focus.request("GET", await self._path_of(caller) + part)
        assert response.status == 200, response
        return response.json

    async def patch(self, caller: Caller, **fields: object) -> Response:
        """A caller among the values stands for its ID."""
        body = {k: await self.id_of(v) if isinstance(v, Caller) else v for k, v in fields.items()}
        return await self._focus.request("PATCH", await self._path_of(caller), body)

    async def change(self, caller: Caller, **fields: object) -> Any:
        response = await self.patch(caller, **fields)
        assert response.status == 200, response
        return response.json

    async def routes_to(self, caller: Caller, kind: str) -> list[dict[str, Any]]:
        """Video in the order of the screens."""
        receiver, routes = await self.id_of(caller), await self._focus.items(f"{self.path}/routes")
        found = [r for r in routes if (r["participant"], r["kind"]) == (receiver, kind)]
        return sorted(found, key=lambda route: route["screen"] or 0)

    async def still(self) -> Picture:
        response = await self._focus.request("GET", f"{self.path}/picture")
        assert (response.status, response.content_type) == (200, "image/jpeg"), response
        (frame,) = av.CodecContext.create("mjpeg", "r").decode(av.Packet(response.content))
        ranges = {"src_color_range": ColorRange.JPEG, "dst_color_range": ColorRange.MPEG}
        return Picture(frame.reformat(format="yuv420p", **ranges), self._cameras)

    async def still_that(self, test: Callable[[Picture], bool]) -> Picture:
        async def look() -> Picture:
            picture = await self.still()
            assert test(picture), f"the still is {picture}"
            return picture

        return await retry(look, pause=0.3)

    async def _path_of(self, caller: Caller) -> str:
        return f"{self.path}/participants/{await self.id_of(caller)}"
