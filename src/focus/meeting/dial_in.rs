//! Lets callers in (RFC 4579 5.1, 5.4 and 5.9, RFC 5366).

use std::time::Instant;

use tracing::error_span;

use super::authority::is_same_person;
use super::{Meeting, Member};
use crate::call::{CLUE_FEATURE, Driver, Side, clue_feature};
use crate::focus::Refusal;
use crate::media::plan::PartyId;
use crate::sip::{Contact, Incoming, Origin, Replaces};

impl Meeting {
    pub(super) fn admit(&mut self, invite: Incoming) {
        let origin = invite.origin();
        let is_creator = self.is_made_by_a_call() && self.last_party == 0;
        if is_creator {
            self.creator = Some(origin.identity.clone());
        }
        let (recipients, shares) = (invite.recipients(), &self.focus.shares);
        let checked = self.check_call(&origin, invite.replaces(), recipients.len());
        let counted = checked.and_then(|replaces| {
            let own = shares.take(&origin.identity)?;
            Ok((
                replaces,
                own,
                shares.take_for(&origin.identity, recipients)?,
            ))
        });
        let (replaces, share, recipients) = match counted {
            Ok(counted) => counted,
            Err(refusal) => return self.focus.refuse(invite, &refusal),
        };

        let party = self.next_party();
        let span = error_span!(
            "call",
            participant = party.0,
            call_id = invite.call_id(),
            charging_vector = origin.charging_vector,
        );
        let (mut member, controls) = Member::new(origin, span, self.model.opening_goal(party));
        (member.is_creator, member.recipients, member.replaces) =
            (is_creator, recipients, replaces);
        member.call_id.get_or_init(|| invite.call_id().to_owned());
        member.share = Some(share);
        member.invited = Some(Instant::now());
        let feature = clue_feature(|feature| invite.contact_has(feature));
        let contact = Contact {
            features: vec!["isfocus", feature.unwrap_or(CLUE_FEATURE)],
            ..self.contact()
        };
        let leg = invite.into_session(contact, Instant::now());
        let equipment = self.focus.equipment.clone();
        let driver = Driver::new(Side::Callee, leg, self.media_session(), equipment, controls);
        let call = driver.run(party, self.reports.clone());
        self.members.insert(party, member);
        self.enrol(party);
        self.spawn_call(party, async {
            call.await;
            Ok(())
        });
    }

    /// Whether a call may come in, and which call it replaces.
    fn check_call(
        &self,
        origin: &Origin,
        replaces: Option<Replaces>,
        recipients: usize,
    ) -> Result<Option<PartyId>, Refusal> {
        let replaced = replaces
            .map(|replaces| self.check_replaces(origin, &replaces))
            .transpose()?;
        if recipients > 0 {
            self.check_invite(origin)?;
        }
        if replaced.is_none() {
            self.check_lock(&origin.identity)?;
        }
        match recipients + usize::from(replaced.is_none()) {
            0 => Ok(replaced),
            calls => self.check_room(calls).map(|()| replaced),
        }
    }

    /// RFC 3891 3.
    fn check_replaces(&self, origin: &Origin, replaces: &Replaces) -> Result<PartyId, Refusal> {
        let named = |member: &Member| member.status.dialog.as_ref() == Some(&replaces.dialog);
        let (party, member) = (self.members.iter().find(|(_, member)| named(member)))
            .filter(|(_, member)| member.is_established() || member.dial.is_some())
            .ok_or(Refusal::NothingToReplace)?;
        if !origin.trusted && !is_same_person(&origin.identity, &member.origin.identity) {
            return Err(Refusal::Untrusted("replace the call of another"));
        }
        if replaces.early_only && member.is_established() {
            return Err(Refusal::AlreadyAnswered);
        }
        // One call makes room for one other, and no more.
        if self
            .members
            .values()
            .any(|other| other.replaces == Some(*party))
        {
            return Err(Refusal::NothingToReplace);
        }
        Ok(*party)
    }
}
