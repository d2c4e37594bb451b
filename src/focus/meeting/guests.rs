//! The part of a conference's task that follows whoever steers it.

use std::collections::BTreeMap;

use tracing::error_span;

use super::{Departure, Meeting, Member};
use crate::focus::{Guest, GuestId, Seating};
use crate::media::plan::PartyId;

impl Meeting {
    /// Takes up the latest directions, if the conference is steered.
    pub(super) fn follow_directions(&mut self) {
        let Some(steering) = &mut self.steering else {
            return;
        };
        let directions = steering.directions.borrow_and_update().clone();
        let before = std::mem::replace(&mut steering.followed, directions.clone());

        let parties = self
            .members
            .iter()
            .filter_map(|(party, member)| Some((member.guest?, *party)));
        let parties: BTreeMap<GuestId, PartyId> = parties.collect();
        for (_, party) in parties
            .iter()
            .filter(|(id, _)| !directions.guests.contains_key(id))
        {
            let removal = self.members[party].remote.goal.borrow().hang_up.clone();
            self.depart(
                *party,
                &removal.map_or_else(Departure::unjoined, |reason| Departure::booted(&reason)),
            );
        }
        for (id, guest) in directions.guests {
            if before.guests.get(&id) != Some(&guest) {
                let party = parties
                    .get(&id)
                    .copied()
                    .unwrap_or_else(|| self.admit_guest(id, &guest));
                self.members
                    .entry(party)
                    .and_modify(|member| member.is_silenced = guest.muted);
                self.take_status(party, guest.status);
            }
        }
        for (party, reason) in &directions.dismissed {
            self.members
                .get(party)
                .inspect(|member| member.remote.hang_up(reason));
        }
        if directions.talking != before.talking {
            self.hear(&directions.talking);
        }
    }

    /// Decides, and hands the result to whoever steers instead of to the engine.
    pub(super) fn report_seating(&mut self) {
        let mut seating = Seating {
            room: self
                .record
                .policy
                .max_participants
                .saturating_sub(self.own_calls()),
            ..Seating::default()
        };
        for (party, mut seat) in self.model.seats() {
            let member = &self.members[&party];
            seat.goal.hang_up = member.remote.goal.borrow().hang_up.clone();
            match member.guest {
                Some(id) => seating.guests.insert(id, seat),
                None => seating.callers.insert(party, seat),
            };
        }
        if let Some(steering) = &self.steering {
            self.told.routes_are_stale |= steering.report(seating);
        }
    }

    /// The places that guests have, or that are kept for them.
    pub(super) fn guest_places(&self) -> usize {
        let directions = self.steering.as_ref().map(|steering| &steering.followed);
        directions.map_or(0, |directions| {
            directions.guests.len().max(directions.reserved)
        })
    }

    fn admit_guest(&mut self, id: GuestId, guest: &Guest) -> PartyId {
        let party = self.next_party();
        let call_id = guest.status.dialog.as_ref().map(|dialog| dialog.call_id());
        let span = error_span!("guest", participant = party.0, call_id);
        let (mut member, _) =
            Member::new(guest.origin.clone(), span, self.model.opening_goal(party));
        member.guest = Some(id);
        member.is_moderator = self.is_moderator(&guest.origin.identity);
        if let Some(call_id) = call_id {
            member.call_id.get_or_init(|| call_id.to_owned());
        }
        self.members.insert(party, member);
        party
    }
}
