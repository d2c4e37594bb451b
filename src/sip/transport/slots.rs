//! How many connections there may be, and with whom.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use ipnet::IpNet;

use crate::crowd::host_of;
use crate::sip::Limits;

/// A connection cannot be told why it is refused, so the log is, but only this often.
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Default)]
struct Counts {
    all: usize,
    untrusted: usize,
    by_host: HashMap<IpAddr, usize>,
    handshakes: usize,
    warned_at: Option<Instant>,
}

impl Counts {
    fn check(&mut self, count: usize, limit: usize, what: &str, peer: IpAddr) -> io::Result<()> {
        if count < limit {
            return Ok(());
        }
        let cause = format!("the limit of {limit} {what} is reached");
        if (self.warned_at).is_none_or(|at| at.elapsed() >= WARNING_INTERVAL) {
            self.warned_at = Some(Instant::now());
            tracing::warn!(%peer, "no connection: {cause}");
        }
        Err(io::Error::other(cause))
    }
}

pub(super) struct Slots {
    trusted: Vec<IpNet>,
    limits: Limits,
    counts: Mutex<Counts>,
}

/// The right to one connection, until it is dropped.
pub(super) struct Slot {
    slots: Arc<Slots>,
    untrusted_host: Option<IpAddr>,
    /// Whether it counts among the handshakes.
    is_half_open: bool,
}

impl Slots {
    pub(super) fn new(trusted: Vec<IpNet>, limits: Limits) -> Arc<Self> {
        Arc::new(Self {
            trusted,
            limits,
            counts: Mutex::default(),
        })
    }

    pub(super) fn take(self: &Arc<Self>, peer: IpAddr) -> io::Result<Slot> {
        let is_trusted = self.trusted.iter().any(|network| network.contains(&peer));
        let untrusted_host = (!is_trusted).then(|| host_of(peer));
        let (counts, limits) = (&mut *self.counts(), self.limits);
        counts.check(counts.all, limits.connections, "SIP connections", peer)?;
        if let Some(host) = untrusted_host {
            let what = "SIP connections with untrusted addresses";
            counts.check(counts.untrusted, limits.connections.div_ceil(4), what, peer)?;
            let of_host = counts.by_host.get(&host).copied().unwrap_or(0);
            let what = "SIP connections with one untrusted address";
            counts.check(of_host, limits.connections_per_source, what, peer)?;
            counts.by_host.insert(host, of_host + 1);
            counts.untrusted += 1;
        }
        counts.all += 1;
        Ok(Slot {
            slots: self.clone(),
            untrusted_host,
            is_half_open: false,
        })
    }

    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Slot {
    pub(super) fn is_trusted(&self) -> bool {
        self.untrusted_host.is_none()
    }

    pub(super) fn begin_handshake(mut self) -> io::Result<Self> {
        if let Some(host) = self.untrusted_host {
            let (counts, limit) = (&mut *self.slots.counts(), self.slots.limits.handshakes);
            let what = "TLS handshakes with untrusted addresses";
            counts.check(counts.handshakes, limit, what, host)?;
            counts.handshakes += 1;
            self.is_half_open = true;
        }
        Ok(self)
    }

    pub(super) fn end_handshake(&mut self) {
        if std::mem::take(&mut self.is_half_open) {
            self.slots.counts().handshakes -= 1;
        }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.end_handshake();
        let mut counts = self.slots.counts();
        counts.all -= 1;
        if let Some(host) = self.untrusted_host {
            counts.untrusted -= 1;
            if let Some(others @ 1..) = counts.by_host.remove(&host).map(|count| count - 1) {
                counts.by_host.insert(host, others);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn untrusted_hosts_leave_most_connections_to_the_trusted() {
        let slots = Slots::new(vec!["127.0.0.1/32".parse().unwrap()], Limits::default());
        let take_all = |address: &dyn Fn(u16) -> IpAddr| -> Vec<Slot> {
            (0..).map_while(|n| slots.take(address(n)).ok()).collect()
        };
        let one_host = take_all(&|n| [0x2001, 0xdb8, 0, 0, 0, 0, 0, n].into());
        let many_hosts = take_all(&|n| [0x2001, 0xdb8, 1, n, 0, 0, 0, 1].into());
        let trusted = take_all(&|_| [127, 0, 0, 1].into());
        let taken = [one_host, many_hosts, trusted];
        assert_eq!(taken.each_ref().map(Vec::len), [32, 992, 3072]);
        drop(taken);
        let counts = slots.counts();
        assert_eq!(
            (counts.all, counts.untrusted, counts.by_host.len()),
            (0, 0, 0)
        );
    }
}
