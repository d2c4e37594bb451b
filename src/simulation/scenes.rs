//! Meetings that chance seldom brings about, and those that once showed a fault.

use std::time::Duration;

use super::room::Build;
use super::script::Action::{self, *};
use super::world::{Channel, World};

const SMALL: Build = Build::Screens(1);

/// Plays acts on a flawless network. The actions of one come at once, and the rules hold after it.
pub(super) fn play(conferences: usize, seed: u64, acts: Vec<Vec<Action>>) -> World {
    let mut world = World::new(seed);
    (world.is_flawless, world.is_narrated) = (true, true);
    world.add_conferences(conferences);
    for act in acts {
        act.into_iter().for_each(|action| world.act(action));
        world.check();
    }
    world
}

fn calls_that_are_up(world: &World) -> Vec<usize> {
    let up = world
        .ends()
        .filter(|(id, end)| id.1 == 0 && end.is_established());
    up.map(|(id, _)| id.0).collect()
}

#[test]
fn presenters_on_both_sides_of_a_link_start_and_stop_at_once_and_the_meeting_settles() {
    let both = |presents| vec![Present((0, 0), presents), Present((1, 0), presents)];
    let opening = vec![DialIn(0, SMALL), DialIn(1, SMALL), Link(0, 1)];
    play(2, 1, vec![opening, both(true), both(false)]).finish();
}

#[test]
fn the_link_that_closes_a_ring_goes_and_the_older_ones_stay() {
    let chain = vec![Link(0, 1), Link(2, 1), Link(2, 3)];
    let world = play(4, 1, vec![chain, vec![Link(3, 0)], vec![Link(1, 0)]]);
    assert_eq!(calls_that_are_up(&world), [0, 1, 2]);
}

#[test]
fn of_links_that_make_rings_at_once_a_tree_is_left() {
    for seed in 0..3 {
        let links = vec![Link(0, 1), Link(1, 0), Link(1, 2), Link(2, 0), Link(2, 2)];
        assert_eq!(calls_that_are_up(&play(3, seed, vec![links])).len(), 2);
    }
}

#[test]
fn a_site_behind_a_link_whose_channel_broke_is_not_advertised_after_it_has_left() {
    let opening = vec![DialIn(0, SMALL), DialIn(1, SMALL), Link(0, 1)];
    let mut world = play(2, 1, vec![opening, vec![BreakChannel(2)]]);
    let room = &world.end((0, 0)).status;
    let origins = room
        .streams
        .iter()
        .flat_map(|it| world.received((0, 0), it));
    let captures: Vec<String> = origins.map(|origin| origin.capture).collect();
    assert_eq!(captures, ["camera", "microphone"]);
    world.act(HangUp((1, 0)));
    world.run_for(Duration::from_secs(1));
    world.finish();
}

#[test]
fn a_room_that_refuses_a_configure_is_asked_for_less_and_is_heard_and_seen() {
    let wide = Build::Screens(3);
    let refusing = vec![DialIn(0, wide), RefusePicturesBeyond((1, 0), 1)];
    let world = play(1, 1, vec![vec![DialIn(0, wide)], refusing]);
    let granted = &world.end((1, 0)).tap.granted;
    let captures: Vec<&str> = granted.iter().map(|it| it.capture.as_str()).collect();
    assert_eq!(captures, ["microphone", "overview"]);
}

#[test]
fn a_link_whose_channel_breaks_before_it_is_checked_is_hung_up() {
    let mut world = play(2, 1, vec![vec![Link(0, 1)]]);
    world.act(Link(1, 0));
    while world.calls[1].channel == Channel::Closed {
        world.run_for(Duration::from_millis(1));
    }
    world.act(BreakChannel(1));
    world.check();
    assert_eq!(calls_that_are_up(&world), [0]);
}

#[test]
fn a_line_that_is_configured_while_the_offer_that_pauses_it_is_under_way_flows_again() {
    // The re-INVITE is lost until the data channel has long brought the configure.
    let crossing = vec![FallSilent(1, 3), Rebuild((1, 0), Build::Zooming)];
    play(
        1,
        1,
        vec![vec![DialIn(0, SMALL), DialIn(0, SMALL)], crossing],
    )
    .finish();
}

#[test]
fn a_configure_does_not_overtake_the_answer_whose_bandwidths_it_counts_on() {
    let opening = vec![DialIn(0, SMALL), DialIn(0, Build::Scarce)];
    let mut world = play(1, 1, vec![opening]);
    // The advertisement comes first. The offer follows at its third repeat, and its answer is lost.
    world.act(FallSilent(1, 3));
    world.act(Rebuild((1, 0), SMALL));
    world.run_for(Duration::from_micros(3_500_500));
    world.act(FallSilent(1, 3));
    world.finish();
}

#[test]
fn slides_that_are_back_before_the_offer_that_closes_their_line_is_answered_flow_again() {
    let opening = vec![DialIn(0, SMALL), DialIn(0, SMALL), Present((1, 0), true)];
    let mut world = play(1, 1, vec![opening]);
    world.act(FallSilent(1, 3));
    world.act(Present((1, 0), false));
    world.act(Present((1, 0), true));
    world.finish();
}

#[test]
fn a_room_that_loses_a_chosen_encoding_after_its_channel_makes_no_offers_without_end() {
    let opening = vec![DialIn(0, SMALL), DialIn(0, SMALL), Present((1, 0), true)];
    let ending = vec![BreakChannel(1), Present((1, 0), false)];
    play(1, 1, vec![opening, ending]).finish();
}

#[test]
fn a_room_that_gains_an_encoding_shares_its_bandwidth_anew_and_sends_every_camera() {
    let opening = vec![DialIn(0, SMALL), DialIn(0, Build::Scarce)];
    let cameras = ["s2v1", "s2v2", "s2v3"].map(Into::into).into();
    let growing = vec![Rebuild((1, 0), Build::Screens(2))];
    play(1, 1, vec![opening, growing, vec![Choose((0, 0), cameras)]]).finish();
}
