//! REFER: asks the focus to call people or to remove them (RFC 4579 5.5 and 5.11, RFC 5368).

use super::Meeting;
use super::authority::is_same_person;
use super::services::Usage;
use crate::focus::Refusal;
use crate::media::plan::PartyId;
use crate::sip::{Origin, ReferAction, ServiceCommand};

/// The calls that one inviter may have waiting for an answer: a whole list of recipients.
const MAX_RINGING: usize = 100;

impl Meeting {
    /// Starts all that a REFER asks for, or nothing.
    pub(super) fn refer(
        &mut self,
        usage: Usage,
        origin: &Origin,
        action: ReferAction,
        referred_by: Option<String>,
    ) -> Result<(), Refusal> {
        let ReferAction { invite, remove } = action;
        let parties = remove.iter().map(|uri| self.removable(origin, uri));
        let parties = parties.collect::<Result<Vec<_>, _>>()?.concat();
        if !invite.is_empty() {
            self.check_invite(origin)?;
            self.check_ringing(origin, invite.len())?;
            self.check_room(invite.len())?;
        }
        let invite = self.focus.shares.take_for(&origin.identity, invite)?;
        for party in parties {
            let member = self.member(party)?;
            member.removal = Some(usage);
            member.remote.hang_up("removed by a participant");
        }
        for (target, share) in invite {
            self.dial(
                target,
                Some((origin, share)),
                referred_by.clone(),
                Some(usage),
            );
        }
        Ok(())
    }

    fn check_ringing(&self, origin: &Origin, more: usize) -> Result<(), Refusal> {
        let unanswered = self.members.values().filter(|it| !it.is_established());
        let inviters = unanswered.filter_map(|member| member.dial.as_ref()?.inviter.as_ref());
        let ringing = inviters.filter(|it| it.uri == origin.identity.uri).count();
        match ringing + more <= MAX_RINGING {
            true => Ok(()),
            false => Err(Refusal::TooMany(
                MAX_RINGING,
                "unanswered calls for one inviter",
            )),
        }
    }

    /// The calls that a URI names, if all of them may be removed. One who asked for privacy goes
    /// only by the URI in the roster, so that nobody can probe for who is behind it.
    fn removable(&self, origin: &Origin, uri: &str) -> Result<Vec<PartyId>, Refusal> {
        let is_origin = |identity| is_same_person(identity, &origin.identity);
        let mut parties = Vec::new();
        for (party, member) in &self.members {
            let inviter = member.dial.as_ref().and_then(|dial| dial.inviter.as_ref());
            let own = is_origin(&member.origin.identity) || inviter.is_some_and(is_origin);
            let known = member.origin.identity.is(uri) && (own || !member.is_private());
            if known || member.entity(*party) == uri {
                if !own && !self.may_remove_anyone(origin) {
                    return Err(Refusal::NotAllowed("remove a participant"));
                }
                parties.push(*party);
            }
        }
        if parties.is_empty() {
            Err(Refusal::NoParticipant(uri.to_owned()))
        } else {
            Ok(parties)
        }
    }

    pub(super) fn report_progress(&self, referral: Option<Usage>, status: u16) {
        if let Some((dialog, usage)) = referral {
            self.command(dialog, ServiceCommand::ReferProgress { usage, status });
        }
    }
}
