"""Past a limit comes a refusal that names it, and everyone else is served (docs/limits.md)."""

import asyncio
import resource
import socket
from asyncio import get_running_loop as running
from contextlib import suppress

import pytest

from peer.network import IPV4, bind, free_address
from peer.programs.focus import CONFERENCES
from peer.roster import subscribe
from peer.sip.dialog import SDP
from peer.sip.refer import LIST_HEADERS, multipart, recipient_list
from peer.sip.refusal import assert_refusal
from peer.sip.tls import Authority
from peer.waiting import PATIENCE, eventually, retry

OUTSIDE, ELSEWHERE = "127.0.0.66", "127.0.0.67"


async def read(sock):
    """Nothing, if the focus has closed the connection."""
    with suppress(ConnectionResetError):
        return await asyncio.wait_for(running().sock_recv(sock, 65536), PATIENCE)
    return b""


async def is_served(sock):
    """RFC 5626 4.4.1."""
    with suppress(ConnectionError):
        await running().sock_sendall(sock, b"\r\n\r\n")
    return await read(sock) == b"\r\n"


def refer_all(inviter, uris):
    headers = [("Refer-To", "<cid:list@ims.test>"), ("Content-ID", "<list@ims.test>")]
    headers += [("Refer-Sub", "false"), *LIST_HEADERS]
    return inviter.dialog.send("REFER", headers, recipient_list(uris))


async def joins_soon(lab, name):
    """What a call has held is free a moment after its BYE is answered."""

    async def attempt():
        return await lab.phone(name).join()

    return await retry(attempt)


async def test_the_calls_of_all_conferences_count_together(capped):
    focus, lab = await capped("calls = 2")
    first = await lab.phone("First").join()
    await lab.phone("Second", focus.uri("mmtel")).join()

    third = lab.phone("Third", focus.uri("mmtel"))
    assert_refusal(await third.refusal(), 503, "limit of 2 calls")
    dialled = await focus.dial("meeting", third.uri)
    assert (dialled.status, "limit of 2 calls" in dialled.json["detail"]) == (503, True)
    await first.hang_up()
    await joins_soon(lab, "Fourth")


async def test_stored_and_ad_hoc_conferences_count_together(capped):
    focus, lab = await capped("conferences = 2")
    host = await lab.phone("Host", focus.uri("mmtel")).join()

    late = lab.phone("Late", focus.uri("mmtel"))
    assert_refusal(await late.refusal(), 503, "limit of 2 conferences")
    created = await focus.request("POST", CONFERENCES, {})
    assert (created.status, "limit of 2 conferences" in created.json["detail"]) == (503, True)
    await host.hang_up()
    await retry(lambda: focus.create("another"))


async def test_a_lowered_limit_loses_no_stored_conference(unstarted, tmp_path):
    focus, _ = unstarted
    async with focus.running():
        for name in "abc":
            await focus.create(name)
    (config := tmp_path / "focus.toml").write_text("limits.conferences = 1")
    focus.settings["config"] = config
    async with focus.running():
        assert await focus.conferences() == list("abc")


async def test_a_subscription_past_the_limit_waits_for_another_to_end(capped):
    _, lab = await capped("subscriptions = 2")
    phone = await lab.phone("Desk").join()
    dialogs = [phone.another_dialog() for _ in range(2)]
    assert [await subscribe(dialog).status() for dialog in dialogs] == [200, 200]

    refusal = await subscribe(phone.another_dialog()).final()
    assert_refusal(refusal, 503, "limit of 2 subscriptions")
    assert await subscribe(dialogs[0], 0).status() == 200

    async def recovers():
        assert await subscribe(phone.another_dialog()).status() == 200

    await retry(recovers)


async def test_an_identitys_calls_subscriptions_and_invitations_count_together(capped):
    focus, lab = await capped("dialogs_per_identity = 3")
    desk = await lab.phone("Desk").join()
    mobile = await lab.phone("Mobile", focus.uri("mmtel"), identity=desk.identity).join()
    cause = "limit of 3 dialogs for one identity"

    with bind(IPV4) as deaf:
        uris = [f"sip:{number}@{IPV4}:{deaf.getsockname()[1]}" for number in range(2)]
        assert_refusal(await refer_all(desk, uris).final(), 403, cause)
        assert await refer_all(desk, uris[:1]).status() == 202
        assert_refusal(await subscribe(desk.another_dialog()).final(), 403, cause)
        assert_refusal(await lab.phone("Tablet", identity=desk.identity).refusal(), 403, cause)
        await lab.phone("Other").join()
        await mobile.hang_up()

        async def recovers():
            assert await subscribe(desk.another_dialog()).status() == 200

        await retry(recovers)


async def test_a_source_has_its_rate_and_a_trusted_one_has_none(capped):
    focus, lab = await capped("sip_rate_per_source = 1")

    async def pings(host, count):
        phone = lab.phone("Ping", f"sip:{focus.sip}", host=host)
        sent = [phone.another_dialog().send("OPTIONS") for _ in range(count)]
        return [await transaction.final() for transaction in sent]

    responses = await pings(OUTSIDE, 50)
    assert [response.status for response in responses[:5]] == [200] * 5
    refusals = [response for response in responses if response.status != 200]
    assert len(refusals) > 30
    assert_refusal(refusals[0], 503, f"limit of 1 requests a second from {OUTSIDE}")
    assert refusals[0]["Retry-After"] == "1"
    assert {response.status for response in await pings(IPV4, 100)} == {200}

    async def recovers():
        assert (await pings(OUTSIDE, 1))[0].status == 200

    await retry(recovers)


async def test_strangers_leave_connections_to_one_another_and_to_the_trusted(capped, connect):
    focus, _ = await capped("sip_connections = 12\nsip_connections_per_source = 2")

    async def served(host, count):
        socks = [await connect(focus.sip, host) for _ in range(count)]
        return [sock for sock in socks if await is_served(sock)]

    taken = [await served(host, 12) for host in (OUTSIDE, ELSEWHERE, IPV4)]
    assert [len(socks) for socks in taken] == [2, 1, 9]
    assert focus.process.log.count("limit of 2 SIP connections with one untrusted address") == 1

    async def recovers():
        assert await served(OUTSIDE, 1)

    taken[0][0].close()
    await retry(recovers)


async def test_half_open_handshakes_of_strangers_keep_out_no_trusted_call(
    capped, connect, tmp_path
):
    own, address = Authority(tmp_path).issue(IPV4), free_address()
    focus, lab = await capped(
        "sip_handshakes = 2", sip_tls=address, tls_certificate=own.certificate, tls_key=own.key
    )
    silent = [await connect(address, host) for host in (OUTSIDE, ELSEWHERE)]
    assert await read(await connect(address)) == b""
    assert "limit of 2 TLS handshakes" in focus.process.log
    await lab.phone("Trusted", f"sip:meeting@{address};transport=tls", tls=own).join()

    async def shakes_hands():
        try:
            sock = await connect(address)
            context = own.client()
            return await asyncio.open_connection(sock=sock, ssl=context, server_hostname=IPV4)
        except OSError as error:
            raise AssertionError("the handshake is refused") from error

    # One that is finished no longer counts.
    silent[0].close()
    for _, writer in [await retry(shakes_hands) for _ in range(3)]:
        writer.transport.abort()


async def test_tcp_peers_that_stall_or_never_read_hold_up_no_call(capped, connect):
    focus, lab = await capped()
    await connect(focus.sip, IPV4, b"INVITE sip:meeting@focus.test SIP/2.0\r\nVia: SIP/2")
    # Each refusal repeats the long From.
    request = (
        f"BYE sip:meeting@{focus.sip} SIP/2.0\r\nVia: SIP/2.0/TCP {OUTSIDE}:9;branch=z9hG4bK1\r\n"
        f'From: "{"x" * 30_000}" <sip:a@a.test>;tag=1\r\nTo: <sip:b@b.test>;tag=2\r\n'
        "Call-ID: deaf\r\nCSeq: 1 BYE\r\nContent-Length: 0\r\n\r\n"
    ).encode()
    deaf = await connect(focus.sip)
    deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    with suppress(TimeoutError):
        while True:
            await asyncio.wait_for(running().sock_sendall(deaf, request), 2)
    assert deaf.recv(11, socket.MSG_PEEK) == b"SIP/2.0 481"

    one, other = [await lab.phone(name, protocol=name).join() for name in ("UDP", "TCP")]
    one.voice.speak()
    await other.loudspeaker.hears(one.voice)


async def test_a_dialog_has_a_limit_of_refers_and_its_call_goes_on(capped):
    _, lab = await capped()
    phone, silent = await lab.phone("Desk").join(), lab.phone("Silent")
    for number in range(65):
        headers = [("Refer-To", f"<sip:{number}@{silent.dialog.agent.address}>")]
        response = await phone.dialog.send("REFER", headers).final()
        assert (response.status == 202) == (number < 64)
    assert_refusal(response, 403, "64 REFERs and subscriptions")
    for _ in range(64):
        await silent.called()
    await phone.invite()


async def test_an_inviter_has_a_limit_of_calls_that_ring_and_others_still_get_in(capped):
    _, lab = await capped(media_ip="127.0.0.78", rtp_ports="61000-65535")
    host, other = [await lab.phone(name, protocol="TCP").join() for name in ("Host", "Other")]

    with bind(IPV4) as deaf:
        uris = [f"sip:{number}@{IPV4}:{deaf.getsockname()[1]}" for number in range(100)]
        assert await refer_all(host, uris).status() == 202
        refusal = await refer_all(host, uris[:1]).final()
        assert_refusal(refusal, 503, "100 unanswered calls for one inviter")
        assert await refer_all(other, uris[:1]).status() == 202


async def test_a_long_name_is_cut_off_and_a_long_uri_refused(capped):
    focus, lab = await capped()
    await lab.phone("é" * 20_000, protocol="TCP").join()
    await focus.lists("meeting", "display_name", ["é" * 256])
    asserted = [("P-Asserted-Identity", f"<sip:{'x' * 1024}@ims.test>")]
    refusal = await lab.phone("Long", protocol="TCP", headers=asserted).refusal()
    assert_refusal(refusal, 400, "URI of the sender is longer than 1024")


async def test_oversized_requests_are_refused_by_name(capped, connect):
    focus, lab = await capped()
    for headers, status, cause in (
        ([("X", "y")] * 300, 513, "256 header fields"),
        ([("Record-Route", f"<sip:{focus.sip};lr>")] * 40, 400, "32 Record-Route"),
        ([("Subject", "x" * 30_000), ("X", "y" * 35_500)], 513, "65535 bytes"),
    ):
        phone = lab.phone("Large", protocol="TCP", headers=headers)
        assert_refusal(await phone.refusal(), status, cause)
    named = lab.phone("Named", protocol="TCP")
    named.dialog.call_id = "x" * 1025
    assert_refusal(await named.refusal(), 400, "Call-ID is longer than 1024")
    listed = recipient_list([f"sip:{number}@guests.test" for number in range(101)])
    for parts, cause in (
        ([(LIST_HEADERS, listed)], "100 recipients"),
        ([([("Content-Type", "text/plain")], b"x")] * 16, "16 parts"),
    ):
        host = lab.phone("Host", focus.uri("mmtel"), protocol="TCP")
        headers, body = multipart(([SDP], bytes(host.offer())), *parts)
        assert_refusal(await host.dialog.send("INVITE", headers, body).final(), 413, cause)
    many = lab.phone("Many", protocol="TCP")
    offer = bytes(many.offer()) + b"m=audio 9 RTP/AVP 0\r\n" * 2000
    assert_refusal(await many.dialog.send("INVITE", [], offer).final(), 488, "limit is 64")

    response = await focus.request("POST", CONFERENCES, {"name": "x" * 70_000})
    assert (response.status, "65536 bytes" in response.json["detail"]) == (413, True)
    for body, cause in (
        ({"name": "x" * 257}, "256 characters"),
        ({"policy": {"moderators": ["sip:a@a.test"] * 101}}, "100 entries"),
    ):
        response = await focus.request("POST", CONFERENCES, body)
        assert (response.status, cause in response.json["detail"]) == (422, True), response
    long_head = await connect(focus.http, IPV4, b"GET /healthz HTTP/1.1\r\nX: " + b"y" * 65_510)
    assert (await read(long_head)).startswith(b"HTTP/1.1 431")


@pytest.mark.parametrize("focus", [4], indirect=True)
async def test_without_ports_a_call_gets_503_until_another_ends(focus, lab):
    first, _ = [await lab.phone(name).join() for name in ("First", "Second")]

    ports = f"{focus.rtp_ports[0]}-{focus.rtp_ports[-1]}"
    assert_refusal(await lab.phone("Third").refusal(), 503, f"free in the range {ports}")
    await first.hang_up()
    await joins_soon(lab, "Fourth")


async def test_without_descriptors_a_call_gets_503_and_those_that_run_go_on(capped, connect):
    focus, lab = await capped()
    one, other = [await lab.phone(name).join() for name in ("One", "Other")]
    pid = focus.process.pid
    usual = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, usual[1]))

    waiting = await connect(focus.sip, IPV4)
    for uri in (lab.uri, focus.uri("mmtel")):
        assert_refusal(await lab.phone("Late", uri).refusal(), 503, "Too many open files")
    await eventually(lambda: "cannot accept" in focus.process.log)
    one.voice.speak()
    await other.loudspeaker.hears(one.voice)

    resource.prlimit(pid, resource.RLIMIT_NOFILE, usual)
    assert await is_served(waiting)
    await lab.phone("Later").join()
    await focus.lists("meeting", "display_name", ["One", "Other", "Later"])
