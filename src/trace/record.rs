//! The trace of one call: its beginning, and its latest entries.

use std::collections::VecDeque;
use std::sync::Arc;

use jiff::Timestamp;

use super::entry::{Entry, one_line};

/// The most bytes of one call.
pub(super) const MAX_SIZE: usize = 1 << 20;
/// The beginning, which outlasts what follows it: this many entries, within this many bytes.
pub(super) const BEGINNING: usize = 64;
const BEGINNING_SIZE: usize = MAX_SIZE / 4;
/// How many entries back the original of a retransmission is looked for.
const LOOK_BACK: usize = 64;
/// What a trace takes besides its entries and texts, its places in the archive included.
const OVERHEAD: usize = 512;

/// The request with which a trace began.
#[derive(Debug)]
pub(crate) struct Opening {
    pub method: Box<str>,
    pub from: Box<str>,
    pub to: Box<str>,
}

impl Opening {
    pub fn new(method: &str, from: &str, to: &str) -> Opening {
        let [method, from, to] = [method, from, to].map(one_line);
        Opening { method, from, to }
    }
}

/// A trace, apart from its entries.
#[derive(Clone, Debug)]
pub(crate) struct Overview {
    pub call_id: Arc<str>,
    pub opening: Arc<Opening>,
    /// The final answer to the opening request, or to its last attempt.
    pub status: Option<u16>,
    pub is_live: bool,
    pub started_at: Timestamp,
    pub updated_at: Timestamp,
}

pub(super) struct Record {
    pub overview: Overview,
    /// When its last dialog ended, on the archive's counter.
    pub ended: Option<u64>,
    /// Another node has taken the call over, and has its whole trace.
    pub is_withdrawn: bool,
    entries: VecDeque<Arc<Entry>>,
    /// How many of the entries are the beginning. What is left out came right after them.
    beginning: usize,
    last_number: u64,
    size: usize,
}

impl Record {
    pub fn new(call_id: Arc<str>, opening: Opening, is_live: bool) -> Record {
        let texts = [&*call_id, &opening.method, &opening.from, &opening.to];
        let (size, now) = (OVERHEAD + texts.map(str::len).iter().sum::<usize>(), now());
        Record {
            overview: Overview {
                call_id,
                opening: Arc::new(opening),
                status: None,
                is_live,
                started_at: now,
                updated_at: now,
            },
            ended: None,
            is_withdrawn: false,
            entries: VecDeque::new(),
            beginning: 0,
            last_number: 0,
            size,
        }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Once the dialog is established, the same method is a refresh or a new offer.
    pub fn answered(&mut self, method: &str, status: u16) {
        let overview = &mut self.overview;
        if *overview.opening.method == *method && overview.status.is_none_or(|it| it >= 300) {
            overview.status = Some(status);
        }
    }

    pub fn push(&mut self, mut entry: Entry) {
        let is_unbroken = self.last_number == self.beginning as u64;
        self.last_number += 1;
        self.overview.updated_at = now();
        (entry.number, entry.at) = (self.last_number, self.overview.updated_at);
        let mut recent = self.entries.iter().rev().take(LOOK_BACK);
        entry.is_retransmission = recent.any(|earlier| entry.repeats(earlier));
        self.size += entry.size();
        self.entries.push_back(Arc::new(entry));
        if is_unbroken && self.beginning < BEGINNING && self.size <= BEGINNING_SIZE {
            self.beginning += 1;
        }
        while self.size > MAX_SIZE && self.shrink() {}
    }

    /// Leaves out one entry, if there is any. The beginning goes last but for the latest entry.
    pub fn shrink(&mut self) -> bool {
        if self.entries.len() <= self.beginning + 1 {
            self.beginning = self.entries.len().saturating_sub(2);
        }
        let removed = self.entries.remove(self.beginning);
        removed.map(|entry| self.size -= entry.size()).is_some()
    }

    /// With a note in the place of those that are left out.
    pub fn entries(&self) -> Vec<Arc<Entry>> {
        let mut entries: Vec<_> = self.entries.iter().cloned().collect();
        let text = match self.last_number - entries.len() as u64 {
            0 => return entries,
            1 => "1 entry is left out".to_owned(),
            count => format!("{count} entries are left out"),
        };
        let before = entries[..self.beginning].last();
        let gap = Entry {
            number: self.beginning as u64 + 1,
            at: before.map_or(self.overview.started_at, |entry| entry.at),
            ..Entry::note(&text)
        };
        entries.insert(self.beginning, Arc::new(gap));
        entries
    }
}

/// To the microsecond, as a capture file has it.
fn now() -> Timestamp {
    let now = Timestamp::now();
    Timestamp::from_microsecond(now.as_microsecond()).unwrap_or(now)
}
