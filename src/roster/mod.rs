//! The state of a conference as the conference event package tells it (RFC 4575).

mod edition;
#[cfg(test)]
mod tests;
mod write;

use std::collections::HashMap;

use crate::sdp::Direction;
pub(crate) use edition::{Edition, Subscriber};

/// All that subscribers are told.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Roster {
    /// The conference's URI.
    pub entity: String,
    pub name: Option<String>,
    pub max_users: usize,
    pub locked: bool,
    pub users: Users,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Users {
    /// In an order that does not change, because handsets match users by it.
    list: Vec<User>,
    /// The place of each entity in the list.
    places: HashMap<String, usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct User {
    pub entity: String,
    pub name: Option<String>,
    pub moderator: bool,
    pub endpoints: Vec<Endpoint>,
}

/// One call of a user.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Endpoint {
    pub entity: String,
    pub status: EndpointStatus,
    pub dialed_out: bool,
    pub media: Vec<Medium>,
}

/// RFC 4575 5.7.3.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum EndpointStatus {
    DialingIn,
    DialingOut,
    Alerting,
    Connected,
    OnHold,
    Muted,
    Disconnected(Disconnection, String),
}

/// RFC 4575 5.7.6.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Disconnection {
    Departed,
    Booted,
    Failed,
    Busy,
}

/// One stream, with its direction as the endpoint sees it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Medium {
    pub id: u64,
    pub kind: &'static str,
    pub label: Option<String>,
    pub direction: Direction,
}

impl EndpointStatus {
    pub fn name(&self) -> &'static str {
        match self {
            EndpointStatus::DialingIn => "dialing-in",
            EndpointStatus::DialingOut => "dialing-out",
            EndpointStatus::Alerting => "alerting",
            EndpointStatus::Connected => "connected",
            EndpointStatus::OnHold => "on-hold",
            EndpointStatus::Muted => "muted-via-focus",
            EndpointStatus::Disconnected(..) => "disconnected",
        }
    }

    pub fn is_in_conference(&self) -> bool {
        matches!(
            self,
            EndpointStatus::Connected | EndpointStatus::OnHold | EndpointStatus::Muted
        )
    }
}

impl FromIterator<User> for Users {
    fn from_iter<I: IntoIterator<Item = User>>(each: I) -> Users {
        let mut users = Users::default();
        each.into_iter().for_each(|user| users.add(user));
        users
    }
}

impl Users {
    /// Adds a user, or adds its endpoints to the user that has its entity.
    fn add(&mut self, mut user: User) {
        let end = self.list.len();
        let place = *self.places.entry(user.entity.clone()).or_insert(end);
        let Some(known) = self.list.get_mut(place) else {
            return self.list.push(user);
        };
        for mut endpoint in user.endpoints.drain(..) {
            // The entity is the endpoint's key (RFC 4575 4.5), and one device may call twice.
            let is_gone = |old: &Endpoint| matches!(old.status, EndpointStatus::Disconnected(..));
            known
                .endpoints
                .retain(|old| old.entity != endpoint.entity || !is_gone(old));
            if known
                .endpoints
                .iter()
                .any(|old| old.entity == endpoint.entity)
            {
                if is_gone(&endpoint) {
                    continue;
                }
                endpoint
                    .entity
                    .push_str(&format!(";call={}", known.endpoints.len() + 1));
            }
            known.endpoints.push(endpoint);
        }
        known.name = user.name.or(known.name.take());
    }

    fn get(&self, entity: &str) -> Option<&User> {
        self.list.get(*self.places.get(entity)?)
    }
}
