//! What outlasts the process, on SQLite or PostgreSQL.

mod calls;
mod conferences;
mod health;
mod nodes;
mod open;
mod query;
#[cfg(test)]
mod tests;
mod url;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use sqlx::migrate::MigrateError;
use sqlx::{PgPool, SqlitePool};
use tokio::net::lookup_host;
use tokio::time::timeout;

pub(crate) use calls::StoredCall;
pub(crate) use conferences::StoredConference;
use health::LastCheck;
pub(crate) use nodes::StoredNode;
#[cfg(test)]
pub(crate) use tests::Database;
use url::Url;

/// The longest that a query takes, with its wait for a connection.
pub(crate) const PATIENCE: Duration = Duration::from_secs(3);

/// Each message is complete in itself. None repeats the URL, which may hold a password.
#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("{0:?} databases are not supported; write {forms}", forms = url::FORMS)]
    Scheme(String),
    #[error("the database URL must be {}", url::FORMS)]
    NoUrl,
    #[error("the database URL is not valid: {0}")]
    Url(sqlx::error::BoxDynError),
    #[error("cannot create the database: there is no directory {0}")]
    NoDirectory(PathBuf),
    #[error("{0} is not an SQLite database")]
    NotADatabase(PathBuf),
    #[error("cannot open the database {0}: {1}")]
    Open(String, sqlx::Error),
    #[error("the database {0} is from a newer release of clue-focus: it has migration {1}")]
    NewerRelease(String, i64),
    #[error("cannot bring the database {0} up to date: {1}")]
    Migration(String, MigrateError),
    #[error("the database failed: {0}")]
    Query(sqlx::Error),
    #[error("the database has a row that cannot be read: {0}")]
    Unreadable(String),
    /// A write that fails so may yet take effect.
    #[error("the database does not answer")]
    Silent,
    #[error("this node has lost touch with the database")]
    Lapsed,
    #[error("another node of the database has the name {0}: give each its own node_address")]
    NameTaken(String),
    #[error(transparent)]
    Shared(Arc<StoreError>),
}

/// The database. A write that has returned is on the disk. Clones share their connections.
#[derive(Clone)]
pub(crate) struct Store {
    pool: Pool,
    last_check: LastCheck,
}

#[derive(Clone)]
enum Pool {
    Sqlite(SqlitePool),
    Postgres(PgPool),
}

impl Store {
    /// Checks the form of a database URL, and opens nothing.
    pub(crate) fn check_url(url: &str) -> Result<(), StoreError> {
        url.parse::<Url>().map(drop)
    }

    /// Opens the database, or creates an SQLite file, and applies the migrations that it lacks.
    pub(crate) async fn open(url: &str) -> Result<Self, StoreError> {
        let pool = match url.parse()? {
            Url::Sqlite(options) => Pool::Sqlite(open::sqlite(*options).await?),
            Url::Postgres(options) => Pool::Postgres(open::postgres(*options).await?),
        };
        let last_check = LastCheck::default();
        Ok(Self { pool, last_check })
    }

    /// Whether other nodes may use the same database.
    pub(crate) fn is_shared(&self) -> bool {
        matches!(self.pool, Pool::Postgres(_))
    }

    /// The address of the server, if it is reached over the network.
    pub(crate) async fn server(&self) -> Option<SocketAddr> {
        let Pool::Postgres(pool) = &self.pool else {
            return None;
        };
        let options = Some(pool.connect_options()).filter(|it| it.get_socket().is_none())?;
        let host = options.get_host().trim_matches(['[', ']']);
        lookup_host((host, options.get_port())).await.ok()?.next()
    }

    /// The same database, by a connection for which nobody else waits.
    pub(crate) fn with_own_connection(&self) -> Store {
        let pool = match &self.pool {
            Pool::Postgres(pool) => {
                let options = pool.options().clone().max_connections(1);
                Pool::Postgres(options.connect_lazy_with((*pool.connect_options()).clone()))
            }
            sqlite => sqlite.clone(),
        };
        let last_check = LastCheck::default();
        Store { pool, last_check }
    }

    /// Waits for the queries in progress, and closes the database for every clone.
    pub(crate) async fn close(&self) {
        match &self.pool {
            Pool::Sqlite(pool) => pool.close().await,
            Pool::Postgres(pool) => drop(timeout(PATIENCE, pool.close()).await),
        }
    }
}
