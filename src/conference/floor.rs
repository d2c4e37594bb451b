//! Who may present (TS 24.103 8).
//!
//! A CLUE room without floor control cannot ask for the floor, so it is lent the floor while it
//! advertises a presentation and nobody else wants it. Every participant then learns of every
//! presentation in the same way.

use std::collections::BTreeMap;

use crate::bfcp::{self, FLOOR_ID, Message, Server, UserId, UserInfo};
use crate::call::FloorIds;
use crate::media::plan::PartyId;

pub(crate) struct Floor {
    conference: u32,
    server: Server,
    policy: bfcp::Policy,
    parties: BTreeMap<UserId, PartyId>,
    /// The rooms without floor control that advertise a presentation, the latest to start first,
    /// and then the links that do.
    volunteers: Vec<PartyId>,
    lent_to: Option<PartyId>,
}

impl Default for Floor {
    fn default() -> Floor {
        Floor::new(1)
    }
}

/// BFCP has 16 bits for a user.
fn user(party: PartyId) -> UserId {
    UserId(party.0 as u16)
}

impl Floor {
    pub fn new(conference: u32) -> Floor {
        Floor {
            conference,
            server: Server::new(conference),
            policy: bfcp::Policy::default(),
            parties: BTreeMap::new(),
            volunteers: Vec::new(),
            lent_to: None,
        }
    }

    /// Whether a new call can have this ID without being taken for another in BFCP.
    pub fn is_free(&self, party: PartyId) -> bool {
        user(party).0 != 0 && !self.parties.contains_key(&user(party))
    }

    pub(super) fn ids(&self, party: PartyId) -> FloorIds {
        FloorIds {
            conference: self.conference,
            user: user(party),
            floor: FLOOR_ID,
        }
    }

    pub fn set_policy(&mut self, policy: bfcp::Policy) {
        self.policy = policy;
        self.server.set_policy(policy);
    }

    /// Adds a call, or changes what the others may know of it.
    pub fn enrol(&mut self, party: PartyId, info: UserInfo) {
        self.parties.insert(user(party), party);
        self.server.add_user(user(party), info);
    }

    pub(super) fn remove(&mut self, party: PartyId) {
        self.stand_down(party);
        self.parties.remove(&user(party));
        self.server.remove_user(user(party));
    }

    /// A link displaces nobody. Otherwise two conferences that began to present at once would
    /// each give way to the other, and then each take the floor back, without end.
    pub(super) fn volunteer(&mut self, party: PartyId, is_link: bool) {
        let place = if is_link { self.volunteers.len() } else { 0 };
        self.volunteers.insert(place, party);
    }

    pub(super) fn stand_down(&mut self, party: PartyId) {
        self.volunteers.retain(|other| *other != party);
    }

    pub fn handle(&mut self, from: PartyId, message: Message) {
        self.server.handle(user(from), message);
        if self.is_lent() && self.server.waiting().contains(&user(from)) {
            self.server.revoke();
        }
    }

    /// Gives up the floor, or the place in its queue, of a call that has closed its BFCP line.
    pub(super) fn withdraw(&mut self, party: PartyId) {
        self.server.withdraw(user(party));
    }

    pub fn disconnect(&mut self, party: PartyId) {
        self.server.disconnect(user(party));
    }

    pub fn poll_message(&mut self) -> Option<(PartyId, Message)> {
        let messages = std::iter::from_fn(|| self.server.poll_message());
        messages
            .filter_map(|(to, message)| Some((*self.parties.get(&to)?, message)))
            .next()
    }

    /// Gives the floor to a call, whether or not it has asked. `false` if there is no such call.
    pub fn grant(&mut self, party: PartyId) -> bool {
        let known = self.parties.get(&user(party)) == Some(&party);
        self.lent_to.take_if(|lent| *lent == party);
        known && self.server.grant(user(party)).is_ok()
    }

    /// Takes the floor away. A room that was lent it must advertise its presentation anew.
    pub fn revoke(&mut self) {
        if let Some(holder) = self.holder() {
            self.stand_down(holder);
        }
        self.server.revoke();
    }

    pub fn holder(&self) -> Option<PartyId> {
        self.parties.get(&self.server.holder()?).copied()
    }

    pub fn waiting(&self) -> Vec<PartyId> {
        self.server
            .waiting()
            .iter()
            .filter_map(|user| self.parties.get(user).copied())
            .collect()
    }

    /// Whether a room's presentation may reach those who choose it by name.
    pub(super) fn admits(&self, party: PartyId) -> bool {
        self.holder() == Some(party) || (self.is_lent() && self.volunteers.contains(&party))
    }

    fn is_lent(&self) -> bool {
        self.lent_to.is_some() && self.lent_to == self.holder()
    }

    /// Lends the floor to the latest volunteer, or takes it back.
    pub(super) fn settle(&mut self) {
        let due = self
            .volunteers
            .first()
            .copied()
            .filter(|_| self.policy != bfcp::Policy::Chair);
        if self.is_lent() && self.lent_to != due {
            self.server.revoke();
        }
        self.lent_to = self.lent_to.filter(|_| self.is_lent());
        if let (None, Some(party)) = (self.holder(), due) {
            self.lent_to = self.grant(party).then_some(party);
        }
    }
}
