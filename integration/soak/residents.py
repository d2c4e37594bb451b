"""The calls that last from the start to the end, and those who visit them."""

import asyncio
from copy import deepcopy
from itertools import pairwise
from random import Random

from peer.caller import Caller
from peer.clue.layout import ONE_CAMERA
from peer.faults import expect
from peer.media.codecs import H264, OPUS, PCMA, PCMU
from peer.media.line import MediaLine
from peer.media.loudspeaker import Loudspeaker
from peer.media.security import PLAIN
from peer.roster import Roster, subscribe
from peer.waiting import eventually
from soak.party import DTLS, SDES, Party, party, small

HALL, LOBBY = "hall", "lobby"


class Residents:
    """A phone, a video phone and a room in the hall, and a phone in the lobby."""

    def __init__(self, hall: Party, lobby: Party) -> None:
        self._hall, self._lobby, self._venue = hall, lobby, hall.venue
        self._phone = hall.phone(audio=PCMU, security=PLAIN, protocol="UDP")
        self._video = hall.phone(audio=OPUS, video=H264, security=DTLS, protocol="TCP")
        self._room = hall.room(layout=small(ONE_CAMERA), security=SDES, protocol="UDP")
        self._porter = lobby.phone(audio=PCMA, security=SDES, protocol="UDP")
        self.audio_packets = 0

    async def move_in(self) -> None:
        for caller in (self._phone, self._video, self._room):
            await self._hall.join(caller)
        await self._lobby.join(self._porter)
        room = self._room
        await room.scene_of(self._video)
        (self._screen,) = await room.watch(*room.advertisement.speaker(1))
        self._ears: dict[Caller, MediaLine] = {
            self._phone: self._phone.basic["audio"],
            self._video: self._video.basic["audio"],
            room: (await room.listen(room.advertisement.mix)).line,
        }
        self._subscription = self._phone.another_dialog()
        self._roster = await Roster.of(self._subscription)

    async def round(self, chance: Random) -> None:
        """Another resident speaks, to the others and to a visitor, who may be a room."""
        speaker = chance.choice(list(self._ears))
        async with party(
            self._venue, chance, self._hall.uri, deepcopy(self._hall.studio)
        ) as guests:
            if chance.random() < 0.7:
                sound = (await guests.join(guests.phone())).loudspeaker
            else:
                room = await guests.join(guests.room())
                sound = await room.listen(room.advertisement.mix)
                (screen,) = await self._room.watch((await self._room.scene_of(room)).cameras[0])
                await eventually(lambda: room.provider.cameras)
                await self._room.drop(screen)
            await asyncio.gather(self._speaks(speaker), sound.hears(speaker.voice))
        await chance.choice([self._phone, self._video]).invite()
        assert await subscribe(self._subscription).status() == 200

    async def passer_by(self, chance: Random) -> None:
        """A call of a moment, or one to a conference that does not exist."""
        place = chance.choices([LOBBY, HALL, "nowhere"], [16, 2, 2])[0]
        async with party(self._venue, chance, self._venue.focus.uri(place)) as people:
            phone = people.phone()
            if place == "nowhere":
                await phone.refusal()
                people.note(phone, "refused")
            else:
                await people.join(phone)
                await asyncio.sleep(0.1)

    async def lose_visitors(self, chance: Random) -> None:
        """A phone and a room join the hall, and die there."""
        async with party(
            self._venue, chance, self._hall.uri, deepcopy(self._hall.studio)
        ) as guests:
            phone, room = await guests.mortals()
            await eventually(lambda: phone.basic["audio"].rtp.feedback.blocks)
            await guests.kill(HALL, phone, room)

    async def make_news(self) -> None:
        """A few events, at little cost."""
        for muted in (True, False):
            await self._venue.rest("PATCH", f"/{LOBBY}/participants/1", {"muted": muted})

    async def check(self) -> None:
        """Each is heard by the others, the two cameras are seen, and the roster is true."""
        for speaker in self._ears:
            await self._speaks(speaker)
        await self._screen.shows(self._video.camera)
        await self._video.screen.shows(self._room.cameras[0])
        users = self._roster.users.items()
        connected = {entity for entity, user in users if user.status == "connected"}
        assert connected == {caller.identity for caller in self._ears}, f"{connected} are listed"

    async def unsubscribe(self) -> None:
        assert await subscribe(self._subscription, 0).status() == 200
        await eventually(lambda: self._roster.state.startswith("terminated"))

    async def _speaks(self, speaker: Caller) -> None:
        self._hall.give_floor(speaker)
        self._forget_audio()
        await asyncio.gather(
            *(
                Loudspeaker(line, caller.voice).hears(speaker.voice)
                for caller, line in self._ears.items()
                if caller is not speaker
            )
        )

    def _forget_audio(self) -> None:
        """Once it is seen to have no gap. The peers keep every packet, which adds up."""
        for caller in (*self._ears, self._porter):
            for line in caller.negotiation.lines:
                if isinstance(line, MediaLine) and line.kind == "audio":
                    packets = line.rtp.packets
                    self.audio_packets += len(packets[1:])
                    for old, new in pairwise(packets):
                        follows = (
                            new.ssrc == old.ssrc and (new.sequence - old.sequence) % 2**16 == 1
                        )
                        expect(follows, f"the audio to {caller} has a gap")
                    del packets[:-1], line.rtp.sent[:-1]
