use std::fs;
use std::path::Path;

use tempfile::tempdir;

use super::Database;
use crate::store::{Store, StoredConference};

fn conference(id: &str, name: Option<&str>, created_at: i64) -> StoredConference {
    StoredConference {
        id: id.to_owned(),
        name: name.map(str::to_owned),
        policy: "{}".to_owned(),
        created_at,
    }
}

#[tokio::test]
async fn conferences_outlast_the_store_with_their_text_intact() {
    for database in Database::of_each_kind().await {
        let older = conference("007", Some("1e3"), 1);
        let newer = conference("0'; --", Some("Zürich \"会議\"\n\\."), i64::MAX);

        let store = database.open().await;
        for each in [&newer, &older, &conference("gone", None, 2)] {
            assert!(store.add_conference(each).await.unwrap());
        }
        store.delete_conference("gone").await.unwrap();
        store.close().await;
        assert!(store.check().await.is_err());

        let store = database.open().await;
        assert_eq!(store.conferences().await.unwrap(), [older, newer]);
    }
}

#[tokio::test]
async fn adding_never_replaces_and_replacing_never_adds() {
    for database in Database::of_each_kind().await {
        let store = database.open().await;
        let first = conference("standup", Some("first"), 1);
        let second = conference("standup", None, 2);
        assert!(!store.replace_conference(&first).await.unwrap());
        assert!(store.add_conference(&first).await.unwrap());
        assert!(!store.add_conference(&second).await.unwrap());
        assert_eq!(store.conference("standup").await.unwrap(), Some(first));

        assert!(store.replace_conference(&second).await.unwrap());
        store.delete_conference("Standup").await.unwrap();
        assert_eq!(store.conferences().await.unwrap(), [second]);
    }
}

#[tokio::test]
async fn a_nul_fails_no_query() {
    for database in Database::of_each_kind().await {
        let store = database.open().await;
        let given = conference("standup", Some("a\0b"), 1);
        store.add_conference(&given).await.unwrap();
        assert_eq!(store.conference("standup\0").await.unwrap(), None);
        let kept = conference("standup", Some("a\u{fffd}b"), 1);
        assert_eq!(store.conferences().await.unwrap(), [kept]);
    }
}

#[tokio::test]
async fn one_of_the_writers_that_race_for_an_id_gets_it() {
    let in_memory = Database {
        url: "sqlite::memory:".to_owned(),
        _directory: None,
    };
    for database in Database::of_each_kind().await.chain([in_memory]) {
        let store = database.open().await;
        let mut writers = tokio::task::JoinSet::new();
        for number in 0..12 {
            let store = store.clone();
            let conference = conference(&(number / 3).to_string(), None, 0);
            writers.spawn(async move { store.add_conference(&conference).await.unwrap() });
        }
        let winners = writers.join_all().await.into_iter().filter(|won| *won);
        assert_eq!(winners.count(), 4);
        assert_eq!(store.conferences().await.unwrap().len(), 4);
    }
    let other = Store::open("sqlite::memory:").await.unwrap();
    assert_eq!(other.conferences().await.unwrap(), []);
}

#[tokio::test]
async fn an_acknowledged_write_is_in_the_files_without_a_close() {
    let open = async |directory: &Path| {
        let url = format!("sqlite://{}/focus.db", directory.display());
        Store::open(&url).await.unwrap()
    };
    let [live, crashed] = [(); 2].map(|()| tempdir().unwrap());
    let standup = conference("standup", None, 1);
    let store = open(live.path()).await;
    store.add_conference(&standup).await.unwrap();
    for name in ["focus.db", "focus.db-wal"] {
        fs::copy(live.path().join(name), crashed.path().join(name)).unwrap();
    }

    let recovered = open(crashed.path()).await;
    assert_eq!(recovered.conferences().await.unwrap(), [standup]);
}
