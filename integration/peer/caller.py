"""One call to the focus: a SIP dialog, and the offers and answers that it carries."""

import asyncio
import random
from collections.abc import Set
from typing import TypedDict

from peer.faults import expect
from peer.media.codecs import INFO, Codec
from peer.media.line import MediaLine
from peer.media.loudspeaker import Loudspeaker
from peer.media.screen import Screen
from peer.media.security import PLAIN, Security
from peer.media.studio import Studio
from peer.negotiation import Line, Negotiation
from peer.network import Address
from peer.sdp import Description, Section
from peer.sip.agent import Agent
from peer.sip.dialog import SDP, Dialog
from peer.sip.message import Headers, Message, address_of, parameters
from peer.sip.tls import Credentials
from peer.sip.transaction import ClientTransaction, ServerTransaction
from peer.sip.transport import Protocol
from peer.waiting import eventually


class Route(TypedDict, total=False):
    """How a caller reaches the focus."""

    protocol: Protocol
    accepts_tcp: bool
    proxy: Address
    host: str
    """Its own address, if that is not the focus's."""
    tls: Credentials
    security: Security
    identity: str
    headers: Headers
    """What the network adds to the first INVITE, or to our answer to it."""


class Caller:
    """A plain call, with a line of audio and perhaps one of video."""

    features = ""
    """The Contact header's parameters."""
    far_features: Set[str] = frozenset({"isfocus", "+sip.clue"})
    """Those that the far end's Contact must have."""

    def __init__(
        self, studio: Studio, name: str, uri: str, audio: Codec, video: Codec | None, route: Route
    ) -> None:
        self.name = name
        self.voice = studio.voice(name)
        self.host = route.get("host") or address_of(uri).host
        protocol = route.get("protocol", "TLS" if "tls" in route else "UDP")
        agent = Agent(self.host, protocol, route.get("accepts_tcp", True), route.get("tls"))
        self.dialog = Dialog(
            agent,
            uri,
            name,
            self._receive,
            self.features,
            route.get("proxy"),
            route.get("identity"),
        )
        self.dialogs = [self.dialog]
        self.headers = route.get("headers", [])
        self.security = route.get("security", PLAIN)
        self._proxy = route.get("proxy")
        self._invitations_taken = 0
        self.negotiation = Negotiation(self.host, self._welcome)
        self.is_connected = False
        self.codecs = {"audio": audio} | ({"video": video} if video else {})
        self.basic: dict[str, MediaLine] = {}
        """The lines that CLUE does not control, by medium."""
        self._studio = studio
        self._screens: dict[MediaLine, Screen] = {}
        self._invite: ClientTransaction | None = None
        self._unacknowledged: int | None = None
        self._open_basic_lines()

    def __repr__(self) -> str:
        return self.name

    @property
    def screen(self) -> Screen:
        """The basic video."""
        return self._screen_of(self.basic["video"])

    @property
    def loudspeaker(self) -> Loudspeaker:
        """The basic audio."""
        return Loudspeaker(self.basic["audio"], self.voice)

    @property
    def uri(self) -> str:
        """Where it takes calls."""
        return self.dialog.local_uri

    @property
    def identity(self) -> str:
        return self.dialog.identity

    @property
    def reinvites(self) -> list[Message]:
        return self.dialog.received("INVITE")

    @property
    def replacing(self) -> Headers:
        """For an INVITE that takes this call's place. The tags are as the focus sees them."""
        dialog = self.dialog
        tags = [parameters(value)["tag"] for value in (dialog.remote, dialog.local)]
        return [("Replaces", "{};to-tag={};from-tag={}".format(dialog.call_id, *tags))]

    def offer(self) -> Description:
        return self.negotiation.offer(with_mids=bool(self.features))

    async def invite(self) -> Message:
        """Offer the lines as they now are, in the first INVITE or a later one."""
        while True:
            await eventually(lambda: self._unacknowledged is None)
            offer = self.offer()
            headers = [] if self.is_connected else self.headers
            invite = self._invite = self.dialog.send("INVITE", headers, bytes(offer))
            response = await invite.final()
            if response.status != 491:
                self.negotiation.take_answer(offer, self.confirm(invite).body)
                self._invite = None
                return response
            self._invite = None
            # RFC 3261 14.1, for the side that chose the Call-ID.
            await asyncio.sleep(random.uniform(2.1, 4))

    async def refusal(self) -> Message:
        """The final response to a first INVITE that is not to succeed."""
        response = await self.dialog.send("INVITE", self.headers, bytes(self.offer())).final()
        assert response.status >= 300, f"{self} was let in"
        return response

    async def called(self) -> ServerTransaction:
        """The next INVITE from the focus that would start a call."""
        waiting = await eventually(lambda: self.dialog.agent.invitations[self._invitations_taken :])
        self._invitations_taken += 1
        return waiting[0]

    async def pick_up(self, invite: ServerTransaction | None = None) -> Message:
        """Answer this call or else the next, wait for the ACK, and return the INVITE."""
        invite = invite or await self.called()
        self.dialog.accept(invite.request)
        self.is_connected = True
        self._receive(invite)
        await eventually(lambda: self.dialog.received("ACK"))
        return invite.request

    def another_dialog(self, uri: str | None = None) -> Dialog:
        """For a request outside the call, to its conference unless a URI is given."""
        call = self.dialog
        self.dialogs.append(
            Dialog(
                call.agent,
                uri or call.target,
                self.name,
                lambda transaction: expect(False, f"{self} did not expect {transaction.request}"),
                proxy=self._proxy,
                identity=call.identity,
            )
        )
        return self.dialogs[-1]

    def confirm(self, invite: ClientTransaction, body: bytes = b"") -> Message:
        """Acknowledge the 200 that an INVITE has had."""
        response = invite.outcome
        assert response, f"the INVITE of {self} has no final response"
        assert response.status == 200, f"{self} was refused: {response}"
        _judge_contact(response, self.far_features)
        self.dialog.ack(invite, body)
        self.is_connected = True
        return response

    async def hang_up(self) -> None:
        self.is_connected = False
        # A 481 to a request that crosses the BYE could overtake it, so such requests wait.
        with self.dialog.intercepted() as crossed:
            status = await self.dialog.send("BYE").status()
        for transaction in crossed:
            self._receive(transaction)
        assert status == 200, f"the BYE of {self} got {status}"
        self._stop_media()

    async def close(self) -> None:
        self._stop_media()
        unexpected = self.dialog.agent.invitations[self._invitations_taken :]
        expect(not unexpected, f"{self} did not expect {[each.request for each in unexpected]}")
        await self.dialog.agent.close()

    def _open_basic_lines(self) -> None:
        for kind, codec in self.codecs.items():
            if kind not in self.basic or self.basic[kind].is_closed:
                self.basic[kind] = MediaLine(self.host, kind, [codec], security=self.security)
                self.negotiation.lines.append(self.basic[kind])

    def _welcome(self, offered: Section, clue_controlled: bool) -> Line | None:
        """Take the basic lines of an offer, if we have none in SDP."""
        line = self.basic.get(offered.kind)
        if line is None or clue_controlled or (line.remote and not line.is_closed):
            return None
        self._open_basic_lines()
        return self.basic[offered.kind]

    def _screen_of(self, line: MediaLine) -> Screen:
        if line not in self._screens:
            self._screens[line] = Screen(line, self._studio.cameras)
        return self._screens[line]

    def _stop_media(self) -> None:
        for line in self.negotiation.lines:
            line.close()

    def _receive(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        if request.method == "ACK":
            if request.cseq == self._unacknowledged:
                self._unacknowledged = None
        elif request.method == "BYE":
            self.is_connected = False
            self._stop_media()
            transaction.respond(200)
        elif request.method == "INFO" and INFO.encode() in request.body:
            self._update_pictures(transaction)
        elif request.method != "INVITE":
            expect(False, f"{self} did not expect {request}")
            transaction.respond(501)
        elif self._invite:
            transaction.respond(491)
        elif not self.is_connected:
            transaction.respond(481)
        else:
            _judge_contact(request, self.far_features)
            answer = self.negotiation.answer(request.body)
            self._unacknowledged = request.cseq
            # RFC 3325 9.1: the network tells the caller who has answered.
            asserted = ("P-Asserted-Identity", self.dialog.name_and_identity)
            first = [asserted, *self.headers] * ("tag" not in parameters(request["To"]))
            transaction.respond(200, [self.dialog.contact, *first, SDP], bytes(answer))
            self._renegotiated()

    def _update_pictures(self, transaction: ServerTransaction) -> None:
        video = self.codecs.get("video")
        expect(video and not video.feedback, f"{self} has RTCP feedback, and is sent an INFO")
        kind = transaction.request["Content-Type"]
        expect(kind == "application/media_control+xml", f"RFC 5168 9.1: the type is {kind}")
        for line in self.negotiation.lines:
            if isinstance(line, MediaLine) and line.kind == "video":
                line.rtp.key_frame_requests.append(INFO)
        transaction.respond(200)

    def _renegotiated(self) -> None:
        """Called once an offer of the focus's has been answered."""


def _judge_contact(message: Message, features: Set[str]) -> None:
    expect(
        features <= parameters(message["Contact"]).keys(),
        f"TS 24.103 5.3.2: the Contact of {message} is {message['Contact']}",
    )
