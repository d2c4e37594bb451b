//! `Info::validate`.

use super::*;

#[track_caller]
fn refused(code: u16, words: &str, change: impl FnOnce(&mut Info)) {
    let mut info = room();
    change(&mut info);
    assert_fault(&info.validate().unwrap_err(), code, words);
}

fn content(info: &mut Info, position: usize) -> &mut Content {
    &mut info.captures[position].mcc.as_mut().unwrap().content
}

#[test]
fn references_must_resolve_to_the_right_kind() {
    refused(302, "no captureScene", |info| {
        info.captures[0].scene = "row".into()
    });
    refused(302, "no encodingGroup", |info| {
        info.captures[0].encoding_group = Some("v1".into())
    });
    refused(302, "no person", |info| info.people.clear());
    refused(302, "no mediaCapture", |info| {
        info.captures[0].related_to = Some("room".into())
    });
    refused(302, "speaker refers to \"left\"", |info| {
        content(info, 4).views = ids(&["left"])
    });
    refused(302, "sceneView row", |info| {
        info.scenes[0].views[0].captures.push("x".into())
    });
    refused(302, "simultaneousSet far", |info| {
        info.simultaneous_sets[1].scenes.push("x".into())
    });
    refused(302, "globalView all", |info| {
        info.global_views.push(GlobalView::new("all", ids(&["x"])))
    });
}

#[test]
fn ids_are_unique_across_kinds() {
    refused(303, "personID left", |info| {
        info.people.push(Person::new("left"))
    });
}

#[test]
fn views_sets_and_mccs_have_one_media_type() {
    refused(303, "row is video, but its member mic", |info| {
        info.scenes[0].views[0].captures.push("mic".into())
    });
    refused(303, "far is video, but its member mic", |info| {
        info.simultaneous_sets[1].captures.push("mic".into())
    });
    refused(303, "grid is video, but its member mic", |info| {
        content(info, 5).captures.push("mic".into())
    });
}

#[test]
fn an_mcc_may_hold_another_but_not_itself() {
    let mut nested = room();
    content(&mut nested, 5).captures.push("speaker".into());
    assert_eq!(nested.validate(), Ok(()));
    refused(400, "own content", |info| {
        content(info, 4).captures.push("grid".into());
        content(info, 5).captures.push("speaker".into());
    });
    refused(400, "own content", |info| {
        info.scenes[0].views[0].captures.push("grid".into())
    });
}

#[test]
fn an_encoding_is_in_one_group_only() {
    refused(303, "encodingID v1", |info| {
        info.encoding_groups[1].encodings.push("v1".into())
    });
}

#[test]
fn views_and_global_views_must_be_servable() {
    refused(303, "needs 3 encodings", |info| {
        info.encoding_groups[0].encodings.truncate(2)
    });
    refused(303, "all of left, middle, right", |info| {
        info.simultaneous_sets[0].views.clear()
    });
    refused(303, "globalView all cannot be sent", |info| {
        info.scenes[0]
            .views
            .push(SceneView::new("zoomed", ids(&["wide"])));
        info.global_views
            .push(GlobalView::new("all", ids(&["row", "zoomed"])));
    });
}

#[test]
fn a_view_need_not_serve_captures_that_have_no_group() {
    let mut info = room();
    info.encoding_groups[0].encodings.truncate(2);
    info.captures[2].encoding_group = None;
    assert_eq!(info.validate(), Ok(()));
}

#[test]
fn a_set_of_scenes_states_its_media_type() {
    refused(400, "needs a mediaType", |info| {
        info.simultaneous_sets[1].captures.clear();
        info.simultaneous_sets[1].scenes.push("room".into());
    });
}

#[test]
fn what_would_break_the_schema_is_refused() {
    refused(301, "<mediaCapture>", |info| *info = Info::default());
    refused(301, "<encodingID>", |info| {
        info.encoding_groups[1].encodings.clear()
    });
    refused(302, "captureID \"1st\"", |info| {
        info.captures[0].id = "1st".into()
    });
    refused(302, "lang \"en_GB\"", |info| {
        info.captures[0].languages.push("en_GB".into())
    });
    refused(302, "policy", |info| {
        info.captures[4].mcc.as_mut().unwrap().policy = Some("x".into())
    });
    refused(302, "coordinate \"NaN\"", |info| {
        info.captures[0]
            .spatial
            .as_mut()
            .unwrap()
            .origin
            .as_mut()
            .unwrap()
            .point
            .x = f64::NAN;
    });
}

#[test]
fn lists_have_limits() {
    refused(300, "limit is 2048", |info| {
        let first = info.captures[0].clone();
        info.captures.extend((0..2048).map(|number| Capture {
            id: format!("c{number}").into(),
            ..first.clone()
        }));
    });
    refused(300, "limit is 2048", |info| {
        info.people
            .extend((0..2048).map(|number| Person::new(format!("p{number}"))));
    });
}
