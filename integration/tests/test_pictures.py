"""Everyone gets a picture: handsets, other formats, names and the speaker's mark."""

from dataclasses import replace

import numpy as np
import pytest
from aiortc.codecs.h264 import h264_depayload

from peer.clue.layout import ONE_CAMERA, Shot
from peer.media.camera import BAR_PLACES, MIRRORED
from peer.media.codecs import H264, VP8, h264
from peer.media.line import ORIENTATION_ID
from peer.media.motion import moves

HD = replace(ONE_CAMERA, shots=(Shot("centre", (-800, 800), (1280, 720)),))
PORTRAIT = (240, 320)


def handset(lab, name="Handset", turns=0, states_size=True):
    phone = lab.phone(name, video=h264(level=12), size=PORTRAIT)
    line = phone.basic["video"]
    line.turns, line.bandwidth = turns, 384_000
    if states_size:
        sizes = "[x=240,y=320] [x=320,y=240]"
        line.attributes.append(f"imageattr:{H264.payload_type} send {sizes} recv [x=240,y=320]")
    return phone


def sequence_sets(packets):
    units = b"".join(h264_depayload(packet.payload) for packet in packets).split(b"\0\0\1")[1:]
    sets = [unit for unit in units if unit[0] & 0x1F == 7]
    assert sets
    return sets


def is_upright(picture):
    (tile,) = picture.tiles
    bar, square = tile.bar, tile.square
    return tile.box.height > tile.box.width and bar.top > square.top + square.height


@pytest.mark.parametrize("states_size", [True, False])
async def test_a_handset_sees_a_720p_room_within_its_level(lab, states_size):
    room = await lab.room("Room", layout=HD, video=h264(level=31)).join()
    phone = await handset(lab, states_size=states_size).join()
    picture = await phone.screen.shows(*room.cameras)
    assert picture.size == (PORTRAIT if states_size else (320, 180))
    assert picture.tiles[0].is_undistorted
    await phone.screen.shows_that(lambda _: len(phone.screen.frames) > 30)

    # H.264 table A-1: level 1.2 has 6,000 macroblocks and 384 kbit a second.
    frames, packets = phone.screen.frames, phone.basic["video"].rtp.packets
    duration = (frames[-1].timestamp - frames[0].timestamp) % 2**32 / 90000
    blocks = np.prod([-(-side // 16) for side in picture.size])
    assert blocks * (len(frames) - 2) / duration <= 6000
    assert 8 * sum(len(packet.payload) for packet in packets) / duration <= 384_000
    for _, profile, constraints, level, *_ in sequence_sets(packets):
        assert (profile, constraints & 0x40) == (66, 0x40)
        assert level <= 12


@pytest.mark.parametrize("turns", [1, 2, 3])
async def test_a_room_sees_a_turned_handset_upright(lab, turns):
    room = await lab.room("Room", layout=ONE_CAMERA).join()
    phone = await handset(lab, turns=turns).join()
    assert "urn:3gpp:video-orientation" in phone.basic["video"].remote.value("extmap")
    for screen in await room.watch(*(await room.scene_of(phone)).cameras, room.advertisement.grid):
        picture = await screen.shows_that(lambda p: p.cameras == [phone.camera] and is_upright(p))
        assert picture.tiles[0].is_undistorted


@pytest.mark.parametrize("turns", [0, 1])
async def test_a_room_sees_a_mirrored_handset_the_right_way_round(lab, turns):
    room = await lab.room("Room", layout=ONE_CAMERA).join()
    phone = await handset(lab, turns=MIRRORED | turns).join()
    (screen,) = await room.watch(*(await room.scene_of(phone)).cameras)
    await screen.shows_that(lambda picture: len(screen.frames) > 20 and is_upright(picture))

    places = [move.place for move in moves(screen.line.rtp.packets, phone.camera)][-8:]
    assert np.median(np.diff(places) % BAR_PLACES) < BAR_PLACES / 2, "the bar moves to the left"


@pytest.mark.parametrize(("profile", "code"), [("main", 77), ("high", 100)])
async def test_a_higher_profile_is_recoded_only_for_those_who_lack_it(lab, profile, code):
    source = await lab.phone("Source", video=h264(profile=profile)).join()
    source.voice.speak()
    for codec, expected in ((H264, 66), (h264(profile="high"), code)):
        viewer = lab.phone(f"Viewer of {codec.profile}", video=codec)
        picture = await (await viewer.join()).screen.shows(source.camera)
        assert picture.tiles[0].is_undistorted
        assert sequence_sets(viewer.basic["video"].rtp.packets)[-1][1] == expected


async def test_a_receiver_that_can_turn_a_picture_is_told_to(lab):
    turned = await handset(lab, "Turned", turns=1, states_size=False).join()
    viewer = await handset(lab, "Viewer", states_size=False).join()
    picture = await viewer.screen.shows(turned.camera)

    assert picture.size == PORTRAIT[::-1]
    last = next(packet for packet in viewer.basic["video"].rtp.packets[::-1] if packet.marker)
    assert last.extensions[ORIENTATION_ID] == b"\x01"


async def test_a_receiver_in_packetization_mode_0_gets_single_units(lab):
    source = await lab.phone("Source", video=H264, size=(640, 360)).join()
    viewer = lab.phone("Viewer", video=replace(H264, fmtp="profile-level-id=42e01e"))
    viewer.basic["video"].feed(None)
    await viewer.join()
    await viewer.screen.shows(source.camera)

    assert max(packet.payload[0] & 0x1F for packet in viewer.basic["video"].rtp.packets) < 24


async def test_vp8_is_switched_among_those_who_have_it(lab):
    viewer, *others = [await lab.phone(n, video=VP8).join() for n in ("Viewer", "One", "Two")]
    without = await lab.phone("Without", video=H264).join()
    for speaker in (*others, others[0]):
        lab.give_floor(speaker)
        await viewer.screen.shows(speaker.camera)
    viewer.screen.assert_one_stream()

    # Whoever lacks VP8 gets H.264 with a name on it, and sends nothing to those who have only VP8.
    picture = await without.screen.next_picture()
    assert not picture.cameras
    assert picture.luma.max() > 170
    lab.give_floor(without)
    await viewer.loudspeaker.hears(without.voice)
    await viewer.screen.shows(others[0].camera)


async def test_a_caller_with_both_formats_sees_either(lab):
    viewer = lab.phone("Viewer", video=H264)
    viewer.basic["video"].add_format(VP8)
    await viewer.join()
    vp8, avc = [await lab.phone(codec.rtpmap, video=codec).join() for codec in (VP8, H264)]
    for speaker in (vp8, avc, vp8):
        lab.give_floor(speaker)
        await viewer.screen.shows(speaker.camera)
    viewer.screen.assert_one_stream()
