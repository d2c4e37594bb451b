"""Server-sent events."""

import asyncio
import socket

from peer.events import EVENTS, following
from peer.programs.focus import CONFERENCES
from peer.waiting import eventually

MEETING = f"{CONFERENCES}/meeting"


async def test_events_tell_the_story_of_a_meeting(focus, lab):
    async with following(focus) as stream:
        name = "Line\u2028data: <b>one</b> 会議"
        desk = await lab.phone(name).join()
        added = await stream.next("participant.added", conference="meeting")
        assert [added["participant"]] == await focus.participants("meeting")
        assert added["participant"]["display_name"] == name
        assert added["participant"]["call_id"] == desk.dialog.call_id
        party = added["participant"]["id"]
        await stream.next("routes.changed")

        await lab.phone("Other").join()
        desk.voice.speak()
        await stream.next("speakers.changed", speakers=[party])
        await focus.lists("meeting", "speaking", [True, False])

        await focus.request("PATCH", f"{MEETING}/participants/{party}", {"muted": True})
        changed = (await stream.next("participant.changed"))["participant"]
        assert (changed["id"], changed["muted"]) == (party, True)
        await stream.next("speakers.changed", speakers=[])

        await focus.request("PUT", f"{MEETING}/floor", {"holder": party})
        await stream.next("floor.changed", floor={"holder": party, "waiting": []})
        await focus.set_policy("meeting", locked=True)
        await stream.next("conference.changed")

        await focus.request("DELETE", f"{MEETING}/participants/{party}")
        removed = await stream.next("participant.removed", reason="removed by the operator")
        assert removed["participant"]["id"] == party
        await focus.request("DELETE", MEETING)
        await stream.next("participant.removed", reason="the conference has ended")
        await stream.next("conference.ended", conference="meeting")
        assert stream.types.count("participant.added") == 2


async def test_a_reader_resumes_without_loss_or_repeat(focus):
    async with following(focus) as first:
        await eventually(lambda: first.last_id)
    await focus.create("missed")
    async with following(focus, after=first.last_id) as second:
        await second.next("conference.created", conference="missed")
    for name in ("a", "b"):
        await focus.create(name)
    async with following(focus, after=second.last_id) as third:
        await focus.create("c")
        await third.next("conference.created", conference="c")
    assert [event["conference"] for event in third.events] == ["a", "b", "c"]


async def test_a_reader_is_reset_after_a_restart(unstarted):
    focus, _ = unstarted
    async with focus.running(), following(focus) as before:
        await focus.create("kept")
        await before.next("conference.created")
    async with focus.running(), following(focus, after=before.last_id) as after:
        await focus.create("new")
        await after.next("conference.created", conference="new")
    assert after.types == ["reset", "conference.created"]


async def test_events_can_be_those_of_one_conference(focus):
    async with following(focus, "?conference=mine") as stream:
        for name in ("other", "mine"):
            await focus.create(name)
        await stream.next("conference.created", conference="mine")
    assert len(stream.events) == 1


async def test_a_reader_that_never_reads_holds_up_nobody(focus, lab):
    """Long names make 5 MB of events, which is more than its socket's buffers take."""
    with socket.socket() as stuck:
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stuck.connect(tuple(focus.http))
        stuck.sendall(f"GET {EVENTS} HTTP/1.0\r\n\r\n".encode())
        phone = lab.phone("😀" * 256, identity=f"sip:{'u' * 1000}@127.0.0.1", protocol="TCP")
        await phone.join()
        await focus.lists("meeting", "status", ["connected"])
        async with following(focus) as stream:
            for number in range(2000):
                muted = {"muted": number % 2 == 0}
                await focus.request("PATCH", f"{MEETING}/participants/1", muted)
            await asyncio.gather(lab.phone("Late").join(), stream.next("participant.added"))
        assert stream.types.count("participant.changed") == 2000
