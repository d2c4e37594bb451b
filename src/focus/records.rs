//! The records of calls. They wait in a queue for the database, so that no call ever does.

use std::time::Duration;

use jiff::Timestamp;
use prometheus::IntCounter;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_util::task::AbortOnDropHandle;
use tracing::{info, warn};

use super::metrics::Outcome;
use super::{ConferenceId, Focus, Refusal};
use crate::config::Retention;
use crate::media::plan::PartyId;
use crate::sip::Identity;
use crate::store::{Store, StoredCall};

/// How many records may wait. At 300 calls a second, that bridges nearly a minute.
const QUEUE_LENGTH: usize = 16_384;
const BATCH_LENGTH: usize = 64;
/// In characters: what a caller says beyond this is cut off.
const MAX_TEXT_LENGTH: usize = 1024;
/// After a write that has emptied the queue, so that a busy focus syncs its disk seldom.
const LINGER: Duration = Duration::from_millis(50);
const RETRY: Duration = Duration::from_secs(1);
const PURGE_PERIOD: Duration = Duration::from_secs(60);
/// How long a reader, or a focus that stops, waits for the queue.
const FLUSH_PATIENCE: Duration = Duration::from_secs(1);

/// A call that has just ended.
pub(super) struct Ending<'a> {
    pub call_id: Option<&'a str>,
    pub conference: Option<&'a ConferenceId>,
    pub participant: Option<PartyId>,
    pub identity: &'a Identity,
    pub is_outgoing: bool,
    pub outcome: Outcome,
    pub clue: bool,
    pub started_at: Timestamp,
    pub answered_at: Option<Timestamp>,
    pub status: Option<u16>,
    pub reason: &'a str,
}

impl Ending<'_> {
    fn into_stored(self) -> StoredCall {
        let now = Timestamp::now();
        let text = |text: &str| text.chars().take(MAX_TEXT_LENGTH).collect();
        StoredCall {
            id: format!("{:014x}{:08x}", now.as_microsecond(), rand::random::<u32>()),
            call_id: self.call_id.map(text),
            conference: self.conference.map(ConferenceId::to_string),
            participant: self.participant.map(|party| party.0.into()),
            uri: text(&self.identity.uri),
            display_name: self.identity.display_name.as_deref().map(text),
            direction: if self.is_outgoing { "out" } else { "in" }.to_owned(),
            outcome: self.outcome.name().to_owned(),
            clue: self.clue,
            started_at: self.started_at.as_millisecond(),
            answered_at: self.answered_at.map(Timestamp::as_millisecond),
            ended_at: now.as_millisecond(),
            status: self.status.map(i64::from),
            reason: text(self.reason),
        }
    }
}

enum Errand {
    Write(Box<StoredCall>),
    /// Dropped once all before it is written.
    Flush(oneshot::Sender<()>),
}

pub(super) struct Records {
    retention: Retention,
    queue: mpsc::Sender<Errand>,
    dropped: IntCounter,
    _writer: AbortOnDropHandle<()>,
}

impl Records {
    pub fn start(store: Store, retention: Retention, dropped: IntCounter) -> Records {
        let (queue, errands) = mpsc::channel(QUEUE_LENGTH);
        let writer = tokio::spawn(async move {
            tokio::join!(write(&store, errands), purge(&store, retention));
        });
        Records {
            retention,
            queue,
            dropped,
            _writer: AbortOnDropHandle::new(writer),
        }
    }

    pub fn add(&self, ending: Ending) {
        if self.retention == Retention::Off {
            return;
        }
        let errand = Errand::Write(Box::new(ending.into_stored()));
        if self.queue.try_send(errand).is_err() {
            self.dropped.inc();
            if self.dropped.get().is_power_of_two() {
                let dropped = self.dropped.get();
                warn!(
                    dropped,
                    "call records are lost: too many wait for the database"
                );
            }
        }
    }

    /// Waits a short while for those that were added to be written.
    pub async fn flush(&self) {
        let (done, written) = oneshot::channel();
        // Readers must not take the places of records.
        let has_room = self.queue.capacity() > QUEUE_LENGTH / 2;
        if has_room && self.queue.try_send(Errand::Flush(done)).is_ok() {
            timeout(FLUSH_PATIENCE, written).await.ok();
        }
    }
}

async fn write(store: &Store, mut queue: mpsc::Receiver<Errand>) {
    let mut errands = Vec::new();
    while queue.recv_many(&mut errands, BATCH_LENGTH).await > 0 {
        let (mut calls, mut waiting) = (Vec::new(), Vec::new());
        for errand in errands.drain(..) {
            match errand {
                Errand::Write(call) => calls.push(*call),
                Errand::Flush(done) => waiting.push(done),
            }
        }
        if calls.is_empty() {
            continue;
        }
        if let Err(error) = store.add_calls(&calls).await {
            warn!(%error, "call records wait for the database");
            while store.add_calls(&calls).await.is_err() {
                sleep(RETRY).await;
            }
            info!("call records are written again");
        }
        drop(waiting);
        if calls.len() < BATCH_LENGTH {
            sleep(LINGER).await;
        }
    }
}

async fn purge(store: &Store, retention: Retention) {
    let Retention::For(retention) = retention else {
        return;
    };
    loop {
        let next = Instant::now() + retention.min(PURGE_PERIOD);
        let oldest = Timestamp::now().checked_sub(retention);
        let oldest = oldest.unwrap_or(Timestamp::MIN).as_millisecond();
        // A failure shows in `/readyz`, and the next round makes up for it.
        while let Ok(true) = store.purge_calls(oldest).await {
            sleep(LINGER).await;
        }
        sleep_until(next).await;
    }
}

impl Focus {
    /// The records of ended calls, the newest first.
    pub async fn past_calls(
        &self,
        conference: Option<&str>,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<StoredCall>, Refusal> {
        self.records.flush().await;
        Ok(self.store.calls(conference, after, limit).await?)
    }

    pub async fn past_call(&self, id: &str) -> Result<Option<StoredCall>, Refusal> {
        Ok(self.store.call(id).await?)
    }
}
