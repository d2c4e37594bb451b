"""`clue-focus endpoint` and `clue-focus demo`, met by rooms that are not theirs."""

import signal
from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest

from peer.clue.layout import TWO_CAMERAS
from peer.media import recordings
from peer.media.camera import FRAME_RATE
from peer.media.codecs import h264
from peer.programs.focus import CONFERENCES, Focus, clue_focus
from peer.waiting import eventually, retry

# As high as the endpoint's own, so that the focus forwards and does not recode.
VIDEO = h264(level=31)


async def cameras_of(room, name, count):
    """The widest row of cameras that a site offers, from left to right."""

    def row():
        assert name in room.advertisement.sites
        scene = room.advertisement.sites[name]
        placed = [camera for camera in scene.cameras if camera.span]
        widest = max(([c for c in placed if c in view] for view in scene.views), key=len)
        assert len(widest) == count
        return widest

    return await eventually(row)


async def last_pictures(lab, directory):
    """The cameras in the last picture saved from each encoding, after a second of video."""
    paths = [path for path in directory.glob("*.h264") if not path.name.startswith("basic")]
    films = [await recordings.pictures(path, lab.studio) for path in paths]
    assert all(len(film) > FRAME_RATE for film in films)
    return Counter(camera for film in films for camera in film[-1].cameras)


async def test_an_endpoint_saves_what_it_chose(focus, lab, tmp_path):
    oslo = await lab.room("Oslo").join()
    oslo.voice.speak()
    saved = tmp_path / "saved"
    arguments = ["--room", "three-screens", "--name", "Lab", "--save", saved]

    with clue_focus("endpoint", tmp_path, "endpoint", lab.uri, *arguments) as endpoint:

        async def all_is_saved():
            assert await last_pictures(lab, saved) == Counter(oslo.cameras)

        await retry(all_is_saved)
        assert await endpoint.stop(signal.SIGINT) == 0
        assert "Oslo" in endpoint.output

    await all_is_saved()
    (sound,) = (path for path in saved.glob("*.wav") if not path.name.startswith("basic"))
    assert max(spectrum.level(oslo.voice) for spectrum in recordings.spectra(sound)) > -3
    await focus.has_roster("meeting", {"Oslo": "active"})


@pytest.mark.parametrize(
    ("room", "count"), [("one-screen", 1), ("two-screens", 2), ("three-screens", 3)]
)
async def test_an_endpoint_sends_a_different_moving_picture_from_each_camera(
    lab, tmp_path, room, count
):
    oslo = await lab.room("Oslo", video=VIDEO, is_live=False).join()

    with clue_focus(
        "endpoint", tmp_path, "endpoint", lab.uri, "--room", room, "--name", "Lab"
    ) as p:
        screens = await oslo.watch(*await cameras_of(oslo, "Lab", count))
        looks = [[await screen.next_picture() for _ in range(4)] for screen in screens]
        assert await p.stop() == 0

    for first, *later in looks:
        assert max(first.differs_from(picture).mean() for picture in later) > 0.001
    # What tells two cameras apart is there at all times, unlike whatever moves.
    for ones, others in combinations(looks, 2):
        masks = [one.differs_from(other) for one, other in product(ones, others)]
        assert np.all(masks, axis=0).mean() > 0.001


async def test_an_endpoint_plays_a_room_from_a_file_and_chooses_as_told(lab, tmp_path):
    oslo, lima = await lab.rooms("Oslo", "Lima")
    wanted = (await oslo.scene_of(lima)).described("right")
    as_on_windows = TWO_CAMERAS.clue_info().replace("UTF-8", "UTF-16")
    (file := tmp_path / "room.xml").write_text(as_on_windows, "utf-16", newline="\r\n")
    saved = tmp_path / "saved"
    arguments = ["--room", file, "--name", "Lab", "--choose", wanted.id, "--save", saved]

    with clue_focus("endpoint", tmp_path, "endpoint", lab.uri, *arguments) as endpoint:
        cameras = await cameras_of(oslo, "Lab", 2)
        assert [camera.span for camera in cameras] == [(-1600, 0), (0, 1600)]

        async def only_that_is_saved():
            assert await last_pictures(lab, saved) == Counter([lima.camera["right"]])

        await retry(only_that_is_saved)
        assert await endpoint.stop() == 0


async def test_an_endpoint_leaves_after_its_duration(focus, lab, tmp_path):
    with clue_focus("endpoint", tmp_path, "endpoint", lab.uri, "--duration", 1) as endpoint:
        assert await endpoint.exit_code() == 0
    await focus.has_roster("meeting", {})


async def test_an_endpoint_exits_when_the_focus_hangs_up(focus, lab, tmp_path):
    with clue_focus("endpoint", tmp_path, "endpoint", lab.uri, "--name", "Lab") as endpoint:
        await focus.has_roster("meeting", {"Lab": "active"})
        await focus.request("DELETE", f"{CONFERENCES}/meeting")
        assert await endpoint.exit_code() == 0


async def test_an_endpoint_that_is_refused_says_so(focus, tmp_path):
    with clue_focus("endpoint", tmp_path, "endpoint", focus.uri("nowhere")) as endpoint:
        assert await endpoint.exit_code() == 1
        assert "404" in endpoint.log


async def test_the_demo_has_three_rooms_that_take_turns_to_speak(unstarted):
    focus, lab = unstarted
    async with focus.running(["demo", *focus.flags]):

        async def three_rooms():
            assert [room["clue"] for room in await focus.participants("demo")] == ["active"] * 3

        await retry(three_rooms)
        assert str(focus.http) in focus.process.output

        oslo = await lab.room("Oslo", focus.uri("demo"), video=VIDEO, is_live=False).join()
        (screen,) = await oslo.watch(*oslo.advertisement.speaker(screens=1))
        reported = screen.line.rtp.reported_capture_ids
        await eventually(lambda: len(set(reported) - {"-"}) == 3, patience=60)
        await screen.next_picture()
        screen.assert_one_stream()


async def test_the_demo_ends_after_its_duration(tmp_path):
    with clue_focus("demo", tmp_path, "demo", *Focus(tmp_path).flags, "--duration", 1) as demo:
        assert await demo.exit_code() == 0
