use super::Database;
use crate::store::StoredCall;

fn call(number: i64, conference: &str) -> StoredCall {
    StoredCall {
        id: format!("{number:08x}"),
        conference: Some(conference.to_owned()),
        ended_at: number,
        ..StoredCall::default()
    }
}

fn ends(calls: Vec<StoredCall>) -> Vec<i64> {
    calls.iter().map(|call| call.ended_at).collect()
}

#[tokio::test]
async fn a_record_comes_back_whole_and_once_however_often_it_is_added() {
    let full = StoredCall {
        id: "f".to_owned(),
        call_id: Some("a84b@host".to_owned()),
        conference: Some("standup".to_owned()),
        participant: Some(7),
        uri: "sip:a@example.org".to_owned(),
        display_name: Some("'); DROP TABLE calls; -- $1 会議".to_owned()),
        direction: "in".to_owned(),
        outcome: "joined".to_owned(),
        clue: true,
        started_at: 1,
        answered_at: Some(2),
        ended_at: 1 << 41,
        status: Some(486),
        reason: "busy".to_owned(),
    };
    let calls = [full.clone(), StoredCall::default()];
    for database in Database::of_each_kind().await {
        let store = database.open().await;
        store.add_calls(&calls[..1]).await.unwrap();
        store.add_calls(&calls).await.unwrap();
        assert_eq!(store.calls(None, None, 9).await.unwrap(), calls);
        assert_eq!(store.call("f").await.unwrap().as_ref(), Some(&full));
        assert_eq!(store.call("e").await.unwrap(), None);
    }
}

#[tokio::test]
async fn records_are_listed_newest_first_by_conference_and_page() {
    let calls: Vec<_> = (8..14)
        .map(|n| call(n, ["a", "b"][n as usize % 2]))
        .collect();
    for database in Database::of_each_kind().await {
        let store = database.open().await;
        store.add_calls(&calls).await.unwrap();
        let list = async |conference, after| ends(store.calls(conference, after, 2).await.unwrap());
        assert_eq!(list(None, None).await, [13, 12]);
        assert_eq!(list(None, Some("0000000b")).await, [10, 9]);
        assert_eq!(list(Some("a"), None).await, [12, 10]);
        assert_eq!(list(Some("a"), Some("0000000a")).await, [8]);
    }
}

#[tokio::test]
async fn a_purge_takes_the_old_records_in_steps() {
    let calls: Vec<_> = (0..2102).map(|number| call(number, "a")).collect();
    for database in Database::of_each_kind().await {
        let store = database.open().await;
        for batch in calls.chunks(100) {
            store.add_calls(batch).await.unwrap();
        }
        assert!(store.purge_calls(2100).await.unwrap());
        assert!(!store.purge_calls(2100).await.unwrap());
        assert_eq!(
            ends(store.calls(None, None, 9).await.unwrap()),
            [2101, 2100]
        );
    }
}
