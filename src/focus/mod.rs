//! A running focus: its conferences, and the ways in which SIP and REST reach them.

mod admission;
mod events;
mod id;
mod inspection;
mod meeting;
mod metrics;
mod nodes;
mod readiness;
mod records;
mod refusal;
mod registry;
mod shares;
mod steering;
mod turns;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use dashmap::{DashMap, DashSet};
use prometheus::Registry;
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::call::{CLUE_FEATURE, ClueState, Equipment, Stream};
use crate::cluster::Door;
use crate::conference::Layout;
use crate::media::plan::PartyId;
use crate::media::{self, Engine, LineReport, PortPool};
use crate::roster::EndpointStatus;
use crate::store::Store;
use crate::trace::Traces;
use crate::{Config, sip};
use events::Events;
pub(crate) use events::{Change, Entry, Event, Reader, Written};
pub(crate) use id::ConferenceId;
pub(crate) use meeting::Treatment;
use meeting::{Command, Handle};
use metrics::Metrics;
use nodes::Nodes;
pub(crate) use nodes::{Errand, Need, Purpose, Subject};
use records::{Ending, Records};
pub(crate) use refusal::Refusal;
pub(crate) use registry::ConferenceRecord;
use shares::Shares;
pub(crate) use steering::{Directions, Guest, GuestId, Reins, Seating};
use turns::Turns;

/// One call of a conference, as the operator sees it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Participant {
    /// Counts up in each conference.
    pub id: PartyId,
    pub call_id: Option<String>,
    pub identity: sip::Identity,
    pub private: bool,
    pub status: EndpointStatus,
    pub muted: bool,
    pub speaking: bool,
    pub pinned: Option<PartyId>,
    pub spotlight: bool,
    pub layout: Option<Layout>,
    pub clue: ClueState,
    /// Those of its lines that are in use.
    pub streams: Vec<(Stream, LineReport)>,
}

/// What the operator does with a conference's floor.
#[derive(Clone, Copy, Debug)]
pub(crate) enum FloorAction {
    Look,
    Grant(PartyId),
    Revoke,
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct FloorState {
    pub holder: Option<PartyId>,
    pub waiting: Vec<PartyId>,
}

pub(crate) struct Focus {
    config: Config,
    conferences: DashMap<ConferenceId, Handle>,
    store: Store,
    turns: Turns,
    nodes: Option<Nodes>,
    sip: sip::Stack,
    /// The Call-IDs of the calls that we are placing, by which we know one that comes back to us.
    outgoing: DashSet<String>,
    engine: Engine,
    equipment: Arc<Equipment>,
    events: Events,
    records: Records,
    metrics: Metrics,
    tasks: TaskTracker,
    calls: TaskTracker,
    shares: Shares,
    is_draining: AtomicBool,
    stopping: CancellationToken,
}

impl Focus {
    /// Starts the media engine and the stored conferences. Other nodes, if there can be any, will
    /// come to the door.
    pub async fn start(
        config: Config,
        sip: sip::Stack,
        registry: &Registry,
    ) -> anyhow::Result<(Arc<Focus>, Option<Door>)> {
        let mut equipment = Equipment::new(PortPool::new(config.rtp_ports.clone()), registry)?;
        equipment.policy = config.media_policy();
        equipment.bound = config.media_ip.clone();
        equipment.fallback = config.sip.iter().map(SocketAddr::ip).collect();
        equipment.advertised = config.advertised_media_ip.clone();
        let store = Store::open(&config.database).await?;
        let joined = Nodes::join(&config, &store, sip.local_addresses()[0]).await?;
        let (nodes, door) = joined.unzip();
        let metrics = Metrics::register(registry)?;
        let dropped = metrics.dropped_records.clone();
        let focus = Arc::new(Focus {
            records: Records::start(store.clone(), config.record_retention, dropped),
            conferences: DashMap::new(),
            store,
            turns: Turns::new(),
            nodes,
            sip,
            outgoing: DashSet::new(),
            engine: Engine::start(config.media_workers, registry)?,
            equipment: Arc::new(equipment),
            events: Events::new(),
            metrics,
            tasks: TaskTracker::new(),
            calls: TaskTracker::new(),
            shares: Shares::new(config.limits.dialogs_per_identity),
            is_draining: AtomicBool::new(false),
            stopping: CancellationToken::new(),
            config,
        });
        focus.restore().await?;
        focus.start_node();
        Ok((focus, door))
    }

    /// Hangs up on everyone, and returns when all calls have ended.
    pub async fn stop(&self) {
        self.stopping.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        self.records.flush().await;
        self.store.close().await;
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    pub fn events(&self) -> &Events {
        &self.events
    }

    pub fn traces(&self) -> &Traces {
        self.sip.traces()
    }

    pub fn equipment(&self) -> &Arc<Equipment> {
        &self.equipment
    }

    pub fn open_media(&self) -> (media::Session, mpsc::Receiver<media::Event>) {
        self.engine.open_session()
    }

    /// Cancelled when the focus stops.
    pub fn stopping(&self) -> &CancellationToken {
        &self.stopping
    }

    /// Starts a task that [`Focus::stop`] waits for.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(task);
    }

    /// The URI of a conference. `reached_at` stands in for a wildcard address.
    pub fn uri(&self, id: &ConferenceId, reached_at: Option<&str>) -> String {
        let bound = self.sip.local_addresses()[0];
        let media = |ip: &&IpAddr| ip.is_ipv4() == bound.is_ipv4();
        let host = match (&self.config.advertised_sip, reached_at) {
            (Some(advertised), _) => advertised.name_of(bound, false).to_string(),
            _ if !bound.ip().is_unspecified() => bound.to_string(),
            (None, Some(host)) => format!("{host}:{}", bound.port()),
            (None, None) => {
                let ip = self.config.media_ip.iter().find(media).copied();
                SocketAddr::new(ip.unwrap_or(bound.ip()), bound.port()).to_string()
            }
        };
        format!("sip:{id}@{host}")
    }

    /// Those who are in a conference or are being called into it, in the order of joining.
    pub async fn participants(&self, conference: &str) -> Result<Vec<Participant>, Refusal> {
        self.ask(conference, Command::List).await
    }

    /// Starts to call someone into a conference.
    pub async fn dial(
        &self,
        conference: &str,
        target: sip::Target,
    ) -> Result<Participant, Refusal> {
        self.find(conference)?;
        // Nothing is sent yet: this only tells the operator at once of a target that cannot be called.
        self.sip
            .dial(&target, contact(conference), sip::Dialing::default())
            .await?;
        self.ask(conference, |reply| Command::Dial(target, reply))
            .await?
    }

    pub async fn treat(
        &self,
        conference: &str,
        id: PartyId,
        treatment: Treatment,
    ) -> Result<(), Refusal> {
        self.ask(conference, |reply| Command::Treat(id, treatment, reply))
            .await?
    }

    pub async fn remove(&self, conference: &str, id: PartyId) -> Result<(), Refusal> {
        self.ask(conference, |reply| Command::Remove(id, reply))
            .await?
    }

    pub async fn floor(
        &self,
        conference: &str,
        action: FloorAction,
    ) -> Result<FloorState, Refusal> {
        self.ask(conference, |reply| Command::Floor(action, reply))
            .await?
    }

    async fn ask<T>(
        &self,
        conference: &str,
        command: impl FnOnce(oneshot::Sender<T>) -> Command,
    ) -> Result<T, Refusal> {
        let (reply, answer) = oneshot::channel();
        self.find(conference)?
            .commands
            .send(command(reply))
            .await
            .ok();
        answer
            .await
            .map_err(|_| Refusal::NoConference(conference.to_owned()))
    }
}

/// The Contact of the focus for a conference (RFC 4579 3.2, RFC 8848 3).
pub(crate) fn contact(user: &str) -> sip::Contact {
    sip::Contact {
        user: user.to_owned(),
        display_name: None,
        features: vec!["isfocus", CLUE_FEATURE],
    }
}
