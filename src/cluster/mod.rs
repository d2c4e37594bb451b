//! The nodes that share a database: who they are, which of them owns which conference, and the
//! links between them. Nothing here knows what a conference does.

mod bids;
mod heartbeat;
mod leases;
mod link;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Context;
use dashmap::DashMap;
use tokio::sync::watch;
use tracing::info;

use crate::store::{Store, StoreError, StoredNode};
pub(crate) use bids::Stance;
pub(crate) use heartbeat::BEAT;
use heartbeat::Contact;
pub(crate) use link::{Door, Link};

/// Another node. One that has started anew is not equal to what it was.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Peer(Arc<StoredNode>);

impl Peer {
    pub fn name(&self) -> &str {
        &self.0.name
    }
}

/// This node's place among the others.
pub(crate) struct Cluster {
    me: StoredNode,
    store: Store,
    contact: watch::Sender<Contact>,
    /// As the database last had them.
    peers: watch::Sender<Vec<Peer>>,
    /// The same: the name of each conference's owner.
    leases: watch::Sender<HashMap<String, String>>,
    /// The conferences that this node serves, and when each was last asked for.
    held: DashMap<String, Instant>,
    /// Those that it wants, and whether it tells other nodes so or stands back.
    bids: watch::Sender<HashMap<String, bool>>,
}

impl Cluster {
    /// Listens for other nodes, and takes the place of any earlier run under the same name, which
    /// is the IP address of `address` with the port of SIP.
    pub async fn join(
        store: Store,
        address: SocketAddr,
        sip_port: u16,
    ) -> anyhow::Result<(Cluster, Door)> {
        let name = SocketAddr::new(address.ip(), sip_port).to_string();
        let opened = Door::open(name, address).await;
        let (door, me) = opened.with_context(|| format!("cannot listen for nodes on {address}"))?;
        store.remove_node(&me.name).await?;
        let cluster = Cluster {
            me,
            store,
            contact: watch::Sender::new(Contact::Kept),
            peers: watch::Sender::default(),
            leases: watch::Sender::default(),
            held: DashMap::new(),
            bids: watch::Sender::default(),
        };
        cluster.beat(&cluster.store).await?;
        let StoredNode { name, address, .. } = &cluster.me;
        info!(node = name, address, "listening for other nodes");
        Ok((cluster, door))
    }

    pub fn name(&self) -> &str {
        &self.me.name
    }

    pub fn peers(&self) -> Vec<Peer> {
        self.peers.borrow().clone()
    }

    pub fn watch_peers(&self) -> watch::Receiver<Vec<Peer>> {
        self.peers.subscribe()
    }

    /// Reads the nodes and the leases again, ahead of the next beat.
    pub async fn look(&self) -> Result<(), StoreError> {
        self.look_in(&self.store).await
    }

    async fn look_in(&self, store: &Store) -> Result<(), StoreError> {
        let (leases, nodes) = (store.leases().await?, store.nodes().await?);
        let others = nodes.into_iter().filter(|node| node.name != self.me.name);
        let peers: Vec<_> = others.map(|node| Peer(Arc::new(node))).collect();
        self.peers
            .send_if_modified(|known| std::mem::replace(known, peers) != *known);
        self.leases.send_replace(leases.into_iter().collect());
        Ok(())
    }

    fn peer(&self, name: &str) -> Option<Peer> {
        let peers = self.peers.borrow();
        peers.iter().find(|peer| peer.name() == name).cloned()
    }
}
