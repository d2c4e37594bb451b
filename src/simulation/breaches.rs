//! Proof that the rules can fail: each test breaks one in a meeting that has kept them all.

use std::sync::Arc;

use super::room::Build;
use super::scenes::play;
use super::script::Action::{DialIn, HangUp};
use super::world::{EndId, World};
use crate::media::plan::{Feed, LinePlan};

/// The focus's end of the first room's call.
const FOCUS: EndId = (0, 1);

fn two_rooms() -> World {
    let room = || DialIn(0, Build::Screens(1));
    play(1, 1, vec![vec![room(), room()]])
}

#[test]
#[should_panic(expected = "offer and answer differ")]
fn a_line_that_only_one_end_has() {
    let mut world = two_rooms();
    world.end_mut(FOCUS).status.streams.pop();
    world.check();
}

#[test]
#[should_panic(expected = "sends without a configure")]
fn a_capture_that_was_not_asked_for() {
    let mut world = two_rooms();
    world.end_mut(FOCUS).tap.granted.clear();
    world.check();
}

#[test]
#[should_panic(expected = "gets its own media")]
fn a_room_that_is_sent_its_own_microphone() {
    let mut world = two_rooms();
    let lines = &mut world.foci[0].plan.lines;
    let is_mixed = |line: &LinePlan| line.intake.as_ref().is_some_and(|it| it.mixed);
    let (&microphone, _) = lines.iter().find(|(_, line)| is_mixed(line)).unwrap();
    let outputs = lines.values_mut().filter_map(|line| line.output.as_mut());
    for output in outputs.filter(|output| output.feed == Feed::Mix) {
        output.feed = Feed::Line(microphone);
    }
    world.check();
}

#[test]
#[should_panic(expected = "advertises a capture that is not there")]
fn an_advertisement_that_outlasts_a_room() {
    let mut world = two_rooms();
    let stale = world.end(FOCUS).tap.advertised.as_ref().map(Arc::clone);
    world.act(HangUp((1, 0)));
    world.settle();
    world.end_mut(FOCUS).tap.advertised = stale;
    world.check();
}

#[test]
#[should_panic(expected = "the call remains")]
fn a_call_that_nobody_has_ended() {
    two_rooms().check_that_nothing_remains();
}

#[test]
#[should_panic(expected = "the calls never come to rest")]
fn a_room_that_offers_again_whenever_it_may() {
    let mut world = play(1, 1, vec![vec![DialIn(0, Build::Phone)]]);
    world.is_narrated = false;
    world.end_mut((0, 0)).is_restless = true;
    world.follow((0, 0));
    world.check();
}
