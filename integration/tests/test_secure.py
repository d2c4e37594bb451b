"""SRTP against libsrtp, OpenSSL and baresip."""

import json
from base64 import b64encode
from dataclasses import replace

import pytest

from peer.clue.layout import ONE_CAMERA
from peer.media.codecs import G722, H264, PCMU
from peer.media.impairment import Impairment, Path
from peer.media.line import MediaLine
from peer.media.security import PLAIN, Security
from peer.media.srtp import CM_32, CM_80, GCM_128, GCM_256, Key
from peer.programs.baresip import Baresip
from peer.programs.focus import CONFERENCES
from peer.waiting import eventually

SDES, DTLS = Security("sdes"), Security("dtls", (GCM_128, CM_80), mux=True)


def short(security):
    if isinstance(security, Security):
        setup = security.setup * (security.keying == "dtls")
        parts = [security.keying, security.suites[0], setup, "mux" * security.mux, security.form]
        return "-".join(filter(None, parts)) if security.keying else "plain"
    return None


def lines_of(caller):
    lines = caller.negotiation.lines
    return [line for line in lines if isinstance(line, MediaLine) and not line.is_closed]


def suites_of(caller):
    ports = (port for line in lines_of(caller) for port in line.rtp.wire.ports)
    return {port.keys and port.keys[0].suite for port in ports}


async def meet(one, other):
    """Each hears the other, and sees it if they have video."""
    one.voice.speak()
    other.voice.speak()
    for near, far in ((one, other), (other, one)):
        await near.loudspeaker.hears(far.voice)
        if "video" in near.basic:
            await near.screen.shows(far.camera)


@pytest.mark.parametrize(
    "security",
    [
        Security("sdes", (CM_80, GCM_128)),
        Security("sdes", (CM_32,), mux=True),
        Security("sdes", (GCM_128, CM_80), mux=True),
        Security("sdes", (GCM_256,)),
        Security("sdes", form="best effort"),
        Security("sdes", form="capability"),
        Security("dtls", (CM_80, GCM_128)),
        Security("dtls", (CM_32,), setup="active", mux=True),
        Security("dtls", (GCM_128, CM_80), mux=True),
        Security("dtls", (GCM_256,), setup="passive", mux=True),
        Security("dtls", (CM_80,), setup="passive"),
        Security("dtls", form="capability", mux=True),
        Security(mux=True),
    ],
    ids=short,
)
async def test_a_secure_caller_meets_a_plain_one(focus, lab, security):
    plain = await lab.phone("Plain", video=H264).join()
    secure = await lab.phone("Secure", video=H264, security=security).join()
    await meet(plain, secure)

    suite = security.keying and security.suites[0]
    assert suites_of(secure) == {suite}
    assert [stream["srtp"] for stream in await focus.streams("meeting", "Secure")] == [suite] * 2
    assert [stream["srtp"] for stream in await focus.streams("meeting", "Plain")] == [None] * 2
    audio, video = (line.remote for line in lines_of(secure))
    assert video.proto == f"{audio.proto}F"
    assert ("SAVP" in audio.proto) == bool(suite and security.form != "best effort")

    # RTCP in both directions: our request brings a key frame, and their reports can be read.
    keys = sum(frame.is_key for frame in secure.screen.frames)
    secure.basic["video"].rtp.request_key_frame()
    await secure.screen.shows_that(lambda _: sum(f.is_key for f in secure.screen.frames) > keys)
    await eventually(lambda: secure.basic["video"].rtp.feedback.cnames)
    for wire in (line.rtp.wire for line in lines_of(secure)):
        assert wire.is_muxed == security.mux
        assert not (wire.is_muxed and wire.rtcp.datagrams)
        assert wire.rtp.rejected == wire.rtcp.rejected == 0


async def test_a_stream_is_heard_although_all_its_packets_before_the_wrap_are_lost(lab):
    listener = await lab.phone("Listener").join()
    speaker = lab.phone("Speaker", security=SDES)
    rtp = speaker.basic["audio"].rtp
    rtp.wire.impair(sent=Impairment(loss=1))
    (await speaker.join()).voice.speak()
    await eventually(lambda: any(packet.sequence == 1 for packet in rtp.sent))
    rtp.wire.impair()
    await listener.loudspeaker.hears(speaker.voice)


async def test_baresip_phones_meet_over_both_kinds_of_srtp(serve, tmp_path):
    focus, lab = await serve(srtp="required")
    voices = [lab.studio.voice(name) for name in ("Sdes", "Dtls")]
    for voice in voices:
        voice.speak()

    with (
        Baresip(tmp_path, lab.uri, voices[0], PCMU, "srtp-mand") as sdes,
        Baresip(tmp_path, lab.uri, voices[1], G722, "dtls_srtp") as dtls,
    ):
        await sdes.hears(dtls.voice)
        await dtls.hears(sdes.voice)
        for voice in voices:
            (stream,) = await focus.streams("meeting", voice.name)
            assert stream["srtp"]
        await sdes.stop()
        await dtls.stop()


async def test_rooms_have_every_clue_line_secured_as_their_call_is(lab):
    oslo = await lab.room("Oslo", layout=ONE_CAMERA, security=DTLS).join()
    lima = await lab.room("Lima", layout=ONE_CAMERA, security=SDES).join()
    for near, far, suite in ((oslo, lima, GCM_128), (lima, oslo, CM_80)):
        lab.give_floor(far)
        await near.scene_of(far)
        screens = await near.watch(*near.advertisement.speaker(screens=1), near.advertisement.grid)
        sound = await near.listen(near.advertisement.mix)
        await sound.hears(far.voice)
        for screen in screens:
            await screen.shows(*far.cameras)
        assert any(frame.capture_id for frame in screens[0].frames)
        for sink in (sound, *screens):
            assert sink.line.rtp.wire.rtp.keys[1].suite == suite
            assert not sink.line.rtp.wire.rtp.rejected

    # RFC 4568 6.1: no key serves twice.
    ports = (line.rtp.wire.rtp for line in lines_of(lima))
    keys = [port.keys[1].secret for port in ports]
    assert len(set(keys)) == len(keys) > 3


@pytest.mark.parametrize("setup", ["active", "passive"])
async def test_a_certificate_that_is_not_the_one_in_sdp_ends_the_call(focus, lab, setup):
    listener = await lab.phone("Listener").join()
    stranger = lab.phone("Stranger", security=replace(DTLS, setup=setup))
    stranger.basic["audio"].protection.fingerprint = "sha-256 " + ":".join(["5A"] * 32)
    stranger.voice.speak()
    await stranger.join()

    await eventually(lambda: not stranger.is_connected)
    assert not stranger.basic["audio"].rtp.wire.rtp.datagrams
    assert "fingerprint" in focus.process.log
    await focus.has_roster("meeting", {"Listener": "off"})
    await listener.loudspeaker.hears()


@pytest.mark.parametrize("fault", ["another key", "no protection"])
async def test_what_is_not_authentic_is_not_heard(focus, lab, fault):
    listener = await lab.phone("Listener").join()
    speaker = await lab.phone("Speaker", security=SDES).join()
    await meet(listener, speaker)

    port = speaker.basic["audio"].rtp.wire.rtp
    send, wrong = port.send, Key(CM_80, bytes(30), is_ours=True).session
    spoil = wrong.protect if fault == "another key" else bytes
    port.send = lambda data: port.send_as_is(spoil(data))
    await listener.loudspeaker.hears()
    metrics = await focus.metrics()
    assert metrics['clue_focus_dropped_packets_total{reason="not_authentic"}'] > 0

    port.send = send
    await listener.loudspeaker.hears(speaker.voice)


@pytest.mark.parametrize("security", [SDES, DTLS], ids=short)
async def test_keys_last_through_hold_and_change_when_the_caller_changes_its_own(lab, security):
    plain = await lab.phone("Plain").join()
    secure = await lab.phone("Secure", security=security).join()
    line = secure.basic["audio"]
    await meet(plain, secure)
    before = line.rtp.wire.rtp.keys

    for line.receives in (False, True):
        await secure.invite()
    await meet(plain, secure)
    assert line.rtp.wire.rtp.keys == before

    line.protection.renew()
    await secure.invite()
    await eventually(lambda: line.rtp.wire.rtp.keys[1].secret != before[1].secret)
    await meet(plain, secure)


@pytest.mark.parametrize(
    ("policy", "refused", "admitted", "suite"),
    [
        ("off", [SDES, DTLS], ["best effort", "capability"], None),
        ("required", [PLAIN], ["best effort", "capability", "profile"], CM_80),
    ],
)
async def test_the_policy_decides_who_is_let_in(serve, policy, refused, admitted, suite):
    _, lab = await serve(srtp=policy)
    for security in refused:
        response = await lab.phone("Refused", security=security).refusal()
        assert response.status == 488
        assert "SRTP" in response["Warning"]

    phones = [await lab.phone(form, security=replace(SDES, form=form)).join() for form in admitted]
    await meet(*phones[:2])
    assert [suites_of(phone) for phone in phones] == [{suite}] * len(phones)


@pytest.mark.parametrize("security", [SDES, DTLS, replace(DTLS, setup="passive")], ids=short)
async def test_the_focus_calls_with_srtp_if_it_is_required(serve, security):
    focus, lab = await serve(srtp="required", srtp_keying=security.keying)
    caller = await lab.phone("Caller", video=H264, security=SDES).join()
    callee = lab.phone("Callee", video=H264, security=security)
    assert (await focus.dial("meeting", callee.uri)).status == 201
    await callee.pick_up()

    await meet(caller, callee)
    assert suites_of(callee) == {security.suites[0]}


async def test_no_key_reaches_the_log_or_the_api(unstarted):
    focus, lab = unstarted
    async with focus.running(environment={"RUST_LOG": "trace"}):
        await focus.create("meeting")
        sdes = await lab.phone("Sdes", security=SDES).join()
        dtls = await lab.phone("Dtls", security=DTLS).join()
        await meet(sdes, dtls)
        keys = [key.secret for p in (sdes, dtls) for key in p.basic["audio"].rtp.wire.rtp.keys]

        # An error is apt to quote what it could not use.
        keys.append(bytes(range(100, 129)))
        faulty = lab.phone("Faulty", security=Security("sdes", suites=()))
        inline = b64encode(keys[-1]).decode()
        faulty.basic["audio"].attributes.append(f"crypto:1 {CM_80} inline:{inline}")
        texts = [(await faulty.refusal())["Warning"]]

        paths = ["/metrics", CONFERENCES, f"{CONFERENCES}/meeting/participants"]
        texts += [(await focus.request("GET", path)).text for path in paths]
        texts += [json.dumps(await focus.streams("meeting", p.name)) for p in (sdes, dtls)]
        await sdes.hang_up()
        await dtls.hang_up()

    assert "DEBUG" in focus.process.log
    text = "".join([focus.process.log, focus.process.output, *texts]).lower().replace(" ", "")
    for start in (key[:12] for key in keys):
        forms = [b64encode(start).decode(), start.hex(), start.hex(","), ",".join(map(str, start))]
        assert not [form for form in forms if form.lower() in text]


@pytest.mark.parametrize("slow", ["rtp", "rtcp"])
@pytest.mark.parametrize("setup", ["active", "passive"])
async def test_video_begins_with_a_key_frame_after_a_slow_handshake(lab, setup, slow):
    plain = await lab.phone("Plain", video=H264).join()
    secure = lab.phone("Secure", video=H264, security=Security("dtls", setup=setup))
    getattr(secure.basic["video"].rtp.wire, slow).outbound = Path(Impairment(delay=0.3))
    await secure.join()

    await secure.screen.shows(plain.camera)
    await plain.screen.shows(secure.camera)
    assert secure.screen.frames[0].is_key
