//! One end of a call: what its driver and its SIP stack would do, and a tap on its data channel.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use super::room::Room;
use crate::call::{Goal, Input, Phase, Puppet, Status};
use crate::clue::{Body, CaptureEncoding, Incoming, Info, Message, Outgoing};
use crate::media::plan::PartyId;
use crate::sip::Layer;

pub(super) enum Owner {
    Room(Box<Room>),
    Focus { conference: usize, party: PartyId },
}

pub(super) struct End {
    pub owner: Owner,
    pub puppet: Puppet,
    pub layer: Layer,
    pub status: Status,
    pub goal: Goal,
    pub hold: Hold,
    pub tap: Tap,
    /// It finds the next advertisement faulty.
    pub is_fussy: bool,
    /// It makes an offer whenever it may.
    pub is_restless: bool,
    /// How many re-INVITEs it has been told to refuse for a passing reason.
    pub setbacks: usize,
    /// When the call's timer is due.
    pub alarm: Option<Instant>,
}

/// A call has no goal of holding, so the directions in its SDP are changed on the way in and out.
#[derive(Default)]
pub(super) struct Hold {
    pub is_wanted: bool,
    pub is_on: bool,
    /// The exchange after which that changed, until another has told the peer.
    untold_since: Option<u64>,
}

/// What has passed on the data channel, whatever the call has made of it.
#[derive(Default)]
pub(super) struct Tap {
    pub advertised: Option<Arc<Info>>,
    /// The last configure to which this end has said 200.
    pub granted: Vec<CaptureEncoding>,
    asked: BTreeMap<u64, Vec<CaptureEncoding>>,
}

impl End {
    pub fn new(owner: Owner, puppet: Puppet) -> End {
        End {
            owner,
            puppet,
            layer: Layer::default(),
            status: Status::default(),
            goal: Goal::default(),
            hold: Hold::default(),
            tap: Tap::default(),
            is_fussy: false,
            is_restless: false,
            setbacks: 0,
            alarm: None,
        }
    }

    pub fn room(&self) -> Option<&Room> {
        match &self.owner {
            Owner::Room(room) => Some(room),
            Owner::Focus { .. } => None,
        }
    }

    pub fn conference(&self) -> Option<usize> {
        match self.owner {
            Owner::Room(_) => None,
            Owner::Focus { conference, .. } => Some(conference),
        }
    }

    pub fn is_established(&self) -> bool {
        self.status.phase == Phase::Established
    }

    pub fn has_ended(&self) -> bool {
        matches!(self.status.phase, Phase::Ended(_))
    }

    pub fn handle(&mut self, input: Input, now: Instant) {
        if !self.layer.is_orphaned {
            self.puppet.handle(input, now);
        }
    }

    /// Hands the call a goal, unless it has that already or is being ended.
    pub fn pursue(&mut self, goal: &Goal, now: Instant) -> bool {
        let is_news = self.goal.hang_up.is_none() && self.goal != *goal;
        if is_news {
            self.goal = goal.clone();
            self.handle(Input::Goal(goal.clone()), now);
        }
        is_news
    }

    /// Says whether the datagram got as far as the call.
    pub fn take_datagram(&mut self, datagram: Vec<u8>, now: Instant) -> bool {
        let datagram = self.held(
            datagram,
            [("sendrecv", "recvonly"), ("sendonly", "inactive")],
        );
        self.layer.receive(&datagram, now);
        self.pass_inputs(now)
    }

    pub fn pass_inputs(&mut self, now: Instant) -> bool {
        let has_inputs = !self.layer.inputs.is_empty();
        while let Some(input) = self.layer.inputs.pop_front() {
            self.handle(Input::Sip(input), now);
        }
        has_inputs
    }

    pub fn take_message(&mut self, mut message: Message, now: Instant) {
        match &mut message.body {
            Body::Configure(configure) => {
                (self.tap.asked).insert(message.sequence, configure.choice.clone());
            }
            Body::Advertisement(info) if std::mem::take(&mut self.is_fussy) => {
                *info = Arc::default();
            }
            _ => {}
        }
        self.handle(Input::ChannelMessage(Incoming::of(message)), now);
    }

    /// Lets a room act on what its call has reached, and says whether that is new.
    pub fn catch_up(&mut self, now: Instant) -> bool {
        let before = std::mem::replace(&mut self.status, self.puppet.status());
        if let Owner::Room(room) = &mut self.owner {
            room.choose(&self.status);
            let goal = room.goal.clone();
            if self.pursue(&goal, now) {
                self.status = self.puppet.status();
            }
        }
        let round = self.status.streams.first().map(|it| it.wire.latch.round);
        self.hold.untold_since.take_if(|it| Some(*it) != round);
        if self.puppet.can_offer(now) {
            if self.hold.is_on != self.hold.is_wanted {
                (self.hold.is_on, self.hold.untold_since) = (self.hold.is_wanted, round);
            }
            if self.hold.untold_since.is_some() || self.is_restless {
                self.puppet.offer(now);
            }
        }
        self.status != before
    }

    /// The datagrams and the CLUE messages that it has for the peer.
    pub fn drain(&mut self, now: Instant) -> (Vec<Vec<u8>>, Vec<Message>) {
        while let Some(output) = self.puppet.poll_sip() {
            self.layer.send(output, now);
        }
        let mut messages = Vec::new();
        while let Some(Outgoing::Published(message)) = self.puppet.poll_clue() {
            self.tap.note(&message);
            messages.push(message);
        }
        self.layer.is_orphaned = self.puppet.is_finished();
        self.alarm = (self.puppet.poll_timeout(now)).filter(|_| !self.layer.is_orphaned);
        let outward = [("sendrecv", "sendonly"), ("recvonly", "inactive")];
        let datagrams = std::mem::take(&mut self.layer.datagrams).into_iter();
        let datagrams = datagrams.map(|datagram| self.held(datagram, outward));
        (datagrams.collect(), messages)
    }

    /// All directions are spelled with eight letters, so Content-Length stays true.
    fn held(&self, datagram: Vec<u8>, changes: [(&str, &str); 2]) -> Vec<u8> {
        if !self.hold.is_on {
            return datagram;
        }
        let change = |text: String, (old, new): (&str, &str)| {
            text.replace(&format!("a={old}"), &format!("a={new}"))
        };
        let text = String::from_utf8(datagram).unwrap();
        changes.into_iter().fold(text, change).into_bytes()
    }
}

impl Tap {
    fn note(&mut self, sent: &Message) {
        match &sent.body {
            Body::Advertisement(info) => self.advertised = Some(info.clone()),
            Body::ConfigureResponse(response) if response.code.is_success() => {
                self.granted = self.asked.remove(&response.request).unwrap();
            }
            _ => {}
        }
    }
}
