//! All the traces, and which of them gives way when there is no more room.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::Entry;
use super::record::{Opening, Overview, Record};

/// Strays have one part in this many to themselves, and no more.
const STRAYS_SHARE: usize = 8;

/// The order in which traces give way.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    /// It never had a dialog, so anyone may have sent it.
    Stray,
    /// By when it ended.
    Ended(u64),
    /// By size. It gives way one entry at a time.
    Live(Reverse<usize>),
}

impl Rank {
    fn of(record: &Record) -> Rank {
        match record.overview.is_live {
            true => Rank::Live(Reverse(record.size())),
            false => record.ended.map_or(Rank::Stray, Rank::Ended),
        }
    }
}

/// What the records take, and their order.
#[derive(Default)]
struct Ledger {
    size: usize,
    size_of_strays: usize,
    /// With each one's serial number.
    ranks: BTreeSet<(Rank, u64)>,
}

impl Ledger {
    fn enter(&mut self, serial: u64, record: &Record) {
        let rank = Rank::of(record);
        self.ranks.insert((rank, serial));
        self.size += record.size();
        self.size_of_strays += usize::from(rank == Rank::Stray) * record.size();
    }

    fn strike(&mut self, serial: u64, record: &Record) {
        let rank = Rank::of(record);
        self.ranks.remove(&(rank, serial));
        self.size -= record.size();
        self.size_of_strays -= usize::from(rank == Rank::Stray) * record.size();
    }

    /// The trace that has to give way, if any has.
    fn next_to_go(&self, capacity: usize) -> Option<u64> {
        let share = capacity / STRAYS_SHARE;
        let next = if self.size_of_strays > share {
            self.ranks.first()
        } else if self.size - self.size_of_strays > capacity - share {
            self.ranks.range((Rank::Ended(0), 0)..).next()
        } else {
            None
        };
        next.map(|(_, serial)| *serial)
    }
}

#[derive(Default)]
pub(super) struct Archive {
    capacity: usize,
    /// Steps whenever a trace begins or ends. A beginning sets it to the time in microseconds, so
    /// that the serial numbers of all nodes are in one order.
    counter: u64,
    serials: HashMap<Arc<str>, u64>,
    records: BTreeMap<u64, Record>,
    ledger: Ledger,
    /// How many dialogs each Call-ID has, whether or not it has a trace.
    dialogs: HashMap<Arc<str>, usize>,
}

impl Archive {
    pub fn new(capacity: usize) -> Archive {
        Archive {
            capacity,
            ..Archive::default()
        }
    }

    pub fn has(&self, call_id: &str) -> bool {
        self.serials.contains_key(call_id)
    }

    pub fn begin(&mut self, call_id: &str, opening: impl FnOnce() -> Opening) {
        if self.has(call_id) {
            return;
        }
        let is_live = self.dialogs.contains_key(call_id);
        let record = Record::new(call_id.into(), opening(), is_live);
        let start = record.overview.started_at.as_microsecond().unsigned_abs();
        self.counter = start.max(self.counter + 1);
        (self.serials).insert(record.overview.call_id.clone(), self.counter);
        self.ledger.enter(self.counter, &record);
        self.records.insert(self.counter, record);
        self.make_room();
    }

    pub fn change(&mut self, call_id: &str, change: impl FnOnce(&mut Record)) {
        if let Some(&serial) = self.serials.get(call_id)
            && let Some(record) = self.records.get_mut(&serial)
        {
            self.ledger.strike(serial, record);
            change(record);
            self.ledger.enter(serial, record);
            self.make_room();
        }
    }

    pub fn open_dialog(&mut self, call_id: &Arc<str>) {
        *self.dialogs.entry(call_id.clone()).or_default() += 1;
        self.change(call_id, |record| record.overview.is_live = true);
    }

    pub fn close_dialog(&mut self, call_id: &str) {
        if let Some(count @ 2..) = self.dialogs.get_mut(call_id) {
            *count -= 1;
            return;
        }
        self.dialogs.remove(call_id);
        self.counter += 1;
        let ended = Some(self.counter);
        self.change(call_id, |record| {
            (record.overview.is_live, record.ended) = (false, ended);
        });
    }

    pub fn overviews(&self, before: Option<u64>, limit: usize) -> Vec<(u64, Overview)> {
        let records = self.records.range(..before.unwrap_or(u64::MAX)).rev();
        let records = records.filter(|(_, record)| !record.is_withdrawn);
        let overviews = records.map(|(serial, record)| (*serial, record.overview.clone()));
        overviews.take(limit).collect()
    }

    pub fn read(&self, call_id: &str) -> Option<(Overview, Vec<Arc<Entry>>)> {
        let record = &self.records[self.serials.get(call_id)?];
        (!record.is_withdrawn).then(|| (record.overview.clone(), record.entries()))
    }

    fn make_room(&mut self) {
        while let Some(serial) = self.ledger.next_to_go(self.capacity) {
            let record = self.records.get_mut(&serial);
            let record = record.expect("the ledger lists only what is on record");
            self.ledger.strike(serial, record);
            if record.overview.is_live && record.shrink() {
                self.ledger.enter(serial, record);
            } else {
                self.serials.remove(&record.overview.call_id);
                self.records.remove(&serial);
            }
        }
    }
}
