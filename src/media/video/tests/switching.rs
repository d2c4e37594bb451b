//! How an output goes from one source to the next.

use super::*;

#[test]
fn the_old_feed_runs_until_the_key_frame_in_whichever_form_that_comes() {
    let [start, end] = IDR_FRAGMENTS;
    let forms: [&[&[u8]]; 3] = [
        &[SPS, PPS, IDR],
        &[SPS, PPS, start, end],
        &[WHOLE_KEY_FRAME],
    ];
    for key_frame in forms {
        let mut bench = Bench::showing_a();
        bench.aim(B, CaptureTag::Fixed("B".into()));
        bench.picture(B, &[SPS, PPS, DELTA_B]);
        bench.picture(B, &[end, IDR_SECOND_SLICE]);
        bench.picture(A, &[DELTA_A]);
        bench.picture(B, key_frame);
        bench.picture(A, &[DELTA_A]);
        bench.picture(B, &[DELTA_B]);
        let sent = bench.sent();
        let expected = [&[WHOLE_KEY_FRAME, DELTA_A], key_frame, &[DELTA_B]].concat();
        assert_eq!(column(&sent, |sent| &sent.payload[..]), expected);
        assert!(
            (0..)
                .zip(&sent)
                .all(|(number, sent)| sent.sequence == number)
        );
        let summary = |sent: &Sent| (sent.time / 3600, sent.capture.clone().unwrap());
        assert_eq!(summary(&sent[1]), (3, "A".into()));
        assert_eq!(summary(&sent[2]), (4, "B".into()));
        assert_eq!(summary(&sent[sent.len() - 1]), (6, "B".into()));
    }
}

/// A is in the middle of a picture, and B's key frame has begun.
fn switch_within_a_picture() -> Bench {
    let mut bench = Bench::showing_a();
    bench.aim(B, CaptureTag::Fixed("B".into()));
    bench.begin(A, &[DELTA_A], false);
    bench.more(B, &[SPS, PPS, IDR], false);
    bench
}

#[test]
fn a_key_frame_waits_for_the_end_of_the_old_picture_and_is_not_asked_for_again() {
    let mut bench = switch_within_a_picture();
    assert_eq!(bench.switch.lacks_key_frame_of(), None);
    bench.aim(B, CaptureTag::Fixed("B".into()));
    bench.more(A, &[DELTA_A], false);
    bench.more(B, &[IDR_SECOND_SLICE], true);
    bench.more(A, &[DELTA_A], true);
    bench.picture(A, &[DELTA_A]);
    bench.picture(B, &[DELTA_B]);
    let sent = bench.sent();
    let new_feed = [SPS, PPS, IDR, IDR_SECOND_SLICE, DELTA_B];
    let expected = [&[WHOLE_KEY_FRAME][..], &[DELTA_A; 3], &new_feed].concat();
    assert_eq!(column(&sent, |sent| &sent.payload[..]), expected);
    assert_eq!(column(&sent, |sent| sent.sequence), Vec::from_iter(0..9));
    let times = [0, 3600, 3600, 3600, 3601, 3601, 3601, 3601, 10_801];
    assert_eq!(column(&sent, |sent| sent.time), times);
    assert_eq!(
        column(&sent[3..5], |sent| sent.capture.as_deref()),
        [Some("A"), Some("B")]
    );
}

#[test]
fn an_old_picture_without_a_marker_ends_at_the_next_one_or_after_a_wait() {
    let endings: [fn(&mut Bench); 2] = [
        |bench| bench.picture(A, &[DELTA_A]),
        |bench| {
            let after = |milliseconds| bench.now + Duration::from_millis(milliseconds);
            assert!(!bench.switch.release(&mut bench.sender, after(180)));
            assert!(bench.switch.release(&mut bench.sender, after(200)));
        },
    ];
    for end in endings {
        let mut bench = switch_within_a_picture();
        end(&mut bench);
        let sent = bench.sent();
        let expected = [WHOLE_KEY_FRAME, DELTA_A, SPS, PPS, IDR];
        assert_eq!(column(&sent, |sent| &sent.payload[..]), expected);
    }
}

#[test]
fn no_more_than_a_megabyte_is_held() {
    let mut bench = switch_within_a_picture();
    let slice = [IDR_SECOND_SLICE, &[0; 1100]].concat();
    bench.more(B, &vec![&slice[..]; 1000], false);
    assert_eq!(bench.sent().len(), 1005);
}

#[test]
fn a_switch_that_is_called_off_sends_nothing_of_what_was_held() {
    let mut bench = switch_within_a_picture();
    bench.aim(A, CaptureTag::Absent);
    bench.more(A, &[DELTA_A], true);
    bench.aim(B, CaptureTag::Absent);
    bench.picture(A, &[DELTA_A]);
    let sent = bench.sent();
    assert_eq!(column(&sent[1..], |sent| &sent.payload[..]), [DELTA_A; 3]);
}

#[test]
fn a_key_frame_without_parameter_sets_gets_the_earlier_ones_or_is_passed_over() {
    let mut bench = Bench::showing_a();
    bench.picture(A, &[IDR]);
    bench.aim(B, CaptureTag::Absent);
    bench.picture(B, &[IDR, DELTA_B]);
    bench.picture(B, &[SPS, PPS, DELTA_B]);
    bench.picture(B, &[IDR]);
    let sent = bench.sent();
    let expected = [WHOLE_KEY_FRAME, SPS, PPS, IDR, SPS, PPS, IDR];
    assert_eq!(column(&sent, |sent| &sent.payload[..]), expected);
    assert_eq!(column(&sent, |sent| sent.sequence), [0, 1, 2, 3, 4, 5, 6]);
    assert_eq!(sent[4].capture.as_deref(), Some("-"));
}

#[test]
fn loss_leaves_its_gap_and_a_late_packet_fills_it_but_padding_leaves_none() {
    let mut bench = Bench::showing_a();
    bench.picture(A, &[b"", DELTA_A]);
    bench.cameras[A].index += 2;
    bench.picture(A, &[DELTA_A]);
    bench.packet(A, DELTA_A, 1, false);
    bench.packet(A, DELTA_A, 9, false);
    assert_eq!(column(&bench.sent(), |sent| sent.sequence), [0, 1, 4, 3]);
}

#[test]
fn timestamps_follow_the_clock_through_the_senders_jumps() {
    let mut bench = Bench::showing_a();
    for jump in [0, 900_000, 0, -5000, 0, i32::MIN, 0] {
        bench.cameras[A].timestamp = bench.cameras[A].timestamp.wrapping_add_signed(jump);
        bench.picture(A, &[DELTA_A]);
    }
    let times: Vec<_> = (0..8).map(|picture| picture * 3600).collect();
    assert_eq!(column(&bench.sent(), |sent| sent.time), times);
}

#[test]
fn timestamps_do_not_step_back_when_the_old_feed_was_ahead_of_the_clock() {
    let mut bench = Bench::showing_a();
    bench.cameras[A].timestamp = bench.cameras[A].timestamp.wrapping_add(30_000);
    bench.picture(A, &[DELTA_A]);
    bench.aim(B, CaptureTag::Absent);
    bench.picture(B, &[WHOLE_KEY_FRAME]);
    assert_eq!(column(&bench.sent(), |sent| sent.time), [0, 33_600, 33_601]);
}

#[test]
fn a_sender_with_a_new_ssrc_is_joined_again_at_its_key_frame() {
    let mut bench = Bench::showing_a();
    (bench.cameras[A].epoch, bench.cameras[A].index) = (1, 20);
    bench.picture(A, &[DELTA_A]);
    assert_eq!(bench.switch.awaited(), Some(SourceId::Line(LineId(0))));
    bench.picture(A, &[WHOLE_KEY_FRAME]);
    assert_eq!(
        column(&bench.sent(), |sent| (sent.sequence, sent.time)),
        [(0, 0), (1, 7200)]
    );
}

#[test]
fn a_switching_sources_capture_id_is_translated_and_repeated_at_key_frames() {
    let mut bench = Bench::showing_a();
    bench.aim(
        A,
        CaptureTag::Translated(BTreeMap::from([("VC1".into(), "s2VC1".into())])),
    );
    bench.cameras[A].capture = Some("VC1");
    bench.picture(A, &[DELTA_A; 6]);
    bench.picture(A, &[WHOLE_KEY_FRAME]);
    bench.cameras[A].capture = Some("unknown");
    bench.picture(A, &[DELTA_A]);
    let sent = bench.sent();
    let captures = column(&sent, |sent| sent.capture.as_deref());
    assert_eq!(
        captures[5..],
        [Some("s2VC1"), None, Some("s2VC1"), Some("-")]
    );
}
