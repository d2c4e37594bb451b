"""What a stranger cannot do (docs/trust.md). One loopback address plays the outside world.

Each test also shows that the rightful party can do it, so that it fails for no other reason.
"""

import asyncio
import socket
from contextlib import closing, suppress
from urllib.parse import quote

import pytest

from peer.bfcp.message import Error, Primitive, Type, attribute
from peer.bfcp.operator import Operator
from peer.bfcp.system import join_with_floor
from peer.bfcp.tcp import TcpClient
from peer.bfcp.udp import UdpClient
from peer.control.server import application_server, media_server
from peer.media.codecs import PCMU
from peer.media.line import MediaLine
from peer.network import IPV4, bind
from peer.roster import Roster, subscribe
from peer.sip.dialog import SDP
from peer.sip.digest import authorization
from peer.sip.message import Message
from peer.sip.refusal import assert_refusal
from peer.waiting import PATIENCE, eventually, stays

OUTSIDE, NEIGHBOUR = "127.0.0.66", "127.0.0.67"
ACCOUNTS = '[accounts]\nguest = "open sesame"\nother = "open sesame"'
ADMIN, READER = "admin-0123456789abcdef", "reader-0123456789abcdef"


async def as_account(dialog, user, method, headers, body=b""):
    challenge = await dialog.send(method, headers, body).final()
    proof = authorization(challenge, dialog.target, user, "open sesame")
    request = dialog.send(method, [*headers, proof], body)
    await request.final()
    return request


async def call_as(phone, user):
    offer = phone.offer()
    invite = await as_account(phone.dialog, user, "INVITE", phone.headers, bytes(offer))
    if invite.outcome.status == 200:
        phone.negotiation.take_answer(offer, phone.confirm(invite).body)
    return invite.outcome


async def test_no_route_of_the_api_can_be_read_or_changed_without_its_token(serve):
    focus, lab = await serve(admin_token=ADMIN, read_token=READER)
    phone = await lab.phone("Secret name").join()
    await focus.lists("meeting", "status", ["connected"])
    (before,) = await focus.participants("meeting")
    names = {"id": "meeting", "participant": before["id"], "record": "1"}
    names["call_id"] = quote(phone.dialog.call_id, safe="")
    paths = (await focus.request("GET", "/openapi.json")).json["paths"]
    routes = [
        (method.upper(), path.format(**names))
        for path, methods in paths.items()
        for method in methods
        if path.startswith("/api/") or path == "/metrics"
    ]
    assert len(routes) > 20

    for focus.token, status in ((None, 401), (ADMIN[::-1], 401), (READER, 403)):
        for method, path in routes:
            if focus.token != READER or method != "GET":
                # A token counts only in its header.
                response = await focus.request(method, f"{path}?access_token={ADMIN}", {})
                assert response.status == status, (method, path)
                assert "Secret" not in response.text
    assert await focus.participants("meeting") == [before]


@pytest.mark.parametrize("accounts", ["", ACCOUNTS], ids=["no accounts", "accounts"])
async def test_a_stranger_is_told_nothing_of_a_roster_or_of_which_conferences_exist(
    serve, accounts
):
    focus, lab = await serve(accounts, trusted=IPV4)
    member = await lab.phone("Member").join()
    stranger = lab.phone("Stranger", host=OUTSIDE, identity=member.identity)

    for uri in (lab.uri, focus.uri("nowhere")):
        refusal = await subscribe(stranger.another_dialog(uri)).final()
        assert_refusal(refusal, 401 if accounts else 403, "trust")
    # Not even with the Call-ID and the tags of a member's call.
    within = stranger.another_dialog()
    copy_dialog(member.dialog, within)
    assert_refusal(await subscribe(within).final(), 403, "trust")

    subscribe(dialog := member.another_dialog())
    await Roster(dialog.requests).shows({member.identity: "connected"})
    assert not [request for each in stranger.dialogs for request in each.requests]


def copy_dialog(source, copy):
    copy.call_id, copy.local, copy.remote = source.call_id, source.local, source.remote
    copy.cseq = source.cseq
    source.cseq += 10


async def test_a_request_in_the_body_of_another_does_not_borrow_the_trust_of_a_proxy(serve):
    focus, lab = await serve(trusted=IPV4)
    proxy = lab.phone("Proxy", protocol="TCP")
    hidden = Message(f"INVITE {focus.uri('conf=smuggled')} SIP/2.0", body=bytes(proxy.offer()))
    hidden.headers = [
        ("Via", f"SIP/2.0/TCP {proxy.dialog.sent_by};branch=z9hG4bK1"),
        ("From", proxy.dialog.local),
        ("To", f"<{lab.uri}>"),
        ("Call-ID", "hidden"),
        ("CSeq", "1 INVITE"),
        proxy.dialog.contact,
        SDP,
    ]

    outer = proxy.another_dialog().send("OPTIONS", [("X", "y")] * 300, bytes(hidden))
    assert_refusal(await outer.final(), 513, "header fields")
    await proxy.join()
    assert await focus.conferences() == ["meeting"]


async def test_replaces_takes_over_only_ones_own_call(serve):
    focus, lab = await serve(ACCOUNTS, trusted=IPV4)
    inside, guest = await lab.phone("Inside").join(), lab.phone("Guest", host=NEIGHBOUR)
    await call_as(guest, "guest")

    def thief(victim, headers=None):
        headers = headers or victim.replacing
        return lab.phone("Thief", host=OUTSIDE, identity=victim.identity, headers=headers)

    for victim in (inside, guest):
        assert_refusal(await thief(victim).refusal(), 401, "trust")
        assert_refusal(await call_as(thief(victim), "other"), 403, "replace the call of another")
        guess = [("Replaces", f"{victim.dialog.call_id};to-tag=1;from-tag=1")]
        assert_refusal(await call_as(thief(victim, guess), "guest"), 481, "Replaces")
    await focus.lists("meeting", "uri", [inside.uri, "sip:guest@clue-focus"])
    assert inside.is_connected
    assert guest.is_connected

    assert (await call_as(thief(guest), "guest")).status == 200
    await eventually(lambda: not guest.is_connected)


async def test_a_call_id_without_the_tag_of_the_focus_neither_moves_nor_ends_a_call(serve):
    focus, lab = await serve(trusted=IPV4)
    member, stranger = await lab.phone("Member").join(), lab.phone("Stranger", host=OUTSIDE)
    copy_dialog(member.dialog, stranger.dialog)
    stranger.dialog.remote = f"<{lab.uri}>;tag=0000000000000001"

    for method, body in (("UPDATE", bytes(stranger.offer())), ("BYE", b"")):
        assert_refusal(await stranger.dialog.send(method, [], body).final(), 481, "dialog")
    await focus.lists("meeting", "status", ["connected"])


async def test_a_stranger_neither_injects_nor_diverts_rtp_even_by_sending_first(serve):
    focus, lab = await serve(trusted=IPV4)
    listener, victim = await lab.phone("Listener").join(), lab.phone("Victim")
    line, noise = victim.basic["audio"], lab.studio.voice("Stranger")
    wire, send = line.rtp.wire.rtp, line.rtp.wire.rtp.send
    wire.send = lambda _: None
    await victim.join()
    for voice in (noise, listener.voice, victim.voice):
        voice.speak()

    with closing(MediaLine(OUTSIDE, "audio", [PCMU])) as stray:
        stray.feed(noise)
        stray.settle(line.local, line.remote)
        await victim.loudspeaker.hears(listener.voice)
        await listener.loudspeaker.hears()
        wire.send = send
        await listener.loudspeaker.hears(victim.voice)
        assert not stray.rtp.packets
    dropped = (await focus.metrics()).items()
    assert sum(count for name, count in dropped if "dropped_packets" in name) > 10


@pytest.mark.parametrize("kind", [socket.SOCK_DGRAM, socket.SOCK_STREAM], ids=["UDP", "TCP"])
async def test_a_stranger_with_the_right_ids_takes_no_floor(serve, kind):
    focus, lab = await serve(trusted=IPV4)
    phone, operator = lab.phone("Oslo"), Operator(focus)
    floor = UdpClient() if kind == socket.SOCK_DGRAM else TcpClient()
    phone.negotiation.lines.append(floor)
    await phone.join()

    loop = asyncio.get_running_loop()
    with closing(bind(OUTSIDE, kind=kind)) as sock, suppress(ConnectionError):
        await loop.sock_connect(sock, floor.remote.address)
        await loop.sock_sendall(sock, bytes(floor.compose(Primitive.FLOOR_REQUEST, floor.floor_id)))
        if kind == socket.SOCK_STREAM:
            assert await asyncio.wait_for(loop.sock_recv(sock, 1000), PATIENCE) == b""
    await floor.start()
    await operator.sees(None)
    await floor.take()
    await operator.sees("Oslo")


async def test_a_participant_cannot_take_or_release_the_floor_in_the_name_of_another(focus, lab):
    oslo, lima = [await join_with_floor(lab.phone(name), UdpClient()) for name in ("Oslo", "Lima")]
    held = attribute(Type.FLOOR_REQUEST_ID, (await oslo.take()).id)

    for response in (
        await lima.ask(Primitive.FLOOR_RELEASE, held),
        await lima.ask(Primitive.FLOOR_RELEASE, held, user=oslo.user),
        await lima.ask(Primitive.FLOOR_REQUEST, lima.floor_id, user=oslo.user),
    ):
        assert response.error in (Error.UNAUTHORIZED, Error.NO_SUCH_USER)
    await Operator(focus).sees("Oslo")


async def test_a_password_gives_no_media_control(serve):
    """test_control_setup.py has the stranger without one, in SIP and on the channel's port."""
    _, lab = await serve(ACCOUNTS, trusted=IPV4)
    for caller in (
        application_server(lab, host=OUTSIDE),
        lab.phone("Connection", media_server(lab), host=OUTSIDE),
    ):
        assert_refusal(await call_as(caller, "guest"), 403, "may not use media control")
    await application_server(lab).open()


async def test_a_stranger_cannot_spoil_a_clue_channel_by_sending_first(serve):
    focus, lab = await serve(trusted=IPV4)
    room = lab.room("Oslo", is_live=False)
    await room.invite()

    with bind(OUTSIDE) as sock:
        fatal_alert = bytes.fromhex("15fefd000000000000000000020228")
        sock.sendto(fatal_alert, room.clue.channel.remote.address)
        await room.start_clue()
        await focus.has_roster("meeting", {"Oslo": "active"})
        await stays(lambda: room.clue.channel.is_open)
        with pytest.raises(BlockingIOError):
            sock.recv(1)
