"""Bandwidth and lip sync, as RTCP steers them."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest

from peer.clue.layout import ONE_CAMERA
from peer.media.camera import BAR_PLACES, FRAME_RATE
from peer.media.codecs import FIR, H264, PCMU, PLI, REMB, TMMBR, h264
from peer.media.impairment import Impairment
from peer.media.motion import CLOCK_RATE, moves, seconds
from peer.waiting import eventually, retry

STEERED = h264(feedback=(PLI, FIR, TMMBR, REMB))


def busy_phone(lab, name, **settings):
    phone = lab.phone(name, size=(640, 360), **settings)
    phone.basic["video"].feed(replace(phone.camera, is_busy=True))
    return phone


async def rate_of(line):
    """The bits a second of the next two seconds of media time."""
    packets = line.rtp.packets
    first, start = len(packets), packets[-1].timestamp
    await eventually(lambda: seconds(start, packets[-1].timestamp) >= 2)
    octets = sum(len(packet.payload) for packet in packets[first:])
    return 8 * octets / seconds(start, packets[-1].timestamp)


async def falls_to(line, limit):
    async def check():
        assert limit / 8 < await rate_of(line) <= limit

    await retry(check)


@pytest.mark.parametrize(("given", "taken"), [(TMMBR, REMB), (REMB, TMMBR)])
async def test_a_receivers_limit_reaches_the_sender_and_is_lifted(lab, given, taken):
    source = await lab.phone("Source", video=h264(feedback=(PLI, taken))).join()
    viewer = await lab.phone("Viewer", video=h264(feedback=(PLI, given))).join()
    await viewer.screen.shows(source.camera)
    rtp, told = viewer.basic["video"].rtp, source.basic["video"].rtp.feedback
    asked, unused = (told.tmmbr, told.remb) if taken == TMMBR else (told.remb, told.tmmbr)

    rtp.limit(given, 300_000)
    await eventually(lambda: asked and 250_000 <= asked[-1] <= 300_000)
    if given == TMMBR:
        # RFC 5104 4.2.2.
        assert await eventually(lambda: rtp.feedback.tmmbn) == [300_000]
    rtp.limit(given, 3_000_000)
    await eventually(lambda: asked[-1] > 1_000_000)
    assert not unused
    await viewer.screen.shows(source.camera)


async def test_the_bandwidth_in_a_receivers_sdp_reaches_the_sender(lab):
    source = await lab.phone("Source", video=STEERED).join()
    viewer = lab.phone("Viewer", video=H264)
    viewer.basic["video"].bandwidth = 300_000
    await (await viewer.join()).screen.shows(source.camera)

    asked = source.basic["video"].rtp.feedback.tmmbr
    await eventually(lambda: asked and 250_000 <= asked[-1] <= 300_000)


@pytest.mark.parametrize("means", [TMMBR, REMB, "loss"])
async def test_a_receiver_lowers_the_rate_of_its_composition(lab, means):
    room = await lab.room("Room", layout=ONE_CAMERA, video=STEERED).join()
    source = await busy_phone(lab, "Source", video=H264).join()
    (screen,) = await room.watch(room.advertisement.grid)
    await screen.shows(source.camera)
    rtp = screen.line.rtp
    before = await rate_of(screen.line)
    assert before > 300_000

    if means == "loss":
        # The focus knows the rate that it sent from one report to the next.
        await eventually(lambda: rtp.feedback.sender_reports)
        rtp.report_reception(fraction=0, lost=0, jitter=0, trip=0)
        before = await rate_of(screen.line)
        rtp.report_reception(fraction=0.9, lost=100, jitter=0, trip=0)
        await falls_to(screen.line, 0.7 * before)
    else:
        rtp.limit(means, 150_000)
        await falls_to(screen.line, 150_000)
    await screen.shows(source.camera)
    screen.assert_one_stream()


async def test_a_source_beyond_a_receivers_bandwidth_is_recoded_for_it_alone(lab):
    source = await busy_phone(lab, "Source", video=H264).join()
    narrow = lab.phone("Narrow", video=H264)
    narrow.basic["video"].bandwidth = 128_000
    await narrow.join()
    wide = await lab.phone("Wide", video=H264).join()
    lab.give_floor(source)
    for viewer in (narrow, wide):
        await viewer.screen.shows(source.camera)

    await falls_to(narrow.basic["video"], 128_000)
    await narrow.screen.shows(source.camera)
    narrow.screen.assert_one_stream()
    assert wide.basic["video"].rtp.packets[-1].payload in {
        packet.payload for packet in source.basic["video"].rtp.sent
    }


async def test_video_keeps_to_what_audio_leaves_of_the_sessions_bandwidth(lab):
    source = await busy_phone(lab, "Source", video=H264).join()
    narrow = lab.phone("Narrow", video=H264)
    offer = narrow.offer
    narrow.offer = lambda: replace(offer(), bandwidth=208_000)
    await narrow.join()
    await narrow.screen.shows(source.camera)

    await falls_to(narrow.basic["video"], 128_000)
    await narrow.screen.shows(source.camera)


def is_loud(packet):
    """Of PCMU, whose octets hold the inverted magnitude."""
    return min(octet & 0x7F for octet in packet.payload) < 0x50


async def skew(lab, speaker, screen, sound):
    """By the sender reports, how much later a picture is due than the sound captured with it."""
    speaker.voice.hush()
    await sound.hears()
    microphone, camera = speaker.basic["audio"], speaker.basic["video"]
    spoken, heard = len(microphone.rtp.sent), len(sound.line.rtp.packets)
    lab.give_floor(speaker)
    await sound.hears(speaker.voice)
    await screen.shows_that(lambda picture: speaker.camera in picture.cameras)

    onset = next(n for n, p in enumerate(microphone.rtp.sent) if n >= spoken and is_loud(p))
    echo = next(packet for packet in sound.line.rtp.packets[heard:] if is_loud(packet))
    await eventually(lambda: sound.line.rtp.feedback.sender_reports)
    due = sound.line.rtp.feedback.clock_time(echo.timestamp, 8000)
    delay = due - (microphone.started + onset / 50)

    await eventually(lambda: screen.line.rtp.feedback.sender_reports)
    clock_time = screen.line.rtp.feedback.clock_time
    recent = (await asyncio.to_thread(moves, list(screen.line.rtp.packets), speaker.camera))[-5:]
    # The bar tells the time of capture, but for whole rounds.
    turn = BAR_PLACES / FRAME_RATE
    skews = [
        clock_time(move.timestamp, CLOCK_RATE) - camera.started - move.place / FRAME_RATE - delay
        for move in recent
    ]
    return float(np.median([(each + turn / 2) % turn - turn / 2 for each in skews]))


@pytest.mark.parametrize("capture", ["switched", "composed"])
async def test_sender_reports_keep_lips_in_sync_from_speaker_to_speaker(lab, capture):
    room = await lab.room("Room", layout=ONE_CAMERA, audio=PCMU).join()
    late_video, late_audio = (lab.phone(name, video=H264) for name in ("Video", "Audio"))
    late_video.basic["video"].rtp.wire.impair(sent=Impairment(delay=0.3))
    late_audio.basic["audio"].rtp.wire.impair(sent=Impairment(delay=0.3))
    for phone in (late_video, late_audio):
        await room.scene_of(await phone.join())
    offer = room.advertisement
    choice = offer.speaker(screens=1)[0] if capture == "switched" else offer.picture_in_picture
    (screen,) = await room.watch(choice)
    sound = await room.listen(offer.mix)

    for speaker in (late_video, late_audio):

        async def in_sync(speaker=speaker):
            assert abs(await skew(lab, speaker, screen, sound)) < 0.1

        await retry(in_sync)
        speaker.voice.hush()
    assert len(screen.line.rtp.feedback.cnames | sound.line.rtp.feedback.cnames) == 1
