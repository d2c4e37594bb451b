//! Tells the readers of the event stream what has changed, and only that.

use super::{Meeting, Member};
use crate::focus::nodes::Occupancy;
use crate::focus::{Change, FloorState, Participant};
use crate::media::plan::{LineId, PartyId};
use crate::roster::EndpointStatus;

/// What was last told of the conference as a whole.
#[derive(Default)]
pub(super) struct Told {
    speakers: Vec<PartyId>,
    floor: FloorState,
    /// The routes or a call's CLUE state may have changed since.
    pub routes_are_stale: bool,
}

impl Meeting {
    pub(super) fn tell(&self, change: Change) {
        self.focus.events.tell(&self.record.id, change);
    }

    /// Takes the audio lines on which someone talks, loudest first.
    pub(super) fn hear(&mut self, talking: &[LineId]) {
        self.model.hear(talking);
        self.speakers.clear();
        for party in talking.iter().filter_map(|line| self.model.site_of(*line)) {
            if !self.speakers.contains(&party) {
                self.speakers.push(party);
            }
        }
    }

    pub(super) fn tell_changes(&mut self) {
        let mut changes = Vec::new();
        for (party, member) in &mut self.members {
            let mut participant = member.describe(*party);
            if participant.status == EndpointStatus::DialingIn
                || member.told.as_ref() == Some(&participant)
            {
                continue;
            }
            let known = member.told.replace(participant.clone()).is_some();
            participant.speaking = self.speakers.contains(party);
            changes.push(match known {
                true => Change::ParticipantChanged(participant),
                false => Change::ParticipantAdded(participant),
            });
        }
        let is_heard = |party: &PartyId| self.members.get(party).is_some_and(|it| !it.is_muted());
        self.speakers.retain(is_heard);
        if self.told.speakers != self.speakers {
            self.told.speakers.clone_from(&self.speakers);
            changes.push(Change::Speakers(self.speakers.clone()));
        }
        let floor = self.floor_state();
        if self.told.floor != floor {
            self.told.floor = floor.clone();
            changes.push(Change::Floor(floor));
        }
        if std::mem::take(&mut self.told.routes_are_stale) {
            changes.push(Change::Routes);
        }
        changes.into_iter().for_each(|change| self.tell(change));
    }

    /// This is for the node, which keeps the lease of a conference that is in use.
    pub(super) fn tell_occupancy(&self) {
        let occupancy = match (self.members.is_empty(), self.watchers.is_empty()) {
            (false, _) => Occupancy::Called,
            (true, false) => Occupancy::Watched,
            (true, true) => Occupancy::Empty,
        };
        if self.handle.occupancy.send_replace(occupancy) != occupancy {
            self.focus.stir_leases();
        }
    }

    pub(super) fn tell_departure(&mut self, member: &Member, reason: &str) {
        if let Some(participant) = member.told.clone() {
            self.tell(Change::ParticipantRemoved(participant, reason.to_owned()));
            self.told.routes_are_stale = true;
        }
    }

    /// Those who are in the conference or are being called into it, with their streams.
    pub(super) fn participants(&self) -> Vec<Participant> {
        let members = self.members.iter().map(|(party, member)| Participant {
            speaking: self.speakers.contains(party),
            streams: (member.streams_in_use())
                .map(|stream| (stream.clone(), Default::default()))
                .collect(),
            ..member.describe(*party)
        });
        members
            .filter(|member| member.status != EndpointStatus::DialingIn)
            .collect()
    }
}
