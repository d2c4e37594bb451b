//! Most of these run on each database.

mod calls;
mod conferences;
mod nodes;
mod opening;

use std::env;

use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::{TempDir, tempdir};

use super::Store;

/// The URL of a PostgreSQL database that is to be thrown away: each test leaves a schema in it.
const POSTGRES: &str = "FOCUS_TEST_POSTGRES";

/// A database that is empty, and belongs to one test.
pub(crate) struct Database {
    pub url: String,
    _directory: Option<TempDir>,
}

impl Database {
    pub fn sqlite() -> Database {
        let directory = tempdir().unwrap();
        Database {
            url: format!(
                "sqlite://{}",
                directory.path().join("my focus.db").display()
            ),
            _directory: Some(directory),
        }
    }

    pub async fn postgres() -> Option<Database> {
        let Ok(url) = env::var(POSTGRES) else {
            assert!(env::var_os("CI").is_none(), "{POSTGRES} is not set");
            eprintln!("skipped on PostgreSQL: {POSTGRES} is not set");
            return None;
        };
        let schema = format!("test_{:016x}", rand::random::<u64>());
        let mut connection = PgConnection::connect(&url).await.unwrap();
        let create = sqlx::query(AssertSqlSafe(format!("CREATE SCHEMA {schema}")));
        create.execute(&mut connection).await.unwrap();
        let separator = if url.contains('?') { '&' } else { '?' };
        Some(Database {
            url: format!("{url}{separator}options=-csearch_path%3D{schema}"),
            _directory: None,
        })
    }

    pub async fn of_each_kind() -> impl Iterator<Item = Database> {
        std::iter::once(Database::sqlite()).chain(Database::postgres().await)
    }

    pub async fn open(&self) -> Store {
        Store::open(&self.url).await.unwrap()
    }
}
