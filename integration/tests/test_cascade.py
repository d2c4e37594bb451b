"""One meeting on several foci, which call one another as CLUE participants."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from peer import faults
from peer.clue.layout import ONE_CAMERA, TWO_CAMERAS
from peer.lab import Lab
from peer.media.codecs import G722, h264
from peer.nodes import two_nodes
from peer.programs.focus import CONFERENCES, Focus
from peer.waiting import eventually, retry

FORWARDED = h264(level=31)
"""The level of a link, so that what comes over one need not be recoded."""


class Conference:
    def __init__(self, focus, name):
        self.focus, self.name, self.uri = focus, name, focus.uri(name)

    async def dial(self, other):
        response = await self.focus.dial(self.name, other.uri)
        assert response.status == 201, response
        return f"{CONFERENCES}/{self.name}/participants/{response.json['id']}"

    async def links(self):
        listed = await self.focus.participants(self.name)
        return [each for each in listed if not each["display_name"]]

    async def messages(self):
        counted = ("clue_focus_clue_messages_total", "clue_focus_sip_messages_total")
        metrics = await self.focus.metrics()
        return sum(value for name, value in metrics.items() if name.startswith(counted))


async def fall_quiet(*conferences):
    async def check():
        before = [await each.messages() for each in conferences]
        await asyncio.sleep(1)
        assert [await each.messages() for each in conferences] == before

    await retry(check, pause=0)


async def is_offered(room, *sites):
    await eventually(lambda: set(room.advertisement.sites) == {site.name for site in sites})
    assert len(room.advertisement.scenes) == 1 + len(sites)


@pytest.fixture
async def start(tmp_path):
    """Starts a focus for each name, and returns their conferences and then the callers."""

    async def start(*names):
        conferences = [Conference(Focus(tmp_path), name) for name in names]
        for conference in conferences:
            await stack.enter_async_context(conference.focus.running())
            await conference.focus.create(conference.name)
        lab = Lab(conferences[0].uri, tmp_path)
        stack.push_async_callback(lab.close)
        return *conferences, lab

    with faults.collected():
        async with AsyncExitStack() as stack:
            yield start


async def meet(east, west, lab):
    oslo = await lab.room("Oslo", east.uri, layout=ONE_CAMERA, video=FORWARDED).join()
    lima = await lab.room("Lima", west.uri, layout=TWO_CAMERAS, video=FORWARDED).join()
    pune = await lab.room("Pune", west.uri, layout=ONE_CAMERA, video=FORWARDED).join()
    phone = await lab.phone("Phone", east.uri, audio=G722).join()
    link = await east.dial(west)

    # Each side is offered the other's sites as they are, and can choose their cameras.
    await is_offered(oslo, lima, pune, phone)
    await is_offered(lima, oslo, pune, phone)
    for viewer, site in ((oslo, lima), (pune, oslo)):
        (screen,) = await viewer.watch((await viewer.scene_of(site)).cameras[0])
        await screen.shows(site.cameras[0])
        await viewer.drop(screen)

    # Everybody hears everybody else, as loud as they spoke.
    ears = {room: await room.listen(room.advertisement.mix) for room in (oslo, lima)}
    ears[phone] = phone.loudspeaker
    for caller in ears:
        caller.voice.speak()
    for caller, ear in ears.items():
        await ear.hears(*(other.voice for other in ears if other is not caller))

    # The switched and the composed captures follow the far side's speaker.
    wall = await oslo.watch(*oslo.advertisement.speaker(screens=2))
    (composed,) = await oslo.watch(oslo.advertisement.picture_in_picture)
    (far_wall,) = await pune.watch(*pune.advertisement.speaker(screens=1))
    for speaker in (lima, pune):
        lab.give_floor(speaker)
        for screen, camera in zip(wall, speaker.cameras, strict=False):
            await screen.shows(camera)
        await composed.shows_that(lambda picture, s=speaker: picture.cameras[:1] == s.cameras[:1])
        camera = (await oslo.scene_of(speaker)).cameras[0]
        assert camera in oslo.advertisement.content(oslo.advertisement.speaker(screens=2)[0])
        await eventually(lambda c=camera: wall[0].line.rtp.reported_capture_ids[-1:] == [c.id])
    lab.give_floor(oslo)
    await far_wall.shows(*oslo.cameras)
    await oslo.drop(composed)

    # So does the presentation, which is not offered back to its presenter.
    await pune.advertise(ONE_CAMERA.presenting())
    (slides,) = await oslo.watch(*await eventually(lambda: oslo.advertisement.presentations))
    await slides.shows(pune.camera["slides"])
    await fall_quiet(east, west)
    assert not pune.advertisement.presentations
    for screen, room in ((wall[0], oslo), (wall[1], oslo), (far_wall, pune)):
        assert not set(await screen.history()) & set(room.camera.values())

    # A departure crosses the link, and the end of the link takes the whole side away.
    await pune.hang_up()
    await is_offered(oslo, lima, phone)
    await eventually(lambda: not oslo.advertisement.presentations)
    await wall[0].shows(lima.cameras[0])
    assert (await east.focus.request("DELETE", link)).status == 204
    await is_offered(oslo, phone)
    await is_offered(lima)


async def test_two_conferences_become_one_meeting(start):
    await meet(*await start("east", "west"))


async def test_a_meeting_spans_two_nodes_that_share_a_database(tmp_path):
    async with two_nodes(tmp_path, rtp_ports=300) as nodes:
        east, west = Conference(nodes.a, "east"), Conference(nodes.b, "west")
        for conference in (east, west):
            await conference.focus.create(conference.name)
        await meet(east, west, nodes.lab)
        await nodes.owned("east", nodes.a)
        await nodes.owned("west", nodes.b)


async def test_a_chain_of_three_carries_everyone_once_and_refuses_to_become_a_ring(start):
    *chain, lab = await start("first", "middle", "last")
    first, middle, last = chain
    oslo = await lab.room("Oslo", first.uri, layout=ONE_CAMERA).join()
    lima = await lab.room("Lima", last.uri, layout=ONE_CAMERA).join()
    phones = [await lab.phone(each.name, each.uri, audio=G722).join() for each in chain]
    await first.dial(middle)
    await last.dial(middle)
    await is_offered(oslo, lima, *phones)
    await is_offered(lima, oslo, *phones)
    (screen,) = await oslo.watch(*(await oslo.scene_of(lima)).cameras)
    await screen.shows(*lima.cameras)
    for phone in phones:
        phone.voice.speak()
    await fall_quiet(*chain)
    links, told = [await each.links() for each in chain], lab.signalling()

    for caller, callee in ((last, first), (middle, first)):
        extra = await caller.dial(callee)

        async def is_gone(caller=caller, extra=extra):
            assert (await caller.focus.request("GET", extra)).status == 404

        await retry(is_gone)
        assert "linked already" in caller.focus.process.log

    for phone in phones:
        await phone.loudspeaker.hears(*(other.voice for other in phones if other is not phone))
    await screen.shows(*lima.cameras)
    await fall_quiet(*chain)
    for conference, before in zip(chain, links, strict=True):
        assert [link["id"] for link in await conference.links()] == [each["id"] for each in before]
    assert lab.signalling() == told
