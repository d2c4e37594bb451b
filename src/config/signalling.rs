//! The settings of the SIP stack.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use ipnet::{IpNet, Ipv4Net};

use super::{Config, ConfigError};
use crate::sip;

/// A network, or a single address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Network(IpNet);

impl Network {
    pub(super) fn loopback() -> Vec<Network> {
        let version_4 = Ipv4Net::new_assert(Ipv4Addr::LOCALHOST, 8).trunc();
        vec![
            Network(version_4.into()),
            Network(IpAddr::from(Ipv6Addr::LOCALHOST).into()),
        ]
    }
}

impl FromStr for Network {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Network, &'static str> {
        let network = text
            .parse()
            .or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network
            .map(Network)
            .map_err(|_| "expected an address or a network, such as 192.0.2.0/24")
    }
}

/// The password of each user, for digest authentication.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Accounts(pub BTreeMap<String, String>);

impl fmt::Debug for Accounts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}

pub(super) fn check_algorithms(algorithms: &[sip::DigestAlgorithm]) -> Result<(), String> {
    if algorithms.is_empty() {
        Err("expected at least one".to_owned())
    } else {
        Ok(())
    }
}

pub(super) fn check_proxy(uri: Option<&str>) -> Result<(), String> {
    let parsed = uri.map(sip::Target::from_str).transpose();
    parsed.map(drop).map_err(|error| error.to_string())
}

impl Config {
    /// Our certificate and key, if both are set.
    pub(crate) fn tls_identity(&self) -> Option<sip::TlsListener> {
        Some(sip::TlsListener {
            addresses: self.sip_tls.clone(),
            certificate: self.tls_certificate.clone()?,
            key: self.tls_key.clone()?,
        })
    }

    pub(crate) fn sip_settings(&self) -> Result<sip::Settings, ConfigError> {
        let tls = self.tls_identity().filter(|_| !self.sip_tls.is_empty());
        if tls.is_none() && !self.sip_tls.is_empty() {
            return Err(ConfigError(
                "sip_tls needs tls_certificate and tls_key".to_owned(),
            ));
        }
        Ok(sip::Settings {
            addresses: self.sip.clone(),
            tls,
            tls_ca: self.tls_ca.clone(),
            advertised: self.advertised_sip.clone(),
            outbound_proxy: self.outbound_proxy.clone(),
            trusted: self.trusted.iter().map(|network| network.0).collect(),
            accounts: self.accounts.0.clone(),
            realm: self.realm.clone(),
            digest_algorithms: self.digest_algorithms.clone(),
            credentials: None,
            dns_servers: self.dns_servers.clone(),
            serves_conferences: true,
            limits: self.limits.of_sip(),
            trace_size: self.trace_size << 20,
        })
    }

    /// Whether callers can reach the focus from other hosts, only to be refused every time.
    pub(crate) fn refuses_other_hosts(&self) -> bool {
        let listens_beyond = self
            .sip
            .iter()
            .chain(&self.sip_tls)
            .any(|a| !a.ip().is_loopback());
        listens_beyond && self.accounts.0.is_empty() && self.trusted == Network::loopback()
    }
}
