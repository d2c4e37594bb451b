"""Input is read however it was saved, and a caller's words stay text wherever they go."""

import json
import re
from urllib.parse import quote

import pytest

from peer.clue.layout import ONE_CAMERA
from peer.clue.messages import fields
from peer.media.codecs import H264
from peer.programs.focus import CONFERENCES
from peer.roster import Roster
from peer.waiting import eventually

NAMES = [
    "Robert'); DROP TABLE calls;-- $1 ?",
    '"}, {"admin": true, "x": "\\u0000\\',
    "</description><!--]]>&amp;<script>",
    'x",FORGED="1"} 1 # HELP %s {0} ${a}',
    "\u202eOslo\u2028FORGED\u2066 \U0001f3a5 e\u0301",
]
BODY = {"id": "standup", "name": "Møte 会議 🎥", "policy": {"max_participants": 12}}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
async def test_a_body_reads_the_same_however_it_was_saved(focus, encoding):
    text = json.dumps(BODY, ensure_ascii=False, indent=2).replace("\n", "\r\n")
    created = await focus.request("POST", CONFERENCES, text.replace("12", "12.0").encode(encoding))
    assert created.status == 201, created
    assert created.json["name"] == BODY["name"]
    assert created.json["policy"]["max_participants"] == 12


async def test_a_body_that_cannot_be_read_names_the_cause(focus):
    for body, status, cause in (
        ('{\n"name": "Møte"}'.encode("cp1252"), 400, "line 2: byte 0xF8 is not UTF-8"),
        (b'{"id": "a",}', 400, "trailing comma at line 1"),
        (b'{"id": "a"} {"id": "b"}', 400, "trailing characters"),
        (b" ", 400, "malformed JSON"),
        (b'["standup"]', 422, "a JSON object"),
        (b'{"name": 5}', 422, "name: invalid type"),
        (b'{"policy": {"max_participants": 1.5}}', 422, "policy.max_participants"),
    ):
        response = await focus.request("POST", CONFERENCES, body)
        assert (response.status, cause in response.json["detail"]) == (status, True), response
    assert await focus.conferences() == []


async def test_a_token_from_a_file_that_windows_saved_is_the_same_token(unstarted):
    focus, _ = unstarted
    focus.token = "0123456789abcdef"
    async with focus.running(environment={"CLUE_FOCUS_ADMIN_TOKEN": f"\ufeff{focus.token}\r\n"}):
        await focus.create("meeting")
        focus.token = None
        assert (await focus.request("GET", CONFERENCES)).status == 401


async def test_hostile_names_stay_text_wherever_they_go(focus, lab, supervisor):
    room = await lab.room("Oslo", layout=ONE_CAMERA).join()
    roster = await Roster.of(room.dialog)
    phones = [await lab.phone(name, video=H264).join() for name in NAMES]

    await focus.lists("meeting", "display_name", ["Oslo", *NAMES])
    await eventually(lambda: set(room.advertisement.sites) == set(NAMES))
    await eventually(
        lambda: {user.text("display-text") for user in roster.users.values()} == {"Oslo", *NAMES}
    )
    state = await supervisor.read(room, "/clue")
    scenes = state["to_participant"]["advertisement"]["scenes"]
    assert {scene["descriptions"][0]["text"] for scene in scenes} > set(NAMES[:-1])

    cameras = {*room.cameras, *(phone.camera for phone in phones)}
    picture = await supervisor.still_that(lambda it: set(it.cameras) == cameras)
    assert all(tile.is_undistorted for tile in picture.tiles)

    assert await lab.phone("Odd").dialog.send("FORGED").status() >= 400
    room.channel.send("<FORGED/>")
    await lab.settle()
    metrics = await focus.metrics()
    assert metrics['clue_focus_clue_messages_total{direction="received",message="faulty"}'] == 1
    assert not [name for name in metrics if re.search("FORGED|Oslo|Robert|meeting", name)]

    for phone in phones:
        await phone.hang_up()
    await focus.lists("meeting", "display_name", ["Oslo"])
    records = await focus.items("/api/v1/calls?conference=meeting")
    assert sorted(record["display_name"] for record in records) == sorted(NAMES)


async def test_no_header_can_be_slipped_into_sip(focus, lab):
    forgery = "\r\nForged: yes"
    refusal = await lab.phone("Lost", focus.uri(quote(f'x"{forgery}\0'))).refusal()
    assert refusal.status == 404
    assert "Forged: yes" in refusal.lines("Warning")[0]
    assert not refusal.values("Forged")
    (record,) = await focus.items("/api/v1/calls")
    assert forgery in record["reason"]

    phone = lab.phone("Desk")
    assert (await focus.dial("meeting", phone.uri + forgery)).status == 422
    replaces = quote(f"call;to-tag=1;from-tag=2{forgery}")
    assert (await focus.dial("meeting", f"{phone.uri}?Replaces={replaces}")).status == 422
    assert (await focus.dial("meeting", f"{phone.uri}?Subject={quote(forgery)}")).status == 201
    assert not (await phone.pick_up()).values("Forged")


@pytest.mark.parametrize("form", ["text", "json"])
async def test_a_peers_words_cannot_forge_a_line_of_the_log(unstarted, form):
    focus, lab = unstarted
    settings = {"RUST_LOG": "clue_focus=debug", "CLUE_FOCUS_LOG_FORMAT": form}
    async with focus.running(environment=settings):
        await focus.create("meeting")
        room = await lab.room(NAMES[-1], layout=ONE_CAMERA, is_live=False).join()
        reason = "no\nFORGED\r\x9b2J\u2028FORGED"
        room.clue.send("ack", fields(responseCode=400, reasonString=reason, advSequenceNr=1))
        room.channel.send("\x1b[2J\nFORGED")
        offer = bytes(room.offer()).replace(b"m=audio", b"m=\x1b[2J\rFORGED")
        assert await lab.phone("Odd").dialog.send("INVITE", body=offer).status() >= 200
        await lab.phone("Lost", focus.uri(quote("\n\x1b[2JFORGED"))).refusal()
        await eventually(lambda: focus.process.log.count("FORGED") >= 5)
        await room.hang_up()

    log = focus.process.log
    assert "\x1b" not in log
    if form == "json":
        entries = [json.loads(line) for line in log.rstrip("\n").split("\n")]
        assert NAMES[-1] in [entry.get("display_name") for entry in entries]
    else:
        assert not re.search("[\x9b\u202e]", log)
        assert not [line for line in log.splitlines() if not re.match(r"\d{4}-\d\d-\d\dT", line)]
