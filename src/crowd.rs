//! A bounded number of connections, in which no host can keep out another.

use std::collections::{HashMap, VecDeque};
use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::task::AbortHandle;

/// An IPv6 host can take any address of its /64 (RFC 8981).
pub(crate) fn host_of(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() & (u128::MAX << 64)).into(),
    }
}

/// The task of one connection.
pub(crate) struct Member {
    pub address: IpAddr,
    pub task: AbortHandle,
    /// It has shown that it is no stranger's.
    pub is_known: Arc<AtomicBool>,
}

pub(crate) struct Crowd {
    limit: usize,
    /// The oldest first.
    members: VecDeque<Member>,
}

impl Crowd {
    pub fn new(limit: usize) -> Crowd {
        let members = VecDeque::new();
        Crowd { limit, members }
    }

    /// At the limit, the host with the most strangers loses the oldest of them, and without
    /// strangers the oldest member goes. Returns the address of the one that has gone.
    pub fn admit(&mut self, newcomer: Member) -> Option<IpAddr> {
        self.members.retain(|member| !member.task.is_finished());
        let is_full = self.members.len() >= self.limit;
        let place = is_full.then(|| self.first_to_go().unwrap_or(0));
        let gone = place.and_then(|place| self.members.remove(place));
        self.members.push_back(newcomer);
        gone.inspect(|it| it.task.abort()).map(|it| it.address)
    }

    fn first_to_go(&self) -> Option<usize> {
        let mut hosts: HashMap<IpAddr, (usize, usize)> = HashMap::new();
        for (place, member) in self.members.iter().enumerate() {
            if !member.is_known.load(Ordering::Relaxed) {
                let host = host_of(member.address.to_canonical());
                let (count, _oldest) = hosts.entry(host).or_insert((0, place));
                *count += 1;
            }
        }
        let by_count_and_age = |&(count, oldest): &_| (count, std::cmp::Reverse(oldest));
        Some(hosts.into_values().max_by_key(by_count_and_age)?.1)
    }
}
