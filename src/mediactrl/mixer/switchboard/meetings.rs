//! Stands in for the tasks of conferences, in tests and in the fuzz target.

use std::collections::BTreeMap;
use std::time::Instant;

use super::{ConferenceKey, Decision, Registry, Switchboard};
use crate::conference as model;
use crate::focus::{ConferenceId, Directions, Refusal, Seating};
use crate::media::plan::{PartyId, Plan};

pub(super) const CAPACITY: usize = 40;
/// The callers of a conference are numbered from here, and its guests below.
pub(super) const FIRST_CALLER: u32 = 1000;

/// Conferences whose tasks do at once what they are told.
#[derive(Default)]
pub(super) struct Meetings(pub BTreeMap<ConferenceKey, Meeting>);

#[derive(Default)]
pub(super) struct Meeting {
    pub id: String,
    pub model: model::Conference,
    pub directions: Directions,
}

impl Registry for Meetings {
    fn capacity(&self) -> usize {
        CAPACITY
    }

    fn open(&mut self, key: ConferenceKey, id: Option<&str>) -> Result<String, Refusal> {
        let id: ConferenceId = id.unwrap_or("made-up").parse()?;
        if self.0.values().any(|meeting| meeting.id == id.as_str()) {
            return Err(Refusal::Exists(id));
        }
        self.0.insert(
            key,
            Meeting {
                id: id.to_string(),
                ..Meeting::default()
            },
        );
        Ok(id.to_string())
    }

    fn close(&mut self, key: ConferenceKey) {
        self.0.remove(&key);
    }
}

impl Meeting {
    fn follow(&mut self, directions: Directions) -> Seating {
        let party = |id: &crate::focus::GuestId| PartyId(id.0 as u32);
        self.directions
            .guests
            .keys()
            .filter(|id| !directions.guests.contains_key(id))
            .for_each(|id| self.model.leave(party(id)));
        for (id, guest) in &directions.guests {
            self.model.update(party(id), "guest", guest.status.clone());
            self.model.mute(party(id), guest.muted);
        }
        let mut guests = self.model.seats();
        let callers = guests.split_off(&PartyId(FIRST_CALLER));
        let guests = directions
            .guests
            .keys()
            .map(|id| (*id, guests[&party(id)].clone()))
            .collect();
        self.directions = directions;
        Seating {
            guests,
            room: CAPACITY - callers.len(),
            callers,
            has_ended: false,
        }
    }
}

impl Meetings {
    /// Passes directions and seatings to and fro, and returns the plan that comes of them.
    pub(super) fn settle(&mut self, board: &mut Switchboard, now: Instant) -> Plan {
        let mut last = Plan::default();
        for _ in 0..3 {
            let Decision { plan, directions } = board.decide(now);
            last = plan;
            for (key, directions) in directions {
                let seating = self.0.get_mut(&key).unwrap().follow(directions);
                board.take_seating(key, seating, self);
            }
        }
        last
    }
}
