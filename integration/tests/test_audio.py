"""The mix and the other audio captures, judged by their spectrum."""

import pytest

from peer.clue.layout import ONE_CAMERA
from peer.media.codecs import G722, OPUS, PCMA, PCMU
from peer.waiting import eventually


@pytest.mark.parametrize("g711", [PCMU, PCMA], ids=["PCMU", "PCMA"])
async def test_callers_of_every_format_hear_all_but_themselves(lab, g711):
    phones = [await lab.phone(codec.rtpmap, audio=codec).join() for codec in (g711, G722, OPUS)]
    listener = await lab.phone("Listener", audio=g711).join()
    for phone in phones:
        phone.voice.speak()

    for phone in [*phones, listener]:
        await phone.loudspeaker.hears(*(other.voice for other in phones if other is not phone))
        phone.loudspeaker.assert_one_stream()


async def test_high_tones_reach_wideband_callers_and_do_not_alias_for_the_rest(lab):
    high, wide, narrow = [
        await lab.phone(codec.rtpmap, audio=codec).join() for codec in (OPUS, G722, PCMU)
    ]
    high.voice.pitch = 5200
    high.voice.speak()
    wide.voice.speak()

    await wide.loudspeaker.hears(high.voice)
    await narrow.loudspeaker.hears(wide.voice)


async def test_conferences_do_not_hear_one_another(focus, lab):
    elsewhere = await focus.create("elsewhere")
    pairs = [
        [await lab.phone(f"{name} {uri}", uri).join() for name in ("Speaker", "Listener")]
        for uri in (lab.uri, elsewhere)
    ]
    for speaker, _ in pairs:
        speaker.voice.speak()

    for speaker, listener in pairs:
        await listener.loudspeaker.hears(speaker.voice)


async def test_a_rooms_microphone_can_be_heard_alone(lab):
    oslo, lima, pune = await lab.rooms("Oslo", "Lima", "Pune", layout=ONE_CAMERA)
    for room in (oslo, lima, pune):
        room.voice.speak()

    alone = await oslo.listen((await oslo.scene_of(lima)).microphone)
    mix = await oslo.listen(oslo.advertisement.mix)
    await alone.hears(lima.voice)
    await mix.hears(lima.voice, pune.voice)


async def test_the_three_loudest_are_switched_each_onto_its_own_line(lab):
    oslo, *others = await lab.rooms("Oslo", "Lima", "Pune", "Kobe", layout=ONE_CAMERA)
    lines = [await oslo.listen(oslo.advertisement.loudest(rank)) for rank in range(3)]

    # Until somebody is found to talk, the lines have the rooms in the order in which they came.
    for ranking in (others[::-1], others):
        for room, gain in zip(ranking, (3, 1, 0.33), strict=True):
            room.voice.speak(gain)
        for line, room in zip(lines, ranking, strict=True):
            await line.hears(room.voice)
            microphone = (await oslo.scene_of(room)).microphone
            await names(line.line, microphone.id)
    for line in lines:
        line.assert_one_stream()


async def names(line, capture_id):
    """RFC 8848 section 6: the latest CaptureID, in RTP and in RTCP."""

    def in_rtp():
        return next(filter(None, map(line.capture_id, line.rtp.packets[::-1])), None)

    await eventually(lambda: [in_rtp(), *line.rtp.reported_capture_ids[-1:]] == [capture_id] * 2)


async def test_packets_that_come_late_and_out_of_order_are_heard_clearly(lab):
    speaker, listener = [await lab.phone(name).join() for name in ("Speaker", "Listener")]
    speaker.basic["audio"].rtp.swaps_pairs = True
    speaker.voice.speak()

    await listener.loudspeaker.hears(speaker.voice)
