"""Short meetings, each in a conference that is made for it and ended."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from random import Random

from peer.bfcp.system import join_with_floor
from peer.bfcp.tcp import TcpClient
from peer.bfcp.udp import UdpClient
from peer.control.server import ApplicationServer
from peer.events import following
from peer.media.codecs import H264
from peer.media.security import PLAIN
from peer.phone import Phone
from peer.roster import Roster, subscribe
from peer.sip.message import user_of
from peer.sip.refer import Referral
from peer.supervisor import Supervisor
from peer.waiting import eventually
from soak.party import Party, Venue, party, small

Meeting = Callable[[Venue, Random], Awaitable[None]]


@asynccontextmanager
async def _provisioned(venue: Venue, chance: Random) -> AsyncIterator[tuple[str, Party]]:
    conference = f"meeting{next(venue.numbers)}"
    uri = await venue.focus.create(conference)
    try:
        async with party(venue, chance, uri) as people:
            yield conference, people
    finally:
        await venue.rest("DELETE", f"/{conference}")


async def _talk(people: Party, speaker: Phone, *listeners: Phone) -> None:
    people.give_floor(speaker)
    await asyncio.gather(*(each.loudspeaker.hears(speaker.voice) for each in listeners))


async def phones(venue: Venue, chance: Random) -> None:
    """One is muted and one is removed, and the conference is deleted under the last."""
    async with (
        _provisioned(venue, chance) as (conference, people),
        following(venue.focus, f"?conference={conference}") as events,
    ):
        first, second, third = [await people.join(people.phone()) for _ in range(3)]
        roster = await Roster.of(third.another_dialog())
        await _talk(people, first, second, third)
        await venue.rest("PATCH", f"/{conference}", {"name": f"Topic {chance.random()}"})
        path = f"/{conference}/participants/{await venue.focus.id_of(conference, first.name)}"
        await venue.rest("PATCH", path, {"muted": True})
        await second.loudspeaker.hears()
        people.release(first)
        await venue.rest("DELETE", path)
        await people.hang_up(second)
        people.release(third)
        await venue.rest("DELETE", f"/{conference}")
        await eventually(lambda: not first.is_connected and not third.is_connected)
        await eventually(lambda: roster.state.startswith("terminated"))
        await events.next("conference.ended")
        await venue.focus.create(conference)


async def rooms(venue: Venue, chance: Random) -> None:
    """One chooses and chooses again, and the other presents."""
    async with _provisioned(venue, chance) as (_, people):
        viewer, site = [await people.join(people.room()) for _ in range(2)]
        people.give_floor(site)
        (screen,) = await viewer.watch((await viewer.scene_of(site)).cameras[0])
        sound = await viewer.listen(viewer.advertisement.mix)
        await asyncio.gather(screen.shows(site.cameras[0]), sound.hears(site.voice))
        await viewer.drop(screen, sound)
        (screen,) = await viewer.watch(viewer.advertisement.grid)
        await screen.shows_rows(site.cameras)
        await viewer.drop(screen)
        await site.advertise(small(site.layout.presenting()))
        (screen,) = await viewer.watch(
            *await eventually(lambda: viewer.advertisement.presentations)
        )
        await screen.shows(site.camera["slides"])


async def dial_outs(venue: Venue, chance: Random) -> None:
    """By REFER and REST, from an ad-hoc conference. One who is called is busy."""
    async with party(venue, chance, venue.focus.uri("conference-factory")) as people:
        creator = await people.join(people.phone())
        conference = user_of(creator.dialog.target)
        guest, busy = (people.phone(security=PLAIN) for _ in range(2))
        referral = Referral(creator.dialog, guest.uri)
        await guest.pick_up()
        people.note(guest, "joined")
        assert await referral.outcome() == 200
        await venue.rest("POST", f"/{conference}/participants", {"uri": busy.uri})
        invite = await busy.called()
        invite.respond(486)
        venue.ledger.fates[invite.request["Call-ID"]] = "failed"
        await _talk(people, guest, creator)


async def media_control(venue: Venue, chance: Random) -> None:
    async with party(venue, chance, venue.focus.uri("mediactrl")) as people:
        server = people.caller(ApplicationServer, host=venue.focus.sip.host)
        await server.open()
        first, second = people.phone(), people.phone()
        for phone in (first, second):
            phone.far_features = frozenset()
            await people.join(phone)
        conference = await server.conference_of([first, second])
        await _talk(people, first, second)
        await server.unjoin(first, conference)
        await server.destroy(conference)
        await eventually(lambda: server.events("conferenceexit"))
        for phone in (first, second):
            await people.hang_up(phone)
        await server.hang_up()


async def video_phones(venue: Venue, chance: Random) -> None:
    """One takes the floor, and a supervisor changes a layout and asks for a still."""
    async with _provisioned(venue, chance) as (conference, people):
        viewer = await people.join(people.phone(video=H264))
        speaker = await people.join(people.phone(video=H264))
        supervisor = Supervisor(venue.focus, people.studio.cameras, conference)
        await supervisor.change(viewer, layout=chance.choice(["speaker", "grid", "speaker-pip"]))
        await viewer.screen.shows(speaker.camera)
        await supervisor.still_that(lambda still: speaker.camera in still.cameras)
        assert await supervisor.routes_to(viewer, "video")


async def floor(venue: Venue, chance: Random) -> None:
    """A room takes the floor by BFCP, and leaves with it."""
    async with _provisioned(venue, chance) as (conference, people):
        client = UdpClient() if chance.random() < 0.5 else TcpClient()
        room = people.room(host=venue.focus.sip.host)
        await join_with_floor(room, client)
        people.note(room, "joined")
        await client.take()
        assert (await venue.rest("GET", f"/{conference}/floor"))["holder"]


async def deaths(venue: Venue, chance: Random) -> None:
    """A phone and a room die, and the phone leaves a subscription behind."""
    async with _provisioned(venue, chance) as (conference, people):
        phone, room = await people.mortals()
        assert await subscribe(phone.another_dialog()).status() == 200
        people.give_floor(room)
        await phone.loudspeaker.hears(room.voice)
        people.give_floor(phone)
        await (await room.listen(room.advertisement.mix)).hears(phone.voice)
        await people.kill(conference, phone, room)


MEETINGS: list[Meeting] = [phones, rooms, dial_outs, media_control, video_phones, floor, deaths]
