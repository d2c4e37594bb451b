//! The records of calls that have ended.

use sqlx::AssertSqlSafe;

use super::query::Query;
use super::{Store, StoreError};

const COLUMNS: &str = "id, call_id, conference, participant, uri, display_name, direction, \
    outcome, clue, started_at, answered_at, ended_at, status, reason";
/// How many records one statement deletes, so that it is soon over.
const PURGE_STEP: u64 = 2000;

/// Times are milliseconds since the Unix epoch.
#[derive(Clone, Debug, Default, PartialEq, Eq, sqlx::FromRow)]
pub(crate) struct StoredCall {
    /// Sorts in the order of `ended_at`.
    pub(crate) id: String,
    pub(crate) call_id: Option<String>,
    pub(crate) conference: Option<String>,
    pub(crate) participant: Option<i64>,
    pub(crate) uri: String,
    pub(crate) display_name: Option<String>,
    pub(crate) direction: String,
    pub(crate) outcome: String,
    pub(crate) clue: bool,
    pub(crate) started_at: i64,
    pub(crate) answered_at: Option<i64>,
    pub(crate) ended_at: i64,
    pub(crate) status: Option<i64>,
    pub(crate) reason: String,
}

impl StoredCall {
    /// In the order of [`COLUMNS`].
    fn bind<'a>(&self, query: Query<'a>) -> Query<'a> {
        query
            .bind(&self.id)
            .bind(&self.call_id)
            .bind(&self.conference)
            .bind(self.participant)
            .bind(&self.uri)
            .bind(&self.display_name)
            .bind(&self.direction)
            .bind(&self.outcome)
            .bind(self.clue)
            .bind(self.started_at)
            .bind(self.answered_at)
            .bind(self.ended_at)
            .bind(self.status)
            .bind(&self.reason)
    }
}

impl Store {
    /// Adds one or more, all or none. It may be repeated when its outcome is not known.
    pub(crate) async fn add_calls(&self, calls: &[StoredCall]) -> Result<(), StoreError> {
        let width = COLUMNS.split(',').count();
        let row = |row: usize| {
            let parameters = (1..=width).map(|column| format!("${}", row * width + column));
            format!("({})", parameters.collect::<Vec<_>>().join(", "))
        };
        let rows = (0..calls.len()).map(row).collect::<Vec<_>>().join(", ");
        let sql = format!("INSERT INTO calls ({COLUMNS}) VALUES {rows} ON CONFLICT DO NOTHING");
        let query = self.query(AssertSqlSafe(sql));
        let query = calls.iter().fold(query, |query, call| call.bind(query));
        query.execute().await.map(drop)
    }

    pub(crate) async fn call(&self, id: &str) -> Result<Option<StoredCall>, StoreError> {
        let sql = format!("SELECT {COLUMNS} FROM calls WHERE id = $1");
        Ok(self.query(AssertSqlSafe(sql)).bind(id).fetch().await?.pop())
    }

    /// The newest first, from the one that follows the ID `after`.
    pub(crate) async fn calls(
        &self,
        conference: Option<&str>,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<StoredCall>, StoreError> {
        let filters = [("conference =", conference), ("id <", after)];
        let filters = (filters.into_iter()).filter_map(|(test, value)| Some((test, value?)));
        let tests = filters.clone().zip(1..);
        let tests: String = tests
            .map(|((test, _), number)| format!(" AND {test} ${number}"))
            .collect();
        let sql =
            format!("SELECT {COLUMNS} FROM calls WHERE TRUE{tests} ORDER BY id DESC LIMIT {limit}");
        let query = self.query(AssertSqlSafe(sql));
        let query = filters.fold(query, |query, (_, value)| query.bind(value));
        query.fetch().await
    }

    /// Deletes some of those that ended before a time, and says whether there may be more.
    pub(crate) async fn purge_calls(&self, before: i64) -> Result<bool, StoreError> {
        let sql = "DELETE FROM calls WHERE id IN \
                   (SELECT id FROM calls WHERE ended_at < $1 LIMIT $2)";
        let query = self.query(sql).bind(before).bind(PURGE_STEP as i64);
        Ok(query.execute().await? == PURGE_STEP)
    }
}
