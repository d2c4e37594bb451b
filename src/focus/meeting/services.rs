//! The dialogs in which REFERs and subscriptions live: those of calls, and those of their own.

use std::collections::BTreeMap;

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tracing::{Instrument, Span, error_span, info, warn};

use super::{Meeting, QUEUE_LENGTH};
use crate::focus::Refusal;
use crate::media::plan::PartyId;
use crate::sip::{Incoming, Origin, ServiceCommand, ServiceEvent, UsageId};

/// How many commands may wait for a dialog that has no call.
const COMMAND_QUEUE: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum DialogKey {
    Call(PartyId),
    Alone(u64),
}

/// One REFER or subscription.
pub(super) type Usage = (DialogKey, UsageId);

/// The dialogs that have no call.
pub(super) struct Dialogs {
    open: BTreeMap<DialogKey, (Origin, mpsc::Sender<ServiceCommand>, Span)>,
    count: u64,
    tasks: JoinSet<DialogKey>,
    events: mpsc::Receiver<(DialogKey, ServiceEvent)>,
    event_sender: mpsc::Sender<(DialogKey, ServiceEvent)>,
}

impl Dialogs {
    pub fn new() -> Dialogs {
        let (event_sender, events) = mpsc::channel(QUEUE_LENGTH);
        Dialogs {
            open: BTreeMap::new(),
            count: 0,
            tasks: JoinSet::new(),
            events,
            event_sender,
        }
    }

    /// Cancel-safe.
    pub async fn next_event(&mut self) -> (DialogKey, ServiceEvent) {
        loop {
            tokio::select! {
                Some(event) = self.events.recv() => return event,
                Some(outcome) = self.tasks.join_next() => match outcome {
                    Ok(key) => drop(self.open.remove(&key)),
                    Err(_) => self.open.retain(|_, (_, commands, _)| !commands.is_closed()),
                },
            }
        }
    }

    /// Returns when every dialog has had its last word.
    pub async fn close(&mut self) {
        self.open.clear();
        self.events.close();
        while self.tasks.join_next().await.is_some() {}
    }
}

impl Meeting {
    /// Takes a REFER or a SUBSCRIBE from outside any dialog.
    pub(super) fn open_dialog(&mut self, request: Incoming) {
        let limit = self.focus.config.limits.subscriptions;
        if self.dialogs.open.len() >= limit {
            let refusal = Refusal::TooMany(limit, "subscriptions in a conference");
            return self.focus.refuse(request, &refusal);
        }
        let origin = request.origin();
        let share = match self.focus.shares.take(&origin.identity) {
            Ok(share) => share,
            Err(refusal) => return self.focus.refuse(request, &refusal),
        };
        self.dialogs.count += 1;
        let key = DialogKey::Alone(self.dialogs.count);
        let (commands, queue) = mpsc::channel(COMMAND_QUEUE);
        let span = error_span!("dialog", call_id = request.call_id());
        self.dialogs
            .open
            .insert(key, (origin, commands, span.clone()));
        let service = request.into_service(self.contact());
        let events = self.dialogs.event_sender.clone();
        let dialog = async move {
            service.run(key, queue, events).await;
            drop(share);
            key
        };
        self.dialogs.tasks.spawn(dialog.instrument(span));
    }

    fn dialog(&self, key: DialogKey) -> Option<(&Origin, &mpsc::Sender<ServiceCommand>, &Span)> {
        match key {
            DialogKey::Call(party) => self
                .members
                .get(&party)
                .map(|member| (&member.origin, &member.remote.services, &member.span)),
            DialogKey::Alone(_) => self
                .dialogs
                .open
                .get(&key)
                .map(|(origin, to, span)| (origin, to, span)),
        }
    }

    pub(super) fn command(&self, key: DialogKey, command: ServiceCommand) {
        if let Some((_, commands, span)) = self.dialog(key)
            && let Err(mpsc::error::TrySendError::Full(_)) = commands.try_send(command)
        {
            span.in_scope(|| warn!("a dialog has fallen behind, and misses a notification"));
        }
    }

    /// Says whether anything may have changed that is published.
    pub(super) fn take_service_event(&mut self, key: DialogKey, event: ServiceEvent) -> bool {
        let is_refer = matches!(event, ServiceEvent::Refer { .. });
        self.serve_usage(key, event);
        is_refer
    }

    fn serve_usage(&mut self, key: DialogKey, event: ServiceEvent) {
        let dialog = self.dialog(key);
        let (origin, span) = dialog
            .map(|(origin, _, span)| (origin.clone(), span.clone()))
            .unzip();
        let (usage, outcome) = match (event, origin) {
            (ServiceEvent::Ended { usage }, _) => return drop(self.watchers.remove(&(key, usage))),
            (_, None) => return,
            (
                ServiceEvent::Ready {
                    usage,
                    wants_full_state,
                },
                _,
            ) => {
                self.note_ready((key, usage), wants_full_state);
                return self.notify_watcher((key, usage));
            }
            (ServiceEvent::Subscribe { usage }, Some(origin)) => {
                (usage, self.subscribe((key, usage), origin))
            }
            (
                ServiceEvent::Refer {
                    usage,
                    action,
                    referred_by,
                },
                Some(origin),
            ) => (
                usage,
                self.refer((key, usage), &origin, action, referred_by),
            ),
        };
        let command = match outcome {
            Ok(()) => ServiceCommand::Accept(usage),
            Err(refusal) => {
                let (status, cause) = (refusal.sip_status(), refusal.to_string());
                let _entered = span.map(Span::entered);
                info!(status, cause, "refused a REFER or SUBSCRIBE");
                ServiceCommand::Refuse {
                    usage,
                    status,
                    cause,
                }
            }
        };
        self.command(key, command);
    }
}
