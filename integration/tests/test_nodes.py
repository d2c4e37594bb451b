"""Two nodes on one PostgreSQL: whichever a call or a request reaches, it gets to the owner."""

import asyncio
from urllib.parse import quote

import pytest
from test_early_dialog import SUPPORTED, offer_with_qos

from peer.clue.layout import ONE_CAMERA
from peer.control.server import ApplicationServer
from peer.events import following
from peer.network import IPV4
from peer.nodes import converse, two_nodes
from peer.programs.focus import CONFERENCES
from peer.roster import Roster
from peer.sip.digest import authorization
from peer.sip.message import address_of, uri_of, user_of
from peer.sip.refer import Referral
from peer.sip.refusal import assert_refusal
from peer.waiting import eventually

MEETING = f"{CONFERENCES}/meeting"
OUTSIDE = "127.0.0.66"
ADMIN, READER = "admin-0123456789", "reader-0123456789"


@pytest.fixture
async def nodes(tmp_path):
    async with two_nodes(tmp_path) as nodes:
        yield nodes


async def test_callers_that_the_dispatcher_spreads_over_the_nodes_meet(nodes):
    a, b, lab = nodes.a, nodes.b, nodes.lab
    await b.create("meeting")
    room = await lab.room("Oslo", layout=ONE_CAMERA).join()
    phones = [await lab.phone(name, protocol=name).join() for name in ("UDP", "TCP")]

    invites = 'clue_focus_sip_messages_total{class="request",direction="in",method="INVITE"}'
    assert all([(await node.metrics()).get(invites) for node in (a, b)])
    mix = await room.listen(room.advertisement.mix)
    for caller in (room, *phones):
        caller.voice.speak()
    await mix.hears(*(phone.voice for phone in phones))
    await phones[0].loudspeaker.hears(room.voice, phones[1].voice)
    await phones[1].loudspeaker.hears(room.voice, phones[0].voice)

    for node in (a, b):
        assert (await node.request("GET", f"{MEETING}/participants/1/clue")).status == 200
    for caller in (room, *phones):
        await caller.hang_up()
    await nodes.owned("meeting", None)


async def test_two_first_callers_at_two_nodes_meet(nodes):
    for number in range(6):
        callers = [
            nodes.lab.phone(name, node.uri(f"conf=race{number}"))
            for name, node in (("A", nodes.a), ("B", nodes.b))
        ]
        await asyncio.gather(*(caller.join() for caller in callers))

        assert len({caller.dialog.target for caller in callers}) == 1
        if number == 0:
            await converse(*callers)
        await asyncio.gather(*(caller.hang_up() for caller in callers))


async def test_each_kind_of_request_gets_to_a_conference_that_a_factory_made_elsewhere(nodes):
    a, b, lab = nodes.a, nodes.b, nodes.lab
    host = await lab.phone("Host", a.uri("mmtel")).join()
    conference = user_of(host.dialog.target)
    elsewhere = b.uri(conference)

    roster = await Roster.of(host.another_dialog(elsewhere))
    guest = lab.phone("Guest")
    referral = Referral(host.another_dialog(elsewhere), guest.uri)
    await guest.pick_up()
    assert await referral.outcome() == 200
    await roster.shows({host.uri: "connected", guest.uri: "connected"})
    options = await host.another_dialog(elsewhere).send("OPTIONS").final()
    assert address_of(uri_of(options["Contact"])) == a.sip

    # This one ignores Contact, and sends the whole dialog to the node that it has dialled.
    stubborn = lab.phone("Stubborn", elsewhere)
    invite = stubborn.dialog.send("INVITE", [], bytes(offer := stubborn.offer()))
    await invite.final()
    stubborn.dialog.target = elsewhere
    stubborn.negotiation.take_answer(offer, stubborn.confirm(invite).body)
    await converse(host, guest, stubborn)
    await stubborn.hang_up()
    await a.lists(conference, "display_name", ["Host", "Guest"])

    hesitant = lab.phone("Hesitant", elsewhere)
    invite = hesitant.dialog.send("INVITE", SUPPORTED, bytes(offer_with_qos(hesitant, "none")))
    await invite.provisional(183)
    assert await hesitant.dialog.cancel(invite).status() == 200
    assert await invite.status() == 487

    await b.set_policy(conference, locked=True)
    assert_refusal(await lab.phone("Late", elsewhere).refusal(), 480, "locked")
    assert_refusal(await lab.phone("Lost", b.uri("nowhere")).refusal(), 404, "no conference")


async def test_a_conference_of_media_control_is_joined_through_another_node(nodes):
    server = await nodes.lab.caller(ApplicationServer, "Server", nodes.a.uri("mediactrl")).open()
    joined = await nodes.lab.phone("Joined", nodes.a.uri("mediactrl")).join()
    conference = await server.conference_of([joined])

    await nodes.b.lists(conference, "display_name", ["Joined"])
    await converse(joined, await nodes.lab.phone("Caller", nodes.b.uri(conference)).join())


async def test_a_caller_is_trusted_no_more_for_being_handed_over(tmp_path):
    toml = f'trusted = "{IPV4}"\n[accounts]\nguest = "open sesame"'
    async with two_nodes(tmp_path, toml) as nodes:
        a, b, lab = nodes.a, nodes.b, nodes.lab
        inside = await lab.phone("Inside", a.uri("conf=meeting")).join()
        claim = [("P-Asserted-Identity", "<sip:chair@ims.test>")]
        guest = lab.phone("Guest", b.uri("meeting"), host=OUTSIDE)

        challenged = guest.dialog.send("INVITE", claim, bytes(guest.offer()))
        assert await challenged.status() == 401
        proof = authorization(challenged.outcome, b.uri("meeting"), "guest", "open sesame")
        guest.headers = [*claim, proof]
        await guest.join()
        await a.lists("meeting", "uri", [inside.uri, "sip:guest@clue-focus"])
        await converse(inside, guest)

        target = lab.phone("Target")
        for node in (a, b):
            guest.dialog.target = node.uri("meeting")
            refusal = await Referral(guest.dialog, target.uri).transaction.final()
            assert_refusal(refusal, 403, "trust")
        assert (await b.request("DELETE", f"{MEETING}/participants/2")).status == 204
        await eventually(lambda: guest.dialog.received("BYE"))


async def test_the_api_of_any_node_answers_for_all(tmp_path):
    async with two_nodes(tmp_path, f'admin_token = "{ADMIN}"\nread_token = "{READER}"') as nodes:
        a, b, lab = nodes.a, nodes.b, nodes.lab
        a.token = b.token = ADMIN
        async with following(b) as stream:
            await a.create("meeting")
            assert (await b.request("POST", CONFERENCES, {"id": "meeting"})).status == 409
            near = await lab.phone("Near", a.uri("meeting")).join()
            far = await lab.phone("Far", b.uri("meeting")).join()
            await nodes.owned("meeting", a)
            await stream.next("conference.created", conference="meeting")
            assert (await stream.next("participant.added"))["participant"]["uri"] == near.uri

            others = [
                await lab.phone(name, node.uri(f"conf={name}")).join()
                for name, node in (("early", a), ("other", b))
            ]
            assert (await b.request("POST", CONFERENCES, {"id": "early"})).status == 409
            for node in (a, b):
                listed = [(item["id"], item["node"]) for item in await pages(node, CONFERENCES)]
                assert listed == [
                    ("early", f"{a.sip}"),
                    ("meeting", f"{a.sip}"),
                    ("other", f"{b.sip}"),
                ]
                calls = [caller.dialog.call_id for caller in (near, far, *others)]
                traces = await pages(node, "/api/v1/traces")
                assert [trace["call_id"] for trace in traces] == calls[::-1]

            mute = ("PATCH", f"{MEETING}/participants/1", {"muted": True})
            assert (await b.request(*mute, {"Authorization": f"Bearer {READER}"})).status == 403
            assert (await b.request(*mute)).json["muted"]
            await a.lists("meeting", "muted", [True, False])
            assert (await b.request("PATCH", MEETING, {"name": "a\0b"})).status == 422

            assert (await b.request("DELETE", MEETING)).status == 204
            await stream.next("conference.ended", conference="meeting")
            await eventually(lambda: not far.is_connected and not near.is_connected)
            assert [await node.conferences() for node in (a, b)] == [["early", "other"]] * 2
            trace = await b.request("GET", f"/api/v1/traces/{quote(far.dialog.call_id)}")
            assert {"INVITE (SDP)", "ACK", "BYE"} <= {it["summary"] for it in trace.json["entries"]}

            await others[0].hang_up()
            await stream.next("conference.ended", conference="early")
        told = [event["type"] for event in stream.events if event["conference"] == "meeting"]
        assert (told.count("conference.created"), told.count("conference.ended")) == (1, 1)


async def pages(node, path):
    """All the items of a list, which is read one at a time."""
    page = (await node.request("GET", f"{path}?limit=1")).json
    items = page["items"]
    while "next" in page:
        page = (await node.request("GET", f"{path}?limit=1&after={page['next']}")).json
        items += page["items"]
    return items
