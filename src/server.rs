//! Wires the parts into a running focus.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use prometheus::{PullingGauge, Registry};
use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tracing::{info, warn};

use crate::call::FAREWELL;
use crate::cluster::Door;
use crate::focus::Focus;
use crate::mediactrl::MediaControl;
use crate::panic::contain;
use crate::{Config, api, media, sip};

/// How often a focus that drains looks whether its calls have ended.
const DRAIN_CHECK: Duration = Duration::from_millis(100);

/// A conference focus with its SIP and HTTP listeners. It needs a Tokio runtime.
///
/// ```
/// # #[tokio::main]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let mut config = clue_focus::Config::default();
/// config.sip = vec!["127.0.0.1:0".parse()?];
/// config.http = "127.0.0.1:0".parse()?;
/// config.database = "sqlite::memory:".to_owned();
///
/// let server = clue_focus::Server::bind(config).await?;
/// assert_ne!(server.http_address().port(), 0);
/// server.run(async { /* returns when it is time to stop */ }).await?;
/// # Ok(())
/// # }
/// ```
pub struct Server {
    pub(crate) focus: Arc<Focus>,
    door: Option<Door>,
    control: MediaControl,
    sip: sip::Stack,
    sip_addresses: Vec<SocketAddr>,
    requests: mpsc::Receiver<sip::Incoming>,
    http: (TcpListener, Option<sip::Acceptor>),
    http_address: SocketAddr,
    registry: Registry,
}

impl Server {
    /// Opens the database and the listeners, and starts the media threads.
    pub async fn bind(config: Config) -> Result<Server, ServerError> {
        Server::try_bind(config).await.map_err(ServerError)
    }

    async fn try_bind(config: Config) -> anyhow::Result<Server> {
        config.validate()?;
        config.check_http_exposure()?;
        let https = config.https_identity()?;
        let https = https.as_ref().map(sip::Acceptor::load).transpose()?;
        for address in &config.media_ip {
            let probe = std::net::UdpSocket::bind((*address, 0));
            probe.with_context(|| format!("cannot use {address} for media"))?;
        }
        if config.refuses_other_hosts() {
            warn!("callers on other hosts will get 403: set `trusted`, or give them `accounts`");
        }
        if media::lacks_assembly() {
            warn!(
                "H.264 was built without nasm, which makes composition about three times as costly: \
                install nasm, run `cargo clean --release -p openh264-sys2`, and build again"
            );
        }
        let registry = Registry::new();
        #[cfg(target_os = "linux")]
        registry.register(Box::new(
            prometheus::process_collector::ProcessCollector::for_self(),
        ))?;
        registry.register(Box::new(task_gauge()?))?;
        let http = TcpListener::bind(config.http).await;
        let http = http.with_context(|| format!("cannot listen for HTTP on {}", config.http))?;
        let http_address = http.local_addr()?;
        let (sip, requests) = sip::Stack::bind(config.sip_settings()?, &registry).await?;
        let sip_addresses = sip.local_addresses().to_vec();
        let (focus, door) = Focus::start(config, sip.clone(), &registry).await?;
        let control = MediaControl::start(focus.clone(), sip.clone(), &registry);
        let control = control.inspect_err(|_| focus.stopping().cancel())?;
        Ok(Server {
            focus,
            door,
            control,
            sip,
            sip_addresses,
            requests,
            http: (http, https),
            http_address,
            registry,
        })
    }

    /// Where SIP is served, over UDP and TCP. A port that was given as 0 is filled in.
    pub fn sip_addresses(&self) -> &[SocketAddr] {
        &self.sip_addresses
    }

    /// Where REST and the metrics are served. A port that was given as 0 is filled in.
    pub fn http_address(&self) -> SocketAddr {
        self.http_address
    }

    /// Once it is polled, no conference begins. It completes with the last call, or at the deadline.
    pub(crate) fn drain(&self) -> impl Future<Output = ()> + use<> {
        let (focus, connections) = (self.focus.clone(), self.control.calls.clone());
        async move {
            let seconds = focus.config().drain_timeout;
            info!(seconds, "draining; another signal ends the calls at once");
            focus.begin_to_drain();
            let last_call = async {
                while !focus.is_idle() || connections.get() > 0 {
                    sleep(DRAIN_CHECK).await;
                }
            };
            timeout(Duration::from_secs(seconds as u64), last_call)
                .await
                .ok();
        }
    }

    /// Serves until `shutdown` completes, and then hangs up on every call.
    pub async fn run(mut self, shutdown: impl Future<Output = ()>) -> Result<(), ServerError> {
        info!(sip = ?self.sip_addresses, tls = ?self.sip.tls_addresses(), http = %self.http_address, "listening");
        let http = api::serve(self.http, self.door, self.focus.clone(), self.registry);
        let stop = async {
            tokio::select! {
                () = http => {}
                () = shutdown => {}
            }
            if timeout(FAREWELL, self.focus.stop()).await.is_err() {
                warn!("some peers did not answer BYE");
            }
        };
        let serve = async {
            while let Some(request) = self.requests.recv().await {
                // A request that is dropped gets 500.
                contain(|| match self.control.is_addressed(&request) {
                    true => self.control.take(request),
                    false => self.focus.take(request),
                });
            }
        };
        let outcome = tokio::select! {
            () = stop => Ok(()),
            () = serve => Err(anyhow::anyhow!("SIP has stopped")),
        };
        self.sip.shutdown().await;
        outcome.map_err(ServerError)
    }
}

fn task_gauge() -> prometheus::Result<PullingGauge> {
    let runtime = Handle::current().metrics();
    let tasks = Box::new(move || runtime.num_alive_tasks() as f64);
    PullingGauge::new("clue_focus_tasks", "Tasks that are alive.", tasks)
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Server");
        fields
            .field("sip", &self.sip_addresses)
            .field("http", &self.http_address);
        fields.finish_non_exhaustive()
    }
}

/// Why a server could not start or go on. Its text names the cause.
#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
pub struct ServerError(anyhow::Error);
