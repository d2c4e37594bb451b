//! The rules of one conference.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::MAX_SITES;
use crate::bfcp;

const MAX_MODERATORS: usize = 100;

/// Stored as JSON. A field that is added later needs a default that keeps older conferences as
/// they were.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[schema(description = "The rules of one conference.")]
pub(crate) struct Policy {
    /// Counts the calls that are being set up, too.
    #[schema(minimum = 1, maximum = 1000)]
    pub max_participants: usize,
    /// Only moderators get in, and those whom they or the operator invite.
    pub locked: bool,
    /// The URIs of the moderators, besides the creator of an ad-hoc conference.
    #[schema(max_items = 100)]
    pub moderators: Vec<String>,
    pub may_invite: Who,
    /// Anyone may also remove themselves, and those whom they invited.
    pub may_remove: Who,
    /// What becomes of a request for the floor. The moderators are its chairs.
    pub floor: bfcp::Policy,
    /// Short tones mark a join and a leave.
    pub tones: bool,
    /// An ad-hoc conference ends when its creator leaves, and not only when it is empty.
    pub ends_with_creator: bool,
}

/// A circle of people. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Who {
    Nobody,
    /// In a conference without moderators, the participants.
    Moderators,
    Participants,
    /// Also a trusted peer that is not in the conference, such as an application server.
    Anyone,
}

impl Default for Policy {
    fn default() -> Policy {
        Policy {
            max_participants: MAX_SITES,
            locked: false,
            moderators: Vec::new(),
            may_invite: Who::Anyone,
            may_remove: Who::Moderators,
            floor: bfcp::Policy::Queue,
            tones: true,
            ends_with_creator: false,
        }
    }
}

impl Policy {
    pub fn validate(&self) -> Result<(), String> {
        if !(1..=MAX_SITES).contains(&self.max_participants) {
            return Err(format!("max_participants must be from 1 to {MAX_SITES}"));
        }
        if self.moderators.len() > MAX_MODERATORS {
            return Err(format!(
                "moderators may have up to {MAX_MODERATORS} entries"
            ));
        }
        for uri in &self.moderators {
            uri.parse::<crate::sip::Target>()
                .map_err(|error| format!("moderators: {error}"))?;
        }
        Ok(())
    }
}
