"""Who gets the floor, under each policy and by REST (RFC 8855)."""

import pytest

from peer.bfcp.message import Error, Primitive, Status, Type, attribute
from peer.bfcp.operator import Operator
from peer.bfcp.system import TRANSPORTS, join_with_floor
from peer.bfcp.tcp import TcpClient
from peer.bfcp.udp import UdpClient


@pytest.fixture
def operator(focus):
    return Operator(focus)


@pytest.fixture
async def phones(lab):
    return [lab.phone(name) for name in ("Oslo", "Lima", "Pune")]


@pytest.fixture
async def clients(phones):
    """Oslo, Lima and Pune, each on another transport."""
    floors = (UdpClient(), TcpClient(), UdpClient(1))
    return [await join_with_floor(*pair) for pair in zip(phones, floors, strict=True)]


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_the_floor_is_won_queued_for_and_passed_on(lab, operator, transport):
    oslo, lima, pune = [
        await join_with_floor(lab.phone(name), TRANSPORTS[transport]())
        for name in ("Oslo", "Lima", "Pune")
    ]
    assert len({client.conference for client in (oslo, lima, pune)}) == 1
    assert len({client.user for client in (oslo, lima, pune)}) == 3

    first = await oslo.take()
    second, third = await lima.request(), await pune.request()
    assert [(r.status, r.position) for r in (second, third)] == [
        (Status.ACCEPTED, 1),
        (Status.ACCEPTED, 2),
    ]
    assert len({first.id, second.id, third.id}) == 3
    await operator.sees("Oslo", waiting=["Lima", "Pune"])

    assert await oslo.release() == first._replace(status=Status.RELEASED)
    assert (await lima.becomes(Status.GRANTED)).id == second.id
    await pune.becomes(Status.ACCEPTED, position=1)
    assert (await pune.release()).status == Status.CANCELLED
    await operator.sees("Lima")


async def test_hello_names_every_primitive_and_attribute(lab):
    oslo = await join_with_floor(lab.phone("Oslo"), UdpClient())

    supported = (await oslo.ask(Primitive.HELLO)).attributes
    assert set(supported[Type.SUPPORTED_PRIMITIVES]) == set(Primitive)
    assert set(supported[Type.SUPPORTED_ATTRIBUTES]) == {kind << 1 for kind in Type}


async def test_anyone_may_ask_about_a_request_or_a_user(clients):
    oslo, lima, pune = clients
    await oslo.take()
    queued = (await lima.request())._replace(beneficiary=lima.user)

    number = attribute(Type.FLOOR_REQUEST_ID, queued.id)
    assert (await pune.ask(Primitive.FLOOR_REQUEST_QUERY, number)).request == queued

    status = await pune.ask(Primitive.USER_QUERY, attribute(Type.BENEFICIARY_ID, lima.user))
    assert (status.primitive, status.requests) == (Primitive.USER_STATUS, [queued])
    assert [user for user, _ in status.attributes.groups(Type.BENEFICIARY_INFORMATION)] == [
        lima.user
    ]
    assert [request.id for request in (await lima.ask(Primitive.USER_QUERY)).requests] == [
        queued.id
    ]
    assert (await pune.ask(Primitive.USER_QUERY)).requests == []


@pytest.mark.parametrize("is_private", [False, True])
async def test_the_holder_is_named_unless_it_asked_for_privacy(lab, is_private):
    phone = lab.phone("Oslo", headers=[("Privacy", "id")] * is_private)
    oslo = await join_with_floor(phone, TcpClient())
    lima = await join_with_floor(lab.phone("Lima"), TcpClient())
    await oslo.take()

    user = attribute(Type.BENEFICIARY_ID, oslo.user)
    for status in (await lima.subscribe(), await lima.ask(Primitive.USER_QUERY, user)):
        assert [request.beneficiary for request in status.requests] == [oslo.user]
        for identity in (phone.name, phone.identity):
            assert (identity.encode() in status.payload) != is_private


async def test_a_floor_query_subscribes_until_an_empty_one(clients):
    oslo, lima, pune = clients
    await oslo.take()

    status = await lima.subscribe()
    assert status.primitive == Primitive.FLOOR_STATUS
    assert [(r.beneficiary, r.status) for r in status.requests] == [(oslo.user, Status.GRANTED)]
    await pune.request()
    await lima.is_told((oslo.user, Status.GRANTED), (pune.user, Status.ACCEPTED))
    await oslo.release()
    await lima.is_told((pune.user, Status.GRANTED))

    status = await lima.ask(Primitive.FLOOR_QUERY)
    assert (status.primitive, status.payload) == (Primitive.FLOOR_STATUS, b"")
    told = list(lima.notifications)
    await pune.release()
    # TCP keeps the order, so whatever the release caused has come before this response.
    await lima.ask(Primitive.HELLO)
    assert lima.notifications == told


async def test_each_conference_has_a_floor_of_its_own(focus, lab):
    oslo = await join_with_floor(lab.phone("Oslo"), TcpClient())
    lima = await join_with_floor(lab.phone("Lima", await focus.create("other")), TcpClient())
    assert oslo.conference != lima.conference

    await oslo.take()
    intrusion = await lima.ask(Primitive.FLOOR_QUERY, lima.floor_id, conference=oslo.conference)
    assert intrusion.error in (Error.NO_SUCH_CONFERENCE, Error.UNAUTHORIZED)
    await lima.take()
    await Operator(focus).sees("Oslo")
    await Operator(focus, "other").sees("Lima")


@pytest.mark.parametrize("transport", ["udp-2", "tcp-active"])
async def test_a_connection_acts_only_as_its_own_user(lab, operator, transport):
    oslo = await join_with_floor(lab.phone("Oslo"), TRANSPORTS[transport]())
    lima = await join_with_floor(lab.phone("Lima"), TRANSPORTS[transport]())
    pune = await join_with_floor(lab.phone("Pune"), TRANSPORTS[transport]())
    await operator.set_policy(moderators=["sip:absent@example.org"])
    held = await oslo.take()
    number = attribute(Type.FLOOR_REQUEST_ID, held.id)
    for_pune = attribute(Type.BENEFICIARY_ID, pune.user)

    responses = [
        await lima.ask(Primitive.FLOOR_RELEASE, number, user=oslo.user),
        await lima.ask(Primitive.FLOOR_RELEASE, number),
        await lima.ask(Primitive.GOODBYE, user=oslo.user),
        await lima.ask(Primitive.FLOOR_REQUEST, lima.floor_id, user=pune.user),
        await lima.ask(Primitive.FLOOR_REQUEST, lima.floor_id, for_pune),
        await lima.decide(held, Status.REVOKED),
    ]

    assert [response.error for response in responses] == [Error.UNAUTHORIZED] * 6
    await operator.sees("Oslo")
    assert (oslo.own, pune.own) == (held, None)


@pytest.mark.parametrize("transport", ["udp-2", "tcp-active"])
async def test_a_faulty_request_gets_its_error_and_changes_nothing(lab, operator, transport):
    oslo = await join_with_floor(lab.phone("Oslo"), TRANSPORTS[transport]())
    floor = oslo.floor_id
    no_request = attribute(Type.FLOOR_REQUEST_ID, 999)

    async def error_of(*request, **header):
        return (await oslo.ask(*request, **header)).error

    assert await error_of(Primitive.HELLO, conference=oslo.conference ^ 1) == (
        Error.NO_SUCH_CONFERENCE
    )
    nobody = attribute(Type.BENEFICIARY_ID, oslo.user ^ 1)
    assert await error_of(Primitive.USER_QUERY, nobody) == Error.NO_SUCH_USER
    assert await error_of(99) == Error.UNKNOWN_PRIMITIVE
    no_floor = attribute(Type.FLOOR_ID, oslo.floor + 1)
    assert await error_of(Primitive.FLOOR_REQUEST, no_floor) == Error.INVALID_FLOOR
    assert await error_of(Primitive.FLOOR_QUERY, no_floor) == Error.INVALID_FLOOR
    assert await error_of(Primitive.FLOOR_RELEASE, no_request) == Error.NO_SUCH_REQUEST
    assert await error_of(Primitive.FLOOR_REQUEST_QUERY, no_request) == Error.NO_SUCH_REQUEST
    refusal = await oslo.ask(Primitive.FLOOR_REQUEST, floor, attribute(100, b"new"))
    assert refusal.attributes[Type.ERROR_CODE] == bytes(
        [Error.UNKNOWN_MANDATORY_ATTRIBUTE, 100 << 1]
    )
    await operator.sees(None)

    optional = attribute(100, b"new", mandatory=False)
    assert await error_of(Primitive.FLOOR_REQUEST, floor, optional) is None
    assert await error_of(Primitive.FLOOR_REQUEST, floor) == Error.TOO_MANY_REQUESTS
    assert await error_of(Primitive.FLOOR_REQUEST, floor, version=3) == Error.UNSUPPORTED_VERSION
    await operator.sees("Oslo")


async def test_a_participant_who_leaves_gives_up_the_floor_or_its_place(operator, phones, clients):
    *_, pune = clients
    for client in clients:
        await client.request()

    await phones[1].hang_up()
    await pune.becomes(Status.ACCEPTED, position=1)
    await phones[0].hang_up()
    await pune.becomes(Status.GRANTED)
    await operator.sees("Pune")


async def test_goodbye_gives_up_the_floor(operator, clients):
    oslo, lima, _ = clients
    await oslo.take()
    await lima.request()

    assert (await oslo.ask(Primitive.GOODBYE)).primitive == Primitive.GOODBYE_ACK
    await lima.becomes(Status.GRANTED)
    await operator.sees("Lima")


async def test_closing_the_line_in_sdp_gives_up_the_floor(operator, phones, clients):
    oslo, lima, _ = clients
    await oslo.take()
    await lima.request()

    oslo.close()
    await phones[0].invite()
    await lima.becomes(Status.GRANTED)
    await operator.sees("Lima")


async def test_under_takeover_the_newest_request_has_the_floor(operator, clients):
    await operator.set_policy(floor="takeover")
    oslo, lima, _ = clients
    await oslo.take()

    assert (await lima.request()).status == Status.GRANTED
    await oslo.becomes(Status.REVOKED)
    await operator.sees("Lima")
    await lima.release()
    await operator.sees(None)


async def test_a_chair_grants_denies_and_revokes(operator, phones, clients):
    await operator.set_policy(floor="chair", moderators=[phones[2].identity])
    oslo, lima, chair = clients
    await chair.subscribe()

    first, second = await oslo.request(), await lima.request()
    assert (first.status, second.status) == (Status.PENDING, Status.PENDING)
    await chair.is_told((oslo.user, Status.PENDING), (lima.user, Status.PENDING))
    assert (await lima.decide(second, Status.GRANTED)).error == Error.UNAUTHORIZED
    await operator.sees(None, waiting=["Oslo", "Lima"])

    assert (await chair.decide(second, Status.GRANTED)).primitive == Primitive.CHAIR_ACTION_ACK
    await lima.becomes(Status.GRANTED)
    await chair.decide(second, Status.REVOKED)
    await lima.becomes(Status.REVOKED)
    await operator.sees(None, waiting=["Oslo"])

    await chair.decide(first, Status.DENIED)
    await oslo.becomes(Status.DENIED)
    await chair.is_told()
    assert (await chair.decide(first, Status.GRANTED)).error == Error.NO_SUCH_REQUEST


async def test_a_request_that_the_chair_accepts_waits_its_turn(operator, phones, clients):
    await operator.set_policy(floor="chair", moderators=[phones[2].identity])
    oslo, lima, chair = clients
    await chair.decide(await oslo.request(), Status.GRANTED)
    await oslo.becomes(Status.GRANTED)

    await chair.decide(await lima.request(), Status.ACCEPTED)
    await lima.becomes(Status.ACCEPTED, position=1)
    await oslo.release()
    await lima.becomes(Status.GRANTED)


async def test_the_operator_grants_and_revokes(operator, clients):
    oslo, lima, pune = clients
    for client in clients:
        await client.request()
    ids = await operator.ids()

    assert await operator.grant("Pune") == {"holder": ids["Pune"], "waiting": [ids["Lima"]]}
    await oslo.becomes(Status.REVOKED)
    await pune.becomes(Status.GRANTED)

    assert await operator.revoke() == {"holder": ids["Lima"], "waiting": []}
    await pune.becomes(Status.REVOKED)
    await lima.becomes(Status.GRANTED)


async def test_the_operator_grants_the_floor_to_one_who_has_not_asked(operator, clients):
    await operator.set_policy(floor="chair")
    oslo, *_ = clients

    await operator.grant("Oslo")
    await oslo.becomes(Status.GRANTED)
    assert (await oslo.release()).status == Status.RELEASED
    await operator.sees(None)


async def test_a_faulty_grant_leaves_the_floor_alone(focus, operator, clients):
    await clients[0].take()

    for body in ({"holder": "99"}, {"holder": "nobody"}, {"owner": "2"}, {}):
        response = await focus.request("PUT", operator.path, body)
        assert response.status in (400, 409, 422), body
        assert response.content_type == "application/problem+json"
    assert (await focus.request("GET", Operator(focus, "nowhere").path)).status == 404
    await operator.sees("Oslo")


async def test_a_policy_holds_as_soon_as_rest_has_acknowledged_it(operator, clients):
    oslo, *_ = clients

    for policy, status in [("chair", Status.PENDING), ("queue", Status.GRANTED)] * 20:
        await operator.set_policy(floor=policy)
        assert (await oslo.request()).status == status
        await oslo.release()
