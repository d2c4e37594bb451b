//! What a stack is told before it starts.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::str::FromStr;

use ipnet::IpNet;
use rsipstack::sip::{Host, HostWithPort};

use super::message::parse_host;
use super::{DigestAlgorithm, Error};

/// By default a stack listens nowhere, only makes and takes calls, and trusts loopback.
#[derive(Clone)]
pub(crate) struct Settings {
    /// Where to listen on UDP and TCP. Port 0 picks one port for both, and an IPv6 wildcard does
    /// not cover IPv4.
    pub(crate) addresses: Vec<SocketAddr>,
    pub(crate) tls: Option<TlsListener>,
    /// A PEM file of the authorities that vouch for TLS servers, in place of the system's.
    pub(crate) tls_ca: Option<PathBuf>,
    pub(crate) advertised: Option<Advertised>,
    /// A SIP URI through which every call that we make, and every REGISTER, goes.
    pub(crate) outbound_proxy: Option<String>,
    /// The networks whose requests need no password and whose assertions are believed.
    pub(crate) trusted: Vec<IpNet>,
    /// The password of each user who may call from elsewhere.
    pub(crate) accounts: BTreeMap<String, String>,
    /// A host name: that of our challenges, and of the accounts' identities.
    pub(crate) realm: String,
    /// What we challenge with and accept, in our order of preference (RFC 8760 2.3). Older
    /// clients read only the first challenge, and some give up at any that is not MD5.
    pub(crate) digest_algorithms: Vec<DigestAlgorithm>,
    /// The user and the password with which we answer challenges.
    pub(crate) credentials: Option<(String, String)>,
    /// If there are none, the system's are asked.
    pub(crate) dns_servers: Vec<SocketAddr>,
    /// Whether REFER, SUBSCRIBE, Replaces and recipient lists are handled.
    pub(crate) serves_conferences: bool,
    pub(crate) limits: Limits,
    /// The bytes that the traces of all calls may take.
    pub(crate) trace_size: usize,
}

impl Default for Settings {
    fn default() -> Self {
        let ipv4 = IpNet::new_assert(Ipv4Addr::LOCALHOST.into(), 8).trunc();
        Self {
            addresses: Vec::new(),
            tls: None,
            tls_ca: None,
            advertised: None,
            outbound_proxy: None,
            trusted: vec![ipv4, IpAddr::from(Ipv6Addr::LOCALHOST).into()],
            accounts: BTreeMap::new(),
            realm: "clue-focus".to_owned(),
            digest_algorithms: vec![DigestAlgorithm::Md5, DigestAlgorithm::Sha256],
            credentials: None,
            dns_servers: Vec::new(),
            serves_conferences: false,
            limits: Limits::default(),
            trace_size: 0,
        }
    }
}

/// Shows users, and never their passwords.
impl fmt::Debug for Settings {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let own_user = self.credentials.as_ref().map(|(user, _)| user);
        (formatter.debug_struct("Settings"))
            .field("addresses", &self.addresses)
            .field("tls", &self.tls)
            .field("tls_ca", &self.tls_ca)
            .field("advertised", &self.advertised)
            .field("outbound_proxy", &self.outbound_proxy)
            .field("trusted", &self.trusted)
            .field("accounts", &self.accounts.keys())
            .field("realm", &self.realm)
            .field("digest_algorithms", &self.digest_algorithms)
            .field("credentials", &own_user)
            .field("dns_servers", &self.dns_servers)
            .field("serves_conferences", &self.serves_conferences)
            .field("limits", &self.limits)
            .field("trace_size", &self.trace_size)
            .finish()
    }
}

/// How much the peers may ask of a stack. None is 0. A source is an untrusted address, or in IPv6
/// its /64.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Limits {
    /// Of TCP and TLS. All sources together may have a quarter.
    pub(crate) connections: usize,
    pub(crate) connections_per_source: usize,
    /// The unfinished TLS handshakes of all sources together.
    pub(crate) handshakes: usize,
    /// Requests outside dialogs, in a second.
    pub(crate) rate_per_source: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            connections: 4096,
            connections_per_source: 32,
            handshakes: 256,
            rate_per_source: 20,
        }
    }
}

/// Where to listen for SIP over TLS, and as whom.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct TlsListener {
    pub(crate) addresses: Vec<SocketAddr>,
    /// A PEM file of the chain, our own certificate first.
    pub(crate) certificate: PathBuf,
    /// A PEM file of the private key.
    pub(crate) key: PathBuf,
}

/// The host, and perhaps the port, by which peers reach us. The port stands for that of UDP and
/// TCP, so TLS keeps its own.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Advertised(HostWithPort);

impl Advertised {
    /// What to call the listener at `local`. An address does not stand for another family.
    pub(crate) fn name_of(&self, local: SocketAddr, is_tls: bool) -> HostWithPort {
        let bound = HostWithPort::from(local);
        match self.0.host {
            Host::IpAddr(ip) if ip.is_ipv4() != local.is_ipv4() => bound,
            _ => HostWithPort {
                host: self.0.host.clone(),
                port: self.0.port.filter(|_| !is_tls).or(bound.port),
            },
        }
    }
}

impl FromStr for Advertised {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let bare = text.parse().ok().map(|ip| HostWithPort {
            host: Host::IpAddr(ip),
            port: None,
        });
        let is_reachable = |it: &HostWithPort| {
            !matches!(it.host, Host::IpAddr(ip) if ip.is_unspecified())
                && it.port.is_none_or(|port| port.0 != 0)
        };
        let address = bare.or_else(|| parse_host(text)).filter(is_reachable);
        address
            .map(Self)
            .ok_or_else(|| Error::Advertised(text.to_owned()))
    }
}

impl fmt::Display for Advertised {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
