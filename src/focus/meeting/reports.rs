//! Follows each call from its start to its end.

use std::time::{Duration, Instant};

use jiff::Timestamp;
use tokio::task::{self, JoinError};
use tracing::{Instrument, info};

use super::services::DialogKey;
use super::{Departed, Departure, Meeting};
use crate::call::{ClueState, Phase, Report, Status};
use crate::focus::metrics::Outcome;
use crate::media::Tone;
use crate::media::plan::PartyId;
use crate::sip;

/// How long, and for how many, subscribers are shown a call that has ended.
const REMEMBERED_FOR: Duration = Duration::from_secs(30);
const MAX_REMEMBERED: usize = 100;

type CallOutcome = Result<(), sip::Error>;

impl Meeting {
    pub(super) fn next_party(&mut self) -> PartyId {
        loop {
            self.last_party += 1;
            if self.model.floor.is_free(PartyId(self.last_party)) {
                return PartyId(self.last_party);
            }
        }
    }

    pub(super) fn spawn_call(
        &mut self,
        party: PartyId,
        call: impl Future<Output = CallOutcome> + Send + 'static,
    ) {
        let call = self.focus.calls.track_future(call);
        let task = self
            .calls
            .spawn(call.instrument(self.members[&party].span.clone()));
        self.parties.insert(task.id(), party);
    }

    /// A call that could not be placed, or that panicked, has not reported its end.
    pub(super) fn take_outcome(&mut self, outcome: Result<(task::Id, CallOutcome), JoinError>) {
        let (task, failure) = match outcome {
            Ok((task, Ok(()))) => (task, None),
            Ok((task, Err(error))) => (
                task,
                Some(Departure::failed(error.to_string(), error.status())),
            ),
            Err(panic) => (panic.id(), Some(Departure::failed(panic.to_string(), 500))),
        };
        if let Some((party, departure)) = self.parties.remove(&task).zip(failure) {
            self.depart(party, &departure);
        }
    }

    /// Says whether anything may have changed that is published.
    pub(super) fn take_report(&mut self, party: PartyId, report: Report) -> bool {
        match report {
            Report::Status(status) => {
                self.take_status(party, *status);
                self.edition = None;
                true
            }
            Report::Floor(event) => self.take_floor_event(party, event),
            Report::Service(event) => self.take_service_event(DialogKey::Call(party), event),
        }
    }

    pub(super) fn take_status(&mut self, party: PartyId, mut status: Status) {
        let Some(member) = self.members.get_mut(&party) else {
            return;
        };
        if let Phase::Ended(reason) = &status.phase {
            let departure = Departure::of(reason, member.remote.is_hanging_up());
            if !reason
                .status()
                .is_some_and(|status| self.redial(party, status))
            {
                self.depart(party, &departure);
            }
            return;
        }
        status.private |= member.is_private();
        member.has_spoken_clue |= status.clue == ClueState::Active;
        if let Some(name) = &status.callee_name {
            member.origin.identity.display_name = Some(name.clone());
        }
        let before = std::mem::replace(&mut member.status, status.clone()).phase;
        if let Some(invited) = member
            .invited
            .filter(|_| status.phase == Phase::Established)
        {
            let (metrics, seconds) = (&self.focus.metrics, invited.elapsed().as_secs_f64());
            if before != Phase::Established {
                metrics.call_setup.observe(seconds);
            }
            if status.clue == ClueState::Active {
                metrics.clue_setup.observe(seconds);
            }
            member
                .invited
                .take_if(|_| status.clue != ClueState::Connecting);
        }
        let referral = member.dial.as_ref().and_then(|dial| dial.referral);
        match status.phase {
            Phase::Progressing(code) if before != status.phase => {
                self.report_progress(referral, code)
            }
            Phase::Established => {
                let sip::Identity {
                    uri, display_name, ..
                } = &member.origin.identity;
                self.model
                    .update(party, display_name.as_ref().unwrap_or(uri), status);
                self.told.routes_are_stale = true;
                if before != Phase::Established {
                    // Only now is it known whether one whom we called asks for privacy.
                    self.enrol(party);
                    self.welcome(party);
                }
            }
            _ => {}
        }
    }

    fn welcome(&mut self, party: PartyId) {
        if let Some(old) = self.members[&party].replaces {
            self.hand_over_video(old, party);
        }
        let replaced = self.members[&party]
            .replaces
            .and_then(|old| self.members.get(&old));
        let inherited = replaced.map(|old| {
            old.remote.hang_up("another call has replaced this one");
            (old.is_creator, old.muted)
        });
        let Some(member) = self.members.get_mut(&party) else {
            return;
        };
        let sip::Identity {
            uri, display_name, ..
        } = &member.origin.identity;
        member.span.in_scope(|| info!(uri, display_name, "joined"));
        member.answered_at = Some(Timestamp::now());
        self.focus.metrics.count_call(Outcome::Joined);
        self.focus.metrics.participants.inc();

        if let Some(inherited) = inherited {
            (member.is_creator, member.muted) = inherited;
        }
        let referral = member.dial.as_mut().and_then(|dial| dial.referral.take());
        let (origin, recipients) = (
            member.origin.clone(),
            std::mem::take(&mut member.recipients),
        );
        self.report_progress(referral, 200);
        for (target, share) in recipients {
            self.dial(target, Some((&origin, share)), None, None);
        }
        if inherited.is_none() {
            self.sound(Tone::Join);
        }
    }

    pub(super) fn depart(&mut self, party: PartyId, departure: &Departure) {
        self.model.leave(party);
        self.move_pins(party, None);
        let Some(member) = self.members.remove(&party) else {
            return;
        };
        member
            .span
            .in_scope(|| info!(reason = departure.reason, "call ended"));
        (self.focus.records).add(member.ending((&self.record.id, party), departure));
        self.tell_departure(&member, &departure.reason);
        if member.is_established() {
            self.focus.metrics.participants.dec();
            if !self
                .members
                .values()
                .any(|other| other.replaces == Some(party))
            {
                self.sound(Tone::Leave);
            }
        } else {
            self.focus.metrics.count_call(Outcome::Failed);
        }
        self.report_progress(
            member.dial.as_ref().and_then(|dial| dial.referral),
            departure.status,
        );
        self.report_progress(member.removal, 200);

        let user = member.user(party, Some(departure));
        self.departed.push_back(Departed {
            party,
            user,
            since: Instant::now(),
        });
        self.forget_departed(Instant::now());
        self.dismiss_watchers_of(party, &member.origin.identity);
    }

    pub(super) fn forget_departed(&mut self, now: Instant) {
        self.departed
            .retain(|departed| now - departed.since < REMEMBERED_FOR);
        self.departed
            .drain(..self.departed.len().saturating_sub(MAX_REMEMBERED));
    }

    fn sound(&self, tone: Tone) {
        if let Some(media) = self.media.as_ref().filter(|_| self.record.policy.tones) {
            media.session.play(tone);
        }
    }
}
