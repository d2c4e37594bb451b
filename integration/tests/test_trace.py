"""The traces of calls: what REST gives, and what Wireshark makes of their capture files."""

import asyncio
import subprocess
import urllib.request
from base64 import b64encode
from urllib.parse import quote

import pytest

from peer.bfcp.message import Primitive, Type, attribute
from peer.bfcp.system import TRANSPORTS, join_with_floor
from peer.bfcp.udp import UdpClient
from peer.control.server import application_server
from peer.media.security import Security
from peer.network import IPV4, free_address
from peer.sip.dialog import SDP
from peer.sip.refer import multipart
from peer.waiting import eventually, retry

TRACES = "/api/v1/traces"
OUTSIDE = "127.0.0.66"
FIELDS = ["frame.protocols", "frame.comment", "frame.time_epoch", "_ws.malformed"]


def path_of(caller):
    return f"{TRACES}/{quote(caller.dialog.call_id, safe='')}"


async def trace_of(focus, caller, *, live):
    async def read():
        response = await focus.request("GET", path_of(caller))
        assert response.status == 200, response
        assert response.json["live"] == live
        return response.json

    return await retry(read)


def steps(trace, protocol):
    entries = (e for e in trace["entries"] if e["protocol"] == protocol)
    return [(e["direction"], e["summary"]) for e in entries if not e["retransmission"]]


def notes(trace):
    return [summary for _, summary in steps(trace, "note")]


async def dissected(focus, caller, directory, *fields):
    """The file, and the fields of each of its packets. tshark is told nothing of what is in it."""
    file, fields = directory / "trace.pcapng", [*FIELDS, *fields]
    command = ["tshark", "-n", "-r", file, "-T", "fields", *(f"-e{field}" for field in fields)]

    def run():
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{focus.http}{path_of(caller)}/pcap") as response:
            file.write_bytes(response.read())
        return subprocess.check_output(command, text=True).splitlines()

    rows = await asyncio.to_thread(run)
    packets = [dict(zip(fields, row.split("\t"), strict=True)) for row in rows]
    assert not [packet for packet in packets if packet["_ws.malformed"]]
    return file.read_bytes(), packets


async def test_a_rooms_call_is_on_one_time_line_that_wireshark_reads(focus, lab, tmp_path):
    room = lab.room("Oslo")
    floor = await join_with_floor(room, UdpClient())
    await floor.take()
    await lab.settle()
    assert (await trace_of(focus, room, live=True))["status"] == 200
    await room.hang_up()

    trace = await trace_of(focus, room, live=False)
    entries = trace["entries"]
    assert (trace["method"], trace["from"], trace["to"]) == ("INVITE", room.uri, lab.uri)
    assert [e["number"] for e in entries] == list(range(1, len(entries) + 1))
    assert [e["at"] for e in entries] == sorted(e["at"] for e in entries)
    assert steps(trace, "sip")[:4] == [
        ("in", "INVITE (SDP)"),
        ("out", "100 Trying (INVITE)"),
        ("out", "200 OK (INVITE, SDP)"),
        ("in", "ACK"),
    ]
    first = entries[0]
    ends = ("udp", str(focus.sip), str(room.dialog.agent.address))
    assert (first["transport"], first["local"], first["remote"]) == ends
    clue = [e for e in entries if e["protocol"] == "clue"]
    assert {e["transport"] for e in clue} == {"udp/dtls/sctp"}
    heard = [message.text for message in room.participants[0].received]
    assert [e["text"] for e in clue if e["direction"] == "out"] == heard
    assert {("in", "advertisement"), ("out", "configure"), ("in", "configureResponse 200")} <= set(
        steps(trace, "clue")
    )
    assert steps(trace, "bfcp")[:3] == [
        ("in", "Hello"),
        ("out", "HelloAck"),
        ("in", "FloorRequest"),
    ]
    assert ("out", "FloorRequestStatus Granted") in steps(trace, "bfcp")
    assert notes(trace)[1:] == ["the CLUE channel is open", "CLUE is active", "the peer hung up"]

    fields = ["sip.Call-ID", "sdp.media.proto", "xml.tag", "bfcp.conference_id"]
    ports = ["exported_pdu.src_port", "exported_pdu.dst_port"]
    _, packets = await dissected(focus, room, tmp_path, *fields, *ports)
    assert len(packets) >= len(entries)
    for entry, packet in zip(entries, packets, strict=False):
        assert entry["summary"] in packet["frame.comment"]
        if entry["protocol"] == "note":
            continue
        ends = [entry[end].rpartition(":")[2] for end in ("local", "remote")]
        assert [packet[port] for port in ports] == ends[:: 1 if entry["direction"] == "out" else -1]
        assert packet["frame.time_epoch"].split(".")[1][:6] == entry["at"][-7:-1]
        if entry["protocol"] == "sip":
            assert packet["sip.Call-ID"] == room.dialog.call_id
            assert ("UDP/DTLS/SCTP" in packet["sdp.media.proto"]) == ("SDP" in entry["summary"])
        elif entry["protocol"] == "clue":
            assert entry["summary"].split()[0] in packet["xml.tag"].split(",")[0]
        else:
            assert packet["bfcp.conference_id"] == str(floor.conference)
            assert "version 2" in packet["frame.comment"]
            assert "(version 2" in entry["text"]


@pytest.mark.parametrize("transport", ["udp-1", "tcp-passive", "tls-active"])
async def test_floor_control_is_traced_as_it_travelled(focus, lab, tmp_path, transport):
    phone = lab.phone("Oslo")
    floor = await join_with_floor(phone, TRANSPORTS[transport]())
    await floor.take()
    await floor.ask(Primitive.FLOOR_REQUEST, attribute(Type.FLOOR_ID, 99))

    trace = await trace_of(focus, phone, live=True)
    entries = [e for e in trace["entries"] if e["protocol"] == "bfcp"]
    assert {e["transport"] for e in entries} == {transport[:3]}
    assert "\nFloorId: 99\n" in entries[-2]["text"]
    assert entries[-1]["summary"] == "Error InvalidFloorId"
    file, packets = await dissected(focus, phone, tmp_path, "bfcp.primitive")
    assert all(data in file for _, data in floor.traffic)
    primitives = [int(p["bfcp.primitive"]) for p in packets if p["bfcp.primitive"]]
    assert primitives == [data[1] for _, data in floor.traffic]


async def test_retransmissions_and_fragments_are_marked(focus, lab, tmp_path):
    phone = lab.phone("Phone", focus.uri("meeting", focus.sip6))
    invite = phone.dialog.send("INVITE", [], bytes(phone.offer()))
    await invite.final()

    async def is_repeated():
        entries = (await trace_of(focus, phone, live=True))["entries"]
        assert [e["retransmission"] for e in entries if "200" in e["summary"]][:2] == [False, True]

    await retry(is_repeated)
    phone.confirm(invite)
    _, packets = await dissected(focus, phone, tmp_path, "exported_pdu.ipv6_src")
    assert "retransmission: 200 OK (INVITE, SDP)" in [packet["frame.comment"] for packet in packets]
    assert {packet["exported_pdu.ipv6_src"] for packet in packets} == {"::1"}

    floor = await join_with_floor(other := lab.phone("Other"), UdpClient())
    reason = attribute(Type.PARTICIPANT_PROVIDED_INFO, b"last year's figures")
    request = floor.compose(Primitive.FLOOR_REQUEST, floor.floor_id, reason)
    for fragment in request.fragments([2, 3, 2]):
        floor.send(fragment)
    await floor.response_to(request)
    trace = await trace_of(focus, other, live=True)
    assert steps(trace, "bfcp")[2:5] == 3 * [("in", "FloorRequest (fragment)")]
    await dissected(focus, other, tmp_path)


async def test_refused_and_failed_calls_say_why(serve):
    focus, lab = await serve(trusted=IPV4)
    lost, stranger = lab.phone("Lost", focus.uri("nowhere")), lab.phone("Stranger", host=OUTSIDE)
    lost.dialog.call_id = "a/b?c%d@<e>"
    await lost.refusal()
    await stranger.refusal()
    await lab.phone("Ping", f"sip:{focus.sip}").dialog.send("OPTIONS").final()
    await focus.dial("meeting", f"sip:nobody@{free_address()};transport=tcp")

    trace = await trace_of(focus, lost, live=False)
    assert ("out", "404 Not Found (INVITE): there is no conference nowhere") in steps(trace, "sip")
    assert "trust" in steps(await trace_of(focus, stranger, live=False), "sip")[1][1]

    async def has_failed():
        first = (await focus.request("GET", f"{TRACES}?limit=1")).json
        assert [(it["status"], it["live"]) for it in first["items"]] == [(None, False)]
        return first

    first = await retry(has_failed)
    rest = await focus.items(f"{TRACES}?after={first['next']}")
    assert [it["status"] for it in rest] == [403, 404]
    failed = (await focus.request("GET", f"{TRACES}/{first['items'][0]['call_id']}")).json
    assert notes(failed)[0].startswith("cannot send INVITE")
    assert notes(failed)[-1].startswith("the call failed")
    assert (await focus.request("GET", f"{TRACES}/unknown")).status == 404


async def test_a_clue_failure_is_noted_with_its_cause(focus, lab):
    room = await lab.room("Oslo").join()
    (clue,) = room.participants
    clue.channel.send("<unfinished")

    async def has_the_fault():
        entries = (await trace_of(focus, room, live=True))["entries"]
        summaries = [e["summary"] for e in entries if e["text"] == "<unfinished"]
        assert [summary[:14] for summary in summaries] == ["faulty: line 1"]

    await retry(has_the_fault)
    await clue.channel.abort()
    await focus.has_roster("meeting", {"Oslo": "failed"})
    (participant,) = await focus.participants("meeting")
    trace = await trace_of(focus, room, live=True)
    assert notes(trace)[-1] == f"CLUE failed: {participant['clue_failure']}"


async def test_a_control_channel_has_its_messages(focus, lab, tmp_path):
    server = await application_server(lab).open()
    await server.create(conferenceid="traced")

    trace = await trace_of(focus, server, live=True)
    kinds = [(direction, summary.split()[0]) for direction, summary in steps(trace, "cfw")]
    assert kinds == [("in", "SYNC"), ("out", "200"), ("in", "CONTROL"), ("out", "200")]
    assert 'conferenceid="traced"' in trace["entries"][-1]["text"]
    _, packets = await dissected(focus, server, tmp_path)
    assert packets[-1]["frame.comment"] == trace["entries"][-1]["summary"]


async def test_keys_and_credentials_are_in_neither_form_of_a_trace(focus, lab, tmp_path):
    phone = lab.phone("Sdes", security=Security("sdes"), identity="sip:me:sesame@ims.test")
    phone.basic["audio"].attributes += ["key-mgmt:mikey sesame00", "ICE-PWD:sesame"]
    headers = [
        ("pRoXy-AuThOrIzAtIoN", 'Digest username="me",\r\n response="sesame"'),
        ("WWW-Authenticate", 'Digest nonce="n", ck="sesame",\r\n\tik="sesame"'),
    ]
    optional = [("Content-Type", "text/plain"), ("Content-Disposition", "render;handling=optional")]
    offer = phone.offer()
    kind, body = multipart(([SDP], bytes(offer)), (optional, b"k=clear:sesame\r\n"))
    invite = phone.dialog.send("INVITE", [*headers, *kind], body)
    await invite.final()
    phone.negotiation.take_answer(offer, phone.confirm(invite).body)
    keys = await eventually(lambda: phone.basic["audio"].rtp.wire.rtp.keys)

    text = (await focus.request("GET", path_of(phone))).text
    file, packets = await dissected(focus, phone, tmp_path, "sdp.crypto.crypto_suite")
    listed = (await focus.request("GET", TRACES)).text
    for secret in ["sesame", *(b64encode(key.secret[:12]).decode() for key in keys)]:
        assert secret.encode() in bytes(invite.request) + bytes(invite.outcome)
        assert secret not in text + listed
        assert secret.encode() not in file
    assert len([packet for packet in packets if packet["sdp.crypto.crypto_suite"]]) >= 2


async def test_a_flood_of_strangers_pushes_out_no_call(serve):
    focus, lab = await serve(trusted=IPV4, trace_size=1)
    live, ended = await lab.phone("Live").join(), await lab.phone("Ended").join()
    await ended.hang_up()
    before = [await trace_of(focus, live, live=True), await trace_of(focus, ended, live=False)]

    flooder, padding = lab.phone("Flooder", host=OUTSIDE), [("Subject", "x" * 20_000)]
    for _ in range(100):
        dialog = flooder.another_dialog()
        assert await dialog.send("SUBSCRIBE", padding).status() == 403

    after = [await trace_of(focus, live, live=True), await trace_of(focus, ended, live=False)]
    for earlier, later in zip(before, after, strict=True):
        assert later["entries"][: len(earlier["entries"])] == earlier["entries"]
    listed = [item["call_id"] for item in await focus.items(TRACES)]
    assert listed[0] == dialog.call_id
    assert len(listed) < 10


async def test_a_size_of_0_keeps_nothing(serve):
    focus, lab = await serve(trace_size=0)
    phone = await lab.phone("Phone").join()

    assert await focus.items(TRACES) == []
    response = await focus.request("GET", path_of(phone))
    assert (response.status, "trace_size" in response.json["detail"]) == (404, True)
