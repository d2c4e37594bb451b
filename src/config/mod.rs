//! Settings of the server.

mod access;
mod file;
mod limits;
mod retention;
mod signalling;
#[cfg(test)]
mod tests;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::call::{Keying, MediaPolicy, Srtp};
use crate::conference::Policy;
use crate::sip;
use crate::store::Store;
pub(crate) use access::Token;
use limits::Limits;
pub(crate) use retention::Retention;
use signalling::Accounts;
pub(crate) use signalling::Network;

const MAX_DEFAULT_MEDIA_WORKERS: usize = 8;
const MAX_MEDIA_WORKERS: usize = 256;
/// In MiB.
const MAX_TRACE_SIZE: usize = 4095;
const MAX_DSCP: usize = 63;
/// In seconds.
const MAX_TIMEOUT: usize = 86_400;

/// Settings of the server. Start from [`Config::default`] or [`Config::from_file`].
///
/// ```
/// let mut config = clue_focus::Config::default();
/// config.database = "sqlite::memory:".to_owned();
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// Where SIP is served, over UDP and TCP. The default is `127.0.0.1:5060`.
    pub sip: Vec<SocketAddr>,
    /// Where the REST API and the metrics are served. The default is `127.0.0.1:8080`. Any address
    /// but loopback needs a token, which a file can set.
    pub http: SocketAddr,
    /// The address for media: at most one for IPv4 and one for IPv6, and no wildcard. The default
    /// is none, which stands for the address at which a call's SIP arrived.
    pub media_ip: Vec<IpAddr>,
    /// The UDP ports for media, written `LOW-HIGH` in a file. The default is `20000-29999`.
    pub rtp_ports: RangeInclusive<u16>,
    /// Where conferences are kept: `sqlite://FILE`, `postgres://USER:PASSWORD@HOST/DATABASE`, or
    /// `sqlite::memory:` to keep nothing past the end of the process. The default is
    /// `sqlite://clue-focus.db`.
    pub database: String,
    /// The SIP users to whom a call creates a conference. The default is `conference-factory`,
    /// `conference-factory1` and `mmtel`.
    pub factory_users: Vec<String>,
    /// The number of media threads, from 1 to 256. The default is one a core, and at most 8.
    pub media_workers: usize,

    // These are set in a file or on the command line only, which keeps the library's API small.
    pub(crate) admin_token: Option<Token>,
    pub(crate) read_token: Option<Token>,
    pub(crate) https: bool,
    /// In seconds.
    pub(crate) drain_timeout: usize,
    pub(crate) record_retention: Retention,
    /// A wildcard stands for an address that is found at the start.
    pub(crate) node_address: SocketAddr,
    pub(crate) advertised_sip: Option<sip::Advertised>,
    pub(crate) advertised_media_ip: Vec<IpAddr>,
    pub(crate) mediactrl_user: String,
    pub(crate) sip_tls: Vec<SocketAddr>,
    pub(crate) tls_certificate: Option<PathBuf>,
    pub(crate) tls_key: Option<PathBuf>,
    pub(crate) tls_ca: Option<PathBuf>,
    pub(crate) outbound_proxy: Option<String>,
    pub(crate) dns_servers: Vec<SocketAddr>,
    pub(crate) trusted: Vec<Network>,
    pub(crate) realm: String,
    pub(crate) digest_algorithms: Vec<sip::DigestAlgorithm>,
    pub(crate) accounts: Accounts,
    pub(crate) srtp: Srtp,
    pub(crate) srtp_keying: Keying,
    pub(crate) audio_dscp: usize,
    pub(crate) video_dscp: usize,
    /// In seconds. Zero is none.
    pub(crate) media_timeout: usize,
    /// In MiB. Zero is none.
    pub(crate) trace_size: usize,
    pub(crate) limits: Limits,
    /// The policy of a new conference.
    pub(crate) policy: Policy,
}

impl Default for Config {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let media = MediaPolicy::default();
        Self {
            sip: vec![(Ipv4Addr::LOCALHOST, 5060).into()],
            http: (Ipv4Addr::LOCALHOST, 8080).into(),
            media_ip: Vec::new(),
            rtp_ports: 20000..=29999,
            database: "sqlite://clue-focus.db".to_owned(),
            factory_users: ["conference-factory", "conference-factory1", "mmtel"]
                .map(str::to_owned)
                .into(),
            media_workers: cores.min(MAX_DEFAULT_MEDIA_WORKERS),
            admin_token: None,
            read_token: None,
            https: false,
            // With the wait for BYE's answers, this is within the 30 s that Kubernetes allows.
            drain_timeout: 25,
            record_retention: Retention::default(),
            node_address: (Ipv4Addr::UNSPECIFIED, 0).into(),
            advertised_sip: None,
            advertised_media_ip: Vec::new(),
            mediactrl_user: "mediactrl".to_owned(),
            sip_tls: Vec::new(),
            tls_certificate: None,
            tls_key: None,
            tls_ca: None,
            outbound_proxy: None,
            dns_servers: Vec::new(),
            trusted: Network::loopback(),
            realm: "clue-focus".to_owned(),
            // Some phones give up at a challenge that also offers SHA-256.
            digest_algorithms: vec![sip::DigestAlgorithm::Md5],
            accounts: Accounts::default(),
            srtp: media.srtp,
            srtp_keying: media.keying,
            audio_dscp: media.audio_dscp.into(),
            video_dscp: media.video_dscp.into(),
            media_timeout: 60,
            trace_size: 32,
            limits: Limits::default(),
            policy: Policy::default(),
        }
    }
}

impl Config {
    /// Reads a TOML file in UTF-8 or UTF-16, whose keys are the names of the fields.
    ///
    /// A setting that is left out has its default. A list also takes a single value.
    ///
    /// ```toml
    /// sip = ["192.0.2.1:5060", "[2001:db8::1]:5060"]
    /// media_ip = "192.0.2.1"
    /// rtp_ports = "40000-40999"
    /// ```
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is not TOML, or has an unknown setting or a bad value. The
    /// error names the file, the line and what is expected there.
    pub fn from_file(path: &Path) -> Result<Self, ConfigError> {
        Self::default().with_file(path)
    }

    /// These settings, but for those that a file sets.
    pub(crate) fn with_file(self, path: &Path) -> Result<Self, ConfigError> {
        file::read(path, self)
    }

    /// What the settings, once they are valid, demand of each call's media.
    pub(crate) fn media_policy(&self) -> MediaPolicy {
        MediaPolicy {
            srtp: self.srtp,
            keying: self.srtp_keying,
            audio_dscp: self.audio_dscp as u8,
            video_dscp: self.video_dscp as u8,
            timeout: (self.media_timeout > 0)
                .then(|| Duration::from_secs(self.media_timeout as u64)),
            takes_vp8: true,
        }
    }

    /// Checks what the types of the fields leave open. The error names the setting.
    pub(crate) fn validate(&self) -> Result<(), ConfigError> {
        [
            ("sip", check_sip(&self.sip)),
            ("media_ip", check_media_ip(&self.media_ip)),
            (
                "advertised_media_ip",
                check_media_ip(&self.advertised_media_ip),
            ),
            (
                "outbound_proxy",
                signalling::check_proxy(self.outbound_proxy.as_deref()),
            ),
            (
                "digest_algorithms",
                signalling::check_algorithms(&self.digest_algorithms),
            ),
            ("limits", self.limits.validate()),
            ("policy", self.policy.validate()),
            ("rtp_ports", check_port_range(&self.rtp_ports)),
            ("database", check_database(&self.database)),
            ("factory_users", check_users(&self.factory_users)),
            (
                "mediactrl_user",
                check_users(std::slice::from_ref(&self.mediactrl_user)),
            ),
            ("audio_dscp", check_at_most(self.audio_dscp, MAX_DSCP)),
            ("trace_size", check_at_most(self.trace_size, MAX_TRACE_SIZE)),
            ("video_dscp", check_at_most(self.video_dscp, MAX_DSCP)),
            (
                "media_timeout",
                check_at_most(self.media_timeout, MAX_TIMEOUT),
            ),
            (
                "drain_timeout",
                check_at_most(self.drain_timeout, MAX_TIMEOUT),
            ),
            (
                "admin_token",
                access::check_token(self.admin_token.as_ref(), None),
            ),
            (
                "read_token",
                access::check_token(self.read_token.as_ref(), self.admin_token.as_ref()),
            ),
            ("media_workers", check_media_workers(self.media_workers)),
        ]
        .into_iter()
        .try_for_each(|(setting, outcome)| {
            outcome.map_err(|cause| ConfigError(format!("{setting}: {cause}")))
        })
    }
}

/// A configuration cannot be used. The message says where and why.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

/// Reads `LOW-HIGH`.
pub(crate) fn parse_port_range(text: &str) -> Result<RangeInclusive<u16>, ConfigError> {
    let port = |text: &str| text.trim().parse().ok();
    let ports = text
        .split_once('-')
        .and_then(|(low, high)| Some(port(low)?..=port(high)?))
        .ok_or_else(|| {
            ConfigError(format!(
                "expected LOW-HIGH with ports up to 65535, such as \"20000-29999\", found {text:?}"
            ))
        })?;
    check_port_range(&ports).map_err(ConfigError)?;
    Ok(ports)
}

fn check_port_range(ports: &RangeInclusive<u16>) -> Result<(), String> {
    let (low, high) = (u32::from(*ports.start()), u32::from(*ports.end()));
    let expected = if low == 0 {
        "ports from 1"
    } else if low > high {
        "the lower port first"
    } else if low.next_multiple_of(2) >= high {
        // RFC 3550 section 11.
        "at least an even port for RTP and the next for RTCP"
    } else {
        return Ok(());
    };
    Err(format!("expected {expected}, found {low}-{high}"))
}

fn check_sip(addresses: &[SocketAddr]) -> Result<(), String> {
    if addresses.is_empty() {
        return Err("expected at least one address".to_owned());
    }
    for (index, address) in addresses.iter().enumerate() {
        if address.port() != 0 && addresses[..index].contains(address) {
            return Err(format!("expected each address once, found {address} twice"));
        }
    }
    Ok(())
}

fn check_media_ip(addresses: &[IpAddr]) -> Result<(), String> {
    for (index, address) in addresses.iter().enumerate() {
        if address.is_unspecified() || address.is_multicast() {
            return Err(format!(
                "expected an address at which callers reach this host, found {address}"
            ));
        }
        let same_family = |other: &&IpAddr| other.is_ipv4() == address.is_ipv4();
        if let Some(other) = addresses[..index].iter().find(same_family) {
            return Err(format!(
                "expected at most one IPv4 and one IPv6 address, found {other} and {address}"
            ));
        }
    }
    Ok(())
}

fn check_database(url: &str) -> Result<(), String> {
    Store::check_url(url).map_err(|error| error.to_string())
}

fn check_users(users: &[String]) -> Result<(), String> {
    // `user` of RFC 3261 section 25.1, less escapes and the comma, which here is a mistaken list.
    let allowed = |c: char| c.is_ascii_alphanumeric() || "-_.!~*'()&=+$;?/".contains(c);
    let is_user = |user: &str| !user.is_empty() && user.chars().all(allowed);
    match users.iter().find(|user| !is_user(user)) {
        Some(user) => Err(format!(
            "expected the user part of one SIP URI, such as \"mmtel\", found {user:?}"
        )),
        None => Ok(()),
    }
}

fn check_media_workers(count: usize) -> Result<(), String> {
    match count {
        1..=MAX_MEDIA_WORKERS => Ok(()),
        _ => Err(format!("expected 1 to {MAX_MEDIA_WORKERS}, found {count}")),
    }
}

fn check_at_most(value: usize, limit: usize) -> Result<(), String> {
    match value <= limit {
        true => Ok(()),
        false => Err(format!("expected 0 to {limit}, found {value}")),
    }
}
