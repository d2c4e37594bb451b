use std::time::Duration;

use super::Database;
use crate::store::{Store, StoredNode};

const TERM: Duration = Duration::from_secs(1000);

fn node(name: &str) -> StoredNode {
    StoredNode {
        name: name.to_owned(),
        address: String::new(),
        certificate: String::new(),
        secret: format!("of {name}"),
    }
}

/// A store in which the node `a` owns the conference `ours`, and `b` owns `theirs`.
async fn two_nodes() -> Option<Store> {
    let store = Database::postgres().await?.open().await;
    for (name, conference) in [("a", "ours"), ("b", "theirs")] {
        renew(&store, name).await;
        assert_eq!(store.claim(conference, name).await.unwrap(), name);
    }
    Some(store)
}

async fn renew(store: &Store, name: &str) {
    assert!(store.renew_node(&node(name), TERM).await.unwrap());
}

/// Lets seconds pass in steps, after each of which `a` renews and judges. Returns whom it removed.
async fn pass(store: &Store, steps: &[i64]) -> Vec<String> {
    let mut removed = Vec::new();
    for seconds in steps {
        let age = "UPDATE nodes SET renewed_at = renewed_at - $1, steady_since = steady_since - $1";
        store
            .query(age)
            .bind(seconds * 1000)
            .execute()
            .await
            .unwrap();
        removed.extend(store.remove_lapsed_nodes("a", TERM).await.unwrap());
        renew(store, "a").await;
        removed.extend(store.remove_lapsed_nodes("a", TERM).await.unwrap());
    }
    removed
}

#[tokio::test]
async fn rivals_for_a_conference_all_learn_of_the_same_owner() {
    let Some(store) = two_nodes().await else {
        return;
    };
    for conference in (0..20).map(|number| number.to_string()) {
        let claims = tokio::join!(store.claim(&conference, "a"), store.claim(&conference, "b"));
        let owner = store.owner(&conference).await.unwrap().unwrap();
        assert_eq!(
            [claims.0.unwrap(), claims.1.unwrap()],
            [owner.clone(), owner]
        );
    }
}

#[tokio::test]
async fn only_its_owner_gives_a_conference_up() {
    let Some(store) = two_nodes().await else {
        return;
    };
    store.release("theirs", "a").await.unwrap();
    assert_eq!(store.claim("theirs", "a").await.unwrap(), "b");
    store.release("theirs", "b").await.unwrap();
    assert_eq!(store.claim("theirs", "a").await.unwrap(), "a");
}

#[tokio::test]
async fn a_node_that_stops_renewing_loses_its_conferences_after_the_term() {
    let Some(store) = two_nodes().await else {
        return;
    };
    assert_eq!(pass(&store, &[300, 300, 300]).await, [""; 0]);
    assert_eq!(pass(&store, &[200]).await, ["b"]);
    let ours = ("ours".to_owned(), "a".to_owned());
    assert_eq!(store.leases().await.unwrap(), [ours]);
}

#[tokio::test]
async fn after_an_outage_the_others_have_time_to_renew() {
    let Some(store) = two_nodes().await else {
        return;
    };
    assert_eq!(pass(&store, &[5000, 200, 200]).await, [""; 0]);
    assert_eq!(pass(&store, &[200]).await, ["b"]);
}

#[tokio::test]
async fn a_node_that_starts_as_an_outage_ends_gives_the_others_that_time_too() {
    let Some(store) = two_nodes().await else {
        return;
    };
    pass(&store, &[5000]).await;
    renew(&store, "c").await;
    assert_eq!(store.remove_lapsed_nodes("c", TERM).await.unwrap(), [""; 0]);
}

#[tokio::test]
async fn a_node_cannot_renew_under_the_name_of_another() {
    let Some(store) = two_nodes().await else {
        return;
    };
    let namesake = StoredNode {
        name: "a".to_owned(),
        ..node("c")
    };
    assert!(!store.renew_node(&namesake, TERM).await.unwrap());
    assert!(store.nodes().await.unwrap() == [node("a"), node("b")]);
}
