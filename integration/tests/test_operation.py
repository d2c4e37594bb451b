"""What an operator watches: readiness, draining, logs and metrics."""

import asyncio
import json
import signal
import sqlite3
from contextlib import closing

import pytest

from peer.control.mixer import layouts
from peer.control.server import application_server, connections
from peer.media.codecs import H264
from peer.media.security import Security
from peer.media.srtp import CM_80
from peer.network import IPV4, bind
from peer.programs.focus import CONFERENCES
from peer.waiting import eventually, retry


async def drain(focus):
    async def is_not_ready():
        response = await focus.request("GET", "/readyz")
        assert response.status == 503
        assert "draining" in response.json["detail"]

    assert (await focus.request("GET", "/readyz")).status == 200
    focus.process.send(signal.SIGTERM)
    await retry(is_not_ready)


async def test_after_sigterm_only_running_conferences_go_on(serve):
    focus, lab = await serve(drain_timeout=600)
    empty = await focus.create("empty")
    early = await lab.phone("Early").join()
    await drain(focus)

    for uri in (empty, focus.uri("mmtel"), focus.uri("conf=new")):
        assert (await lab.phone("Refused", uri).refusal()).status == 503
    assert await lab.phone("Dispatcher").dialog.send("OPTIONS").status() == 503
    assert (await focus.request("POST", CONFERENCES, {})).status == 503
    assert (await focus.metrics())["clue_focus_draining"] == 1

    late = await lab.phone("Late").join()
    lab.give_floor(early)
    await late.loudspeaker.hears(early.voice)
    await early.hang_up()
    await focus.has_roster("meeting", {"Late": "off"})
    await late.hang_up()
    assert await focus.process.exit_code() == 0


@pytest.mark.parametrize("end", ["deadline", "second signal"])
async def test_draining_ends_with_bye(serve, end):
    focus, lab = await serve(drain_timeout=1 if end == "deadline" else 600)
    phone = await lab.phone("Desk").join()
    if end == "second signal":
        await drain(focus)

    assert await focus.process.stop(signal.SIGTERM) == 0
    await eventually(lambda: phone.dialog.received("BYE"))


async def test_a_broken_database_is_named_by_readyz_and_holds_up_no_call(focus, lab):
    with closing(sqlite3.connect(focus.settings["database"].removeprefix("sqlite://"))) as database:
        database.execute("ALTER TABLE conferences RENAME TO mislaid")
        response = await focus.request("GET", "/readyz")
        assert response.status == 503
        assert "no such table" in response.json["detail"]
        await lab.phone("Desk").join()

        database.execute("ALTER TABLE mislaid RENAME TO conferences")
    assert (await focus.request("GET", "/readyz")).status == 200


async def test_json_logs_name_the_conference_and_the_call(serve):
    focus, lab = await serve(log_format="json")
    room = await lab.room("<b>東京</b> {0} %s").join()
    await room.watch(room.advertisement.grid)
    stray = lab.phone("Stray", focus.uri("nowhere"))
    await stray.refusal()
    await room.hang_up()
    await eventually(lambda: "call ended" in focus.process.log)

    lines = list(map(json.loads, focus.process.log.splitlines()))
    lines = lines[[line["message"] for line in lines].index("listening") + 1 :]
    by_message = {line["message"]: line for line in lines}
    assert by_message.keys() >= {"joined", "CLUE is active", "refused a call", "call ended"}
    assert by_message["joined"]["display_name"] == "<b>東京</b> {0} %s"
    for line in lines:
        name, caller = ("nowhere", stray) if "refused" in line["message"] else ("meeting", room)
        assert (line["conference"], line["call_id"]) == (name, caller.dialog.call_id)


@pytest.mark.parametrize("level", ["warn", "debug"])
async def test_json_logs_of_the_media_threads_name_the_call_at_any_level(unstarted, level):
    focus, lab = unstarted
    focus.settings["log_format"] = "json"
    async with focus.running(environment={"RUST_LOG": f"clue_focus={level}"}):
        await focus.create("meeting")
        room = await lab.room("Oslo").join()
        await room.watch(room.advertisement.grid)
        huge = await lab.phone("Huge", video=H264, size=(2048, 1152)).join()
        expected = {"a camera stays dark": huge}
        if level == "debug":
            impostor = lab.phone("Impostor", security=Security("dtls", (CM_80,), mux=True))
            impostor.basic["audio"].protection.fingerprint = "sha-256 " + ":".join(["5A"] * 32)
            await impostor.join()
            await eventually(lambda: not impostor.is_connected)
            expected |= {"cannot decode": huge, "a DTLS-SRTP handshake failed": impostor}
        await eventually(lambda: all(text in focus.process.log for text in expected))

    lines = list(map(json.loads, focus.process.log.splitlines()))
    for text, caller in expected.items():
        line = next(line for line in lines if text in line["message"])
        assert (line["conference"], line["call_id"]) == ("meeting", caller.dialog.call_id)


async def test_json_logs_name_the_conference_that_a_connection_is_joined_to(unstarted):
    focus, lab = unstarted
    focus.settings["log_format"] = "json"
    async with focus.running(environment={"RUST_LOG": "clue_focus=trace"}):
        server = await application_server(lab).open()
        (usual,) = await connections(lab, "Usual", video=H264)
        (huge,) = await connections(lab, "Huge", video=H264, size=(2048, 1152))
        await server.conference_of(await connections(lab, "Elsewhere"))
        conference = await server.conference_of([usual, huge], layouts("dual-view"))
        await eventually(lambda: "stays dark" in focus.process.log)
        await huge.hang_up()

    lines = list(map(json.loads, focus.process.log.splitlines()))
    lines = [line for line in lines if line.get("call_id") == huge.dialog.call_id]
    for text, name in (("waiting to be", None), ("stays dark", conference), ("BYE ", conference)):
        assert next(it for it in lines if text in it["message"]).get("conference") == name, text


async def test_json_logs_name_the_call_of_a_malformed_request(unstarted):
    focus, _ = unstarted
    focus.settings["log_format"] = "json"
    async with focus.running(environment={"RUST_LOG": "clue_focus=debug"}):
        with bind(IPV4) as sock:
            sock.sendto(b"OPTIONS sip:meeting SIP/2.0\r\nCall-ID: broken\r\n\r\n", focus.sip)
        await eventually(lambda: "unusable SIP message" in focus.process.log)

    lines = map(json.loads, focus.process.log.splitlines())
    assert [it["call_id"] for it in lines if "unusable" in it["message"]] == ["broken"]


async def test_a_stall_is_counted_in_late_ticks(focus, lab):
    late = "clue_focus_late_mixing_ticks_total"
    phone = await lab.phone("Desk").join()
    await eventually(lambda: phone.basic["audio"].rtp.packets)
    before = (await focus.metrics())[late]
    focus.process.send(signal.SIGSTOP)
    await asyncio.sleep(0.5)
    focus.process.send(signal.SIGCONT)

    async def is_counted():
        assert (await focus.metrics())[late] >= before + 15

    await retry(is_counted)


async def test_metrics_show_set_up_times_and_load(focus, lab):
    await lab.phone("Desk").join()
    room = await lab.room("Oslo").join()
    await room.watch(room.advertisement.grid)

    async def check():
        metrics = await focus.metrics()
        for stage, calls in (("call", 2), ("clue", 1)):
            assert metrics[f'clue_focus_setup_seconds_count{{stage="{stage}"}}'] == calls
            assert metrics[f'clue_focus_setup_seconds_sum{{stage="{stage}"}}'] > 0
        for thread in ("media", "studio"):
            loads = [v for k, v in metrics.items() if "load_ratio" in k and f'"{thread}"' in k]
            assert 0 < max(loads) < 1.1
        assert metrics["process_open_fds"] > 20

    await retry(check)
