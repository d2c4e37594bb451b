"""Volume, mixing and codecs under the mixer package, judged by the spectrum (RFC 6505 4.2)."""

import pytest

from peer.control.mixer import codecs, connection_id, element, gain, state, stream
from peer.control.senses import hear, one_another, sees_nothing
from peer.control.server import application_server, connections, media_server
from peer.media.codecs import G722, H264, PCMA, PCMU
from peer.media.line import MediaLine
from peer.waiting import eventually


@pytest.fixture
async def server(lab):
    return await application_server(lab).open()


async def test_each_direction_has_its_own_gain_and_mute(lab, server):
    oslo, lima = await connections(lab, "Oslo", "Lima")
    conference = await server.conference_of([lima])
    inward = stream("audio", "recvonly")

    both = stream("audio", "sendonly", gain(-9)), stream("audio", "recvonly", gain(6))
    await server.join(oslo, conference, *both)
    await hear({lima: {oslo: -9}, oslo: {lima: 6}})

    await server.modify_join(oslo, conference, stream("audio", "sendonly", state("mute")), inward)
    await hear({lima: [], oslo: {lima: 6}})
    await server.modify_join(oslo, conference, stream("audio", "sendonly", state("unmute")), inward)
    await hear({lima: {oslo: -9}, oslo: {lima: 6}})

    # The direction is as id1 sees it, and one that is left out stops (4.2.2.3).
    await server.modify_join(conference, oslo, stream("audio", "recvonly", gain(0)))
    await hear({lima: [oslo], oslo: []})


async def test_the_api_counts_what_a_connection_sends(focus, lab, server):
    oslo, lima = await connections(lab, "Oslo", "Lima")
    conference = await server.conference_of([oslo, lima])
    await hear(one_another(oslo, lima))

    (audio,) = await focus.streams(conference, "Oslo")
    assert min(audio["received"]["packets"], audio["sent"]["packets"]) > 0


async def test_a_stream_is_picked_by_label_and_unjoined_by_direction(lab, server):
    oslo = lab.phone("Oslo", media_server(lab), video=H264)
    oslo.basic["audio"].label, oslo.basic["video"].label = "voice", "face"
    (await oslo.join()).voice.speak()
    (lima,) = await connections(lab, "Lima", video=H264)

    await server.join(oslo, lima, stream("audio", label="voice"))
    await hear(one_another(oslo, lima))
    await sees_nothing(lima)
    await server.modify_join(oslo, lima, stream("video", "sendonly", label="face"))
    await lima.screen.shows(oslo.camera)
    await sees_nothing(oslo)

    await server.unjoin(oslo, lima, stream("audio", "sendonly"))
    await hear({oslo: [lima], lima: []})
    await lima.screen.shows(oslo.camera)
    assert await server.mixers() == ({}, [(connection_id(oslo), connection_id(lima))])


async def test_n_best_mixes_the_loudest_and_controller_mixing_mixes_all(lab, server):
    listener, *talkers = await connections(lab, "Listener", "Oslo", "Lima", "Pune")
    oslo, lima, pune = talkers
    listener.voice.hush()
    two_best = element("audio-mixing", type="nbest", n=2)
    conference = await server.conference_of([listener, *talkers], two_best)

    for ranking in (talkers, talkers[::-1]):
        for talker, loudness in zip(ranking, (2, 1, 0.3), strict=True):
            talker.voice.speak(loudness)
        await hear({listener: ranking[:2], ranking[2]: ranking[:2], ranking[0]: ranking[1:2]})

    await server.modify(conference, element("audio-mixing", type="controller", n=1))
    await hear({listener: talkers})
    await server.modify_join(pune, conference, stream("audio", "recvonly"))
    await hear({listener: [oslo, lima], pune: [oslo, lima]})


async def test_a_voice_is_heard_once_however_many_ways_it_comes(lab, server):
    oslo, lima, pune = await connections(lab, "Oslo", "Lima", "Pune")
    first, second = await server.conference_of([oslo, lima]), await server.conference_of([pune])
    await server.join(first, second)
    await server.join(oslo, second)
    await server.join(oslo, lima, stream("audio", None, gain(-6)))

    await hear(one_another(oslo, lima, pune))


async def test_a_conference_takes_only_the_codecs_that_it_lists(focus, lab, server):
    oslo, lima = await connections(lab, "Oslo", "Lima", audio=PCMA, video=H264)
    (pune,) = await connections(lab, "Pune", audio=G722)
    conference = await server.conference_of([oslo, lima], codecs(audio="PCMA"))

    assert (await server.ask(element("join", id1=pune, id2=conference))).get("status") == "407"
    await hear({pune: []} | one_another(oslo, lima))
    await sees_nothing(oslo)
    audit = await server.order("audit", capabilities="false", conferenceid=conference)
    assert [each.text for each in audit.iter("subtype")] == ["PCMA"]

    # Those who are in are not affected by a new list (4.2.1.2).
    await server.modify(conference, codecs(audio="G722"))
    await server.join(pune, conference)
    await hear(one_another(oslo, lima, pune))

    changed = MediaLine(lima.host, "audio", [PCMU])
    lima.negotiation.replace(lima.basic["audio"], changed)
    lima.basic["audio"] = changed
    changed.feed(lima.voice)
    await lima.invite()
    (event,) = await eventually(server.events)
    assert (event.tag, event.get("status")) == ("unjoin-notify", "1")
    await hear({lima: []} | one_another(oslo, pune))
    await focus.lists(conference, "display_name", ["Oslo", "Pune"])
