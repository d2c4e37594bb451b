//! Calls people into the conference (RFC 4579 5.2 and 5.5).

use std::net::Ipv4Addr;
use std::sync::Arc;

use tracing::{Span, error_span, field, info};

use super::services::Usage;
use super::{Meeting, Member};
use crate::call::{self, Controls, Driver, Goal, Side, Status};
use crate::focus::shares::Share;
use crate::media::plan::PartyId;
use crate::sip::{Dialing, Identity, Origin, Target};

/// A call that we place, as it is to be tried next.
pub(super) struct Dial {
    target: Target,
    dialing: Dialing,
    plain: bool,
    pub inviter: Option<Identity>,
    /// The REFER that waits for the call to be answered.
    pub referral: Option<Usage>,
}

impl Dial {
    /// Leaves out what the party seems to have refused, and says whether there was such a thing.
    fn fall_back(&mut self, status: u16) -> bool {
        let bad_offer = matches!(status, 400 | 413 | 415 | 488 | 513 | 606);
        if bad_offer && !self.plain {
            self.plain = true;
            return true;
        }
        let bad_replaces = bad_offer || matches!(status, 401 | 403 | 420 | 481 | 501 | 603);
        self.target.requires_replaces = false;
        bad_replaces && self.target.replaces.take().is_some()
    }
}

impl Meeting {
    /// Starts a call on behalf of `inviter`, or of the operator.
    pub(super) fn dial(
        &mut self,
        target: Target,
        inviter: Option<(&Origin, Share)>,
        referred_by: Option<String>,
        referral: Option<Usage>,
    ) -> PartyId {
        let (party, (inviter, share)) = (self.next_party(), inviter.unzip());
        let charging_vector = inviter.and_then(|inviter| inviter.charging_vector.clone());
        let span = error_span!(
            "call",
            participant = party.0,
            call_id = field::Empty,
            charging_vector
        );
        let callee = Origin {
            identity: Identity {
                uri: target.uri.clone(),
                display_name: None,
                aliases: Vec::new(),
            },
            // The stack dials only through the outbound proxy, or to a trusted address.
            trusted: true,
            private: false,
            charging_vector: charging_vector.clone(),
            source: Ipv4Addr::UNSPECIFIED.into(),
        };
        let referred_by = match inviter {
            Some(inviter) if inviter.private => None,
            Some(inviter) => referred_by.or_else(|| Some(inviter.identity.uri.clone())),
            None => None,
        };
        let (mut member, controls) = Member::new(callee, span, self.model.opening_goal(party));
        member.share = share;
        member.dial = Some(Dial {
            target,
            dialing: Dialing {
                charging_vector,
                referred_by,
                assert_identity: true,
            },
            plain: false,
            inviter: inviter.map(|inviter| inviter.identity.clone()),
            referral,
        });
        self.members.insert(party, member);
        self.enrol(party);
        self.place_call(party, controls);
        party
    }

    /// Calls again without CLUE or without Replaces, if the status suggests that it may help.
    pub(super) fn redial(&mut self, party: PartyId, status: u16) -> bool {
        let Some(member) = self.members.get_mut(&party) else {
            return false;
        };
        let wanted = !member.remote.is_hanging_up() && !member.is_established();
        let span = member.span.clone();
        let Some(dial) = member.dial.as_mut().filter(|_| wanted) else {
            return false;
        };
        if !dial.fall_back(status) {
            return false;
        }
        let replaces = dial.target.replaces.is_some();
        span.in_scope(|| {
            info!(
                status,
                clue = !dial.plain,
                replaces,
                "refused: calling again"
            )
        });
        let (remote, controls) = call::controls(Goal {
            plain: dial.plain,
            ..self.model.opening_goal(party)
        });
        (member.remote, member.status) = (remote, Status::default());
        member.call_id = Arc::default();
        self.place_call(party, controls);
        true
    }

    fn place_call(&mut self, party: PartyId, controls: Controls) {
        let Some(dial) = &self.members[&party].dial else {
            return;
        };
        let (target, dialing) = (dial.target.clone(), dial.dialing.clone());
        let (focus, reports) = (self.focus.clone(), self.reports.clone());
        let known_as = self.members[&party].call_id.clone();
        let (contact, media) = (self.contact(), self.media_session());
        self.spawn_call(party, async move {
            let leg = focus.sip.dial(&target, contact, dialing).await?;
            let call_id = known_as.get_or_init(|| leg.0.call_id().to_owned());
            Span::current().record("call_id", call_id.as_str());
            info!(uri = ?target.uri, "calling");
            focus.outgoing.insert(call_id.clone());
            let equipment = focus.equipment.clone();
            Driver::new(Side::Caller, leg, media, equipment, controls)
                .run(party, reports)
                .await;
            focus.outgoing.remove(call_id);
            Ok(())
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The attempts that these refusals lead to, as whether each has CLUE and Replaces.
    fn attempts(refusals: &[u16]) -> Vec<(bool, bool)> {
        let target = Target {
            replaces: Some("dialog".to_owned()),
            .."sip:a@localhost".parse().unwrap()
        };
        let dialing = Dialing::default();
        let mut dial = Dial {
            target,
            dialing,
            plain: false,
            inviter: None,
            referral: None,
        };
        let next = |status: &u16| {
            dial.fall_back(*status)
                .then(|| (!dial.plain, dial.target.replaces.is_some()))
        };
        refusals.iter().map_while(next).collect()
    }

    #[test]
    fn each_fall_back_is_tried_once_and_only_for_its_cause() {
        assert_eq!(attempts(&[488, 488, 488]), [(false, true), (false, false)]);
        assert_eq!(attempts(&[481, 481]), [(true, false)]);
        assert_eq!(attempts(&[420, 606, 606]), [(true, false), (false, false)]);
        assert_eq!(attempts(&[486]), []);
    }
}
