use super::*;
use crate::clue::{Capture, MediaType, Person, VCard};

fn titles(info: &Info) -> Vec<&str> {
    info.scenes
        .iter()
        .map(|scene| scene.descriptions[0].text.as_str())
        .collect()
}

fn ids_in<'a>(info: &'a Info, scene: &str) -> Vec<&'a str> {
    let captures = info
        .captures
        .iter()
        .filter(|c| c.scene.as_str().starts_with(scene));
    captures.map(|capture| capture.id.as_str()).collect()
}

fn allows(info: &Info, captures: &[&str]) -> bool {
    let choices: Vec<_> = captures
        .iter()
        .zip(1..)
        .map(|(id, n)| CaptureEncoding::new(*id, format!("video{n}")))
        .collect();
    info.check_choice(&choices, &BTreeMap::new()).is_ok()
}

#[test]
fn a_site_is_offered_the_others_and_never_itself() {
    let rig = Rig::with_rooms(&[3, 2, 1]);
    let info = rig.advertisement(2);
    assert_eq!(titles(&info), ["The conference", "Site 1", "Site 3"]);
    assert!(!info.to_xml("x").contains(">s2"));
}

#[test]
fn the_focus_has_the_same_mccs_alone_as_in_company() {
    let mut rig = Rig::with_rooms(&[3]);
    let alone = rig.advertisement(1);
    rig.join(room(3));
    assert_eq!(ids_in(&alone, ""), ids_in(&rig.advertisement(1), "focus"));
    assert!(
        alone
            .captures
            .iter()
            .all(|c| c.mcc.as_ref().unwrap().max_captures.is_some())
    );
    rig.leave(2);
    assert_eq!(rig.advertisement(1), alone);
}

#[test]
fn a_screen_lists_the_cameras_that_it_can_show() {
    let info = Rig::with_rooms(&[1, 3]).advertisement(1);
    let content = |id: &str| {
        &info
            .capture(&id.into())
            .unwrap()
            .mcc
            .as_ref()
            .unwrap()
            .content
    };
    assert_eq!(content("speaker-3-right").captures, ["s2v3".into()]);
    assert_eq!(content("grid").captures.len(), 4);
}

#[test]
fn attributes_carry_over_under_new_ids() {
    let mut info = room(1);
    let mut person = Person::new("host");
    person.information = Some(VCard::named("<Host>"));
    info.people.push(person);
    let camera = &mut info.captures[0];
    (camera.people, camera.priority, camera.languages) =
        (vec!["host".into()], Some(4), vec!["it".into()]);
    let original = camera.clone();
    info.captures
        .push(Capture::new("subtitles", MediaType::Text, "room"));

    let mut rig = Rig::with_rooms(&[1]);
    rig.join(info);
    let offered = rig.advertisement(1);
    assert_eq!(ids_in(&offered, "s2"), ["s2v1", "s2a1"]);
    let listed = offered.capture(&"s2v1".into()).unwrap();
    assert_eq!(
        (&listed.spatial, listed.priority),
        (&original.spatial, Some(4))
    );
    assert_eq!(listed.languages, original.languages);
    assert_eq!(listed.people, [offered.people[0].id.clone()]);
    assert_eq!(
        offered.people[0].information.as_ref().unwrap().name(),
        Some("<Host>")
    );
}

#[test]
fn an_id_lasts_as_long_as_its_capture_and_is_not_used_again() {
    let mut rig = Rig::with_rooms(&[1, 2]);
    let mut changed = room(3);
    changed.captures.reverse();
    rig.change(2, |status| status.advertisement = Some(Arc::new(changed)));
    let name = |rig: &Rig, id: &str| {
        rig.advertisement(1)
            .capture(&id.into())
            .map(|c| c.descriptions[0].text.clone())
    };
    assert_eq!(name(&rig, "s2v2").unwrap(), "right");
    assert_eq!(name(&rig, "s2v4").unwrap(), "centre");

    rig.change(2, |status| status.advertisement = Some(Arc::new(room(2))));
    rig.change(2, |status| status.advertisement = Some(Arc::new(room(3))));
    assert_eq!(
        (name(&rig, "s2v4"), name(&rig, "s2v5")),
        (None, Some("centre".to_owned()))
    );
}

#[test]
fn a_plain_caller_is_a_camera_and_a_microphone() {
    let mut rig = Rig::with_rooms(&[1]);
    rig.join_plain(H264Parameters::best(true));
    assert_eq!(ids_in(&rig.advertisement(1), "s2"), ["s2a1", "s2v1"]);
    assert_eq!(rig.goal(2).advertisement, None);
}

#[test]
fn a_room_is_not_listed_as_a_plain_caller_while_its_advertisement_is_due() {
    let mut rig = Rig::with_rooms(&[1]);
    let before = rig.advertisement(1);
    let streams = vec![Stream {
        receives: Some(Payload::Basic),
        ..rig.stream(PartyId(2), "video")
    }];
    rig.add(Status {
        streams,
        expects_advertisement: true,
        ..Status::default()
    });
    assert_eq!(rig.advertisement(1), before);
    rig.change(2, |status| status.expects_advertisement = false);
    assert_eq!(ids_in(&rig.advertisement(1), "s2"), ["s2v1"]);
}

#[test]
fn each_sites_simultaneous_sets_bind_that_site_alone() {
    let mut rig = Rig::with_rooms(&[1, 2]);
    rig.join(zooming_room());
    rig.join(zooming_room());
    let info = rig.advertisement(1);
    assert!(allows(&info, &["s3v2", "s4v4", "s2v1", "grid"]));
    assert!(allows(&info, &["s3v4", "s4v4", "speaker"]));
    assert!(!allows(&info, &["s3v2", "s3v4"]));
}

#[test]
fn many_sites_with_sets_do_not_multiply_them() {
    let mut rig = Rig::with_rooms(&[1]);
    (0..7).for_each(|_| rig.join(zooming_room()));
    let info = rig.advertisement(1);
    assert_eq!((info.scenes.len(), info.simultaneous_sets.len()), (8, 8));
    assert!(allows(&info, &["s8v4", "s2v2"]) && !allows(&info, &["s8v4", "s8v2"]));
}

#[test]
fn forty_rooms_fit_and_each_can_be_switched_in() {
    let mut rig = Rig::with_rooms(&[3; 40]);
    for site in 1..=40 {
        let info = rig.advertisement(site);
        assert!(info.advertisement_size() <= LIMIT && (5..40).contains(&info.scenes.len()));
    }
    rig.choose(1, &THREE_SCREENS);
    for site in 2..=40 {
        rig.speak(site);
        assert_eq!(
            rig.gets(1),
            format!("{site}.left {site}.centre {site}.right")
        );
    }
    let before = rig.advertisement(1);
    rig.leave(40);
    assert_eq!(
        rig.advertisement(1),
        before,
        "a site that was not listed has left"
    );
}

#[test]
fn a_smaller_limit_drops_first_the_sites_that_are_not_watched() {
    let mut rig = Rig::with_rooms(&[3; 4]);
    rig.choose(1, &["s4v1"]);
    rig.change(1, |status| status.advertisement_limit = Some(18_000));
    assert_eq!(
        titles(&rig.advertisement(1)),
        ["The conference", "Site 2", "Site 4"]
    );
    rig.change(1, |status| status.advertisement_limit = Some(4_000));
    assert_eq!(ids_in(&rig.advertisement(1), ""), ["mix", "speaker"]);
}

#[test]
fn a_site_without_a_channel_offers_only_what_still_flows() {
    let mut rig = Rig::with_rooms(&[1, 3]);
    rig.choose(1, &["s2v1"]);
    rig.change(2, |status| {
        status.clue = ClueState::Failed {
            reason: String::new(),
        }
    });
    let info = rig.advertisement(1);
    assert!(allows(&info, &["s2v1"]) && !allows(&info, &["s2v2"]));
    assert_eq!(rig.gets(1), "2.left");
}

#[test]
fn a_private_site_is_listed_without_its_name_its_people_or_its_descriptions() {
    let mut info = room(1);
    info.people.push(Person::new("host"));
    info.captures[0].people.push("host".into());
    info.scenes[0].information = Some(VCard::named("Secret"));
    let mut rig = Rig::with_rooms(&[1]);
    rig.join(info);
    rig.change(2, |status| status.private = true);
    let offered = rig.advertisement(1);
    assert_eq!(titles(&offered), ["The conference", "Anonymous"]);
    for text in ["Secret", "person", ">camera<", "Site 2"] {
        assert!(!offered.to_xml("x").contains(text), "{text}");
    }
}

#[test]
fn a_view_in_a_scene_without_captures_can_be_an_mccs_content() {
    let mut info = room(2);
    let mut annex = crate::clue::Scene::new("annex", crate::clue::Scale::Unknown);
    annex
        .views
        .push(crate::clue::SceneView::new("borrowed", vec!["left".into()]));
    info.scenes.push(annex);
    let content = crate::clue::Content::new(Vec::new(), vec!["borrowed".into()]);
    info.captures[2].mcc = Some(crate::clue::Mcc {
        content,
        ..Default::default()
    });
    let mut rig = Rig::with_rooms(&[1]);
    rig.join(info);
    assert_eq!(
        titles(&rig.advertisement(1)),
        ["The conference", "Site 2", "Site 2"]
    );
}

#[test]
fn a_site_with_hundreds_of_sets_costs_no_other_site_its_place() {
    let mut info = zooming_room();
    let near = info.simultaneous_sets[0].clone();
    let copies = (0..220).map(|n| SimultaneousSet {
        id: format!("set{n}").into(),
        ..near.clone()
    });
    info.simultaneous_sets.extend(copies);
    let mut rig = Rig::with_rooms(&[1]);
    rig.join(info);
    rig.join(room(1));
    let info = rig.advertisement(1);
    assert_eq!(titles(&info), ["The conference", "Site 2", "Site 3"]);
    assert!(info.simultaneous_sets.is_empty());
}

#[test]
fn sites_whose_people_are_too_many_together_are_not_all_listed() {
    let mut crowded = room(1);
    crowded.people = (0..1100).map(|n| Person::new(format!("p{n}"))).collect();
    let mut rig = Rig::with_rooms(&[1]);
    rig.change(1, |status| status.advertisement_limit = Some(256 * 1024));
    rig.join(crowded.clone());
    rig.join(crowded);
    assert_eq!(titles(&rig.advertisement(1)), ["The conference", "Site 2"]);
}

#[test]
fn audio_for_which_the_mix_leaves_no_encoding_cannot_be_chosen() {
    let mut info = room(1);
    info.captures.push(Capture {
        id: "spare".into(),
        ..info.captures[1].clone()
    });
    info.scenes[0]
        .views
        .push(crate::clue::SceneView::new("other", vec!["spare".into()]));
    let mut rig = Rig::with_rooms(&[1]);
    rig.join(info);
    let offered = rig.advertisement(1);
    let can_be_chosen = |id: &str| {
        offered
            .capture(&id.into())
            .unwrap()
            .encoding_group
            .is_some()
    };
    assert!(can_be_chosen("s2a1") && !can_be_chosen("s2a2"));
}
