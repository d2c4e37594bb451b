//! Whether the database can be read. Anyone may ask, so all who ask at once share one query.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::Mutex;

use super::{Store, StoreError};

/// Locked while a check runs.
pub(super) type LastCheck = Arc<Mutex<Option<Check>>>;

pub(super) struct Check {
    ended_at: Instant,
    outcome: Result<(), Arc<StoreError>>,
}

impl Store {
    pub(crate) async fn check(&self) -> Result<(), StoreError> {
        let (store, asked_at) = (self.clone(), Instant::now());
        let mut last = self.last_check.clone().lock_owned().await;
        if let Some(check) = last.as_ref().filter(|it| it.ended_at > asked_at) {
            return check.outcome.clone().map_err(StoreError::Shared);
        }
        // In a task, since a query whose caller goes away costs its connection.
        let task = tokio::spawn(async move {
            let query = store.query("SELECT id FROM conferences LIMIT 1");
            let outcome = query.fetch::<(String,)>().await.map(drop).map_err(Arc::new);
            *last = Some(Check {
                ended_at: Instant::now(),
                outcome: outcome.clone(),
            });
            outcome.map_err(StoreError::Shared)
        });
        task.await.unwrap_or(Err(StoreError::Silent))
    }
}
