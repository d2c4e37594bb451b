"""Calling people into a conference and removing them (RFC 4579 5, RFC 5366, 5368)."""

import pytest

from peer.clue.layout import ONE_CAMERA
from peer.media import recordings
from peer.media.codecs import H264, h264
from peer.media.spectrum import Spectrum
from peer.media.voice import Voice
from peer.programs.focus import CONFERENCES, clue_focus
from peer.programs.kamailio import kamailio
from peer.sdp import Description
from peer.sip.dialog import SDP
from peer.sip.message import uri_of, user_of
from peer.sip.refer import LIST_HEADERS, Referral, multipart, recipient_list
from peer.sip.refusal import assert_refusal
from peer.waiting import eventually, retry


async def hear_each_other(one, other):
    for speaker, listener in ((one, other), (other, one)):
        speaker.voice.speak()
        await listener.loudspeaker.hears(speaker.voice)


@pytest.mark.parametrize("way", ["REST", "REFER"])
async def test_a_room_that_is_called_reaches_full_media(serve, way):
    focus, lab = await serve()
    lima = await lab.room("Lima", layout=ONE_CAMERA).join()
    oslo = lab.room("Oslo")
    if way == "REST":
        assert (await focus.dial("meeting", oslo.uri)).status == 201
    else:
        Referral(lima.dialog, oslo.uri)
    await oslo.pick_up()
    await oslo.start_clue()

    for room, site in ((oslo, lima), (lima, oslo)):
        site.voice.speak()
        screens = await room.watch(*(await room.scene_of(site)).cameras)
        for screen, camera in zip(screens, site.cameras, strict=True):
            await screen.shows(camera)
        await (await room.listen(room.advertisement.mix)).hears(site.voice)
    await focus.lists("meeting", "clue", ["active", "active"])


@pytest.fixture
async def registrar(tmp_path):
    async with kamailio(tmp_path, 'PASSWORD="open sesame"') as address:
        yield address


def registering(tmp_path, registrar, password):
    arguments = ["--register", f"sip:lab@{registrar}", "--proxy", f"sip:{registrar}"]
    arguments += ["--user", "lab", "--password", password, "--name", "Lab", "--room", "one-screen"]
    return clue_focus("endpoint", tmp_path, "endpoint", *arguments, "--save", tmp_path / "saved")


@pytest.mark.parametrize("way", ["REST", "REFER"])
async def test_an_endpoint_registers_and_is_called_to_full_media(registrar, serve, tmp_path, way):
    focus, lab = await serve(outbound_proxy=f"sip:{registrar}")
    oslo = await lab.room("Oslo", layout=ONE_CAMERA, video=h264(level=31)).join()
    oslo.voice.speak()

    with registering(tmp_path, registrar, "open sesame") as endpoint:
        log = tmp_path / "kamailio.log"
        await eventually(lambda: "registered lab" in log.read_text())
        assert ";+sip.clue" in log.read_text()
        if way == "REST":
            await focus.dial("meeting", f"sip:lab@{registrar}")
        else:
            assert await Referral(oslo.dialog, f"sip:lab@{registrar}").outcome() == 200
        await focus.lists("meeting", "clue", ["active", "active"])

        def placed_cameras():
            return [c for site in oslo.advertisement.sites.values() for c in site.cameras if c.span]

        (screen,) = await oslo.watch(*await eventually(placed_cameras))
        first, *later = [await screen.next_picture() for _ in range(4)]
        assert max(first.differs_from(picture).mean() for picture in later) > 0.001

        async def has_seen_oslo():
            films = (tmp_path / "saved").glob("video*.h264")
            pictures = [p for film in films for p in await recordings.pictures(film, lab.studio)]
            assert any(oslo.cameras[0] in picture.cameras for picture in pictures)

        await retry(has_seen_oslo)
        mix, hum = await oslo.listen(oslo.advertisement.mix), Voice("hum", 200)
        await eventually(lambda: len(mix.line.rtp.packets) > 25)
        await eventually(lambda: Spectrum(mix.recording(), 16000).level(hum) > -20)
        await focus.request("DELETE", f"{CONFERENCES}/meeting")
        assert await endpoint.exit_code() == 0
    (sound,) = (tmp_path / "saved").glob("audio*.wav")
    assert max(spectrum.level(oslo.voice) for spectrum in recordings.spectra(sound)) > -3


async def test_an_endpoint_with_a_wrong_password_says_so(registrar, tmp_path):
    with registering(tmp_path, registrar, "guess") as endpoint:
        assert await endpoint.exit_code() == 1
        assert "401" in endpoint.log


@pytest.mark.parametrize("refusal", [None, 488], ids=["declines the channel", "refuses the offer"])
async def test_a_phone_that_is_called_gets_a_plain_call(serve, refusal):
    focus, lab = await serve()
    desk, phone = await lab.phone("Desk", video=H264).join(), lab.phone("Phone", video=H264)
    await focus.dial("meeting", phone.uri)

    invite = await phone.called()
    assert Description.parse(invite.request.body).clue_group
    if refusal:
        invite.respond(refusal)
        invite = await phone.called()
        plain = Description.parse(invite.request.body)
        assert (plain.clue_group, [s.kind for s in plain.sections]) == ([], ["audio", "video"])
    await phone.pick_up(invite)

    await hear_each_other(desk, phone)
    await phone.screen.shows(desk.camera)
    await focus.lists("meeting", "clue", ["off", "off"])


async def test_removing_a_party_that_still_rings_cancels_the_call(serve):
    focus, lab = await serve()
    phone = lab.phone("Phone")
    party = (await focus.dial("meeting", phone.uri)).json
    invite = await phone.called()
    invite.respond(180, [phone.dialog.contact])
    await focus.lists("meeting", "status", ["alerting"])

    await focus.request("DELETE", f"{CONFERENCES}/meeting/participants/{party['id']}")
    await eventually(lambda: invite.status == 487 and invite.is_acknowledged)
    await focus.lists("meeting", "status", [])


async def test_a_refer_outside_a_dialog_reports_each_step(serve):
    _, lab = await serve()
    server, phone = lab.phone("Server"), lab.phone("Phone")
    referral = Referral(server.dialog, phone.uri)

    invite = await phone.called()
    invite.respond(180, [phone.dialog.contact])
    await eventually(lambda: 180 in referral.progress)
    await phone.pick_up(invite)
    assert await referral.outcome() == 200
    assert referral.progress == [100, 180, 200]


async def test_two_refers_in_one_dialog_are_reported_apart(serve):
    _, lab = await serve()
    host, away, there = await lab.phone("Host").join(), lab.phone("Away"), lab.phone("There")
    referrals = [Referral(host.dialog, party.uri) for party in (away, there)]

    await there.pick_up()
    (await away.called()).respond(480)
    assert [await referral.outcome() for referral in referrals] == [480, 200]


async def test_refer_sub_false_brings_no_notify(serve):
    _, lab = await serve()
    host, phone = await lab.phone("Host").join(), lab.phone("Phone")

    response = await Referral(host.dialog, phone.uri, [("Refer-Sub", "false")]).transaction.final()
    assert (response.status, response["Refer-Sub"]) == (202, "false")
    await phone.pick_up()
    await hear_each_other(host, phone)
    assert not host.dialog.received("NOTIFY")


async def test_method_bye_removes_that_party_alone(serve):
    focus, lab = await serve()
    host, guest = await lab.phone("Host").join(), await lab.phone("Guest").join()

    assert await Referral(host.another_dialog(), f"{guest.uri};method=BYE").outcome() == 200
    await eventually(lambda: not guest.is_connected)
    await focus.lists("meeting", "display_name", ["Host"])
    again = Referral(host.dialog, f"{guest.uri};method=BYE")
    assert_refusal(await again.transaction.final(), 404, "")


async def test_those_listed_in_an_invite_to_the_factory_are_called(serve):
    focus, lab = await serve()
    host, guests = lab.phone("Host", focus.uri("mmtel")), [lab.phone(name) for name in "AB"]
    offer, listed = host.offer(), recipient_list([guest.uri for guest in [*guests, guests[0]]])
    headers, body = multipart(([SDP], bytes(offer)), (LIST_HEADERS, listed))

    invite = host.dialog.send("INVITE", [("Require", "recipient-list-invite"), *headers], body)
    await invite.final()
    host.negotiation.take_answer(offer, host.confirm(invite).body)
    for guest in guests:
        assert user_of(uri_of((await guest.pick_up())["Contact"])) == user_of(host.dialog.target)
        guest.voice.speak()
    await host.loudspeaker.hears(*(guest.voice for guest in guests))


async def test_a_list_in_a_refer_calls_some_and_removes_others(serve):
    focus, lab = await serve()
    host, leaver = await lab.phone("Host").join(), await lab.phone("Leaver").join()
    guests = [lab.phone(name) for name in "AB"]
    headers = [
        ("Refer-To", "<cid:list@ims.test>"),
        ("Refer-Sub", "false"),
        ("Require", "multiple-refer, norefersub"),
        ("Content-ID", "<list@ims.test>"),
        *LIST_HEADERS,
    ]
    listed = recipient_list([*(guest.uri for guest in guests), f"{leaver.uri}?method=BYE"])

    assert await host.dialog.send("REFER", headers, listed).status() == 202
    for guest in guests:
        await guest.pick_up()
    await eventually(lambda: not leaver.is_connected)
    await focus.lists("meeting", "uri", [host.uri, *(guest.uri for guest in guests)])
    assert not host.dialog.received("NOTIFY")


async def test_a_malformed_list_is_refused_and_makes_no_conference(serve):
    focus, lab = await serve()
    host, guest = lab.phone("Host", focus.uri("mmtel")), lab.phone("Guest")
    cut = recipient_list([guest.uri])[:-9]
    headers, body = multipart(([SDP], bytes(host.offer())), (LIST_HEADERS, cut))

    assert_refusal(await host.dialog.send("INVITE", headers, body).final(), 400, "list")
    assert await focus.conferences() == ["meeting"]


async def test_an_invite_with_replaces_takes_a_place_in_a_full_and_locked_conference(serve):
    focus, lab = await serve()
    other, desk = await lab.phone("Other").join(), await lab.phone("Desk").join()
    await focus.set_policy("meeting", locked=True, max_participants=2)

    mobile = await lab.phone("Mobile", identity=desk.identity, headers=desk.replacing).join()
    await eventually(lambda: not desk.is_connected)
    await focus.lists("meeting", "display_name", ["Other", "Mobile"])
    await hear_each_other(mobile, other)


async def test_replaces_for_no_call_is_481(serve):
    _, lab = await serve()
    phone = lab.phone("Phone", headers=[("Replaces", "gone@ims.test;to-tag=1;from-tag=2")])

    assert_refusal(await phone.refusal(), 481, "[Rr]eplace")
