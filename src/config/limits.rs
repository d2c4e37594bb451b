//! The limits that an operator can change.

use serde::Deserialize;

use crate::sip;

const MAX_COUNT: usize = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Limits {
    /// In all conferences, with those that are being set up.
    pub calls: usize,
    /// Provisioned and ad hoc together.
    pub conferences: usize,
    /// Dialogs without a call, in one conference.
    pub subscriptions: usize,
    /// Calls, the calls that it has had placed, and dialogs without a call, in all conferences.
    pub dialogs_per_identity: usize,
    pub http_connections: usize,
    sip_connections: usize,
    sip_connections_per_source: usize,
    sip_handshakes: usize,
    sip_rate_per_source: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        let sip = sip::Limits::default();
        Limits {
            calls: 10_000,
            conferences: 10_000,
            subscriptions: 2000,
            dialogs_per_identity: 1000,
            http_connections: 1024,
            sip_connections: sip.connections,
            sip_connections_per_source: sip.connections_per_source,
            sip_handshakes: sip.handshakes,
            sip_rate_per_source: sip.rate_per_source,
        }
    }
}

impl Limits {
    pub(super) fn of_sip(&self) -> sip::Limits {
        sip::Limits {
            connections: self.sip_connections,
            connections_per_source: self.sip_connections_per_source,
            handshakes: self.sip_handshakes,
            rate_per_source: self.sip_rate_per_source,
        }
    }

    pub(super) fn validate(&self) -> Result<(), String> {
        let per_source = self.sip_connections_per_source;
        let ranges = [
            ("calls", self.calls, sip::MAX_DIALOGS),
            ("conferences", self.conferences, MAX_COUNT),
            ("subscriptions", self.subscriptions, sip::MAX_DIALOGS),
            ("dialogs_per_identity", self.dialogs_per_identity, MAX_COUNT),
            ("http_connections", self.http_connections, MAX_COUNT),
            ("sip_connections", self.sip_connections, MAX_COUNT),
            ("sip_connections_per_source", per_source, MAX_COUNT),
            ("sip_handshakes", self.sip_handshakes, MAX_COUNT),
            ("sip_rate_per_source", self.sip_rate_per_source, MAX_COUNT),
        ];
        ranges.into_iter().try_for_each(|(name, value, most)| {
            let fault = || format!("{name}: expected 1 to {most}, found {value}");
            (1..=most).contains(&value).then_some(()).ok_or_else(fault)
        })
    }
}
