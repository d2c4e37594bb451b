//! Connects to each kind of database, and brings its schema up to date.

use std::io;
use std::path::Path;
use std::time::Duration;

use futures_util::TryFutureExt;
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, Executor, PgPool, SqlitePool};
use tokio::time::timeout;

use super::{PATIENCE, StoreError};

static MIGRATOR: Migrator = sqlx::migrate!();

/// SQLite's result code `SQLITE_NOTADB`.
const NOT_A_DATABASE: &str = "26";
/// Less than [`PATIENCE`], so that a write that is reported as failed does not wait on for the lock.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);
/// The same for PostgreSQL, which would also keep a process for each query that is given up.
const TIME_LIMIT: &str = "SET statement_timeout = 2500";
const FIRST_CONNECTION_PATIENCE: Duration = Duration::from_secs(10);
const MAX_POSTGRES_CONNECTIONS: u32 = 8;

pub(super) async fn sqlite(options: SqliteConnectOptions) -> Result<SqlitePool, StoreError> {
    let options = options
        .create_if_missing(true)
        .busy_timeout(LOCK_PATIENCE)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full);
    let file = options.get_filename().to_owned();
    // SQLite has one writer, and a database in memory lasts as long as its connection. So the
    // pool never replaces it, and has no test in which a cancelled caller could drop it.
    let pool = SqlitePoolOptions::new()
        .max_connections(1)
        .idle_timeout(None)
        .max_lifetime(None)
        .test_before_acquire(false)
        .connect_with(options)
        .await
        .map_err(|error| explain_file_error(&file, error))?;
    if let Err(error) = MIGRATOR.run(&pool).await {
        pool.close().await;
        return Err(explain_migration_error(file.display().to_string(), error));
    }
    Ok(pool)
}

pub(super) async fn postgres(options: PgConnectOptions) -> Result<PgPool, StoreError> {
    let name = describe(&options);
    // A pool would try again and again, and then report no cause.
    let connection = timeout(FIRST_CONNECTION_PATIENCE, options.connect()).await;
    let connection =
        connection.unwrap_or_else(|_| Err(io::Error::from(io::ErrorKind::TimedOut).into()));
    let mut connection = connection.map_err(|error| StoreError::Open(name.clone(), error))?;
    // The migrator takes a lock, so nodes may start together.
    let migrated = MIGRATOR.run_direct(None, &mut connection, false).await;
    connection.close().await.ok();
    migrated.map_err(|error| explain_migration_error(name, error))?;
    Ok(PgPoolOptions::new()
        .max_connections(MAX_POSTGRES_CONNECTIONS)
        .acquire_timeout(PATIENCE)
        .after_connect(|connection, _| Box::pin(connection.execute(TIME_LIMIT).map_ok(drop)))
        .connect_lazy_with(options))
}

fn describe(options: &PgConnectOptions) -> String {
    let database = options.get_database().unwrap_or(options.get_username());
    match options.get_socket() {
        Some(directory) => format!("{database} at {}", directory.display()),
        None => format!(
            "{database} at {}:{}",
            options.get_host(),
            options.get_port()
        ),
    }
}

fn explain_migration_error(database: String, error: MigrateError) -> StoreError {
    match error {
        MigrateError::VersionMissing(version) => StoreError::NewerRelease(database, version),
        error => StoreError::Migration(database, error),
    }
}

fn explain_file_error(file: &Path, error: sqlx::Error) -> StoreError {
    let code = error.as_database_error().and_then(|error| error.code());
    if file.is_dir() || code.is_some_and(|code| code == NOT_A_DATABASE) {
        return StoreError::NotADatabase(file.to_owned());
    }
    match file.parent() {
        Some(directory) if directory != "" && !directory.is_dir() => {
            StoreError::NoDirectory(directory.to_owned())
        }
        _ => StoreError::Open(file.display().to_string(), error),
    }
}
