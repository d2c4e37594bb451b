//! What each call has sent and received, by its SIP Call-ID, for as long as there is room.
//!
//! The SIP stack begins a trace, and gives each dialog a [`Trace`] through which the call's other
//! protocols add to it. No message is parsed here: whoever records one says what it is.

mod archive;
mod entry;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod pcap;
mod record;
mod secrets;
mod tap;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use archive::Archive;
pub(crate) use entry::{Description, Direction, Ends, Entry, Protocol, Transport};
pub(crate) use pcap::to_pcapng;
pub(crate) use record::{Opening, Overview};
pub(crate) use secrets::Withheld;
pub(crate) use tap::Dissector;

/// All the traces of a process. The default keeps none.
#[derive(Clone, Default)]
pub(crate) struct Traces(Option<Arc<Mutex<Archive>>>);

impl Traces {
    /// Traces of this many bytes in all.
    pub fn new(capacity: usize) -> Traces {
        Traces((capacity > 0).then(|| Arc::new(Mutex::new(Archive::new(capacity)))))
    }

    pub fn is_on(&self) -> bool {
        self.0.is_some()
    }

    /// Begins the trace of a Call-ID, unless it has one.
    pub fn begin(&self, call_id: &str, opening: impl FnOnce() -> Opening) -> Trace {
        if let Some(mut archive) = self.archive() {
            archive.begin(call_id, opening);
        }
        self.of(call_id)
    }

    pub fn of(&self, call_id: &str) -> Trace {
        Trace {
            traces: self.clone(),
            call_id: call_id.into(),
        }
    }

    /// Traces with their serial numbers, the newest first.
    pub fn overviews(&self, before: Option<u64>, limit: usize) -> Vec<(u64, Overview)> {
        let overviews = self.archive().map(|it| it.overviews(before, limit));
        overviews.unwrap_or_default()
    }

    pub fn read(&self, call_id: &str) -> Option<(Overview, Vec<Arc<Entry>>)> {
        self.archive()?.read(call_id)
    }

    fn archive(&self) -> Option<MutexGuard<'_, Archive>> {
        let archive = self.0.as_ref()?.lock();
        Some(archive.unwrap_or_else(PoisonError::into_inner))
    }
}

/// Adds to the trace of one call. The default does nothing.
#[derive(Clone, Default)]
pub(crate) struct Trace {
    traces: Traces,
    call_id: Arc<str>,
}

impl Trace {
    /// Until then, and once it has given way, nothing is recorded.
    pub fn has_begun(&self) -> bool {
        (self.traces.archive()).is_some_and(|archive| archive.has(&self.call_id))
    }

    pub fn message(
        &self,
        protocol: Protocol,
        (direction, ends): (Direction, Ends),
        bytes: &[u8],
        describe: impl FnOnce() -> Description,
    ) {
        self.add(|| Entry::message(protocol, direction, ends, bytes, describe()));
    }

    /// Says what no message shows.
    pub fn note(&self, text: impl fmt::Display) {
        self.add(|| Entry::note(&text.to_string()));
    }

    /// Takes the final status of a request, which may be the one that began the trace.
    pub fn answered(&self, method: &str, status: u16) {
        if let Some(mut archive) = self.traces.archive() {
            archive.change(&self.call_id, |record| record.answered(method, status));
        }
    }

    /// Leaves it to another node to show the call.
    pub fn withdraw(&self) {
        if let Some(mut archive) = self.traces.archive() {
            archive.change(&self.call_id, |record| record.is_withdrawn = true);
        }
    }

    /// The trace is live, and so the last to lose anything, until the result is dropped.
    pub fn keep_live(&self) -> Live {
        if let Some(mut archive) = self.traces.archive() {
            archive.open_dialog(&self.call_id);
        }
        Live(self.clone())
    }

    fn add(&self, entry: impl FnOnce() -> Entry) {
        let entry = self.traces.is_on().then(entry);
        if let Some((entry, mut archive)) = entry.zip(self.traces.archive()) {
            archive.change(&self.call_id, |record| record.push(entry));
        }
    }
}

impl fmt::Debug for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Trace({:?})", self.call_id)
    }
}

/// Stands for a dialog that exists.
pub(crate) struct Live(Trace);

impl Drop for Live {
    fn drop(&mut self) {
        if let Some(mut archive) = self.0.traces.archive() {
            archive.close_dialog(&self.0.call_id);
        }
    }
}
