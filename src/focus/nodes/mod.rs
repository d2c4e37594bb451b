//! The focus as one of the nodes that share a database.
//!
//! Every node has a task for every provisioned conference. But only the node that holds a
//! conference lets anyone in, and it holds it for as long as the conference is in use.

mod placement;
mod upkeep;
mod visits;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use tokio::sync::{Notify, watch};

use super::{ConferenceId, Focus};
use crate::cluster::{Cluster, Door};
use crate::store::Store;
use crate::{Config, sip};
pub(crate) use placement::{Errand, Need};
pub(super) use upkeep::Occupancy;
pub(crate) use visits::{Purpose, Subject};

pub(super) struct Nodes {
    cluster: Cluster,
    /// A lease is to be taken or given up before the next beat.
    news: Notify,
    /// How often the provisioned conferences have changed in memory.
    changes: AtomicU64,
    /// That count and the store's digest, when the two last agreed.
    agreed: watch::Sender<Option<(u64, Option<String>)>>,
}

impl Nodes {
    /// `None` on a database that nodes cannot share.
    pub async fn join(
        config: &Config,
        store: &Store,
        sip: SocketAddr,
    ) -> anyhow::Result<Option<(Nodes, Door)>> {
        if !store.is_shared() {
            return Ok(None);
        }
        let mut address = config.node_address;
        if address.ip().is_unspecified() {
            address.set_ip(own_ip(config, store, sip).await);
        }
        let (cluster, door) = Cluster::join(store.clone(), address, sip.port()).await?;
        let nodes = Nodes {
            cluster,
            news: Notify::new(),
            changes: AtomicU64::new(0),
            agreed: watch::Sender::new(None),
        };
        Ok(Some((nodes, door)))
    }
}

/// That of SIP or, if that is a wildcard, that of media or the one that faces the database.
async fn own_ip(config: &Config, store: &Store, sip: SocketAddr) -> IpAddr {
    let mut given = std::iter::once(sip.ip()).chain(config.media_ip.iter().copied());
    if let Some(ip) = given.find(|ip| !ip.is_unspecified()) {
        return ip;
    }
    let facing = (store.server().await).and_then(|server| sip::ip_facing(server).ok());
    facing.unwrap_or(Ipv4Addr::LOCALHOST.into())
}

impl Focus {
    pub fn cluster(&self) -> Option<&Cluster> {
        self.nodes.as_ref().map(|nodes| &nodes.cluster)
    }

    /// The name of the node that serves a conference, if it is in use and there are nodes.
    pub fn node_of(&self, id: &ConferenceId) -> Option<String> {
        let cluster = self.cluster()?;
        match cluster.holds(id.as_str()) {
            true => Some(cluster.name().to_owned()),
            false => Some(cluster.known_owner(id.as_str())?.name().to_owned()),
        }
    }

    pub(super) fn start_node(self: &Arc<Self>) {
        let focus = self.clone();
        self.spawn(async move {
            if let Some(nodes) = &focus.nodes {
                let upkeep = focus.stopping.run_until_cancelled(focus.keep_up(nodes));
                tokio::join!(nodes.cluster.keep_alive(&focus.stopping), upkeep);
            }
        });
    }
}
