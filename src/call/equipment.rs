//! What all the calls of a process share.

use std::io;
use std::net::IpAddr;

use prometheus::{IntCounterVec, Opts, Registry};

use super::MediaPolicy;
use crate::datachannel::Identity;
use crate::media::PortPool;

pub(crate) struct Equipment {
    pub ports: PortPool,
    pub(super) identity: Identity,
    clue_messages: IntCounterVec,
    pub policy: MediaPolicy,
    /// Where media is bound, instead of the address at which a call's SIP arrived.
    pub bound: Vec<IpAddr>,
    /// Where media is bound if a call's SIP came over the other IP version.
    pub fallback: Vec<IpAddr>,
    /// What SDP says instead of the bound address of the same IP version.
    pub advertised: Vec<IpAddr>,
}

impl Equipment {
    pub fn new(ports: PortPool, registry: &Registry) -> anyhow::Result<Equipment> {
        let help = "CLUE messages, by direction and by the name of the message.";
        let options = Opts::new("clue_focus_clue_messages_total", help);
        let clue_messages = IntCounterVec::new(options, &["direction", "message"])?;
        registry.register(Box::new(clue_messages.clone()))?;
        registry.register(Box::new(ports.gauge()?))?;
        Ok(Equipment {
            ports,
            identity: Identity::generate()?,
            clue_messages,
            policy: MediaPolicy::default(),
            bound: Vec::new(),
            fallback: Vec::new(),
            advertised: Vec::new(),
        })
    }

    /// The address for the IP version of `like`, in a dialog whose SIP arrives at `signalling`.
    pub fn address_to_bind(&self, signalling: IpAddr, like: IpAddr) -> io::Result<IpAddr> {
        same_version(
            self.bound.iter().chain([&signalling]).chain(&self.fallback),
            like,
        )
        .ok_or_else(|| io::Error::other(format!("no media address can reach {like}")))
    }

    /// What SDP says of a bound address.
    pub fn address_to_state(&self, bound: IpAddr) -> IpAddr {
        same_version(&self.advertised, bound).unwrap_or(bound)
    }

    pub(super) fn count(&self, direction: &str, message: &str) {
        self.clue_messages
            .with_label_values(&[direction, message])
            .inc();
    }
}

fn same_version<'a>(
    addresses: impl IntoIterator<Item = &'a IpAddr>,
    like: IpAddr,
) -> Option<IpAddr> {
    let suits = |address: &IpAddr| address.is_ipv4() == like.is_ipv4() && !address.is_unspecified();
    addresses.into_iter().copied().find(suits)
}
