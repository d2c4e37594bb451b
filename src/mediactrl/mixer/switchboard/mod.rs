//! Connections, conferences and the joins between them, as a model without sockets or a clock.
//!
//! Requests change the graph. [`Switchboard::decide`] then works out from the state alone what
//! every line carries, what each call is to reach, and what each conference's task is to know.

mod audio;
mod conference;
mod connection;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod join;
mod joining;
#[cfg(any(test, fuzzing))]
mod meetings;
mod routes;
#[cfg(test)]
mod tests;
mod video;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Instant;

use super::LABEL;
use super::failure::{Code, Failure};
use super::read::Control;
use super::request::{Pair, Request, Verb};
use super::write::{self, Ending, Event, Mixers, Success};
use crate::media::plan::{LineId, PartyId};
use crate::mediactrl::package::{ChannelId, Denial, Notice};
use conference::Conference;
pub(super) use conference::Registry;
use connection::Connection;
use join::Join;
pub(super) use routes::Decision;

/// The most requests that wait for a connection's ACK.
const MAX_WAITING: usize = 1024;
/// The most lines whose order of talking is remembered.
const MAX_HEARD: usize = 4096;

// Keys count up, and are never used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ConnectionKey(u64);
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ConferenceKey(u64);
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct JoinKey(u64);

/// One side of a join.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Node {
    Connection(ConnectionKey),
    Conference(ConferenceKey),
}

/// One input of a conference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Participant {
    Joined(JoinKey),
    /// A call of the conference's own, which counts as joined in both directions.
    Caller(PartyId),
}

struct Transaction {
    channel: ChannelId,
    id: String,
    is_audit: bool,
}

#[derive(Default)]
pub(super) struct Switchboard {
    connections: BTreeMap<ConnectionKey, Connection>,
    conferences: BTreeMap<ConferenceKey, Conference>,
    joins: BTreeMap<JoinKey, Join>,
    last_key: u64,
    waiting: Vec<(Transaction, Verb, Pair)>,
    /// The lines that talk now, loudest first.
    talking: Vec<LineId>,
    /// Those, and then the lines that have talked, the latest first.
    heard: Vec<LineId>,
    notices: VecDeque<(ChannelId, Notice)>,
}

impl Switchboard {
    /// Takes a CONTROL. The reply goes before the events that the request causes.
    pub fn control(&mut self, control: Control, registry: &mut dyn Registry) {
        let (channel, id) = (control.channel, control.transaction);
        let reading = match control.reading {
            Ok(reading) => reading,
            Err(denial) => {
                return self.notices.push_back((
                    channel,
                    Notice::Reply {
                        transaction: id,
                        outcome: Err(denial),
                    },
                ));
            }
        };
        let transaction = Transaction {
            channel,
            id,
            is_audit: reading.is_audit,
        };
        let place = self.notices.len();
        let outcome = match reading.request {
            Err(failure) => Err(failure),
            Ok(Request::Join(verb, pair)) => return self.take_pair(transaction, verb, pair),
            Ok(Request::CreateConference {
                id,
                talkers,
                listeners,
                settings,
            }) => self.create(
                channel,
                id.as_deref(),
                (talkers, listeners),
                settings,
                registry,
            ),
            Ok(Request::ModifyConference { id, settings }) => {
                self.conference_named(channel, &id).map(|key| {
                    self.conference_mut(key).configure(settings);
                    Success::Conference(id)
                })
            }
            Ok(Request::DestroyConference { id }) => {
                self.conference_named(channel, &id).map(|key| {
                    self.end_conference(key, Ending::Requested, registry);
                    Success::Conference(id)
                })
            }
            Ok(Request::Audit {
                capabilities,
                mixers,
                conference,
            }) => {
                let audited = self.audit(channel, conference.as_deref());
                audited.map(|audited| Success::Audit {
                    capabilities,
                    mixers: mixers.then_some(audited),
                })
            }
        };
        self.reply(place, transaction, outcome);
    }

    /// Undoes all that a channel made.
    pub fn close_channel(&mut self, channel: ChannelId, registry: &mut dyn Registry, now: Instant) {
        self.waiting
            .retain(|(transaction, ..)| transaction.channel != channel);
        let joins = self.joins.iter().filter(|(_, join)| join.owner == channel);
        for (key, ends) in joins
            .map(|(key, join)| (*key, join.ends))
            .collect::<Vec<_>>()
        {
            self.remove_join(key, Ending::Requested);
            ends.into_iter().for_each(|end| self.abandon(end, now));
        }
        let conferences = self
            .conferences
            .iter()
            .filter(|(_, conference)| conference.owner == channel);
        for key in conferences.map(|(key, _)| *key).collect::<Vec<_>>() {
            self.end_conference(key, Ending::Requested, registry);
        }
        self.notices.retain(|(addressee, _)| *addressee != channel);
    }

    /// Takes the audio lines on which someone talks, loudest first.
    pub fn hear(&mut self, talking: Vec<LineId>) {
        self.heard.retain(|line| !talking.contains(line));
        self.heard.splice(..0, talking.iter().copied());
        self.heard.truncate(MAX_HEARD);
        self.talking = talking;
    }

    pub fn poll_notice(&mut self) -> Option<(ChannelId, Notice)> {
        self.notices.pop_front()
    }

    /// When [`Switchboard::decide`] is next due, if nothing happens before.
    pub fn poll_timeout(&self) -> Option<Instant> {
        let conferences = self
            .conferences
            .values()
            .filter_map(|conference| conference.due);
        conferences
            .chain(
                self.connections
                    .values()
                    .filter_map(|connection| connection.abandoned_until),
            )
            .min()
    }

    /// A request that overtakes the ACK of its connection waits for it, since the media is not
    /// settled before.
    fn take_pair(&mut self, transaction: Transaction, verb: Verb, pair: Pair) {
        let (channel, place) = (transaction.channel, self.notices.len());
        let is_early = |end: &Node| match end {
            Node::Connection(key) => !self.connections[key].is_established(),
            Node::Conference(_) => false,
        };
        let outcome =
            match self.ends(channel, &pair.ids) {
                Err(failure) => Err(failure),
                Ok(ends) if !ends.iter().any(is_early) => match verb {
                    Verb::Join => self.join(channel, ends, &pair),
                    Verb::Modify => self.modify_join(ends, &pair),
                    Verb::Unjoin => self.unjoin(ends, &pair),
                },
                Ok(_) if self.waiting.len() < MAX_WAITING => {
                    return self.waiting.push((transaction, verb, pair));
                }
                Ok(_) => Err(Code::Execution
                    .because(format!("{MAX_WAITING} requests already wait for an ACK"))),
            };
        self.reply(place, transaction, outcome.map(|()| Success::Join));
    }

    fn retry_waiting(&mut self) {
        for (transaction, verb, pair) in std::mem::take(&mut self.waiting) {
            self.take_pair(transaction, verb, pair);
        }
    }

    fn audit(&self, channel: ChannelId, only: Option<&str>) -> Result<Mixers, Failure> {
        let only = only
            .map(|id| self.conference_named(channel, id))
            .transpose()?;
        let conferences = (self.conferences.iter()).filter(|(key, conference)| {
            conference.owner == channel && only.is_none_or(|only| only == **key)
        });
        let joins = (self.joins.values()).filter(|join| {
            join.owner == channel
                && only.is_none_or(|only| join.ends.contains(&Node::Conference(only)))
        });
        Ok(Mixers {
            conferences: conferences
                .map(|(key, _)| self.audit_conference(*key))
                .collect(),
            joins: joins.map(|join| join.ids.clone()).collect(),
        })
    }

    fn reply(&mut self, place: usize, transaction: Transaction, outcome: Result<Success, Failure>) {
        let outcome = match outcome {
            Ok(success) => Ok(write::success(&success)),
            Err(Failure::Package(code, reason)) => {
                Ok(write::failure(transaction.is_audit, code, &reason))
            }
            Err(Failure::Forbidden(cause)) => Err(Denial::new(403, cause)),
        };
        self.notices.insert(
            place,
            (
                transaction.channel,
                Notice::Reply {
                    transaction: transaction.id,
                    outcome,
                },
            ),
        );
    }

    fn announce(&mut self, channel: ChannelId, event: &Event) {
        self.notices.push_back((
            channel,
            Notice::Event {
                package: LABEL,
                body: write::event(event),
            },
        ));
    }

    fn next_key(&mut self) -> u64 {
        self.last_key += 1;
        self.last_key
    }

    fn joins_of(&self, node: Node) -> &BTreeSet<JoinKey> {
        match node {
            Node::Connection(key) => &self.connections[&key].joins,
            Node::Conference(key) => &self.conferences[&key].joins,
        }
    }

    fn joins_of_mut(&mut self, node: Node) -> &mut BTreeSet<JoinKey> {
        match node {
            Node::Connection(key) => &mut self.connection_mut(key).joins,
            Node::Conference(key) => &mut self.conference_mut(key).joins,
        }
    }

    fn connection_mut(&mut self, key: ConnectionKey) -> &mut Connection {
        self.connections
            .get_mut(&key)
            .expect("a connection outlives its joins")
    }

    fn conference_mut(&mut self, key: ConferenceKey) -> &mut Conference {
        self.conferences
            .get_mut(&key)
            .expect("a conference outlives its joins")
    }
}
