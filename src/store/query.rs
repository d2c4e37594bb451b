//! A statement that is written once, and runs on either database within [`PATIENCE`].
//!
//! Its parameters are `$1`, `$2` and so on. Columns are `TEXT`, `BIGINT` or `BOOLEAN`, which are
//! read as `String`, `i64` and `bool`.

use sqlx::encode::Encode;
use sqlx::error::BoxDynError;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgArguments, PgRow};
use sqlx::sqlite::{SqliteArguments, SqliteRow};
use sqlx::{
    Arguments, Database, FromRow, PgConnection, PgPool, Postgres, SqlSafeStr, SqlStr, Type,
};
use tokio::time::timeout;

use super::{PATIENCE, Pool, Store, StoreError};

/// What a parameter takes. Its `NULL` has a type too, as PostgreSQL demands.
pub(super) trait Parameter {
    fn value(this: Option<&Self>) -> Value;
}

pub(super) enum Value {
    Text(Option<String>),
    Integer(Option<i64>),
    Boolean(Option<bool>),
}

/// PostgreSQL has no NUL in text, so both databases get the replacement character.
impl Parameter for str {
    fn value(this: Option<&str>) -> Value {
        Value::Text(this.map(|text| text.replace('\0', "\u{fffd}")))
    }
}

impl Parameter for String {
    fn value(this: Option<&String>) -> Value {
        str::value(this.map(String::as_str))
    }
}

impl Parameter for i64 {
    fn value(this: Option<&i64>) -> Value {
        Value::Integer(this.copied())
    }
}

impl Parameter for bool {
    fn value(this: Option<&bool>) -> Value {
        Value::Boolean(this.copied())
    }
}

impl<T: Parameter> Parameter for Option<T> {
    fn value(this: Option<&Option<T>>) -> Value {
        T::value(this.and_then(Option::as_ref))
    }
}

impl<T: Parameter + ?Sized> Parameter for &T {
    fn value(this: Option<&&T>) -> Value {
        T::value(this.copied())
    }
}

/// A tuple, or a struct that derives [`FromRow`].
pub(super) trait Row:
    for<'r> FromRow<'r, SqliteRow> + for<'r> FromRow<'r, PgRow> + Send + Unpin
{
}

impl<T> Row for T where T: for<'r> FromRow<'r, SqliteRow> + for<'r> FromRow<'r, PgRow> + Send + Unpin
{}

#[must_use]
pub(super) struct Query<'a> {
    pool: &'a Pool,
    sql: SqlStr,
    values: Vec<Value>,
}

impl Store {
    pub(super) fn query(&self, sql: impl SqlSafeStr) -> Query<'_> {
        Query {
            pool: &self.pool,
            sql: sql.into_sql_str(),
            values: Vec::new(),
        }
    }
}

impl Query<'_> {
    /// Gives the next parameter its value.
    pub fn bind<T: Parameter>(mut self, value: T) -> Self {
        self.values.push(T::value(Some(&value)));
        self
    }

    /// Returns how many rows it has changed.
    pub async fn execute(self) -> Result<u64, StoreError> {
        bounded(async {
            Ok(match self.pool {
                Pool::Sqlite(pool) => {
                    let query =
                        sqlx::query_with(self.sql, arguments::<SqliteArguments>(self.values)?);
                    query.execute(pool).await?.rows_affected()
                }
                Pool::Postgres(pool) => {
                    let query = sqlx::query_with(self.sql, arguments::<PgArguments>(self.values)?);
                    let mut loan = Loan::take(pool).await?;
                    let outcome = query.execute(loan.connection()).await;
                    loan.give_back();
                    outcome?.rows_affected()
                }
            })
        })
        .await
    }

    pub async fn fetch<T: Row>(self) -> Result<Vec<T>, StoreError> {
        bounded(async {
            match self.pool {
                Pool::Sqlite(pool) => {
                    let query =
                        sqlx::query_as_with(self.sql, arguments::<SqliteArguments>(self.values)?);
                    query.fetch_all(pool).await
                }
                Pool::Postgres(pool) => {
                    let query =
                        sqlx::query_as_with(self.sql, arguments::<PgArguments>(self.values)?);
                    let mut loan = Loan::take(pool).await?;
                    let rows = query.fetch_all(loan.connection()).await;
                    loan.give_back();
                    rows
                }
            }
        })
        .await
    }
}

async fn bounded<T>(query: impl Future<Output = sqlx::Result<T>>) -> Result<T, StoreError> {
    match timeout(PATIENCE, query).await {
        Err(_) | Ok(Err(sqlx::Error::PoolTimedOut)) => Err(StoreError::Silent),
        Ok(outcome) => outcome.map_err(StoreError::Query),
    }
}

/// A type that a database can be sent.
trait Sendable<DB: Database>: for<'t> Encode<'t, DB> + Type<DB> {}

impl<DB: Database, T: for<'t> Encode<'t, DB> + Type<DB>> Sendable<DB> for T {}

fn arguments<A: Arguments>(values: Vec<Value>) -> sqlx::Result<A>
where
    Option<String>: Sendable<A::Database>,
    Option<i64>: Sendable<A::Database>,
    Option<bool>: Sendable<A::Database>,
{
    let mut arguments = A::default();
    let added: Result<(), BoxDynError> = values.into_iter().try_for_each(|value| match value {
        Value::Text(text) => arguments.add(text),
        Value::Integer(number) => arguments.add(number),
        Value::Boolean(truth) => arguments.add(truth),
    });
    added.map(|()| arguments).map_err(sqlx::Error::Encode)
}

/// A connection that is closed if its query is abandoned. The pool would wait for the answer, and
/// so lose the connection's place for as long as a server that has vanished says nothing.
struct Loan(Option<PoolConnection<Postgres>>);

impl Loan {
    async fn take(pool: &PgPool) -> sqlx::Result<Loan> {
        Ok(Loan(Some(pool.acquire().await?)))
    }

    fn connection(&mut self) -> &mut PgConnection {
        self.0
            .as_mut()
            .expect("only the end of a loan takes its connection")
    }

    /// The pool tests a connection that comes back, and has no time limit for that either.
    fn give_back(mut self) {
        if let Some(mut connection) = self.0.take() {
            tokio::spawn(timeout(PATIENCE, connection.return_to_pool()));
        }
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        drop(self.0.take().map(PoolConnection::detach));
    }
}
