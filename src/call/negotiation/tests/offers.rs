use super::*;
use crate::sdp::Setup;

const OPENING: Occasion = Occasion::Dialing { with_clue: true };

#[test]
fn a_first_offer_has_basic_media_a_channel_and_floor_control() {
    let offer = Rig::new().offer(OPENING);
    let kinds: Vec<&str> = offer
        .media
        .iter()
        .map(|media| media.kind.as_str())
        .collect();
    assert_eq!(kinds, ["audio", "video", "application", "application"]);
    assert_eq!(offer.clue_group, ["3"]);
    assert_eq!(offer.media[2].channel.setup, Some(Setup::Either));
}

#[test]
fn an_answer_that_leaves_lines_out_declines_them() {
    let mut rig = Rig::new();
    rig.offer(OPENING);
    rig.take_answer(&sdp("", &[AUDIO])).unwrap();
    assert_eq!(rig.streams().len(), 1);
    assert_eq!(rig.negotiation.local_addresses().len(), 1);
}

#[test]
fn a_first_answer_that_takes_nothing_is_an_error() {
    let mut rig = Rig::new();
    rig.offer(OPENING);
    assert!(
        rig.take_answer(&sdp("", &["m=audio 4000 RTP/AVP 18\n"]))
            .is_err()
    );
}

#[test]
fn a_channel_that_the_answer_does_not_group_is_off() {
    let mut rig = Rig::new();
    rig.offer(OPENING);
    rig.take_answer(&sdp("", &[AUDIO, VIDEO, &channel("a=setup:active")]))
        .unwrap();
    assert!(rig.negotiation.channel().is_none());
}

#[test]
fn encodings_take_closed_places_before_new_ones() {
    let mut rig = Rig::new();
    rig.answer(&sdp(
        "c",
        &[AUDIO, "m=video 4002 RTP/AVP 34\n", &channel("")],
    ));
    let offer = rig.offer(Occasion::Change);
    let labels: Vec<_> = offer
        .media
        .iter()
        .map(|media| media.label.as_deref())
        .collect();
    assert_eq!(labels, [None, Some("v"), None, Some("a")]);
    let mids: BTreeSet<_> = offer
        .media
        .iter()
        .map(|media| media.mid.clone().unwrap())
        .collect();
    assert_eq!((mids.len(), offer.clue_group.len()), (4, 3));
}

#[test]
fn a_refused_offer_leaves_no_trace() {
    let mut rig = Rig::new();
    rig.answer(&sdp("c", &[AUDIO, &channel("")]));
    let (streams, addresses) = (rig.streams(), rig.negotiation.local_addresses());
    rig.offer(Occasion::Change);
    assert_eq!(rig.negotiation.local_addresses().len(), addresses.len() + 2);
    rig.negotiation.roll_back();
    assert_eq!(
        (rig.streams(), rig.negotiation.local_addresses()),
        (streams, addresses)
    );
}

#[test]
fn an_offer_that_is_asked_for_has_every_codec_without_renumbering() {
    let mut rig = Rig::new();
    rig.answer(&sdp(
        "",
        &["m=audio 4000 RTP/AVP 96 8\na=rtpmap:96 EVS/16000\na=inactive\n"],
    ));
    let offer = rig.offer(Occasion::Solicited { with_clue: false });
    assert_eq!(offer.media.len(), 1);
    assert_eq!(
        format_ids(&offer.media[0])[..6],
        ["8", "97", "98", "99", "9", "0"]
    );
    assert!(!format_ids(&offer.media[0]).contains(&"96"));
    assert_eq!(offer.media[0].direction, Direction::BOTH);
}

#[test]
fn basic_media_comes_back_when_clue_is_switched_off() {
    let mut rig = Rig::new();
    let encoding = format!("{VIDEO}a=sendonly\na=label:cam\na=mid:1\n");
    rig.answer(&sdp("c 1", &[AUDIO, &channel(""), &encoding]));
    let closed = [
        "m=application 0 UDP/DTLS/SCTP x\n",
        "m=video 0 RTP/AVP 99\n",
    ];
    rig.answer(&sdp("", &[AUDIO, closed[0], closed[1]]));

    let (mut gaps, now) = (Gaps::default(), std::time::Instant::now());
    gaps.update(&rig.negotiation, wants(&rig.encodings, &[]), false, now);
    assert_eq!(gaps.next_due(), Some(now));
    let offer = rig.offer(Occasion::Change);
    assert_eq!(open_lines(&offer), [true, false, true]);
    assert_eq!(
        (offer.media[2].direction, offer.clue_group.len()),
        (Direction::BOTH, 0)
    );
}

#[test]
fn a_declined_encoding_is_offered_again_only_once_it_is_configured() {
    let mut rig = Rig::new();
    rig.answer(&sdp("c", &[AUDIO, &channel("")]));
    rig.offer(Occasion::Change);
    rig.take_answer(&sdp("c", &[AUDIO, &channel("")])).unwrap();
    assert_eq!(
        open_lines(&rig.offer(Occasion::Change)),
        [true, true, false, false]
    );
    rig.negotiation.roll_back();
    rig.sending.push(CaptureEncoding::new("mix", "a"));
    assert_eq!(
        open_lines(&rig.offer(Occasion::Change)),
        [true, true, false, true]
    );
}

#[test]
fn an_offer_that_meets_a_passing_fault_is_made_again_but_not_for_ever() {
    let mut rig = Rig::new();
    rig.answer(&sdp("c", &[AUDIO, &channel("")]));
    let (mut gaps, mut now) = (Gaps::default(), std::time::Instant::now());
    let mut offers = 0;
    gaps.update(&rig.negotiation, wants(&rig.encodings, &[]), false, now);
    while let Some(due) = gaps.next_due() {
        assert!(offers == 0 || due > now);
        (now, offers) = (due, offers + 1);
        gaps.offer_sent(wants(&rig.encodings, &[]));
        gaps.offer_set_back(now);
        gaps.update(&rig.negotiation, wants(&rig.encodings, &[]), false, now);
    }
    assert_eq!(offers, 4);
}

#[test]
fn a_line_that_the_answer_leaves_idle_and_without_its_label_is_no_encoding_any_longer() {
    let description = |attributes| {
        let line = format!("{VIDEO}a=mid:v\n{attributes}");
        sdp("c v", &[&channel(""), &line])
    };
    let mut rig = Rig::new();
    rig.answer(&description("a=sendonly\na=label:left\n"));
    for (attributes, encodings) in [
        ("a=inactive\na=label:left\n", 1),
        ("a=sendonly\n", 1),
        ("a=inactive\n", 0),
    ] {
        rig.offer(Occasion::Change);
        rig.take_answer(&description(attributes)).unwrap();
        assert_eq!(rig.negotiation.peer_encodings().len(), encodings);
    }
}

#[test]
fn the_bandwidth_of_the_session_is_that_of_the_peers_latest_description() {
    let mut rig = Rig::new();
    rig.answer(&sdp("", &["b=AS:384\n", AUDIO]));
    assert_eq!(rig.negotiation.peer_total(), Some(384_000));
    for (line, total) in [
        ("b=CT:512\n", Some(512_000)),
        ("b=AS:0\n", None),
        ("", None),
    ] {
        rig.offer(Occasion::Change);
        rig.take_answer(&sdp("", &[line, AUDIO])).unwrap();
        assert_eq!(rig.negotiation.peer_total(), total);
    }
}
