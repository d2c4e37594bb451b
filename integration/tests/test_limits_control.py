"""The limits of media control (docs/limits.md)."""

from itertools import pairwise

from peer.control.mixer import element, layouts, stream
from peer.control.server import application_server, media_server
from peer.media.studio import Studio
from peer.sip.refusal import assert_refusal
from peer.waiting import retry


async def assert_status(server, request, status, cause):
    response = await server.ask(request)
    assert (response.get("status"), cause in response.get("reason")) == (status, True), response


async def test_a_channel_past_the_limit_waits_for_another_to_end(capped):
    _, lab = await capped()
    for _ in range(64):
        # One studio has too few voices.
        lab.studio = Studio()
        await (last := application_server(lab)).invite()

    assert_refusal(await application_server(lab).refusal(), 503, "64 control channels")
    await last.hang_up()
    await (await retry(lambda: application_server(lab).open())).create()


async def test_a_long_cfw_id_is_refused(capped):
    _, lab = await capped()
    server = application_server(lab)
    server.line.cfw_id = "x" * 129
    assert_refusal(await server.refusal(), 488, "128 characters")


async def test_requests_past_a_limit_are_refused_by_name_and_the_channel_goes_on(capped):
    _, lab = await capped()
    server = await application_server(lab).open()
    phone = await lab.phone("Desk", media_server(lab)).join()
    *allowed, spare = [await server.create() for _ in range(17)]

    for conference in allowed:
        await server.join(phone, conference)
    await assert_status(server, element("join", id1=phone, id2=spare), "411", "16 joins")
    for conference in allowed:
        await server.unjoin(phone, conference)
    for one, other in pairwise(allowed):
        await server.join(one, other)
    await assert_status(server, element("join", id1=spare, id2=allowed[0]), "411", "16 conferences")

    mixing = element("audio-mixing", type="nbest", n=33)
    streams = [stream("audio")] * 65
    for request, status, cause in (
        (element("createconference", mixing), "421", "32 participants"),
        (element("join", *streams, id1=phone, id2=spare), "422", "64 streams"),
        (element("createconference", layouts(*["single-view"] * 33)), "423", "32 layouts"),
    ):
        await assert_status(server, request, status, cause)
    await server.join(phone, spare)
