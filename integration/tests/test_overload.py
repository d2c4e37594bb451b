"""More pictures to compose than one core can make."""

import asyncio
import time
from dataclasses import replace

from peer.control.server import media_server
from peer.media.codecs import H264, h264
from peer.media.motion import seconds
from peer.media.studio import Studio
from peer.waiting import eventually, retry

HD = h264(level=31)
FULL_RATE = 25


async def viewer(lab, number):
    """It asks for a size of its own just under 720p, and so has an encoder to itself."""
    phone = lab.phone(f"Viewer {number}", video=HD)
    phone.basic["audio"].feed(None)
    line = phone.basic["video"]
    line.sends = False
    line.attributes.append(f"imageattr:{H264.payload_type} recv [x={1264 - 2 * number},y=704]")
    return await phone.join()


async def extra(lab, number):
    """A viewer who is neither seen nor heard, and so needs none of the studio's few pitches."""
    lab.studio = Studio()
    return await viewer(lab, number)


async def frame_rate(phone):
    """Over the next second of its video."""
    packets = phone.basic["video"].rtp.packets
    first = len(packets)
    await eventually(
        lambda: packets[first:] and seconds(packets[first].timestamp, packets[-1].timestamp) >= 1
    )
    times = list(dict.fromkeys(packet.timestamp for packet in packets[first:]))
    return (len(times) - 1) / seconds(times[0], times[-1])


async def test_under_overload_frames_fall_and_calls_are_refused_but_audio_goes_on(serve):
    focus, lab = await serve(media_workers=1)
    speaker = lab.phone("Speaker", video=HD)
    speaker.basic["video"].feed(replace(speaker.camera, is_busy=True))
    await speaker.join()
    listener = await lab.phone("Listener").join()
    speaker.voice.speak()
    first = await viewer(lab, 0)
    await first.screen.shows(speaker.camera)
    await listener.loudspeaker.hears(speaker.voice)
    since = time.monotonic()

    async def has_full_rate():
        assert await frame_rate(first) > 0.8 * FULL_RATE

    await retry(has_full_rate)
    # However fast the machine, twice the viewers will in the end be too many.
    crowd, studio = [], lab.studio

    async def grow_until(rate):
        while await frame_rate(first) > rate:
            numbers = range(len(crowd) + 1, 2 * len(crowd) + 17)
            crowd.extend(await asyncio.gather(*(extra(lab, number) for number in numbers)))
        lab.studio = studio

    await grow_until(FULL_RATE / 4)

    async def is_overloaded():
        # It may have been other work on the machine that made the frames fall.
        await grow_until(FULL_RATE / 2)
        response = await focus.request("GET", "/api/v1/conferences/meeting/picture")
        assert response.status == 503

    await retry(is_overloaded, pause=1)
    for uri in (lab.uri, media_server(lab)):
        refusal = await lab.phone("Late", uri).refusal()
        assert (refusal.status, "overloaded" in refusal["Warning"]) == (503, True)
    await first.screen.shows(speaker.camera)
    listener.loudspeaker.assert_no_gaps(speaker.voice, since)
    assert (await focus.metrics())['clue_focus_dropped_frames_total{stage="encode"}'] > 0

    await asyncio.gather(*(phone.hang_up() for phone in crowd))
    await retry(has_full_rate)
    await retry(has_full_rate)
    await (await lab.phone("Later").join()).loudspeaker.hears(speaker.voice)
