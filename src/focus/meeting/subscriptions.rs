//! Keeps subscribers to the conference event package up to date (RFC 4575 3).

use super::authority::is_same_person;
use super::services::{DialogKey, Usage};
use super::{Departure, Meeting};
use crate::focus::Refusal;
use crate::media::plan::PartyId;
use crate::roster::{Edition, Roster, Subscriber};
use crate::sip::{Identity, Origin, ServiceCommand, UsageId};

pub(super) struct Watcher {
    identity: Identity,
    subscriber: Subscriber,
    /// No NOTIFY is on its way, so the next may go.
    ready: bool,
}

impl Watcher {
    /// Changes that come while a NOTIFY is on its way go together in the next.
    fn notice(&mut self, usage: UsageId, edition: &mut Edition) -> Option<ServiceCommand> {
        let body = self.ready.then(|| self.subscriber.update(edition))??;
        self.ready = false;
        Some(ServiceCommand::Notify { usage, body })
    }
}

impl Meeting {
    pub(super) fn subscribe(&mut self, usage: Usage, origin: Origin) -> Result<(), Refusal> {
        self.check_subscribe(&origin)?;
        if self.edition.is_none() {
            self.edition = Some(self.roster(None));
        }
        let (identity, subscriber) = (origin.identity, Subscriber::default());
        self.watchers.insert(
            usage,
            Watcher {
                identity,
                subscriber,
                ready: false,
            },
        );
        Ok(())
    }

    pub(super) fn note_ready(&mut self, usage: Usage, wants_full_state: bool) {
        if let Some(watcher) = self.watchers.get_mut(&usage) {
            watcher.ready = true;
            if wants_full_state {
                watcher.subscriber.forget();
            }
        }
    }

    pub(super) fn notify_watchers(&mut self) {
        self.edition = (!self.watchers.is_empty()).then(|| self.roster(None));
        let Some(edition) = &mut self.edition else {
            return;
        };
        let notices: Vec<_> = (self.watchers.iter_mut())
            .filter_map(|((dialog, usage), it)| Some((*dialog, it.notice(*usage, edition)?)))
            .collect();
        notices
            .into_iter()
            .for_each(|(dialog, notice)| self.command(dialog, notice));
    }

    /// With the roster as all were last notified of it, unless a call has changed since.
    pub(super) fn notify_watcher(&mut self, (dialog, usage): Usage) {
        if let Some(watcher) = self.watchers.get_mut(&(dialog, usage))
            && let Some(edition) = &mut self.edition
            && let Some(notice) = watcher.notice(usage, edition)
        {
            self.command(dialog, notice);
        }
    }

    /// Ends the subscriptions of someone whose last call has ended (RFC 4575 3.3).
    pub(super) fn dismiss_watchers_of(&mut self, party: PartyId, identity: &Identity) {
        self.watchers
            .retain(|(dialog, _), _| *dialog != DialogKey::Call(party));
        if !self.is_participant(identity) {
            self.dismiss(None, |watcher| is_same_person(&watcher.identity, identity));
        }
    }

    /// Ends every subscription, with a last roster in which all have gone.
    pub(super) fn dismiss_watchers(&mut self, reason: &str) {
        self.dismiss(Some(&Departure::booted(reason)), |_| true);
    }

    fn dismiss(&mut self, everyone: Option<&Departure>, chosen: impl Fn(&Watcher) -> bool) {
        let dismissed: Vec<_> = self
            .watchers
            .extract_if(.., |_, watcher| chosen(watcher))
            .collect();
        if dismissed.is_empty() {
            return;
        }
        let mut edition = self.roster(everyone);
        for ((dialog, usage), mut watcher) in dismissed {
            let body = watcher.subscriber.update(&mut edition);
            self.command(
                dialog,
                ServiceCommand::Terminate {
                    usage,
                    reason: "noresource",
                    body,
                },
            );
        }
    }

    fn roster(&self, everyone: Option<&Departure>) -> Edition {
        let present = self
            .members
            .iter()
            .map(|(party, member)| (*party, member.user(*party, everyone)));
        let departed = self
            .departed
            .iter()
            .map(|departed| (departed.party, departed.user.clone()));
        let mut users: Vec<_> = present.chain(departed).collect();
        users.sort_by_key(|(party, _)| *party);

        Edition::new(Roster {
            entity: self.focus.uri(&self.record.id, self.reached_at.as_deref()),
            name: self.record.name.clone(),
            max_users: self.record.policy.max_participants,
            locked: self.record.policy.locked,
            users: users.into_iter().map(|(_, user)| user).collect(),
        })
    }
}
