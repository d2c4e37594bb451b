//! Holds a channel's requests back while the nodes settle who gets the conference that one of them
//! creates by name. Other channels and the calls go on meanwhile.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use tokio::task::JoinSet;

use super::read::Control;
use super::request::Request;
use crate::focus::{ConferenceId, Focus, Refusal};
use crate::mediactrl::package::ChannelId;
use crate::panic::contain_async;

pub(super) struct Claims {
    focus: Arc<Focus>,
    /// The first of each is the one that has made a claim.
    waiting: BTreeMap<ChannelId, VecDeque<Control>>,
    tasks: JoinSet<(ChannelId, Result<(), Refusal>)>,
}

impl Claims {
    pub fn new(focus: Arc<Focus>) -> Claims {
        Claims {
            focus,
            waiting: BTreeMap::new(),
            tasks: JoinSet::new(),
        }
    }

    /// Hands the request back unless it has to wait.
    pub fn admit(&mut self, control: Control) -> Option<Control> {
        let channel = control.channel;
        if !self.waiting.contains_key(&channel) {
            let Some(id) = self.focus.cluster().and_then(|_| new_conference(&control)) else {
                return Some(control);
            };
            let focus = self.focus.clone();
            self.tasks.spawn(async move {
                let failed = Refusal::Unavailable("an internal error has ended the request");
                let outcome = contain_async(focus.reserve(id)).await;
                (channel, outcome.unwrap_or(Err(failed)))
            });
        }
        self.waiting.entry(channel).or_default().push_back(control);
        None
    }

    /// Drops the requests of a channel that has ended.
    pub fn forget(&mut self, channel: ChannelId) {
        self.waiting.remove(&channel);
    }

    /// The requests that may go on once a claim is settled, in their order. Cancel-safe.
    pub async fn settled(&mut self) -> Option<Vec<Control>> {
        let (channel, outcome) = self.tasks.join_next().await?.ok()?;
        let mut waiting = self.waiting.remove(&channel).unwrap_or_default();
        let Some(mut first) = waiting.pop_front() else {
            return Some(Vec::new());
        };
        if let (Ok(reading), Err(refusal)) = (&mut first.reading, outcome) {
            reading.request = Err(refusal.into());
        }
        let rest = waiting.into_iter().filter_map(|next| self.admit(next));
        Some(std::iter::once(first).chain(rest).collect())
    }
}

fn new_conference(control: &Control) -> Option<ConferenceId> {
    match &control.reading.as_ref().ok()?.request {
        Ok(Request::CreateConference { id, .. }) => id.as_ref()?.parse().ok(),
        _ => None,
    }
}
