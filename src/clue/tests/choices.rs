//! `Info::check_choice` and the look-ups behind it.

use std::collections::BTreeMap;

use super::*;

fn verdict(choice: &[CaptureEncoding]) -> Result<(), Fault> {
    room().check_choice(choice, &BTreeMap::new())
}

#[test]
fn a_choice_within_one_set_of_each_media_type_passes() {
    assert_eq!(verdict(&[]), Ok(()));
    assert_eq!(
        verdict(&choice(&[
            ("right", "v1"),
            ("speaker", "v3"),
            ("mic", "a1")
        ])),
        Ok(())
    );
    assert_eq!(verdict(&choice(&[("grid", "v1"), ("grid", "v2")])), Ok(()));
}

#[test]
fn a_choice_across_sets_is_refused() {
    let fault = verdict(&choice(&[("middle", "v1"), ("wide", "v2"), ("mic", "a1")])).unwrap_err();
    assert_eq!(
        fault.to_string(),
        "303 Conflicting values: no simultaneousSet holds all of middle, wide"
    );
}

#[test]
fn a_capture_takes_an_unused_encoding_of_its_own_group() {
    let fault = |entries| verdict(&choice(entries)).unwrap_err();
    assert_fault(&fault(&[("rear", "v1")]), 302, "captureID rear");
    assert_fault(&fault(&[("left", "v9")]), 302, "encodingID v9");
    assert_fault(&fault(&[("left", "a1")]), 303, "not in encodingGroup video");
    assert_fault(
        &fault(&[("left", "v1"), ("right", "v1")]),
        303,
        "v1 is used twice",
    );

    let mut info = room();
    info.captures[0].encoding_group = None;
    let fault = info
        .check_choice(&choice(&[("left", "v1")]), &BTreeMap::new())
        .unwrap_err();
    assert_fault(&fault, 400, "left has no encoding group");
}

#[test]
fn the_encodings_in_use_must_fit_the_group_bandwidth() {
    let rates = [
        ("v1", 3_000_000),
        ("v2", 3_000_000),
        ("v3", 1),
        ("a1", 64_000),
    ];
    let rates = rates
        .into_iter()
        .map(|(id, rate)| (id.into(), rate))
        .collect();
    let mut wanted = choice(&[("left", "v1"), ("middle", "v2"), ("mic", "a1")]);
    assert_eq!(room().check_choice(&wanted, &rates), Ok(()));
    wanted.push(CaptureEncoding::new("right", "v3"));
    assert_fault(
        &room().check_choice(&wanted, &rates).unwrap_err(),
        303,
        "6000001 bit/s",
    );
}

#[test]
fn a_subset_needs_permission_and_lies_within_the_content() {
    assert_eq!(verdict(&subset("grid", &["left", "right"], &[])), Ok(()));
    assert_fault(
        &verdict(&subset("grid", &["wide"], &[])).unwrap_err(),
        303,
        "names wide",
    );
    assert_fault(
        &verdict(&subset("grid", &[], &["rear"])).unwrap_err(),
        302,
        "names rear",
    );
    assert_fault(
        &verdict(&subset("speaker", &["left"], &[])).unwrap_err(),
        405,
        "speaker",
    );
    assert_fault(
        &verdict(&subset("left", &["right"], &[])).unwrap_err(),
        405,
        "left",
    );
}

#[test]
fn the_whole_content_or_the_mcc_itself_is_no_subset() {
    assert_eq!(
        verdict(&subset("speaker", &["right", "middle", "left"], &[])),
        Ok(())
    );
    assert_eq!(verdict(&subset("speaker", &[], &["row"])), Ok(()));
    assert_eq!(verdict(&subset("speaker", &["speaker"], &[])), Ok(()));
}

#[test]
fn a_scene_in_a_set_stands_for_its_captures_of_that_media_type() {
    let mut info = room();
    let encodings = &info.encoding_groups[0].encodings;
    let both = [("middle", &encodings[0]), ("wide", &encodings[1])]
        .map(|(capture, encoding)| CaptureEncoding::new(capture, encoding.clone()));
    assert!(info.check_choice(&both, &BTreeMap::new()).is_err());

    let mut all = SimultaneousSet::new("all", Vec::new());
    all.media_type = Some(MediaType::Video);
    all.scenes.push("room".into());
    info.simultaneous_sets.push(all);
    let members = info.set_members().last().unwrap();
    let members: Vec<_> = members.iter().map(|it| it.id.as_str()).collect();
    assert_eq!(
        members,
        ["left", "middle", "right", "wide", "speaker", "grid"]
    );
    assert_eq!(info.check_choice(&both, &BTreeMap::new()), Ok(()));
}

#[test]
fn content_resolves_through_views() {
    let info = room();
    let content = Content::new(ids(&["wide", "left", "rear"]), ids(&["row"]));
    let members: Vec<_> = info
        .content_members(&content)
        .into_iter()
        .map(CaptureId::as_str)
        .collect();
    assert_eq!(members, ["left", "middle", "right", "wide"]);
    assert_eq!(info.view(&"row".into()).unwrap().captures.len(), 3);
}
