//! Joins the conference's floor to the calls' connections and to the operator.

use tracing::warn;

use super::Meeting;
use crate::bfcp::UserInfo;
use crate::call::FloorEvent;
use crate::focus::{FloorAction, FloorState, Refusal};
use crate::media::plan::PartyId;

impl Meeting {
    /// Tells the floor who a call is, as far as the others may know. Moderators are its chairs.
    pub(super) fn enrol(&mut self, party: PartyId) {
        let member = &self.members[&party];
        let chair = self.is_moderator(&member.origin.identity);
        let info = UserInfo {
            display_name: member.name(),
            uri: Some(member.entity(party)),
            chair,
        };
        self.model.floor.enrol(party, info);
        (self.members.entry(party)).and_modify(|member| member.is_moderator = chair);
    }

    /// Says whether the floor may have changed.
    pub(super) fn take_floor_event(&mut self, party: PartyId, event: FloorEvent) -> bool {
        let moves_floor = matches!(&event, FloorEvent::Message(it) if it.moves_floor());
        let before = self.floor_state();
        match event {
            _ if !self.members.contains_key(&party) => {}
            FloorEvent::Opened => {}
            FloorEvent::Message(message) => self.model.floor.handle(party, message),
            FloorEvent::Closed => self.model.floor.disconnect(party),
        }
        self.send_floor_messages();
        moves_floor || self.floor_state() != before
    }

    pub(super) fn act_on_floor(&mut self, action: FloorAction) -> Result<FloorState, Refusal> {
        let floor = &mut self.model.floor;
        match action {
            FloorAction::Look => return Ok(self.floor_state()),
            FloorAction::Revoke => floor.revoke(),
            FloorAction::Grant(party) if floor.grant(party) => {}
            FloorAction::Grant(party) => {
                return Err(Refusal::NamesNobody("holder", party.0.to_string()));
            }
        }
        self.publish();
        Ok(self.floor_state())
    }

    pub(super) fn floor_state(&self) -> FloorState {
        FloorState {
            holder: self.model.floor.holder(),
            waiting: self.model.floor.waiting(),
        }
    }

    pub(super) fn send_floor_messages(&mut self) {
        while let Some((party, message)) = self.model.floor.poll_message() {
            if let Some(member) = self
                .members
                .get(&party)
                .filter(|m| m.status.floor.is_some())
                && member.remote.floor.try_send(message).is_err()
            {
                member
                    .span
                    .in_scope(|| warn!("the call has fallen behind, and misses a BFCP message"));
            }
        }
    }
}
