"""The records of calls."""

import sqlite3
from contextlib import closing
from datetime import datetime

from peer.clue.layout import ONE_CAMERA
from peer.programs.focus import CONFERENCES
from peer.waiting import eventually, retry

CALLS = "/api/v1/calls"


async def records(focus, count, query=""):
    async def check():
        items = await focus.items(CALLS + query)
        assert len(items) == count, items
        return items

    return await retry(check)


async def test_a_record_outlasts_its_conference_and_the_process(unstarted):
    focus, lab = unstarted
    name = "Oslo'); DROP TABLE calls; -- 会議"
    async with focus.running():
        await focus.create("meeting")
        room = await lab.room(name, layout=ONE_CAMERA).join()
        await focus.has_roster("meeting", {name: "active"})
        await focus.request("DELETE", f"{CONFERENCES}/meeting")
        (record,) = await records(focus, 1)
        await lab.phone("Stays", focus.uri("conf=other")).join()
        await focus.has_roster("other", {"Stays": "off"})

    expected = {
        "call_id": room.dialog.call_id,
        "conference": "meeting",
        "participant": "1",
        "uri": room.uri,
        "display_name": name,
        "direction": "in",
        "outcome": "joined",
        "clue": True,
        "status": None,
        "reason": "the conference has ended",
    }
    assert record.items() >= expected.items()
    times = [datetime.fromisoformat(record[f"{at}_at"]) for at in ("started", "answered", "ended")]
    assert times == sorted(times)

    async with focus.running():
        ended_by_the_stop, kept = await records(focus, 2)
        assert (ended_by_the_stop["display_name"], ended_by_the_stop["clue"]) == ("Stays", False)
        assert kept == record == (await focus.request("GET", f"{CALLS}/{record['id']}")).json
        assert await records(focus, 1, "?conference=meeting") == [record]
        page = (await focus.request("GET", f"{CALLS}?limit=1")).json
        assert await records(focus, 1, f"?after={page['next']}") == [record]


async def test_a_record_says_why_a_call_never_joined(focus, lab):
    await lab.phone("Typo", focus.uri("meting")).refusal()
    busy = lab.phone("Busy")
    await focus.dial("meeting", busy.uri)
    invite = await busy.called()
    invite.respond(486)

    failed, refused = await records(focus, 2)
    fields = ("conference", "direction", "outcome", "status", "answered_at")
    assert [failed[field] for field in fields] == ["meeting", "out", "failed", 486, None]
    assert [refused[field] for field in fields] == ["meting", "in", "refused", 404, None]
    assert failed["call_id"] == invite.request["Call-ID"]
    assert refused["reason"] == "there is no conference meting"


async def test_a_record_goes_when_its_time_is_up(serve):
    focus, lab = await serve('record_retention = "3s"')
    await (await lab.phone("Desk").join()).hang_up()
    await records(focus, 1)
    await records(focus, 0)


async def test_no_record_is_written_when_that_is_off(serve):
    focus, lab = await serve(record_retention="off")
    await lab.phone("Typo", focus.uri("meting")).refusal()
    assert await focus.items(CALLS) == []


async def test_calls_go_on_while_the_database_is_locked_and_no_record_is_lost(focus, lab):
    path = focus.settings["database"].removeprefix("sqlite://")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("BEGIN EXCLUSIVE")
        for number in range(3):
            await (await lab.phone(f"Phone {number}").join()).hang_up()
        await eventually(lambda: "call records wait for the database" in focus.process.log)
        assert database.execute("SELECT count(*) FROM calls").fetchone() == (0,)
        await (await lab.phone("Late").join()).hang_up()

    async def all_are_written():
        assert (await focus.request("GET", CALLS)).status == 200
        await records(focus, 4)

    await retry(all_are_written)
