"""The limits on what a room advertises and sends (docs/limits.md)."""

import asyncio
import re
from dataclasses import replace

from peer.clue.layout import ONE_CAMERA, THREE_CAMERAS, TWO_CAMERAS
from peer.media.codecs import H264
from peer.waiting import eventually, retry

FILLER = b"\x0c" + b"\xff" * 1100 + b"\x80"
"""A NAL unit that decoders pass over (H.264 7.3.2.7)."""
FOREIGN = '<x xmlns="urn:test"{}>{}</x>'


def advertisement_with(items, before, name=None):
    """The items go before this tag, in a list of their own if that has a name."""
    body, listed = ONE_CAMERA.advertisement(), "".join(items)
    assert before in body
    return body.replace(before, (f"<{name}>{listed}</{name}>" if name else listed) + before, 1)


async def test_clue_documents_past_a_limit_are_300_and_the_channel_goes_on(capped):
    focus, lab = await capped()
    room = await lab.room("Oslo", is_live=False).join()
    usual = ONE_CAMERA.advertisement()
    attributes = "".join(f' a{number}=""' for number in range(5000))
    view = "<globalView><sceneViewIDREF>view0</sceneViewIDREF></globalView>"
    people = (f'<person personID="p{number}"/>' for number in range(2048))
    scenes = (f'<captureScene sceneID="s{number}" scale="mm"/>' for number in range(2048))
    for body, cause in (
        (usual + FOREIGN.format("", "<x>" * 5000 + "</x>" * 5000), "32 deep"),
        (usual + FOREIGN.format(attributes, ""), "64 attributes"),
        (replace(ONE_CAMERA, encodings=2048).advertisement(), "encodingID.*limit is 2048"),
        (advertisement_with(people, "<person "), "person.*limit is 2048"),
        (advertisement_with(scenes, "<captureScene "), "captureScene.*limit is 2048"),
        (replace(ONE_CAMERA, simultaneous=(("centre",),) * 1025).advertisement(), "limit is 1024"),
        (advertisement_with([view] * 65, "<p:people>", "p:globalViews"), "globalView.*limit is 64"),
    ):
        ack = await room.clue.ask(room.clue.compose("advertisement", body), "ack")
        assert (ack.code, bool(re.search(cause, ack["reasonString"]))) == (300, True), ack
    await room.advertise(ONE_CAMERA)
    await focus.has_roster("meeting", {"Oslo": "active"})


async def test_a_message_past_the_size_ends_the_channel_and_the_call_goes_on(capped):
    focus, lab = await capped()
    room, phone = await lab.room("Oslo", layout=ONE_CAMERA).join(), await lab.phone("Desk").join()
    await lab.settle()

    room.clue.channel.ignore_message_size()
    room.clue.send("advertisement", ONE_CAMERA.advertisement() + " " * (4 << 20))
    await focus.has_roster("meeting", {"Oslo": "failed", "Desk": "off"})
    assert "a message of more than 262144 bytes" in focus.process.log
    room.voice.speak()
    await phone.loudspeaker.hears(room.voice)


async def test_a_picture_past_the_size_stays_dark_and_the_others_are_composed(capped):
    focus, lab = await capped()
    room = await lab.room("Oslo", layout=ONE_CAMERA).join()
    (screen,) = await room.watch(room.advertisement.grid)
    await lab.phone("Huge", video=H264, size=(2048, 1152)).join()
    await eventually(lambda: "within 8704 macroblocks" in focus.process.log)

    usual = await lab.phone("Usual", video=H264).join()
    await screen.shows_that(lambda picture: list(picture.cameras) == [usual.camera])
    assert focus.process.log.count("8704 macroblocks") == 1


async def test_a_room_that_advertises_without_end_is_slowed_and_loses_nothing(capped):
    focus, lab = await capped()
    restless, viewer = await lab.rooms("Restless", "Viewer", layout=ONE_CAMERA, is_live=False)
    for layout in (TWO_CAMERAS, ONE_CAMERA) * 11:
        await restless.advertise(layout)

    assert focus.process.log.count("slowed down to the limit of 1 advertisement") == 1
    await restless.advertise(THREE_CAMERAS)
    await viewer.scene_of(restless)


async def test_a_flood_of_video_is_not_passed_on(capped):
    focus, lab = await capped()
    sender, viewer = [await lab.phone(name, video=H264).join() for name in ("Sender", "Viewer")]
    await viewer.screen.shows(sender.camera)
    rtp, passed = sender.basic["video"].rtp, viewer.basic["video"].rtp.packets
    before = len(passed)

    for _ in range(500):
        for _ in range(20):
            rtp.send(rtp.sent[-1].payload_type, rtp.sent[-1].timestamp, FILLER, False)
        await asyncio.sleep(0.001)
    await eventually(lambda: "video beyond the limit of" in focus.process.log)
    await eventually(lambda: len(passed) - before > 500)
    assert (await focus.metrics())['clue_focus_dropped_packets_total{reason="too_fast"}'] > 0
    assert len(passed) - before < 7000


async def test_a_flooded_port_rests_while_the_others_talk_and_is_then_heard_again(capped):
    focus, lab = await capped()
    noisy, one, other = [await lab.phone(name).join() for name in ("Noisy", "One", "Other")]
    port = noisy.basic["audio"].rtp.wire.rtp
    one.voice.speak()

    async def flood():
        for _ in range(2000):
            port.send_as_is(bytes(12))
        assert "limit of 8000 packets a second" in focus.process.log

    await retry(flood, pause=0.01)
    await other.loudspeaker.hears(one.voice)
    noisy.voice.speak()
    await other.loudspeaker.hears(one.voice, noisy.voice)
