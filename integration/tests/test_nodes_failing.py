"""Nodes that drain, die or fall silent, and a database that goes away."""

import asyncio
import signal
import time
from contextlib import asynccontextmanager, nullcontext

import pytest

from peer.control.mixer import element
from peer.control.server import ApplicationServer
from peer.events import following
from peer.nodes import converse, two_nodes
from peer.programs.focus import BINARY, CONFERENCES, Focus
from peer.programs.postgres import postgres
from peer.programs.process import Process
from peer.sip.message import address_of, user_of
from peer.sip.refusal import assert_refusal
from peer.waiting import eventually, retry


async def first_to_get_in(lab, uri):
    """Dial until a call is accepted."""

    async def dial():
        phone = lab.phone("Redial", uri)
        invite = phone.dialog.send("INVITE", [], bytes(offer := phone.offer()))
        if await invite.status() != 200:
            await asyncio.sleep(1)
        phone.negotiation.take_answer(offer, phone.confirm(invite).body)
        return phone

    return await retry(dial)


async def test_the_conference_of_a_dead_node_is_joined_on_another_within_15_s(tmp_path):
    async with two_nodes(tmp_path) as nodes, following(nodes.b) as stream:
        a, b, lab = nodes.a, nodes.b, nodes.lab
        await a.create("meeting")
        await a.set_policy("meeting", max_participants=7)
        for uri in (a.uri("meeting"), a.uri("conf=passing")):
            # Nobody will answer its BYE.
            (await lab.phone("Victim", uri).join()).is_connected = False
        await nodes.owned("meeting", a)

        await a.process.stop(signal.SIGKILL)
        died = time.monotonic()
        first = await first_to_get_in(lab, b.uri("meeting"))
        assert time.monotonic() - died < 15

        await converse(first, await lab.phone("Dispatched").join())
        (survivor,) = await b.items(CONFERENCES)
        assert (survivor["node"], survivor["policy"]["max_participants"]) == (str(b.sip), 7)
        await stream.next("reset")


async def test_a_node_that_has_lost_its_lease_sends_its_callers_to_the_new_owner(tmp_path):
    async with two_nodes(tmp_path) as nodes:
        a, b, lab = nodes.a, nodes.b, nodes.lab
        await a.create("meeting")
        stranded = await lab.phone("Stranded", a.uri("meeting")).join()
        kept = await lab.phone("Kept", a.uri("conf=other")).join()

        a.process.send(signal.SIGSTOP)
        await eventually(lambda: "loses its conferences" in b.process.log)
        first = await first_to_get_in(lab, b.uri("meeting"))
        a.process.send(signal.SIGCONT)

        await eventually(lambda: stranded.dialog.received("BYE"))
        await converse(first, await lab.phone("Back", a.uri("meeting")).join())
        await nodes.owned("other", a)
        assert kept.is_connected


async def test_a_node_that_drains_gives_up_each_conference_as_it_empties(tmp_path):
    async with two_nodes(tmp_path, "drain_timeout = 600") as nodes:
        a, b, lab = nodes.a, nodes.b, nodes.lab
        leaving = await lab.phone("Leaving", await a.create("meeting")).join()
        staying = await lab.phone("Staying", await a.create("long")).join()
        a.process.send(signal.SIGTERM)
        await eventually(lambda: "draining" in a.process.log)

        late = await lab.phone("Late", b.uri("long")).join()
        await converse(staying, late)
        await leaving.hang_up()
        await nodes.owned("meeting", None, b)
        await converse(*[await lab.phone(name).join() for name in ("One", "Other")])
        await nodes.owned("meeting", b)

        assert await a.process.stop(signal.SIGINT) == 0
        await lab.phone("Next", b.uri("long")).join()


@asynccontextmanager
async def outage(database, kind):
    if kind == "frozen":
        with database.frozen():
            yield
    else:
        await database.stop()
        yield
        await database.start()


@pytest.mark.parametrize("kind", ["stopped", "frozen"])
async def test_calls_do_without_the_database_and_all_recovers_with_it(tmp_path, kind):
    async with two_nodes(tmp_path) as nodes:
        a, b, lab = nodes.a, nodes.b, nodes.lab
        early = await lab.phone("Early", await a.create("meeting")).join()
        await b.create("idle")
        await nodes.owned("meeting", a)
        await nodes.owned("idle", None)

        async with outage(nodes.database, kind):
            late = await lab.phone("Late", b.uri("meeting")).join()
            *firsts, host, ready, created, changed = await asyncio.gather(
                *(lab.phone("First", node.uri("idle")).join() for node in (a, b)),
                lab.phone("Host", a.uri("mmtel")).join(),
                a.request("GET", "/readyz"),
                b.request("POST", CONFERENCES, {}),
                b.request("PATCH", f"{CONFERENCES}/meeting", {"name": "Lost"}),
            )
            for response in (ready, created, changed):
                assert (response.status, "database" in response.json["detail"]) == (503, True)
            assert_refusal(await lab.phone("Lost", a.uri("nowhere")).refusal(), 503, "database")
            made = user_of(host.dialog.target)
            guest = await lab.phone("Guest", b.uri(made)).join()
            pairs = [(early, late), firsts, (host, guest)]
            await asyncio.gather(*(converse(*pair) for pair in pairs))
            await b.lists("meeting", "display_name", ["Early", "Late"])

        async def is_ready():
            assert [(await node.request("GET", "/readyz")).status for node in (a, b)] == [200, 200]

        async def has_leases():
            leases = await nodes.database.rows("SELECT conference, node FROM leases")
            owner = address_of(firsts[0].dialog.target)
            assert set(leases) == {f"meeting,{a.sip}", f"{made},{a.sip}", f"idle,{owner}"}

        await retry(is_ready)
        await retry(has_leases)
        await b.create("after")
        assert {made, "after", "idle", "meeting"} <= set(await a.conferences())
        assert all(caller.is_connected for pair in pairs for caller in pair)


async def test_calls_do_not_wait_for_a_database_that_has_only_just_gone(tmp_path):
    async with two_nodes(tmp_path) as nodes:
        a, b, lab = nodes.a, nodes.b, nodes.lab
        await a.create("idle")
        await nodes.owned("idle", None)
        users = ("idle", "conf=new")
        pairs = [[lab.phone("First", node.uri(user)) for node in (a, b)] for user in users]

        with nodes.database.frozen():
            waiting = asyncio.create_task(a.request("POST", CONFERENCES, {}))
            await asyncio.gather(*(phone.join() for pair in pairs for phone in pair))
            assert not waiting.done(), "the calls took as long as the database's time-out"
            assert (await waiting).status == 503
            await asyncio.gather(*(converse(*pair) for pair in pairs))


@pytest.mark.parametrize("kind", [None, "stopped", "frozen"])
async def test_of_two_servers_that_create_a_conference_at_two_nodes_one_gets_it(tmp_path, kind):
    async def create(server, name):
        """The second request follows the first without a pause, and must not overtake it."""
        tags = ("createconference", "audit")
        asked = (server.ask(element(tag, conferenceid=name)) for tag in tags)
        return [response.get("status") for response in await asyncio.gather(*asked)]

    async with two_nodes(tmp_path) as nodes:
        lab, both = nodes.lab, (nodes.a, nodes.b)
        servers = [lab.caller(ApplicationServer, "Server", it.uri("mediactrl")) for it in both]
        await asyncio.gather(*(server.open() for server in servers))

        async with outage(nodes.database, kind) if kind else nullcontext():
            for name in ("one", "two", "three"):
                statuses = await asyncio.gather(*(create(server, name) for server in servers))
                assert sorted(statuses) == [["200", "200"], ["405", "406"]]
            await converse(*[await lab.phone("Caller", it.uri("three")).join() for it in both])


async def test_the_conference_of_a_node_that_dies_in_an_outage_moves_and_keeps_its_calls(tmp_path):
    async with two_nodes(tmp_path) as nodes:
        a, b, lab = nodes.a, nodes.b, nodes.lab
        (await lab.phone("Victim", await a.create("meeting")).join()).is_connected = False
        assert await b.conferences() == ["meeting"]
        await nodes.owned("meeting", a)

        async with outage(nodes.database, "stopped"):
            await a.process.stop(signal.SIGKILL)
            await eventually(lambda: "cannot renew" in b.process.log)
            callers = [await lab.phone(name, b.uri("meeting")).join() for name in ("One", "Other")]

        async def has_lease():
            assert await nodes.database.rows("SELECT node FROM leases") == [str(b.sip)]

        await retry(has_lease, pause=0.5)
        await converse(*callers)


async def test_a_write_that_waits_for_a_lock_is_ended_in_the_database_too(unstarted):
    focus, _ = unstarted
    waiting = "SELECT query FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
    async with postgres() as database:
        focus.settings["database"] = database.url
        async with focus.running():
            await focus.create("meeting")
            hold = "LOCK conferences IN SHARE MODE; SELECT pg_sleep(600)"
            locker = asyncio.create_task(database.rows(hold))

            async def is_refused():
                response = await focus.request("PATCH", f"{CONFERENCES}/meeting", {"name": "New"})
                assert (response.status, "database" in response.text) == (503, True)

            await retry(is_refused)
            assert await database.rows(waiting) == []
            locker.cancel()


async def test_a_single_node_keeps_what_it_has_acknowledged_and_is_back_at_once(unstarted):
    focus, lab = unstarted
    async with postgres("scram-sha-256") as database:
        focus.settings["database"] = database.url
        async with focus.running():
            await focus.create("meeting")
            await focus.create("gone")
            (await lab.phone("Victim").join()).is_connected = False
            assert (await focus.request("DELETE", f"{CONFERENCES}/gone")).status == 204
            await focus.process.stop(signal.SIGKILL)

        async with focus.running():
            assert await focus.conferences() == ["meeting"]
            await (await lab.phone("Desk").join()).hang_up()


async def test_a_wrong_password_stops_the_start_and_is_not_repeated(tmp_path):
    async with postgres("scram-sha-256") as database:
        focus = Focus(tmp_path)
        focus.settings["database"] = database.url.replace(database.password, "sesame")
        with Process(
            "focus", [BINARY, "serve", *focus.flags], tmp_path, {"RUST_LOG": "trace"}
        ) as run:
            assert await run.exit_code() != 0
            assert "password authentication failed" in run.log
            assert "sesame" not in run.log + run.output
