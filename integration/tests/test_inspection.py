"""What REST says of a call's CLUE and SDP, and of the routes, against what the callers saw."""

import re
from dataclasses import replace

import pytest

from peer.clue import messages
from peer.clue.layout import MICROPHONE, ONE_CAMERA, THREE_CAMERAS, TWO_CAMERAS, ZOOMING
from peer.earlier.rooms import Room2013, Room2014
from peer.media.codecs import H264
from peer.media.security import Security
from peer.media.srtp import SUITES
from peer.room import Room
from peer.waiting import retry

NOTHING = {"advertisement": None, "configure": None}


def last(kind, texts):
    return [text for text in texts if re.search(rf"<(\w+:)?{kind}\s", text)][-1]


def choices(configure):
    return {choice["encoding"]: choice["capture"] for choice in configure["choices"]}


def sources(route):
    return [(it["participant"], it["capture"] or it["content"]) for it in route["sources"]]


@pytest.mark.parametrize(
    ("kind", "form"), [(Room, "published"), (Room2014, "2014"), (Room2013, "2013")]
)
async def test_the_xml_in_force_is_what_travelled(lab, supervisor, kind, form):
    room = await lab.caller(kind, "Oslo", is_live=False).join()
    other = await lab.room("Zürich <&>", is_live=False).join()
    await room.watch(*(await room.scene_of(other)).cameras)
    await other.watch(*other.advertisement.speaker(screens=2))
    await room.advertise(TWO_CAMERAS)

    async def check():
        state = await supervisor.read(room, "/clue")
        assert (state["state"], state["version"], state["form"]) == ("active", "1.0", form)
        inward, outward = state["from_participant"], state["to_participant"]
        sent, received = room.channel.sent, room.channel.received
        assert inward["advertisement"]["xml"] == last("advertisement", sent)
        assert inward["configure"]["xml"] == last("configure", received)
        assert outward["advertisement"]["xml"] == last("advertisement", received)
        assert outward["configure"]["xml"] == last("configure", sent)
        assert choices(inward["configure"]) == room.provider.configured
        assert room.provider.cameras == {"left", "right"}
        assert choices(outward["configure"]) == room.consumer.choices
        for direction in (inward, outward):
            assert direction["configure"]["advertisement"] == direction["advertisement"]["sequence"]

    await retry(check)


async def test_a_refused_message_is_not_in_force_and_an_odd_one_is_kept_as_it_came(lab, supervisor):
    room = await lab.room("Oslo", layout=ONE_CAMERA, is_live=False).join()
    await room.watch(room.advertisement.grid)
    await lab.settle()
    before = await supervisor.read(room, "/clue")

    unknown = messages.configure(room.advertisement.number, [("video1", "nothing")])
    broken = ONE_CAMERA.advertisement().replace(">room<", ">nowhere<")
    for kind, body, answer in (
        ("configure", unknown, "configureResponse"),
        ("advertisement", broken, "ack"),
    ):
        assert (await room.clue.ask(room.clue.compose(kind, body), answer)).code >= 300
    assert await supervisor.read(room, "/clue") == before

    del room.clue.handlers["configure"]
    plain = room.clue.compose("advertisement", ONE_CAMERA.advertisement())
    odd = "\ufeff" + plain.replace("\n", "\r\n") + "<!-- 会議 -->\r\n"
    assert (await room.clue.ask(odd, "ack")).code == 200

    async def check():
        state = await supervisor.read(room, "/clue")
        assert state["from_participant"]["advertisement"]["xml"] == odd

    await retry(check)


async def test_a_room_can_be_drawn_from_its_advertisement(lab, supervisor):
    room = await lab.room("Oslo", layout=ZOOMING, is_live=False).join()
    state = await supervisor.read(room, "/clue")
    offer = state["from_participant"]["advertisement"]

    captures = {capture["id"]: capture for capture in offer["captures"]}
    for shot in ZOOMING.shots:
        capture, (left, right) = captures[shot.name], shot.span
        assert capture["area"]["bottom_left"] == {"x": left, "y": 2500, "z": 700}
        assert capture["area"]["top_right"] == {"x": right, "y": 2500, "z": 1600}
        assert capture["point"] == {"x": 0, "y": 0, "z": 1200}
        assert capture["descriptions"] == [{"text": shot.name, "language": "en"}]
        assert (capture["view"], capture["people"], capture["mcc"]) == (shot.view, ["chair"], None)
    assert (captures[MICROPHONE]["kind"], captures[MICROPHONE]["area"]) == ("audio", None)
    (scene,) = offer["scenes"]
    assert scene["scale"] == "mm"
    assert [tuple(view["captures"]) for view in scene["views"]] == [*ZOOMING.views, (MICROPHONE,)]
    assert tuple(tuple(it["captures"]) for it in offer["simultaneous_sets"]) == ZOOMING.simultaneous
    assert offer["people"] == [{"id": "chair", "name": "The chair", "roles": ["chairman"]}]

    await room.disable_clue()

    async def check():
        state = await supervisor.read(room, "/clue")
        assert (state["state"], state["version"], state["form"]) == ("off", None, None)
        assert state["from_participant"] == state["to_participant"] == NOTHING

    await retry(check)


async def test_the_descriptions_in_force_are_the_last_that_were_agreed(lab, supervisor):
    phone = lab.phone("Desk", video=H264)
    answer = await phone.invite()
    agreed = {
        "local": answer.body.decode(),
        "remote": bytes(phone.negotiation.local).decode(),
        "offerer": "participant",
    }
    assert await supervisor.read(phone, "/sdp") == agreed
    assert await phone.dialog.send("INVITE", body=b"v=0\r\nnonsense\r\n").status() == 488
    assert await supervisor.read(phone, "/sdp") == agreed

    room = lab.room("Oslo", is_live=False)
    await room.invite()
    await room.open_channel()

    async def check():
        assert room.reinvites
        assert await supervisor.read(room, "/sdp") == {
            "local": room.reinvites[-1].body.decode(),
            "remote": bytes(room.negotiation.local).decode(),
            "offerer": "focus",
        }

    await retry(check)


@pytest.mark.parametrize("form", ["profile", "capability"])
async def test_no_key_shows(lab, supervisor, form):
    phone = lab.phone("Desk", video=H264, security=Security("sdes", tuple(SUITES), form=form))
    offer = phone.offer()
    answer = await phone.invite()
    keys = re.findall(r"inline:([\w+/]+)", (bytes(offer) + answer.body).decode())
    assert len(keys) == 2 * (len(SUITES) + 1)

    shown = await supervisor.read(phone, "/sdp")
    text = str([shown, await supervisor.read(phone), await supervisor.read(phone, "/clue")])
    assert not [key for key in keys if key[:8] in text or key[-8:] in text]
    assert all(f"{suite} inline:(withheld)" in shown["remote"] for suite in SUITES)
    assert shown["local"].count("inline:(withheld)") == 2


async def test_the_routes_say_what_each_screen_shows(lab, supervisor):
    oslo, lima = await lab.rooms("Oslo", "Lima")
    desk = await lab.phone("Desk", video=H264).join()
    of_oslo, of_lima, of_desk = [await supervisor.id_of(it) for it in (oslo, lima, desk)]
    # Neither the order of the encodings nor that of the lines is that of the screens.
    left, centre, right = oslo.advertisement.speaker(screens=3)
    _, _, _, screen = await oslo.watch(right, oslo.advertisement.earlier_speaker(1), left, centre)

    lab.give_floor(lima)
    await screen.shows(lima.camera["centre"])
    await desk.screen.shows(lima.camera["centre"])
    routes = await supervisor.routes_to(oslo, "video")
    assert [(it["screen"], it["capture"], it["how"], sources(it)) for it in routes] == [
        (0, left.id, "forwarded", [(of_lima, "left")]),
        (1, centre.id, "forwarded", [(of_lima, "centre")]),
        (2, right.id, "forwarded", [(of_lima, "right")]),
        (3, "earlier-1", "forwarded", [(of_desk, "main")]),
    ]
    assert {it["encoding"]: it["capture"] for it in routes} == oslo.consumer.choices
    (video,), (audio,) = [await supervisor.routes_to(desk, kind) for kind in ("video", "audio")]
    assert (video["content"], video["capture"]) == ("main", None)
    assert sources(video) == [(of_lima, "centre")]
    assert (audio["how"], audio["screen"]) == ("mixed", None)
    assert sources(audio) == [(of_lima, MICROPHONE), (of_oslo, MICROPHONE)]
    streams = (await supervisor.read(desk))["streams"]
    assert [it["id"] for it in streams] == [audio["stream"], video["stream"]]

    lab.give_floor(desk)
    await screen.shows(desk.camera)
    routes = await supervisor.routes_to(oslo, "video")
    assert [it["how"] for it in routes[:3]] == ["blank", "forwarded", "blank"]
    await supervisor.change(lima, muted=True)
    (audio,) = await supervisor.routes_to(desk, "audio")
    assert sources(audio) == [(of_oslo, MICROPHONE)]


async def test_the_tiles_of_a_route_are_where_the_pictures_are(lab, supervisor):
    oslo = await lab.room("Oslo", layout=ONE_CAMERA).join()
    lima = await lab.room("Lima", layout=THREE_CAMERAS).join()
    desk = await lab.phone("Desk").join()
    (screen,) = await oslo.watch(oslo.advertisement.grid)
    picture = await screen.shows_rows(lima.cameras)

    (route,) = await supervisor.routes_to(oslo, "video")
    *cameras, name = route["sources"]
    assert (route["how"], route["source_count"]) == ("composed", 4)
    assert (name["participant"], name["tile"]["name_only"]) == (await supervisor.id_of(desk), True)
    boxes = {tile.camera: tile.box for tile in picture.tiles}
    for source in cameras:
        box, tile = boxes[lima.camera[source["capture"]]], source["tile"]
        seen = (box.left + box.width / 2, box.top + box.height / 2)
        said = (tile["x"] + tile["width"] / 2, tile["y"] + tile["height"] / 2)
        assert [pixel / side for pixel, side in zip(seen, picture.size, strict=True)] == (
            pytest.approx(said, abs=0.03)
        )


async def test_a_stream_that_turns_out_too_fast_is_listed_as_recoded(lab, supervisor):
    source = lab.phone("Source", video=H264, size=(640, 360))
    source.basic["video"].feed(replace(source.camera, is_busy=True))
    narrow = lab.phone("Narrow", video=H264)
    narrow.basic["video"].bandwidth = 128_000
    for phone in (source, narrow):
        await phone.join()

    async def check():
        routes = [await supervisor.routes_to(it, "video") for it in (source, narrow)]
        assert [route["how"] for (route,) in routes] == ["forwarded", "recoded"]

    await retry(check)
