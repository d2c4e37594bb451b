use std::fs;
use std::net::TcpListener;
use std::path::Path;

use tempfile::tempdir;

use super::Database;
use crate::store::{Store, StoreError};

async fn refusal(url: &str) -> StoreError {
    Store::open(url).await.err().expect("it is refused")
}

async fn refusal_of_file(file: &Path) -> StoreError {
    refusal(&format!("sqlite://{}", file.display())).await
}

#[test]
fn a_bad_url_is_refused_with_the_fix_and_without_its_password() {
    for (url, cause) in [
        ("mysql://me:secret@localhost/x", "\"mysql\" databases"),
        ("focus.db", "must be sqlite://FILE"),
        ("password=secret host=://", "or postgres://USER"),
        ("sqlite://", "must be sqlite://FILE"),
        ("sqlite::memory:?speed=high", "parameter `speed`"),
        ("postgres://me:secret@localhost:port/x", "invalid port"),
        ("postgres://me:1/secret@localhost/x", "%2F"),
        (
            "postgresql://localhost?user=me&pasword=secret",
            "parameter 2",
        ),
        ("postgres://localhost?password=my&secret", "parameter 2"),
        ("postgres://me:secret@localhost?sslmode=on", "ssl_mode"),
    ] {
        let error = Store::check_url(url).unwrap_err().to_string();
        assert!(error.contains(cause), "{url}: {error}");
        assert!(!error.contains("secret"), "{error}");
    }
}

#[tokio::test]
async fn a_server_that_is_not_there_is_named_without_the_password() {
    let address = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let error = refusal(&format!("postgres://me:secret@{address}/focus")).await;
    let text = format!("{error} {error:?}");
    assert!(text.contains(&format!("focus at {address}")), "{text}");
    assert!(
        text.contains("refused") && !text.contains("secret"),
        "{text}"
    );
}

#[tokio::test]
async fn a_missing_directory_is_named() {
    let directory = tempdir().unwrap();
    let missing = directory.path().join("missing");
    let error = refusal_of_file(&missing.join("focus.db")).await;
    assert!(matches!(error, StoreError::NoDirectory(named) if named == missing));
}

#[tokio::test]
async fn what_is_no_database_is_refused_and_left_alone() {
    let directory = tempdir().unwrap();
    let file = directory.path().join("focus.toml");
    fs::write(&file, "media_workers = 2\n").unwrap();
    for path in [&file, directory.path()] {
        let error = refusal_of_file(path).await;
        assert!(matches!(error, StoreError::NotADatabase(named) if named == path));
    }
    assert_eq!(fs::read_to_string(&file).unwrap(), "media_workers = 2\n");
}

#[tokio::test]
async fn a_database_from_a_newer_release_is_refused() {
    for database in Database::of_each_kind().await {
        let store = database.open().await;
        let renumber = store.query("UPDATE _sqlx_migrations SET version = 9999 WHERE version = 1");
        renumber.execute().await.unwrap();
        store.close().await;

        let error = refusal(&database.url).await;
        assert!(
            matches!(error, StoreError::NewerRelease(_, 9999)),
            "{error}"
        );
    }
}

#[tokio::test]
async fn nodes_that_start_together_migrate_one_database() {
    if let Some(database) = Database::postgres().await {
        let (one, other) = tokio::join!(database.open(), database.open());
        one.check().await.unwrap();
        other.check().await.unwrap();
    }
}
