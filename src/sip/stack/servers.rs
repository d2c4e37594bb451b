//! The table of server transactions, and who may fill how much of it.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::time::Instant;

use super::link::LinkId;
use crate::sip::Method;
use crate::sip::message::{Refusal, Response};
use crate::sip::transaction::{MAX_TRANSACTIONS, ServerKey, ServerTransaction, Table};
use crate::sip::transport::Flow;

/// The part of the table that is kept for requests within dialogs, so that calls can always end.
const RESERVED_FOR_DIALOGS: usize = MAX_TRANSACTIONS / 4;
/// The most transactions of untrusted addresses.
const MAX_UNTRUSTED: usize = MAX_TRANSACTIONS / 4;
/// The most transactions of one dialog, which on UDP is 16 requests a second. A BYE has as many
/// again, so that a dialog which is at the limit can end.
const MAX_OF_DIALOG: usize = 512;

pub(super) struct ServerEntry {
    pub(super) transaction: ServerTransaction,
    pub(super) flow: Flow,
    pub(super) link: LinkId,
    pub(super) is_trusted: bool,
}

pub(super) struct Servers {
    table: Table<ServerKey, ServerEntry>,
    untrusted: usize,
    /// How many each link has, also one that has gone.
    counts: HashMap<LinkId, usize>,
    /// What is sent for each request without a final response if its link is dropped.
    last_resorts: HashMap<LinkId, BTreeMap<ServerKey, Response>>,
}

impl Servers {
    pub(super) fn new() -> Self {
        Self {
            table: Table::new(),
            untrusted: 0,
            counts: HashMap::new(),
            last_resorts: HashMap::new(),
        }
    }

    pub(super) fn check_room(&self, is_trusted: bool, is_in_dialog: bool) -> Result<(), Refusal> {
        let limit = match is_in_dialog {
            true => MAX_TRANSACTIONS,
            false => MAX_TRANSACTIONS - RESERVED_FOR_DIALOGS,
        };
        let cause = if self.table.len() >= limit {
            format!("the limit of {limit} transactions is reached")
        } else if !is_trusted && self.untrusted >= MAX_UNTRUSTED {
            format!("the limit of {MAX_UNTRUSTED} transactions of untrusted addresses is reached")
        } else {
            return Ok(());
        };
        Err(Refusal::new(503, cause))
    }

    pub(super) fn check_share(&self, link: &LinkId, method: Method) -> Result<(), Refusal> {
        let limit = MAX_OF_DIALOG << u8::from(method == Method::Bye);
        if self.counts.get(link).is_some_and(|count| *count >= limit) {
            let cause = format!("the limit of {limit} transactions in one dialog is reached");
            return Err(Refusal::new(503, cause));
        }
        Ok(())
    }

    pub(super) fn get(&self, key: &ServerKey) -> Option<&ServerEntry> {
        self.table.get(key)
    }

    /// Whether the same request has come by another path (RFC 3261 8.2.2.2).
    pub(super) fn has_copy_of(&self, key: &ServerKey) -> bool {
        let origin = key.without_branch();
        let neighbour = self.table.first_from(&origin);
        neighbour.is_some_and(|other| other.without_branch() == origin)
    }

    pub(super) fn insert(&mut self, key: ServerKey, entry: ServerEntry, last_resort: Response) {
        let deadline = entry.transaction.deadline();
        let deadline = deadline.expect("a new transaction has not terminated");
        self.untrusted += usize::from(!entry.is_trusted);
        *self.counts.entry(entry.link.clone()).or_default() += 1;
        let of_link = self.last_resorts.entry(entry.link.clone()).or_default();
        of_link.insert(key.clone(), last_resort);
        self.table.insert(key, entry, deadline);
    }

    /// Steps a transaction, if it still exists. Returns the outcome, and the flow of its responses.
    pub(super) fn drive<T>(
        &mut self,
        key: &ServerKey,
        step: impl FnOnce(&mut ServerTransaction) -> T,
    ) -> Option<(T, Flow)> {
        let entry = self.table.get_mut(key)?;
        let outcome = step(&mut entry.transaction);
        if !entry.transaction.is_pending()
            && let Some(of_link) = self.last_resorts.get_mut(&entry.link)
        {
            of_link.remove(key);
        }
        let (flow, deadline) = (entry.flow.clone(), entry.transaction.deadline());
        if let Some(ended) = self.table.schedule(key, deadline) {
            self.untrusted -= usize::from(!ended.is_trusted);
            if let Entry::Occupied(mut count) = self.counts.entry(ended.link) {
                *count.get_mut() -= 1;
                if *count.get() == 0 {
                    count.remove();
                }
            }
        }
        Some((outcome, flow))
    }

    /// Forgets a link, and returns the refusals of the requests that it has left open.
    pub(super) fn abandon(&mut self, link: &LinkId) -> Vec<Response> {
        let of_link = self.last_resorts.remove(link).unwrap_or_default();
        of_link.into_values().collect()
    }

    pub(super) fn next_wakeup(&self) -> Option<Instant> {
        self.table.next_wakeup()
    }

    pub(super) fn pop_due(&mut self, now: Instant) -> Option<ServerKey> {
        self.table.pop_due(now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sip::message::Request;
    use crate::sip::transport::Transport;

    #[tokio::test]
    async fn untrusted_addresses_and_new_dialogs_each_fill_only_their_share() {
        let address = "127.0.0.1:0".parse().unwrap();
        let settings = crate::sip::Settings {
            addresses: vec![address],
            ..Default::default()
        };
        let (transport, _packets) = Transport::bind(&settings).unwrap();
        let flow = transport.udp(address, Some(address)).unwrap();
        let (mut servers, now) = (Servers::new(), Instant::now());
        let mut fill = |is_trusted, is_in_dialog| {
            while servers.check_room(is_trusted, is_in_dialog).is_ok() {
                let call_id = servers.table.len().to_string();
                let request = Request::new(Method::Options, "sip:a").with("Call-ID", &call_id);
                let tag = String::new();
                let entry = ServerEntry {
                    transaction: ServerTransaction::new(Method::Options, false, now),
                    flow: flow.clone(),
                    link: LinkId { call_id, tag },
                    is_trusted,
                };
                let refusal = Response::to(&request.headers, 500);
                servers.insert(ServerKey::of(&request.headers), entry, refusal);
            }
            servers.table.len()
        };
        let sizes = [fill(false, true), fill(true, false), fill(true, true)];
        assert_eq!(sizes, [8192, 24_576, 32_768]);

        let end = servers.next_wakeup().unwrap();
        while let Some(key) = servers.pop_due(end) {
            servers.drive(&key, |it| it.on_timeout(end).is_some());
        }
        assert!(servers.check_room(false, false).is_ok());
        assert!(servers.last_resorts.values().all(BTreeMap::is_empty));
        assert!(servers.counts.is_empty());
    }
}
