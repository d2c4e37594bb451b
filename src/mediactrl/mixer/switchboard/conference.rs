//! A conference's settings, and those of its decisions that take time (RFC 6505 4.2.1).

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::join::Side;
use super::video::Stage;
use super::{ConferenceKey, ConnectionKey, JoinKey, Node, Participant, Switchboard};
use crate::call::Kind;
use crate::conference::Seat;
use crate::focus::{Refusal, Seating};
use crate::media::plan::{LineId, PartyId};
use crate::mediactrl::mixer::failure::{Code, Failure};
use crate::mediactrl::mixer::request::{Codecs, MAX_MIXED, Settings};
use crate::mediactrl::mixer::write::{ConferenceAudit, Ending, Event, Success, Talker};
use crate::mediactrl::package::ChannelId;

/// The focus's list of conferences, which SIP and REST share.
pub(in crate::mediactrl::mixer) trait Registry {
    /// How many participants a new conference takes.
    fn capacity(&self) -> usize;
    /// Returns the ID, which is made up if none is given.
    fn open(&mut self, key: ConferenceKey, id: Option<&str>) -> Result<String, Refusal>;
    fn close(&mut self, key: ConferenceKey);
}

pub(super) struct Conference {
    pub id: String,
    pub owner: ChannelId,
    pub joins: BTreeSet<JoinKey>,
    pub reserved: usize,
    pub codecs: Codecs,
    pub mixed: usize,
    pub stage: Stage,
    subscription: Subscription,
    /// The last word of the conference's task.
    pub seating: Seating,
    /// What was allowed when each caller came in.
    admissions: BTreeMap<PartyId, Codecs>,
    /// When a switch or an event that is held back falls due.
    pub due: Option<Instant>,
}

/// Active talkers (RFC 6505 4.2.1.4.4.1).
#[derive(Default)]
struct Subscription {
    interval: Duration,
    last: Option<Instant>,
    reported: Vec<JoinKey>,
    /// Who has begun to talk since the last event.
    recent: Vec<JoinKey>,
}

impl Subscription {
    /// Whom to report now, or else when there will be something to report.
    fn follow(
        &mut self,
        talking: Vec<JoinKey>,
        now: Instant,
    ) -> Result<Vec<JoinKey>, Option<Instant>> {
        let newcomers = talking
            .iter()
            .filter(|talker| !self.reported.contains(talker));
        self.recent.retain(|talker| !talking.contains(talker));
        let active = [&talking[..], &self.recent[..]].concat();
        self.recent.extend(newcomers);
        let is_news = active.len() != self.reported.len() || !self.recent.is_empty();
        match self.last.map(|last| last + self.interval) {
            _ if !is_news => Err(None),
            Some(due) if now < due => Err(Some(due)),
            _ => {
                (self.last, self.reported, self.recent) = (Some(now), active.clone(), Vec::new());
                Ok(active)
            }
        }
    }
}

impl Conference {
    pub fn configure(&mut self, settings: Settings) {
        self.codecs = settings.codecs.unwrap_or_else(|| self.codecs.clone());
        self.mixed = settings.mixed.unwrap_or(self.mixed);
        self.stage.configure(settings.layouts, settings.switch);
        if let Some(interval) = settings.talker_interval {
            self.subscription = Subscription {
                interval,
                ..Subscription::default()
            };
        }
    }

    /// The callers whose codecs are not allowed, each with the reason.
    pub fn dismissed(&self) -> impl Iterator<Item = (PartyId, String)> {
        self.seating
            .callers
            .keys()
            .filter_map(|party| Some((*party, self.objection(*party)?)))
    }

    /// A caller's seat, if the conference exchanges this medium with it.
    pub fn caller(&self, party: PartyId, kind: Kind) -> Option<&Seat> {
        let is_carried =
            self.admissions.get(&party)?.carry(kind) && self.objection(party).is_none();
        is_carried.then(|| &self.seating.callers[&party])
    }

    /// In the order of joining, and then the callers.
    pub fn participants(&self, except: Option<JoinKey>) -> impl Iterator<Item = Participant> {
        let joined = self.joins.iter().filter(move |join| Some(**join) != except);
        let callers = self
            .seating
            .callers
            .keys()
            .copied()
            .map(Participant::Caller);
        joined.copied().map(Participant::Joined).chain(callers)
    }

    fn objection(&self, party: PartyId) -> Option<String> {
        let codecs = &self.admissions[&party];
        codecs.objection(
            self.seating.callers[&party]
                .streams
                .iter()
                .filter(|stream| codecs.carry(stream.kind)),
        )
    }
}

impl Switchboard {
    /// Takes what a conference's task has decided.
    pub fn take_seating(
        &mut self,
        key: ConferenceKey,
        seating: Seating,
        registry: &mut dyn Registry,
    ) {
        let Some(conference) = self.conferences.get_mut(&key) else {
            return;
        };
        if seating.has_ended {
            return self.end_conference(
                key,
                Ending::Error("the conference was ended outside this channel".to_owned()),
                registry,
            );
        }
        conference
            .admissions
            .retain(|party, _| seating.callers.contains_key(party));
        for party in seating.callers.keys() {
            conference
                .admissions
                .entry(*party)
                .or_insert_with(|| conference.codecs.clone());
        }
        conference.seating = seating;
    }

    /// The conference that has a caller on this line.
    pub fn conference_of_caller(&self, line: LineId) -> Option<ConferenceKey> {
        let has_it = |seat: &Seat| seat.streams.iter().any(|stream| stream.line == line);
        let (key, _) = self
            .conferences
            .iter()
            .find(|(_, conference)| conference.seating.callers.values().any(has_it))?;
        Some(*key)
    }

    pub(super) fn create(
        &mut self,
        owner: ChannelId,
        id: Option<&str>,
        (talkers, listeners): (usize, usize),
        settings: Settings,
        registry: &mut dyn Registry,
    ) -> Result<Success, Failure> {
        let (reserved, room) = (talkers.saturating_add(listeners), registry.capacity());
        if talkers > MAX_MIXED || reserved > room {
            let limits =
                format!("a conference takes {room} participants, and mixes {MAX_MIXED} at a time");
            return Err(Code::Reservation.because(limits));
        }
        let key = ConferenceKey(self.next_key());
        let id = registry.open(key, id)?;
        let mut conference = Conference {
            id: id.clone(),
            owner,
            joins: BTreeSet::new(),
            reserved,
            codecs: Codecs::default(),
            mixed: MAX_MIXED,
            stage: Stage::default(),
            subscription: Subscription::default(),
            seating: Seating {
                room,
                ..Seating::default()
            },
            admissions: BTreeMap::new(),
            due: None,
        };
        conference.configure(settings);
        self.conferences.insert(key, conference);
        Ok(Success::Conference(id))
    }

    pub(super) fn conference_named(
        &self,
        channel: ChannelId,
        id: &str,
    ) -> Result<ConferenceKey, Failure> {
        match self
            .conferences
            .iter()
            .find(|(_, conference)| conference.id == id)
        {
            Some((key, conference)) if conference.owner == channel => Ok(*key),
            Some(_) => Err(Failure::Forbidden(format!(
                "another channel created conference {id}"
            ))),
            None => Err(Code::NoConference.because(format!("this channel has no conference {id}"))),
        }
    }

    pub(super) fn end_conference(
        &mut self,
        key: ConferenceKey,
        ending: Ending,
        registry: &mut dyn Registry,
    ) {
        self.remove_joins_of(Node::Conference(key), "the conference has ended");
        registry.close(key);
        if let Some(Conference { id, owner, .. }) = self.conferences.remove(&key) {
            self.announce(
                owner,
                &Event::ConferenceExit {
                    conference: id,
                    ending,
                },
            );
        }
    }

    /// The connections that are joined to a conference, each with its side of the join.
    pub(super) fn guests(
        &self,
        key: ConferenceKey,
    ) -> impl Iterator<Item = (JoinKey, Side, ConnectionKey)> {
        self.conferences[&key].joins.iter().filter_map(move |join| {
            match self.joins[join].far_end(Node::Conference(key)) {
                (side, Node::Connection(connection)) => Some((*join, side, connection)),
                (_, Node::Conference(_)) => None,
            }
        })
    }

    pub(super) fn audit_conference(&self, key: ConferenceKey) -> ConferenceAudit {
        let conference = &self.conferences[&key];
        let joins = conference.joins.iter().map(|join| &self.joins[join]);
        ConferenceAudit {
            id: conference.id.clone(),
            codecs: conference.codecs.clone(),
            participants: joins
                .map(|join| join.ids[join.far_end(Node::Conference(key)).0].clone())
                .collect(),
            layout: conference.stage.layout(self.performers(key, None).len()),
        }
    }

    /// Switches the picture and tells the channel, as far as their intervals allow.
    pub(super) fn follow_talkers(
        &mut self,
        key: ConferenceKey,
        talkers: &[Participant],
        now: Instant,
    ) {
        let performers = self.performers(key, None);
        let conference = self.conference_mut(key);
        conference.due = conference.stage.follow(&performers, talkers, now);
        if conference.subscription.interval.is_zero() {
            return;
        }
        let joined = talkers.iter().filter_map(|talker| match talker {
            Participant::Joined(join) => Some(*join),
            Participant::Caller(_) => None,
        });
        conference
            .subscription
            .recent
            .retain(|join| conference.joins.contains(join));
        match conference.subscription.follow(joined.collect(), now) {
            Err(due) => conference.due = conference.due.into_iter().chain(due).min(),
            Ok(active) => {
                // Someone who has stopped meanwhile is left out of the next event.
                conference.due = conference
                    .due
                    .into_iter()
                    .chain([now + conference.subscription.interval])
                    .min();
                let (owner, conference) = (conference.owner, conference.id.clone());
                let name = |join: &JoinKey| match self.joins[join].far_end(Node::Conference(key)) {
                    (side, Node::Connection(_)) => {
                        Talker::Connection(self.joins[join].ids[side].clone())
                    }
                    (side, Node::Conference(_)) => {
                        Talker::Conference(self.joins[join].ids[side].clone())
                    }
                };
                let talkers = active.iter().map(name).collect();
                self.announce(
                    owner,
                    &Event::ActiveTalkers {
                        conference,
                        talkers,
                    },
                );
            }
        }
    }
}
