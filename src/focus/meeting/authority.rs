//! Who may do what in a conference.

use super::Meeting;
use crate::conference::Who;
use crate::focus::Refusal;
use crate::sip::{Identity, Origin};

pub(super) fn is_same_person(one: &Identity, other: &Identity) -> bool {
    [&other.uri]
        .into_iter()
        .chain(&other.aliases)
        .any(|uri| one.is(uri))
}

impl Meeting {
    pub(super) fn is_moderator(&self, identity: &Identity) -> bool {
        self.creator
            .as_ref()
            .is_some_and(|creator| is_same_person(creator, identity))
            || self
                .record
                .policy
                .moderators
                .iter()
                .any(|uri| identity.is(uri))
    }

    pub(super) fn is_participant(&self, identity: &Identity) -> bool {
        self.members
            .values()
            .any(|member| is_same_person(&member.origin.identity, identity))
    }

    /// The innermost circle that someone belongs to.
    fn circle(&self, identity: &Identity) -> Who {
        let unmoderated = self.creator.is_none() && self.record.policy.moderators.is_empty();
        match self.is_participant(identity) {
            _ if self.is_moderator(identity) => Who::Moderators,
            true if unmoderated => Who::Moderators,
            true => Who::Participants,
            false => Who::Anyone,
        }
    }

    /// The calls that are not guests, with those that are promised.
    pub(super) fn own_calls(&self) -> usize {
        let own = self
            .members
            .values()
            .filter(|member| member.guest.is_none());
        own.map(|member| 1 + member.recipients.len()).sum()
    }

    /// Whether so many more calls fit.
    pub(super) fn check_room(&self, calls: usize) -> Result<(), Refusal> {
        let promised = self.own_calls() + self.guest_places();
        if promised == 0 {
            self.focus.check_not_draining()?;
        }
        let limit = self.record.policy.max_participants;
        let is_overloaded = match &self.media {
            Some(media) => media.session.is_overloaded(),
            None => self.focus.engine.is_overloaded(),
        };
        let in_all = self.focus.config.limits.calls;
        if promised + calls > limit {
            Err(Refusal::Full(limit))
        } else if self.focus.calls.len() + calls > in_all {
            Err(Refusal::TooMany(in_all, "calls"))
        } else if is_overloaded {
            Err(Refusal::OVERLOADED)
        } else {
            Ok(())
        }
    }

    pub(super) fn check_lock(&self, identity: &Identity) -> Result<(), Refusal> {
        let barred = self.record.policy.locked && !self.is_moderator(identity);
        if barred { Err(Refusal::Locked) } else { Ok(()) }
    }

    /// Whether someone may have the focus call others.
    pub(super) fn check_invite(&self, origin: &Origin) -> Result<(), Refusal> {
        if !origin.trusted {
            return Err(Refusal::Untrusted("make the focus dial out"));
        }
        if self.circle(&origin.identity) > self.record.policy.may_invite {
            return Err(Refusal::NotAllowed("invite"));
        }
        self.check_lock(&origin.identity)
    }

    pub(super) fn may_remove_anyone(&self, origin: &Origin) -> bool {
        let circle = self.circle(&origin.identity);
        circle <= self.record.policy.may_remove && (origin.trusted || circle != Who::Anyone)
    }

    pub(super) fn check_subscribe(&self, origin: &Origin) -> Result<(), Refusal> {
        if origin.trusted || self.circle(&origin.identity) != Who::Anyone {
            Ok(())
        } else {
            Err(Refusal::Untrusted("watch a conference that it is not in"))
        }
    }
}
