//! The conferences, their calls, and the clock that steps them.

use std::collections::BTreeMap;
use std::fmt;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::end::{End, Owner};
use super::network::Network;
use crate::call::{CLUE_FEATURE, Input, Puppet, Side};
use crate::clue::{Body, Message};
use crate::conference::Conference;
use crate::media::plan::{PartyId, Plan};
use crate::{focus, sip};

/// Longer than any timer, that of a call which never had media included.
const QUIET: Duration = Duration::from_secs(400);
/// Ten times what the busiest meeting takes.
const MAX_STEPS: usize = 10_000;

/// A call's place in the world, and 0 for its caller or 1 for its callee.
pub(super) type EndId = (usize, usize);

#[derive(Default)]
pub(super) struct Focus {
    pub model: Conference,
    pub plan: Plan,
    last_party: u32,
    is_deciding: bool,
}

pub(super) struct Call {
    pub ends: [End; 2],
    pub network: Network,
    pub channel: Channel,
    /// Something was done to it that may end it.
    pub may_end: bool,
    /// Something was refused for good, so media may be missing.
    pub is_impaired: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Channel {
    Closed,
    Open,
    Broken,
}

enum Event {
    Datagram(EndId, Vec<u8>),
    ChannelOpened(EndId),
    Message(EndId, Box<Message>),
    /// A conference's task gets its turn.
    Decide(usize),
}

pub(super) struct World {
    pub foci: Vec<Focus>,
    pub calls: Vec<Call>,
    pub random: StdRng,
    pub now: Instant,
    pub is_flawless: bool,
    pub is_narrated: bool,
    start: Instant,
    /// By time, and then in the order of planning.
    agenda: BTreeMap<(Instant, usize), Event>,
    planned: usize,
    steps: usize,
    last_word: Instant,
}

impl World {
    pub fn new(seed: u64) -> World {
        let now = Instant::now();
        World {
            foci: Vec::new(),
            calls: Vec::new(),
            random: StdRng::seed_from_u64(seed),
            now,
            is_flawless: false,
            is_narrated: false,
            start: now,
            agenda: BTreeMap::new(),
            planned: 0,
            steps: 0,
            last_word: now,
        }
    }

    pub fn add_conferences(&mut self, count: usize) {
        for _ in 0..count {
            self.foci.push(Focus {
                model: Conference::new(self.random.random()),
                ..Focus::default()
            });
        }
    }

    pub fn end(&self, (call, side): EndId) -> &End {
        &self.calls[call].ends[side]
    }

    pub fn end_mut(&mut self, (call, side): EndId) -> &mut End {
        &mut self.calls[call].ends[side]
    }

    pub fn ends(&self) -> impl Iterator<Item = (EndId, &End)> {
        let ids = (0..self.calls.len()).flat_map(|call| [(call, 0), (call, 1)]);
        ids.map(|id| (id, self.end(id)))
    }

    /// A place for a new call in a conference.
    pub fn seat(&mut self, conference: usize) -> Owner {
        let focus = &mut self.foci[conference];
        focus.last_party += 1;
        let party = PartyId(focus.last_party);
        focus.model.floor.enrol(party, Default::default());
        Owner::Focus { conference, party }
    }

    /// Has the first call the second.
    pub fn connect(&mut self, owners: [Owner; 2]) {
        let (call, now) = (self.calls.len(), self.now);
        let [caller, callee] = owners.each_ref().map(|owner| match owner {
            Owner::Focus { .. } => focus::contact("conference"),
            Owner::Room(room) => sip::Contact {
                features: Vec::from_iter((!room.goal.plain).then_some(CLUE_FEATURE)),
                ..focus::contact("room")
            },
        });
        let (caller, callee) = sip::Session::pair(&caller, &callee, self.random.random());
        let mut legs = [(Side::Caller, caller), (Side::Callee, callee)].into_iter();
        let ends = owners.map(|owner| {
            let (side, session) = legs.next().unwrap();
            let number = (2 * call + legs.len()) as u64;
            let goal = match &owner {
                Owner::Room(room) => room.goal.clone(),
                Owner::Focus { conference, party } => {
                    self.foci[*conference].model.opening_goal(*party)
                }
            };
            let puppet = Puppet::new(side, session, number, self.random.random(), now);
            let mut end = End::new(owner, puppet);
            end.pursue(&goal, now);
            end
        });
        self.calls.push(Call {
            ends,
            network: match self.is_flawless {
                true => Network::flawless(now),
                false => Network::random(&mut self.random, now),
            },
            channel: Channel::Closed,
            may_end: false,
            is_impaired: false,
        });
        self.follow((call, 0));
    }

    pub fn run_for(&mut self, time: Duration) {
        let until = self.now + time;
        while self.step(until) {}
        self.now = until;
    }

    /// Runs until nothing has been said for a long time.
    pub fn settle(&mut self) {
        self.last_word = self.now;
        while self.step(self.last_word + QUIET) {}
        self.now = self.last_word + QUIET;
    }

    /// Does the next thing, if there is one before this time.
    fn step(&mut self, until: Instant) -> bool {
        let timers = self.ends().filter_map(|(id, end)| {
            let media = end.puppet.next_media_check();
            let times = [end.alarm, end.layer.poll_timeout(), media];
            Some((times.into_iter().flatten().min()?, Some(id)))
        });
        let event = self.agenda.keys().next().map(|(at, _)| (*at, None));
        let Some((at, timer)) = timers.chain(event).min().filter(|(at, _)| *at <= until) else {
            return false;
        };
        self.now = self.now.max(at);
        match timer {
            Some(id) => self.wake(id),
            None => {
                let (_, event) = self.agenda.pop_first().unwrap();
                self.deliver(event);
            }
        }
        true
    }

    fn wake(&mut self, id: EndId) {
        let (now, call) = (self.now, &mut self.calls[id.0]);
        let is_heard = call.network.silent_until <= now && !call.ends[1 - id.1].has_ended();
        let end = &mut call.ends[id.1];
        end.layer.handle_timeout(now);
        let mut is_stirred = end.pass_inputs(now);
        if end.alarm.is_some_and(|alarm| alarm <= now) {
            end.handle(Input::Tick, now);
            is_stirred = true;
        }
        if end.puppet.next_media_check().is_some_and(|at| at <= now)
            && let Some(cause) = end.puppet.check_media(&end.status, is_heard, now)
        {
            end.handle(Input::MediaFailed(cause), now);
            is_stirred = true;
        }
        if is_stirred {
            self.follow(id);
        } else {
            self.transmit(id);
        }
    }

    fn deliver(&mut self, event: Event) {
        let now = self.now;
        match event {
            Event::Decide(conference) => self.decide(conference),
            Event::Datagram(id, datagram) => {
                self.narrate(format_args!("{id:?} gets {}", Summary(&datagram)));
                match self.end_mut(id).take_datagram(datagram, now) {
                    true => self.follow(id),
                    false => self.transmit(id),
                }
            }
            Event::ChannelOpened(id) | Event::Message(id, _)
                if self.calls[id.0].channel == Channel::Broken || self.end(id).has_ended() => {}
            Event::ChannelOpened(id) => {
                self.narrate(format_args!("{id:?} has its channel"));
                self.end_mut(id).handle(Input::ChannelOpened, now);
                self.follow(id);
            }
            Event::Message(id, message) => {
                match &message.body {
                    Body::Advertisement(_) => self.narrate(format_args!(
                        "{id:?} gets advertisement {}",
                        message.sequence
                    )),
                    body => self.narrate(format_args!("{id:?} gets {body:?}")),
                }
                self.end_mut(id).take_message(*message, now);
                self.follow(id);
            }
        }
    }

    /// Passes on all that an input has led to.
    pub fn follow(&mut self, id: EndId) {
        self.steps += 1;
        assert!(self.steps < MAX_STEPS, "the calls never come to rest");
        let (now, end) = (self.now, &mut self.calls[id.0].ends[id.1]);
        if end.catch_up(now)
            && let Owner::Focus { conference, party } = end.owner
        {
            let model = &mut self.foci[conference].model;
            if end.has_ended() {
                model.leave(party);
            } else if end.is_established() {
                model.update(party, &id.0.to_string(), end.status.clone());
            }
            self.stir(conference);
        }
        self.transmit(id);
    }

    /// Has a conference decide soon. More may happen before it does.
    pub fn stir(&mut self, conference: usize) {
        if !std::mem::replace(&mut self.foci[conference].is_deciding, true) {
            let delay = Duration::from_millis(self.random.random_range(0..20));
            self.plan(self.now + delay, Event::Decide(conference));
        }
    }

    fn decide(&mut self, conference: usize) {
        let focus = &mut self.foci[conference];
        (focus.plan, focus.is_deciding) = (focus.model.decide(), false);
        let goals: BTreeMap<_, _> = focus.model.goals().collect();
        let mut changed = Vec::new();
        for (index, call) in self.calls.iter_mut().enumerate() {
            for (side, end) in call.ends.iter_mut().enumerate() {
                if let Owner::Focus { party, .. } = end.owner
                    && end.conference() == Some(conference)
                    && goals.get(&party).is_some_and(|it| end.pursue(it, self.now))
                {
                    changed.push((index, side));
                }
            }
        }
        changed.into_iter().for_each(|id| self.follow(id));
    }

    fn transmit(&mut self, id: EndId) {
        let (now, peer, random) = (self.now, peer_of(id), &mut self.random);
        let call = &mut self.calls[id.0];
        let (datagrams, messages) = call.ends[id.1].drain(now);
        if !datagrams.is_empty() || !messages.is_empty() {
            self.last_word = now;
        }
        let mut events = Vec::new();
        for datagram in datagrams {
            let arrivals = call.network.carry(&datagram, random, now).into_iter();
            events.extend(arrivals.map(|at| (at, Event::Datagram(peer, datagram.clone()))));
        }
        if call.channel == Channel::Closed && call.ends.iter().all(|end| end.puppet.has_channel()) {
            call.channel = Channel::Open;
            for (index, side) in [id, peer] {
                let at = call.network.stream_to(side, random, now);
                events.push((at, Event::ChannelOpened((index, side))));
            }
        }
        for message in messages {
            let at = call.network.stream_to(peer.1, random, now);
            events.push((at, Event::Message(peer, Box::new(message))));
        }
        for (at, event) in events {
            self.plan(at, event);
        }
    }

    fn plan(&mut self, at: Instant, event: Event) {
        self.planned += 1;
        self.agenda.insert((at, self.planned), event);
    }

    pub fn narrate(&self, what: fmt::Arguments) {
        if self.is_narrated {
            println!("{:9.3} {what}", (self.now - self.start).as_secs_f64());
        }
    }
}

pub(super) fn peer_of((call, side): EndId) -> EndId {
    (call, 1 - side)
}

/// A SIP message's first line and CSeq, and the port, label and direction of each m-line.
struct Summary<'a>(&'a [u8]);

impl fmt::Display for Summary<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: [&str; 4] = ["label:", "send", "recv", "inactive"];
        for (number, line) in String::from_utf8_lossy(self.0).lines().enumerate() {
            match line.split_once(['=', ' ']) {
                _ if number == 0 => write!(formatter, "{line}")?,
                Some(("CSeq:", sequence)) => write!(formatter, " ({sequence})")?,
                Some(("m", media)) => {
                    let words: Vec<&str> = media.split(' ').take(2).collect();
                    write!(formatter, " | {}", words.join(" "))?;
                }
                Some(("a", value)) if SHOWN.iter().any(|start| value.starts_with(start)) => {
                    write!(formatter, " {value}")?;
                }
                _ => {}
            }
        }
        Ok(())
    }
}
