"""The HTTP interface."""

from urllib.parse import quote

import pytest

from peer.programs.focus import CONFERENCES
from peer.waiting import eventually, retry


def assert_problem(response, *statuses):
    assert response.status in statuses, response
    assert response.content_type.startswith("application/problem+json"), response
    assert response.json["status"] == response.status
    assert response.json["detail"]


async def test_a_conference_is_created_read_and_deleted(focus):
    created = await focus.request("POST", CONFERENCES, {"id": "standup", "name": "Møte <1>"})
    assert created.status == 201
    expected = {"id": "standup", "name": "Møte <1>", "uri": focus.uri("standup")}
    assert created.json.items() >= expected.items()
    assert (await focus.request("GET", f"{CONFERENCES}/standup")).json == created.json
    assert await focus.items(CONFERENCES) == [created.json]
    assert_problem(await focus.request("POST", CONFERENCES, {"id": "standup"}), 409)

    assert (await focus.request("DELETE", f"{CONFERENCES}/standup")).status == 204
    assert await focus.conferences() == []
    for method, path in (("GET", ""), ("DELETE", ""), ("GET", "/participants")):
        assert_problem(await focus.request(method, f"{CONFERENCES}/standup{path}"), 404)


async def test_a_conference_that_could_not_be_dialled_is_refused(focus):
    for body in (b"{", ["id"], {"id": 7}, {"id": ""}, {"id": "a b@c"}, {"id": "x" * 1000}):
        assert_problem(await focus.request("POST", CONFERENCES, body), 400, 422)
    assert_problem(await focus.request("POST", CONFERENCES, {"id": "mmtel"}), 400, 409, 422)
    assert await focus.conferences() == []


async def test_an_unknown_route_or_a_bad_query_is_a_problem(focus):
    assert_problem(await focus.request("GET", "/api/v1/nothing"), 404)
    assert_problem(await focus.request("GET", f"{CONFERENCES}?limit=many"), 400, 422)


@pytest.mark.parametrize("listing", ["conferences", "participants"])
async def test_lists_are_paged(focus, lab, listing):
    path = CONFERENCES
    if listing == "conferences":
        for number in range(4):
            await focus.create(f"conference-{number}")
    else:
        path += "/meeting/participants"
        for number in range(5):
            await lab.phone(f"Phone {number}").join()

    pages = [(await focus.request("GET", f"{path}?limit=2")).json]
    while (cursor := pages[-1].get("next")) and len(pages) < 5:
        pages.append((await focus.request("GET", f"{path}?limit=2&after={quote(cursor)}")).json)
    assert [len(page["items"]) for page in pages] == [2, 2, 1]
    assert [item for page in pages for item in page["items"]] == await focus.items(path)


async def test_participants_are_listed_while_they_are_there(focus, lab):
    callers = [await lab.room("Oslo").join(), await lab.phone("Desk").join()]
    await focus.has_roster("meeting", {"Oslo": "active", "Desk": "off"})
    items = await focus.participants("meeting")
    assert [item["uri"] for item in items] == [caller.dialog.local_uri for caller in callers]
    assert len({item["id"] for item in items}) == 2

    for caller in callers:
        await caller.hang_up()
    await focus.has_roster("meeting", {})
    assert await focus.conferences() == ["meeting"]


async def test_deleting_a_conference_ends_its_calls_and_no_others(focus, lab):
    callers = [await lab.room("Oslo").join(), await lab.phone("Desk").join()]
    await lab.phone("Bystander", await focus.create("other")).join()

    assert (await focus.request("DELETE", f"{CONFERENCES}/meeting")).status == 204
    await eventually(lambda: all(caller.dialog.received("BYE") for caller in callers))
    await focus.has_roster("other", {"Bystander": "off"})
    late = lab.phone("Late")
    assert await late.dialog.send("INVITE", body=bytes(late.offer())).status() == 404


async def test_metrics_follow_the_calls(focus, lab):
    async def participants(count):
        metrics = await focus.metrics()
        assert all(name.startswith(("clue_focus_", "process_")) for name in metrics)
        assert metrics["clue_focus_participants"] == count
        assert metrics["clue_focus_rtp_ports"] == 2 * count

    await participants(0)
    phones = [await lab.phone(name).join() for name in ("First", "Second")]
    await retry(lambda: participants(2))
    await phones[0].hang_up()
    await retry(lambda: participants(1))
