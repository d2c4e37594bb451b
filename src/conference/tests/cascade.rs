use super::*;
use crate::clue::{VCard, VCardElement};

/// A room on our side, and a link to a conference of two rooms whose card has these notes.
fn linked(notes: impl IntoIterator<Item = String>) -> Rig {
    let far = Rig::with_rooms(&[1, 1, 2]);
    let mut info = Info::clone(&far.advertisement(1));
    let mut card = VCard::default();
    for text in notes {
        let mut note = VCardElement::new("note", "");
        note.children.push(VCardElement::new("text", text));
        card.properties.push(note);
    }
    info.scenes[0].information = Some(card);
    let mut rig = Rig::with_rooms(&[1]);
    rig.join(info);
    rig.change(2, |status| status.is_focus = true);
    rig
}

fn scene_names(rig: &Rig) -> Vec<String> {
    let scenes = rig.advertisement(1).scenes.clone().into_iter();
    scenes.map(|it| it.descriptions[0].text.clone()).collect()
}

#[test]
fn a_focus_of_another_make_gives_its_mix_alone_and_has_its_sites_listed() {
    let rig = linked(["cascade of no use".to_owned()]);
    assert_eq!(rig.mixed(), ["1.microphone", "2.mix"]);
    assert_eq!(scene_names(&rig), ["The conference", "Site 2", "Site 3"]);
}

#[test]
fn a_link_that_makes_the_cascade_too_large_is_hung_up() {
    let beyond = |count| linked((1..=count).map(|token| format!("cascade {token} 1")));
    assert_eq!(beyond(99).goal(2).hang_up, None);
    let rig = beyond(100);
    assert!(
        rig.goal(2)
            .hang_up
            .as_ref()
            .unwrap()
            .contains("at most 100")
    );
    assert_eq!(scene_names(&rig), ["The conference"]);
}

#[test]
fn nothing_is_taken_from_a_link_behind_which_this_conference_lies() {
    let rig = linked(["cascade 7 1", "cascade 0 1"].map(str::to_owned));
    assert_eq!(rig.goal(2).hang_up, None);
    assert_eq!(rig.mixed(), ["1.microphone"]);
    assert_eq!(scene_names(&rig), ["The conference"]);
}
