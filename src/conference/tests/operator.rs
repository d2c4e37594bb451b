use super::*;
use crate::media::LineReport;

impl Rig {
    fn direct(&mut self, site: u32, pinned: Option<u32>, layout: Layout) {
        let pinned = pinned.map(PartyId);
        (self.conference).set_viewing(PartyId(site), Viewing { pinned, layout });
        self.settle();
    }

    fn with_phones(count: usize) -> Rig {
        let mut rig = Rig::default();
        (0..count).for_each(|_| rig.join_plain(H264Parameters::best(true)));
        rig
    }
}

#[test]
fn a_pinned_site_is_asked_for_video_though_it_never_speaks() {
    let mut rig = Rig::with_rooms(&[1; 7]);
    rig.choose(1, &["speaker", "earlier-1", "loudest-1"]);
    assert_eq!(rig.asked(7), ["microphone"]);
    rig.direct(1, Some(7), Layout::Speaker);
    assert_eq!(rig.gets(1), "7.camera 2.camera 2.microphone");
}

#[test]
fn a_pin_on_a_site_without_a_camera_gives_way_to_the_spotlight() {
    let mut rig = Rig::with_phones(4);
    rig.conference.spotlight = Some(PartyId(3));
    rig.direct(1, Some(4), Layout::Speaker);
    assert_eq!(rig.gets(1), "mix 4.basic");
    rig.change(4, |status| status.streams.truncate(1));
    assert_eq!(rig.gets(1), "mix 3.basic");
}

#[test]
fn a_phone_in_the_round_robin_layout_sees_each_site_in_turn() {
    let mut rig = Rig::with_phones(3);
    rig.direct(1, None, Layout::RoundRobin);
    for expected in ["mix 2.basic", "mix 3.basic", "mix 2.basic"] {
        assert_eq!(rig.gets(1), expected);
        rig.conference.advance_round_robin();
        rig.settle();
    }
}

#[test]
fn a_full_grid_keeps_a_tile_for_the_pinned_site() {
    let mut rig = Rig::with_phones(12);
    rig.direct(1, None, Layout::Grid);
    assert!(rig.gets(1).ends_with("9.basic 10.basic]"));
    rig.direct(1, Some(12), Layout::Grid);
    assert!(rig.gets(1).ends_with("9.basic 12.basic]"));
}

#[test]
fn the_overview_asks_for_cameras_only_while_somebody_looks() {
    let mut rig = Rig::with_rooms(&[2, 1]);
    assert_eq!(rig.conference.overview(), None);
    rig.conference.has_onlooker = true;
    rig.conference.decide();
    assert!(!rig.conference.is_overview_complete());

    rig.settle();
    assert!(rig.conference.is_overview_complete());
    let canvas = rig.conference.overview().unwrap();
    let shown = canvas.tiles().iter().map(|tile| rig.origin(tile.source));
    assert_eq!(shown.collect::<Vec<_>>(), ["1.left", "1.right", "2.camera"]);

    rig.conference.has_onlooker = false;
    rig.settle();
    assert_eq!(rig.asked(1), ["microphone"]);
}

#[test]
fn the_route_of_a_large_mix_names_its_latest_speakers_and_counts_the_rest() {
    let mut rig = Rig::with_phones(20);
    [20, 1, 19].into_iter().for_each(|site| rig.speak(site));
    let (survey, reports) = (rig.conference.survey(), BTreeMap::new());
    let route = survey.routes(&rig.plan, &reports).next().unwrap();
    let sources: Vec<u32> = route.sources.iter().map(|it| it.from.party.0).collect();
    assert_eq!((route.to.party, route.how), (PartyId(1), How::Mixed));
    assert_eq!(sources[..3], [19, 20, 2]);
    assert_eq!((sources.len(), route.source_count), (16, 19));
}

#[test]
fn a_route_names_the_capture_that_its_source_has_switched_in() {
    let mut rig = Rig::with_rooms(&[1, 1]);
    rig.choose(1, &["speaker"]);
    let Feed::Line(source) = rig.outputs(1)[0].unwrap().feed else {
        panic!("the speaker is not forwarded");
    };
    let report = LineReport {
        capture_id: Some("near".to_owned()),
        ..LineReport::default()
    };
    let (survey, reports) = (rig.conference.survey(), [(source, report)].into());
    let route = survey.routes(&rig.plan, &reports).next().unwrap();
    assert_eq!(route.sources[0].switched_in, Some("near"));
}
