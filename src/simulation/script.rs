//! What rooms, operators and networks do, and the meeting that a seed makes of it.

use std::time::Duration;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::end::Owner;
use super::room::{Build, Room};
use super::world::{Channel, EndId, World, peer_of};
use crate::call::{Goal, Input};
use crate::clue::CaptureId;

const ROOMS: [Build; 8] = [
    Build::Screens(1),
    Build::Screens(1),
    Build::Screens(1),
    Build::Screens(2),
    Build::Screens(3),
    Build::Zooming,
    Build::Scarce,
    Build::Thin,
];

/// A call gives an offer up when it has got 500, 503 or 504 so many times in a row.
const TRIES: usize = 4;

#[derive(Debug)]
pub(super) enum Action {
    DialIn(usize, Build),
    DialOut(usize, Build),
    /// The first conference calls the second.
    Link(usize, usize),
    HangUp(EndId),
    Rebuild(EndId, Build),
    Present(EndId, bool),
    Choose(EndId, Vec<CaptureId>),
    Speak(usize),
    Hold(EndId, bool),
    /// Both ends of a call make an offer at once.
    Glare(usize),
    /// The next re-INVITEs to this end get these statuses.
    RefuseOffers(EndId, Vec<u16>),
    RefuseAdvertisement(EndId),
    RefusePicturesBeyond(EndId, usize),
    /// Nothing gets through for so many seconds.
    FallSilent(usize, u64),
    BreakChannel(usize),
}

pub(super) fn play(seed: u64, is_small: bool, is_narrated: bool) {
    let mut world = World::new(seed);
    world.is_narrated = is_narrated;
    let conferences = match world.random.random_range(0..if is_small { 40 } else { 8 }) {
        0 => 3,
        1 | 2 => 2,
        _ => 1,
    };
    world.add_conferences(conferences);
    let links = conferences - 1 + usize::from(conferences > 1 && world.random.random());
    for number in 0..links {
        world.act(Action::Link(
            number % conferences,
            (number + 1) % conferences,
        ));
        world.pause();
    }
    for is_first in [true, false] {
        let action = match is_small && !is_first && world.random.random_bool(0.8) {
            true => Action::DialIn(0, Build::Phone),
            false => world.draw_join(),
        };
        world.act(action);
        world.pause();
    }
    for _ in 0..world.random.random_range(2..=if is_small { 5 } else { 12 }) {
        let action = world.draw();
        world.act(action);
        world.pause();
    }
    world.finish();
}

impl World {
    /// Checks the meeting once it has settled, and again once all have left.
    pub fn finish(&mut self) {
        self.check();
        for call in 0..self.calls.len() {
            let side = self.pick(&[0, 1]);
            let is_whole = self.calls[call].ends.iter().all(|it| it.is_established());
            self.act(Action::HangUp((call, side)));
            if !is_whole {
                self.act(Action::HangUp(peer_of((call, side))));
            }
        }
        self.check_that_nothing_remains();
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(&mut self.random).unwrap().clone()
    }

    /// Often too short for the last action to have run its course.
    fn pause(&mut self) {
        let longest = self.pick(&[0, 30, 400, 3000, 20_000]);
        let milliseconds = self.random.random_range(0..=longest);
        self.run_for(Duration::from_millis(milliseconds));
    }

    fn draw_join(&mut self) -> Action {
        let (conference, build) = (
            self.random.random_range(0..self.foci.len()),
            self.pick(&ROOMS),
        );
        match self.random.random_range(0..5) {
            0 => Action::DialIn(conference, Build::Phone),
            1 => Action::DialOut(conference, build),
            _ => Action::DialIn(conference, build),
        }
    }

    fn draw(&mut self) -> Action {
        let present = self.ends().filter(|(_, end)| !end.has_ended());
        let (ends, rooms): (Vec<EndId>, Vec<_>) = present
            .map(|(id, end)| (id, end.room().map(|_| id)))
            .unzip();
        let rooms: Vec<EndId> = rooms.into_iter().flatten().collect();
        if rooms.is_empty() {
            return self.draw_join();
        }
        let (end, id) = (self.pick(&ends), self.pick(&rooms));
        let room = self.end(id).room().unwrap();
        let (has_clue, presents) = (room.build != Build::Phone, room.presents);
        match self.random.random_range(0..20) {
            0 => self.draw_join(),
            1 | 2 => Action::HangUp(end),
            3..=5 if has_clue => Action::Rebuild(id, self.pick(&ROOMS)),
            6..=8 if has_clue => Action::Present(id, !presents),
            9 | 10 if has_clue => Action::Choose(id, self.draw_wishes(id)),
            11 if has_clue => Action::RefuseAdvertisement(id),
            12 if has_clue => Action::RefusePicturesBeyond(id, self.pick(&[0, 1, 2])),
            13 => Action::Speak(id.0),
            14 => {
                let statuses: [&[u16]; 4] = [&[488], &[500], &[503, 504], &[491, 491]];
                Action::RefuseOffers(end, self.pick(&statuses).to_vec())
            }
            15 => Action::FallSilent(end.0, self.pick(&[3, 12, 40, 120])),
            16 => Action::BreakChannel(end.0),
            17 => Action::Glare(end.0),
            _ => Action::Hold(id, !self.end(id).hold.is_wanted),
        }
    }

    fn draw_wishes(&mut self, id: EndId) -> Vec<CaptureId> {
        let advertisement = self.end(id).status.advertisement.clone();
        let captures = advertisement.iter().flat_map(|info| &info.captures);
        let (own, listed): (Vec<_>, Vec<_>) = captures.partition(|it| it.mcc.is_some());
        let mut wishes: Vec<_> = listed.sample(&mut self.random, 3).collect();
        wishes.extend(own.sample(&mut self.random, 2));
        wishes.into_iter().map(|it| it.id.clone()).collect()
    }

    pub fn act(&mut self, action: Action) {
        self.narrate(format_args!("== {action:?}"));
        let (now, room) = (self.now, |build| Owner::Room(Box::new(Room::new(build))));
        match action {
            Action::DialIn(conference, build) => {
                let owners = [room(build), self.seat(conference)];
                self.connect(owners);
            }
            Action::DialOut(conference, build) => {
                let owners = [self.seat(conference), room(build)];
                self.connect(owners);
            }
            Action::Link(caller, callee) => {
                let owners = [self.seat(caller), self.seat(callee)];
                self.connect(owners);
            }
            Action::HangUp(id) => {
                self.calls[id.0].may_end = true;
                let goal = Goal {
                    hang_up: Some("goodbye".to_owned()),
                    ..self.end(id).goal.clone()
                };
                self.end_mut(id).pursue(&goal, now);
                self.follow(id);
            }
            Action::Rebuild(id, build) => self.change(id, |room| room.build = build),
            Action::Present(id, presents) => self.change(id, |room| room.presents = presents),
            Action::Choose(id, wishes) => self.change(id, |room| room.wishes = wishes),
            Action::RefusePicturesBeyond(id, most) => {
                self.change(id, |room| room.most_pictures = Some(most));
            }
            Action::Speak(call) => self.speak(call),
            Action::Hold(id, holds) => {
                self.end_mut(id).hold.is_wanted = holds;
                self.follow(id);
            }
            Action::Glare(call) => {
                for id in [(call, 0), (call, 1)] {
                    self.end_mut(id).puppet.offer(now);
                    self.follow(id);
                }
            }
            Action::RefuseOffers(id, statuses) => {
                let end = self.end_mut(id);
                end.setbacks += statuses.iter().filter(|status| **status >= 500).count();
                let is_final = statuses.contains(&488) || end.setbacks >= TRIES;
                end.layer.refusals = statuses;
                self.calls[id.0].is_impaired |= is_final;
            }
            Action::RefuseAdvertisement(id) => {
                self.calls[id.0].is_impaired = true;
                self.end_mut(id).is_fussy = true;
            }
            Action::FallSilent(call, seconds) => {
                let call = &mut self.calls[call];
                let network = &mut call.network;
                call.may_end |= seconds > 3 || now < network.silent_until;
                network.silent_until = network.silent_until.max(now + Duration::from_secs(seconds));
            }
            Action::BreakChannel(call) if self.calls[call].channel == Channel::Open => {
                self.calls[call].channel = Channel::Broken;
                for id in [(call, 0), (call, 1)] {
                    let failure = Input::ChannelFailed("aborted".to_owned());
                    self.end_mut(id).handle(failure, now);
                    self.follow(id);
                }
            }
            Action::BreakChannel(_) => {}
        }
    }

    fn change(&mut self, id: EndId, change: impl FnOnce(&mut Room)) {
        if let Owner::Room(room) = &mut self.end_mut(id).owner {
            change(room);
            room.rebuild();
        }
        self.follow(id);
    }

    /// Each conference hears a call's voice on the line that brings it.
    fn speak(&mut self, call: usize) {
        for conference in 0..self.foci.len() {
            let brings =
                |line: &_| (self.arriving(conference, *line).iter()).any(|it| it.call == call);
            let lines: Vec<_> = self.mixed(conference, None).filter(brings).collect();
            self.foci[conference].model.hear(&lines);
            self.foci[conference].model.advance_round_robin();
            self.stir(conference);
        }
    }
}
