"""Loss, disorder and jitter; key frames; statistics and DSCP."""

import asyncio
import time
from dataclasses import replace

import pytest

from peer.clue.layout import ONE_CAMERA
from peer.media.camera import FRAME_RATE, VideoEncoder
from peer.media.codecs import FIR, G722, H264, INFO, NACK, OPUS, PCMU, PLI, amr, h264
from peer.media.impairment import BAD_NETWORK, Impairment, Path
from peer.media.motion import stalls
from peer.media.security import PLAIN, Security
from peer.media.srtp import GCM_128
from peer.waiting import eventually, retry

REPAIRED = h264(feedback=(NACK, PLI, FIR))
SECURITIES = pytest.mark.parametrize(
    "security", [PLAIN, Security("sdes", (GCM_128,), mux=True)], ids=["plain", "secure"]
)


async def frames_pass(line, count):
    """Wait until a line has sent so many more frames."""
    start = len(line.rtp.sent)
    await eventually(lambda: len({packet.timestamp for packet in line.rtp.sent[start:]}) > count)


async def pair(lab, video=H264, **settings):
    """A viewer, and the source that it sees."""
    source = await lab.phone("Source", video=video, **settings).join()
    viewer = await lab.phone("Viewer", video=video, **settings).join()
    await viewer.screen.shows(source.camera)
    return viewer, source


@pytest.mark.parametrize(
    "codec",
    [PCMU, G722, OPUS, amr(wideband=True), amr(wideband=False)],
    ids=lambda codec: codec.rtpmap,
)
async def test_audio_from_a_bad_network_has_no_gaps(lab, codec):
    listener = await lab.phone("Listener").join()
    speaker = await lab.phone("Speaker", audio=codec).join()
    # AMR conceals by the pitch of speech, and lets a higher tone fade at once.
    speaker.voice.pitch = 220
    speaker.voice.speak()
    await listener.loudspeaker.hears(speaker.voice)
    sent, heard = speaker.basic["audio"], listener.basic["audio"].rtp.packets
    sent.rtp.wire.impair(sent=BAD_NETWORK)
    await frames_pass(sent, 50)

    since, first, lost = time.monotonic(), len(heard), sent.rtp.wire.rtp.outbound.lost
    await eventually(
        lambda: len(heard) > first + 150 and sent.rtp.wire.rtp.outbound.lost > lost + 3
    )
    # Without concealment 5% of it would be silent, and with too short a buffer much more.
    listener.loudspeaker.assert_no_gaps(speaker.voice, since)


async def test_a_clock_that_runs_fast_or_slow_leaves_no_gaps_and_builds_no_delay(focus, lab):
    async def listen(name, pace):
        uri = await focus.create(name)
        listener = await lab.phone(f"Listener {name}", uri).join()
        speaker = lab.phone(f"Speaker {name}", uri)
        sent, heard = speaker.basic["audio"], listener.basic["audio"]
        sent.pace = pace
        (await speaker.join()).voice.speak()
        await listener.loudspeaker.hears(speaker.voice)
        since = time.monotonic()
        await frames_pass(sent, 700)
        listener.loudspeaker.assert_no_gaps(speaker.voice, since)

        def silence_begins(packets):
            return next(
                (p.arrived for p in packets if p.arrived > since and len(set(p.payload)) == 1), None
            )

        speaker.voice.hush()
        since = await eventually(lambda: silence_begins(sent.rtp.sent))
        return await eventually(lambda: silence_begins(heard.rtp.packets)) - since

    # Some hundred times the drift of a crystal: the clocks end 450 ms apart.
    assert max(await asyncio.gather(listen("fast", 1.03), listen("slow", 0.97))) < 0.3


async def watched(lab, capture, video):
    """A source, and the packets in which a room sees it."""
    room = await lab.room("Room", layout=ONE_CAMERA).join()
    source = await lab.phone("Source", video=video).join()
    scene = await room.scene_of(source)
    choice = scene.cameras[0] if capture == "forwarded" else room.advertisement.grid
    (screen,) = await room.watch(choice)
    await screen.shows(source.camera)
    return source, screen.line.rtp.packets


@pytest.mark.parametrize("capture", ["forwarded", "composed"])
async def test_video_from_a_bad_network_recovers_within_a_second(lab, capture):
    source, packets = await watched(lab, capture, REPAIRED)
    line, since = source.basic["video"], packets[-1].timestamp
    line.rtp.wire.impair(sent=BAD_NETWORK, received=replace(BAD_NETWORK, seed=2))
    await frames_pass(line, 5 * FRAME_RATE)
    await eventually(lambda: line.rtp.wire.rtp.outbound.lost >= 4)
    await frames_pass(line, FRAME_RATE)

    pauses = await asyncio.to_thread(stalls, list(packets), source.camera, since)
    assert sum(pauses) > 5
    assert max(pauses) <= 1
    assert line.rtp.feedback.nacked


@pytest.mark.parametrize("capture", ["forwarded", "composed"])
async def test_without_nack_video_recovers_from_lasting_loss_within_a_second(lab, capture):
    source, packets = await watched(lab, capture, H264)
    line, since = source.basic["video"], packets[-1].timestamp
    requests = len(line.rtp.key_frame_requests)
    line.rtp.wire.impair(sent=BAD_NETWORK, received=replace(BAD_NETWORK, seed=2))
    await frames_pass(line, 5 * FRAME_RATE)
    await eventually(lambda: line.rtp.wire.rtp.outbound.lost >= 4)
    await frames_pass(line, FRAME_RATE)

    pauses = await asyncio.to_thread(stalls, list(packets), source.camera, since)
    assert sum(pauses) > 5
    assert max(pauses) <= 1
    assert line.rtp.key_frame_requests[requests:]
    assert not line.rtp.feedback.nacked


async def test_disorder_alone_costs_no_frame_and_no_key_frame(lab):
    viewer, source = await pair(lab, size=(640, 360))
    line = source.basic["video"]
    since, requests = time.monotonic(), len(line.rtp.key_frame_requests)
    line.rtp.wire.impair(sent=Impairment(jitter=0.06))
    # A key frame has many packets, which overtake one another.
    for _ in range(3):
        line.rtp.key_frame_requests.append(PLI)
        await frames_pass(line, 4)
    await viewer.screen.assert_unbroken(since)
    assert len(line.rtp.key_frame_requests) == requests + 3


@SECURITIES
async def test_the_focus_asks_for_what_it_lost_and_no_frame_is_missing(lab, security):
    viewer, source = await pair(lab, REPAIRED, security=security)
    line = source.basic["video"]
    since = time.monotonic()
    line.rtp.wire.rtp.outbound = path = Path(replace(BAD_NETWORK, loss=0.1))
    await eventually(lambda: path.lost >= 4)
    await frames_pass(line, FRAME_RATE)

    await viewer.screen.assert_unbroken(since)
    assert line.rtp.feedback.nacked


@SECURITIES
async def test_a_receiver_gets_what_it_lost_and_no_frame_is_missing(lab, security):
    viewer, source = await pair(lab, REPAIRED, security=security)
    rtp = viewer.basic["video"].rtp
    since = time.monotonic()
    rtp.start_repairing()
    rtp.wire.rtp.inbound = path = Path(replace(BAD_NETWORK, loss=0.1))
    await eventually(lambda: path.lost >= 4)
    await frames_pass(source.basic["video"], FRAME_RATE)

    await viewer.screen.assert_unbroken(since)
    assert not rtp.wire.rtp.rejected
    assert not source.basic["video"].rtp.feedback.nacked


async def test_a_composed_packet_comes_again_as_it_was_but_not_for_ever(lab):
    room = await lab.room("Room", layout=ONE_CAMERA, video=REPAIRED).join()
    source = await lab.phone("Source", video=H264).join()
    (screen,) = await room.watch(room.advertisement.grid)
    await screen.shows(source.camera)
    rtp = screen.line.rtp
    wanted, last = rtp.packets[-2:]

    def copies(packet):
        return [replace(p, arrived=0) for p in rtp.packets if p.sequence == packet.sequence]

    rtp.request_again((last.sequence + 20000) % 2**16)
    for _ in range(20):
        rtp.request_again(wanted.sequence)
    rtp.request_again(last.sequence)
    await eventually(lambda: len(copies(last)) == 2)
    assert 2 <= len(copies(wanted)) <= 9
    assert all(copy == copies(wanted)[0] for copy in copies(wanted))


async def test_a_storm_of_requests_for_key_frames_is_merged(lab):
    viewer, source = await pair(lab)
    line = source.basic["video"]
    before, start = len(line.rtp.key_frame_requests), time.monotonic()
    for _ in range(10):
        for _ in range(10):
            viewer.basic["video"].rtp.request_key_frame()
        await frames_pass(line, 0)
    await viewer.screen.shows(source.camera)

    passed_on = len(line.rtp.key_frame_requests) - before
    assert 1 <= passed_on <= 2 + (time.monotonic() - start) / 0.25


async def test_parameter_sets_that_came_only_in_sdp_are_supplied(lab):
    room = await lab.room("Room", layout=ONE_CAMERA).join()
    phones = []
    for name, size in (("Wide", (320, 180)), ("Square", (240, 240))):
        phone = lab.phone(name, video=H264, size=size)
        sets = VideoEncoder(phone.camera).parameter_sets()
        line = phone.basic["video"]
        line.add_format(replace(H264, fmtp=f"{H264.fmtp};sprop-parameter-sets={sets}"))
        phones.append(await phone.join())
    screen, grid = await room.watch(*room.advertisement.speaker(screens=1), room.advertisement.grid)

    for phone in (*phones, phones[0]):
        lab.give_floor(phone)
        assert (await screen.shows(phone.camera)).size == phone.camera.size
    await grid.shows_that(lambda picture: set(picture.cameras) == {p.camera for p in phones})


async def test_an_older_room_gives_and_gets_key_frames_by_info(lab):
    older = await lab.phone("Older", video=h264(feedback=())).join()
    await frames_pass(older.basic["video"], 3)
    newer = await lab.phone("Newer", video=H264).join()
    await newer.screen.shows(older.camera)
    assert INFO in older.basic["video"].rtp.key_frame_requests

    await older.screen.shows(newer.camera)
    frames = older.screen.frames
    seen = len(frames)
    body = (
        b'<?xml version="1.0" encoding="utf-8"?><media_control><vc_primitive><to_encoder>'
        b"<picture_fast_update/></to_encoder></vc_primitive></media_control>"
    )
    info = older.dialog.send("INFO", [("Content-Type", "application/media_control+xml")], body)
    assert await info.status() == 200
    await older.screen.shows_that(lambda _: any(frame.is_key for frame in frames[seen:]))


async def test_the_api_and_rtcp_give_loss_jitter_and_round_trip(focus, lab):
    listener = await lab.phone("Listener").join()
    speaker = await lab.phone("Speaker").join()
    speaker.voice.speak()
    await listener.loudspeaker.hears(speaker.voice)
    rtp = speaker.basic["audio"].rtp
    rtp.wire.rtp.outbound = path = Path(BAD_NETWORK)
    await eventually(lambda: path.lost >= 5)
    (stream,) = await focus.streams("meeting", "Speaker")
    # RFC 3550 6.4.1: two delays spread evenly over 60 ms differ by 20 ms or more on average.
    assert 10 < stream["received"]["jitter_ms"] < 200
    assert stream["round_trip_ms"] is None
    rtp.wire.impair()

    async def figures_agree():
        rtp.report_reception(fraction=0.01, lost=17, jitter=96, trip=0.3)
        (stream,) = await focus.streams("meeting", "Speaker")
        received, sent = stream["received"], stream["sent"]
        assert received["packets_lost"] == path.lost
        assert 0 <= len(rtp.sent) - path.lost - received["packets"] < 50
        assert received["bytes"] == 160 * received["packets"]
        assert abs(sent["packets"] - len(rtp.packets)) < 50
        assert (sent["packets_lost"], sent["jitter_ms"]) == (17, 12)
        assert 299 < stream["round_trip_ms"] < 350
        assert rtp.feedback.blocks[-1].packets_lost == path.lost
        metrics = await focus.metrics()
        assert metrics['clue_focus_lost_packets_total{direction="received"}'] == path.lost
        assert metrics['clue_focus_lost_packets_total{direction="sent"}'] == 17

    await eventually(lambda: rtp.feedback.sender_reports)
    await retry(figures_agree)
    (stream,) = await focus.streams("meeting", "Listener")
    assert stream["received"]["packets_lost"] == 0


@pytest.mark.parametrize(
    ("family", "settings", "marks"),
    [("IPv4", {}, [46, 34]), ("IPv6", {"audio_dscp": 40, "video_dscp": 26}, [40, 26])],
)
async def test_media_is_marked_with_its_dscp(serve, family, settings, marks):
    focus, lab = await serve(**settings)
    viewer, _ = await pair(lab, uri=focus.uri("meeting", focus.sip6 if family == "IPv6" else None))
    for kind, mark in zip(("audio", "video"), marks, strict=True):
        for port in viewer.basic[kind].rtp.wire.ports:
            assert await eventually(lambda port=port: port.udp.dscps) == {mark}


async def test_a_call_without_media_is_ended_unless_it_is_held(serve):
    focus, lab = await serve(media_timeout=3)
    await lab.phone("Present").join()
    held, gone = [await lab.phone(name).join() for name in ("Held", "Gone")]
    held.basic["audio"].sends = held.basic["audio"].receives = False
    await held.invite()
    # A second call, which times out later, shows that the held one has had all its time.
    for phone in (gone, lab.phone("Never")):
        phone.basic["audio"].feed(None)
        if not phone.is_connected:
            await phone.join()
        await eventually(lambda phone=phone: not phone.is_connected)

    await focus.has_roster("meeting", {"Present": "off", "Held": "off"})


async def test_long_packets_are_heard_clearly_through_jitter(lab):
    listener = await lab.phone("Listener").join()
    speaker = await lab.phone("Speaker", audio=replace(PCMU, frames=5)).join()
    speaker.basic["audio"].rtp.wire.impair(sent=Impairment(jitter=0.06))
    speaker.voice.speak()

    await listener.loudspeaker.hears(speaker.voice)
    assert {len(packet.payload) for packet in speaker.basic["audio"].rtp.sent} == {800}
