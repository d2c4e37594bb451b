"""Pins, the spotlight, layouts and the still, judged by pixels."""

import asyncio

import numpy as np
import pytest

from peer.clue.layout import ONE_CAMERA, TWO_CAMERAS, ZOOMING
from peer.control.server import application_server, connections
from peer.media.camera import BRIGHT, GREY
from peer.media.codecs import H264, VP8
from peer.supervisor import Supervisor
from peer.waiting import eventually


async def video_phones(lab, *names):
    return [await lab.phone(name, video=H264).join() for name in names]


def assert_refused(response, status, cause):
    assert response.status == status, response
    assert cause in response.json["detail"]


async def test_a_pin_holds_until_it_is_undone_or_the_pinned_one_leaves(lab, supervisor):
    viewer, speaker, quiet = await video_phones(lab, "Viewer", "Speaker", "Quiet")
    lab.give_floor(speaker)
    await viewer.screen.shows(speaker.camera)

    pinned = (await supervisor.change(viewer, pinned=quiet))["pinned"]
    assert pinned == await supervisor.id_of(quiet)
    await viewer.screen.shows(quiet.camera)
    await quiet.screen.shows(speaker.camera)
    assert (await supervisor.change(viewer, muted=True))["pinned"] == pinned
    assert (await supervisor.change(viewer, pinned=None))["pinned"] is None
    await viewer.screen.shows(speaker.camera)

    await supervisor.change(viewer, pinned=quiet)
    mobile = lab.phone("Mobile", video=H264, identity=quiet.identity, headers=quiet.replacing)
    await mobile.join()
    await eventually(lambda: not quiet.is_connected)
    await viewer.screen.shows(mobile.camera)
    await mobile.hang_up()
    await viewer.screen.shows(speaker.camera)
    assert (await supervisor.read(viewer))["pinned"] is None
    viewer.screen.assert_one_stream()


async def test_a_room_sees_its_pin_on_every_screen_and_the_speaker_beside_it(lab, supervisor):
    oslo, lima, pune = await lab.rooms("Oslo", "Lima", "Pune", layout=TWO_CAMERAS)
    *row, beside = await oslo.watch(
        *oslo.advertisement.speaker(screens=2), oslo.advertisement.earlier_speaker(1)
    )
    lab.give_floor(lima)
    await supervisor.change(oslo, pinned=pune)
    for screen, camera in zip(row, pune.cameras, strict=True):
        await screen.shows(camera)
    await beside.shows(lima.cameras[0])


async def test_everyone_without_a_pin_sees_the_spotlight(focus, lab, supervisor):
    speaker, star, fan, other = await video_phones(lab, "Speaker", "Star", "Fan", "Other")
    lab.give_floor(speaker)
    await supervisor.change(fan, pinned=other)
    await supervisor.change(star, spotlight=True)
    for viewer, seen in ((speaker, star), (other, star), (star, speaker), (fan, other)):
        await viewer.screen.shows(seen.camera)

    await supervisor.change(fan, spotlight=True)
    await focus.lists("meeting", "spotlight", [False, False, True, False])
    await other.screen.shows(fan.camera)
    await supervisor.change(fan, spotlight=False)
    await other.screen.shows(speaker.camera)


async def test_a_phone_gets_the_layout_that_is_chosen_for_it(lab, supervisor):
    viewer, speaker = await video_phones(lab, "Viewer", "Speaker")
    room = await lab.room("Oslo", layout=TWO_CAMERAS).join()
    lab.give_floor(speaker)
    assert (await supervisor.read(viewer))["layout"] == "speaker"

    assert (await supervisor.change(viewer, layout="grid"))["layout"] == "grid"
    await viewer.screen.shows_rows([speaker.camera], room.cameras)
    await supervisor.change(viewer, layout="speaker-pip")
    await viewer.screen.shows_that(lambda it: it.cameras == [speaker.camera, room.cameras[0]])
    await supervisor.change(viewer, pinned=room)
    await viewer.screen.shows_that(lambda it: it.cameras == [room.cameras[0], speaker.camera])
    await supervisor.change(viewer, layout="speaker", pinned=None)
    await viewer.screen.shows(speaker.camera)
    viewer.screen.assert_one_stream()


async def test_a_change_that_cannot_be_made_names_its_cause_and_changes_nothing(lab, supervisor):
    room = await lab.room("Oslo", layout=ONE_CAMERA, is_live=False).join()
    phone = await lab.phone("Desk", video=VP8).join()
    for caller, change, status, cause in (
        (room, {"layout": "grid"}, 409, "a CLUE room chooses"),
        (phone, {"layout": "grid"}, 409, "only VP8"),
        (phone, {"layout": "mosaic"}, 422, "`round-robin`"),
        (phone, {"pinned": phone}, 409, "itself"),
        (phone, {"pinned": "99"}, 409, "no participant 99"),
        (phone, {"pinned": "Oslo"}, 409, "no participant Oslo"),
    ):
        response = await supervisor.patch(caller, muted=True, spotlight=True, **change)
        assert_refused(response, status, cause)
        state = await supervisor.read(caller)
        assert (state["muted"], state["spotlight"], state["pinned"]) == (False, False, None)
        assert state["layout"] == (None if caller is room else "speaker")


async def test_the_still_shows_everyone_though_nobody_watches(focus, lab, supervisor):
    assert_refused(await focus.request("GET", f"{supervisor.path}/picture"), 409, "nobody")
    oslo = await lab.room("Oslo").join()
    lima = await lab.room("Lima", layout=TWO_CAMERAS).join()
    await lab.settle()
    assert oslo.provider.cameras == {"centre"}

    first = await supervisor.still_that(lambda it: it.rows == [oslo.cameras, lima.cameras])
    assert first.size == (1280, 720)
    for tile in first.tiles:
        assert tile.is_undistorted
        box = tile.square
        middle = first.luma[box.top + box.height // 2]
        assert np.median(middle[box.left : box.left + box.width]) == pytest.approx(BRIGHT, abs=4)
        assert middle[tile.box.left + 8] == pytest.approx(GREY, abs=4)
    bars = {tile.camera: tile.bar for tile in first.tiles}
    await supervisor.still_that(lambda it: all(t.bar != bars[t.camera] for t in it.tiles))

    await lima.hang_up()
    await supervisor.still_that(lambda it: it.rows == [oslo.cameras])
    answers = await asyncio.gather(*(supervisor.still() for _ in range(4)))
    assert all(picture.rows == [oslo.cameras] for picture in answers)
    await eventually(lambda: not oslo.provider.cameras)


async def test_to_look_takes_no_camera_from_a_participant(lab, supervisor):
    oslo = await lab.room("Oslo", layout=ZOOMING).join()
    (desk,) = await video_phones(lab, "Desk")
    await desk.screen.shows(oslo.camera["wide"])
    await supervisor.still_that(lambda it: desk.camera in it.cameras and len(it.cameras) > 1)
    await desk.screen.shows(oslo.camera["wide"])


async def test_a_conference_of_media_control_can_be_looked_at_but_not_directed(focus, lab):
    server = await application_server(lab).open()
    oslo, lima = await connections(lab, "Oslo", "Lima", video=H264)
    supervisor = Supervisor(focus, lab.studio.cameras, await server.conference_of([oslo, lima]))

    await supervisor.still_that(lambda it: it.rows == [[oslo.camera, lima.camera]])
    (route,) = await supervisor.routes_to(oslo, "audio")
    assert [it["participant"] for it in route["sources"]] == [await supervisor.id_of(lima)]
    sdp = await supervisor.read(oslo, "/sdp")
    assert sdp["remote"] == bytes(oslo.negotiation.local).decode()
    for change in ({"pinned": lima}, {"spotlight": True}, {"layout": "grid"}):
        assert_refused(await supervisor.patch(oslo, **change), 409, "application server")
