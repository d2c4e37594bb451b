"""Floods that fill the largest tables, while a call goes on and can still end (docs/limits.md)."""

import sqlite3
from contextlib import closing

from peer.control.server import media_server
from peer.network import IPV4
from peer.roster import subscribe
from peer.sip.flood import flood
from peer.sip.refusal import assert_refusal

OFFER = (
    f"v=0\r\no=- 1 1 IN IP4 {IPV4}\r\ns=-\r\nc=IN IP4 {IPV4}\r\nt=0 0\r\n"
    "m=audio 9 RTP/AVP 0\r\na=inactive\r\n"
)


async def goes_on(one, other):
    one.voice.speak()
    await other.loudspeaker.hears(one.voice)
    await one.hang_up()


async def test_one_dialog_has_its_share_of_the_transactions_and_can_still_end(capped):
    _, lab = await capped()
    pushy, *pair = [await lab.phone(name).join() for name in ("Pushy", "One", "Other")]

    responses = []
    for _ in range(20):
        sent = [pushy.dialog.send("OPTIONS") for _ in range(26)]
        responses += [await transaction.final() for transaction in sent]
    assert {response.status for response in responses[:511]} == {200}
    assert_refusal(responses[-1], 503, "512 transactions in one dialog")
    await goes_on(*pair)
    await pushy.hang_up()


async def test_transactions_and_the_records_that_wait_have_limits(capped):
    focus, lab = await capped()
    pair = [await lab.phone(name).join() for name in ("One", "Other")]
    path = focus.settings["database"].removeprefix("sqlite://")

    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("BEGIN EXCLUSIVE")
        async with flood(focus.sip, IPV4) as callers:
            count, refusal = await callers.until_refused("INVITE", focus.uri("nowhere"), 404)
            assert_refusal(refusal, 503, "24576 transactions")
            await goes_on(*pair)
        dropped = (await focus.metrics())["clue_focus_dropped_records_total"]
        assert 16_384 <= count - dropped < 17_000


async def test_dialogs_have_a_limit(capped):
    limits = "subscriptions = 16384\ndialogs_per_identity = 16384"
    focus, lab = await capped(limits, headroom=16384 * (48 << 10))
    pair = [await lab.phone(name).join() for name in ("One", "Other")]
    uri, headers = await focus.create("watched"), "Event: conference\r\n"

    async with flood(focus.sip, IPV4) as watchers:
        count, refusal = await watchers.until_refused("SUBSCRIBE", uri, 200, headers)
        assert count + len(pair) == 16384
        assert_refusal(refusal, 503, "16384 dialogs")
        await goes_on(*pair)


async def test_one_identity_leaves_subscriptions_to_the_others(capped):
    focus, lab = await capped()
    uri, headers = await focus.create("watched"), "Event: conference\r\n"

    async with flood(focus.sip, IPV4) as watchers:
        count, refusal = await watchers.until_refused("SUBSCRIBE", uri, 200, headers)
        assert count == 1000
        assert_refusal(refusal, 403, "1000 dialogs for one identity")
        assert await subscribe(lab.phone("Other").another_dialog(uri)).status() == 200


async def test_connections_of_media_control_have_a_limit(capped):
    # An address of its own has ports enough.
    focus, lab = await capped(media_ip="127.0.0.77", rtp_ports="61000-65535")
    pair = [await lab.phone(name).join() for name in ("One", "Other")]

    async with flood(focus.sip, IPV4) as callers:
        sdp = "Content-Type: application/sdp\r\n"
        count, refusal = await callers.until_refused("INVITE", media_server(lab), 200, sdp, OFFER)
        assert count == 2000
        assert_refusal(refusal, 503, "2000 connections")
        await goes_on(*pair)
