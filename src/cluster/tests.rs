use std::cell::RefCell;
use std::collections::BTreeSet;
use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use tokio::time::sleep;

use super::link::MAX_HANDSHAKES;
use super::{Cluster, Door, Peer, Stance};
use crate::store::{Database, StoreError, StoredNode};
use crate::tcp;

async fn join(database: &Database, sip_port: u16) -> Cluster {
    let address = "127.0.0.1:0".parse().unwrap();
    let joined = Cluster::join(database.open().await, address, sip_port).await;
    joined.unwrap().0
}

/// Sends back the first line of each connection that it lets in.
async fn echoing_node() -> StoredNode {
    let opened = Door::open("echo".to_owned(), "127.0.0.1:0".parse().unwrap()).await;
    let (mut door, node) = opened.unwrap();
    tokio::spawn(async move {
        loop {
            let mut link = door.accept().await;
            if let Ok(text) = link.receive::<String>().await {
                link.send(&text).await.unwrap();
            }
        }
    });
    node
}

async fn echo(node: StoredNode, text: &str) -> std::io::Result<String> {
    let mut link = Peer(Arc::new(node)).connect().await?;
    link.send(&text).await?;
    link.receive().await
}

#[tokio::test]
async fn a_link_needs_the_secret_and_the_certificate_of_its_node() {
    let (node, other) = (echoing_node().await, echoing_node().await);
    let wrong_secret = StoredNode {
        secret: other.secret,
        ..node.clone()
    };
    let wrong_certificate = StoredNode {
        certificate: other.certificate,
        ..node.clone()
    };
    assert!(echo(wrong_secret, "hello").await.is_err());
    assert!(echo(wrong_certificate, "hello").await.is_err());
    assert_eq!(echo(node, "two\nlines").await.unwrap(), "two\nlines");
}

#[tokio::test]
async fn silent_connections_of_one_host_keep_out_no_node() {
    rlimit::increase_nofile_limit(u64::MAX).unwrap();
    let node = echoing_node().await;
    let mut silent = Vec::new();
    for _ in 0..2 * MAX_HANDSHAKES {
        let connection = tcp::dial([127, 0, 0, 66].into(), node.address.parse().unwrap());
        silent.push(connection.await.unwrap());
    }
    assert_eq!(echo(node, "hello").await.unwrap(), "hello");
    let newest = silent.pop().unwrap().into_std().unwrap();
    assert!(
        newest.peek(&mut [0]).is_err(),
        "the node had to wait for it"
    );
}

#[tokio::test]
async fn a_message_past_the_limit_ends_its_link() {
    let node = echoing_node().await;
    assert!(echo(node.clone(), &"x".repeat(1 << 20)).await.is_err());
    assert!(echo(node, &"x".repeat(1 << 19)).await.is_ok());
}

async fn three_nodes(database: &Database) -> [Cluster; 3] {
    let nodes = [
        join(database, 5060).await,
        join(database, 5061).await,
        join(database, 5062).await,
    ];
    for node in &nodes {
        node.look().await.unwrap();
    }
    nodes
}

#[tokio::test]
async fn requests_that_want_a_conference_at_once_agree_on_one_node_without_the_database() {
    let Some(database) = Database::postgres().await else {
        return;
    };
    let nodes = &three_nodes(&database).await;
    let random = &RefCell::new(StdRng::seed_from_u64(7));
    let dally = || {
        sleep(Duration::from_millis(
            random.borrow_mut().random_range(0..8),
        ))
    };
    let place = async |node: &Cluster, id: &str| {
        let ask = async |peer: Peer| {
            dally().await;
            let asked = nodes.iter().find(|it| it.name() == peer.name());
            let stance = asked.unwrap().stance(id);
            dally().await;
            Some(stance)
        };
        dally().await;
        match node.bid(id, ask).await {
            Ok(_bid) => {
                dally().await;
                node.hold(id);
                node.name().to_owned()
            }
            Err(holder) => holder.name().to_owned(),
        }
    };
    let contest = async |id: String| {
        let requests = nodes.iter().chain(nodes).map(|node| place(node, &id));
        let owners = BTreeSet::from_iter(join_all(requests).await);
        let holders = nodes.iter().filter(|node| node.holds(&id));
        let holders: Vec<_> = holders.map(|node| node.name().to_owned()).collect();
        assert_eq!((holders.len(), Vec::from_iter(owners)), (1, holders));
    };
    join_all((0..200).map(|number| contest(number.to_string()))).await;
    assert!(nodes.iter().all(|node| node.bids.borrow().is_empty()));
}

#[tokio::test]
async fn a_silent_node_stays_the_known_owner_and_one_that_denies_it_does_not() {
    let Some(database) = Database::postgres().await else {
        return;
    };
    let [node, other, _] = &three_nodes(&database).await;
    other.claim("standup").await.unwrap();
    node.look().await.unwrap();
    assert!(node.bid("standup", |_| pending()).await.is_ok());
    assert_eq!(node.known_owner("standup").unwrap().name(), other.name());
    let deny = async |_| Some(Stance::Indifferent);
    assert!(node.bid("standup", deny).await.is_ok());
    assert!(node.known_owner("standup").is_none());
}

#[tokio::test]
async fn a_claim_names_an_owner_that_has_only_just_joined() {
    let Some(database) = Database::postgres().await else {
        return;
    };
    let (old, new) = (join(&database, 5060).await, join(&database, 5062).await);
    assert!(new.claim("standup").await.unwrap().is_none());
    let owner = old.claim("standup").await.unwrap().unwrap();
    assert_eq!(owner.name(), "127.0.0.1:5062");
    assert!(new.holds("standup") && !old.holds("standup"));
}

#[tokio::test]
async fn a_new_run_frees_the_leases_of_its_name_and_the_old_run_learns_of_it() {
    let Some(database) = Database::postgres().await else {
        return;
    };
    let old = join(&database, 5060).await;
    old.claim("standup").await.unwrap();
    let new = join(&database, 5060).await;
    assert!(new.conferences().is_empty());
    let beat = old.beat(&old.store).await;
    assert!(matches!(beat, Err(StoreError::NameTaken(_))));
}
