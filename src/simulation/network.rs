//! What lies between the two ends of a call.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rand::seq::IndexedRandom;
use rand::{RngExt, rngs::StdRng};

/// How often one datagram may be lost. So no transaction times out but in a silence, and a call
/// that ends for no other reason shows a fault.
const MAX_LOSSES: u8 = 2;
/// What a loss costs the data channel, which repeats and sorts its packets itself.
const RETRANSMISSION: Duration = Duration::from_secs(1);

pub(super) struct Network {
    /// The chance that a packet is lost, and also that it comes twice.
    mishap: f64,
    /// The most milliseconds that a packet takes. Each takes its own time, and so may overtake.
    delay: u64,
    losses: BTreeMap<Vec<u8>, u8>,
    pub silent_until: Instant,
    /// When the data channel's latest message reaches each end.
    channel_busy_until: [Instant; 2],
}

impl Network {
    pub fn flawless(now: Instant) -> Network {
        Network {
            mishap: 0.0,
            delay: 1,
            losses: BTreeMap::new(),
            silent_until: now,
            channel_busy_until: [now; 2],
        }
    }

    pub fn random(random: &mut StdRng, now: Instant) -> Network {
        Network {
            mishap: *[0.0, 0.05, 0.25].choose(random).unwrap(),
            delay: *[5, 60, 700].choose(random).unwrap(),
            ..Network::flawless(now)
        }
    }

    /// The times at which copies of a datagram arrive.
    pub fn carry(&mut self, datagram: &[u8], random: &mut StdRng, now: Instant) -> Vec<Instant> {
        if now < self.silent_until {
            return Vec::new();
        }
        if random.random_bool(self.mishap) {
            let losses = self.losses.entry(datagram.to_vec()).or_default();
            if *losses < MAX_LOSSES {
                *losses += 1;
                return Vec::new();
            }
        }
        let copies = 1 + usize::from(random.random_bool(self.mishap));
        (0..copies).map(|_| now + self.latency(random)).collect()
    }

    /// The time at which something on the data channel reaches an end: late, perhaps, but in order.
    pub fn stream_to(&mut self, end: usize, random: &mut StdRng, now: Instant) -> Instant {
        let repeats = u32::from(random.random_bool(self.mishap));
        let arrival = now.max(self.silent_until) + self.latency(random) + RETRANSMISSION * repeats;
        self.channel_busy_until[end] = arrival.max(self.channel_busy_until[end]);
        self.channel_busy_until[end]
    }

    fn latency(&self, random: &mut StdRng) -> Duration {
        Duration::from_millis(random.random_range(1..=self.delay))
    }
}
