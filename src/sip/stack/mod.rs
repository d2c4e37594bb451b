//! The running user agent: sockets, transactions, and the routing of messages to sessions.

mod dial;
mod forward;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod inbound;
mod incoming;
mod link;
mod metrics;
mod monitor;
mod outbound;
mod path;
mod rate;
mod register;
mod relay;
mod router;
mod screen;
mod servers;
mod service;
#[cfg(test)]
mod tests;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use ipnet::IpNet;
use prometheus::Registry;
use tokio::sync::{mpsc, oneshot, watch};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::capabilities::Capabilities;
use super::contact::Place;
use super::digest::{Authorizer, Credentials, Gate};
use super::message::parse_host;
use super::transport::{Protocol, Transport};
use super::{Error, Settings};
use crate::trace::Traces;
pub(crate) use dial::Dialing;
pub(crate) use inbound::MAX_DIALOGS;
pub(crate) use incoming::Incoming;
pub(crate) use link::Link;
use metrics::Metrics;
use rate::Rates;
pub(crate) use register::Registration;
pub(crate) use relay::Progress;
use router::{Command, Router};
pub(crate) use service::Service;

/// Requests that wait for the stack's user. More are refused with 503.
const INCOMING_QUEUE: usize = 256;
/// Commands that wait for the router. When it is full, links wait.
const COMMAND_QUEUE: usize = 256;
/// How long shutdown waits for links to send what they have queued.
const DRAIN_LIMIT: Duration = Duration::from_secs(1);

/// What the stack's handles, its router and its links share.
struct Shared {
    transport: Arc<Transport>,
    capabilities: Capabilities,
    trusted: Vec<IpNet>,
    outbound_proxy: Option<String>,
    credentials: Option<Credentials>,
    /// The URI that is registered, while one is.
    address_of_record: watch::Sender<Option<String>>,
    commands: mpsc::Sender<Command>,
    link_tasks: TaskTracker,
    draining: CancellationToken,
    traces: Traces,
}

impl Shared {
    fn trusts(&self, peer: IpAddr) -> bool {
        self.trusted.iter().any(|network| network.contains(&peer))
    }

    fn authorizer(&self) -> Authorizer {
        Authorizer::new(self.credentials.clone())
    }

    fn place(&self, local: SocketAddr, protocol: Protocol, is_sips: bool) -> Place {
        Place {
            host: self.transport.name_of(local, protocol),
            protocol,
            is_sips,
        }
    }

    async fn command(&self, command: Command) -> Result<(), Error> {
        let sent = self.commands.send(command).await;
        sent.map_err(|_| Error::ShutDown)
    }
}

/// A handle to a SIP user agent, which runs until [`Stack::shutdown`].
#[derive(Clone)]
pub(crate) struct Stack(Arc<Shared>);

impl Stack {
    /// Listens, and returns the requests that arrive outside any dialog and pass every check.
    pub(crate) async fn bind(
        settings: Settings,
        registry: &Registry,
    ) -> Result<(Self, mpsc::Receiver<Incoming>), Error> {
        let proxy = settings.outbound_proxy.as_deref().map(dial::loose_route);
        let outbound_proxy = proxy.transpose().map_err(|it| Error::Proxy(it.into()))?;
        if !settings.accounts.is_empty() && parse_host(&settings.realm).is_none() {
            return Err(Error::Realm(settings.realm));
        }
        if settings.digest_algorithms.is_empty() {
            return Err(Error::NoDigestAlgorithm);
        }
        let gate = Gate::new(&settings, Instant::now());
        let rates = Rates::new(settings.limits.rate_per_source);
        let metrics = Metrics::register(registry)?;
        let (transport, packets) = Transport::bind(&settings)?;
        let (commands, command_queue) = mpsc::channel(COMMAND_QUEUE);
        let (incoming, incoming_queue) = mpsc::channel(INCOMING_QUEUE);
        let shared = Arc::new(Shared {
            transport,
            capabilities: Capabilities {
                has_services: settings.serves_conferences,
            },
            trusted: settings.trusted,
            outbound_proxy,
            credentials: (settings.credentials)
                .map(|(user, password)| Credentials { user, password }),
            address_of_record: watch::Sender::new(None),
            commands,
            link_tasks: TaskTracker::new(),
            draining: CancellationToken::new(),
            traces: Traces::new(settings.trace_size),
        });
        let router = Router::new(shared.clone(), metrics, gate, rates, incoming);
        tokio::spawn(router.run(packets, command_queue));
        Ok((Self(shared), incoming_queue))
    }

    /// Whether an address is in a trusted network.
    pub(crate) fn trusts(&self, peer: IpAddr) -> bool {
        self.0.trusts(peer)
    }

    pub(crate) fn traces(&self) -> &Traces {
        &self.0.traces
    }

    /// The bound addresses of UDP and TCP, in the order in which they were given.
    pub(crate) fn local_addresses(&self) -> Vec<SocketAddr> {
        self.0.transport.local_addresses(false)
    }

    /// The bound addresses of TLS, in the order in which they were given.
    pub(crate) fn tls_addresses(&self) -> Vec<SocketAddr> {
        self.0.transport.local_addresses(true)
    }

    /// Sends what the links have queued, once, and frees the ports. It ends no calls.
    pub(crate) async fn shutdown(&self) {
        let shared = &self.0;
        shared.draining.cancel();
        shared.link_tasks.close();
        if tokio::time::timeout(DRAIN_LIMIT, shared.link_tasks.wait())
            .await
            .is_err()
        {
            tracing::debug!("shutting down with SIP messages unsent");
        }
        let (stopped, wait) = oneshot::channel();
        if shared.command(Command::Stop(stopped)).await.is_ok() {
            wait.await.ok();
        }
        shared.transport.shutdown().await;
    }
}

/// RFC 3261 19.3.
fn new_tag() -> String {
    format!("{:016x}", rand::random::<u64>())
}

/// Waits until a deadline, or for ever if there is none.
async fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(at) => tokio::time::sleep_until(at.into()).await,
        None => std::future::pending().await,
    }
}
