//! A call without its driver, for a simulation to step.

use std::time::{Duration, Instant};

use rand::{SeedableRng, rngs::StdRng};

use super::machine::{Call, Input};
use super::negotiation::tests::{FakePorts, local};
use super::vigil::Vigil;
use super::{Side, Status};
use crate::clue::Outgoing;
use crate::media::plan::LineId;
use crate::sip;

const MEDIA_TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) struct Puppet {
    call: Call,
    ports: FakePorts,
    vigil: Vigil,
}

impl Puppet {
    /// Puppets with different numbers have different lines.
    pub fn new(side: Side, session: sip::Session, number: u64, seed: u64, now: Instant) -> Puppet {
        let mut ports = FakePorts::default();
        ports.owner = number;
        Puppet {
            call: Call::new(side, session, local(), StdRng::seed_from_u64(seed)),
            ports,
            vigil: Vigil::new(MEDIA_TIMEOUT, now),
        }
    }

    pub fn handle(&mut self, input: Input, now: Instant) {
        self.call.handle(input, &mut self.ports, now);
    }

    pub fn can_offer(&self, now: Instant) -> bool {
        self.call.can_offer_again(now)
    }

    /// Makes an offer for no reason that the call knows of, if it is free to.
    pub fn offer(&mut self, now: Instant) {
        self.call.offer_again(&mut self.ports, now);
    }

    pub fn next_media_check(&self) -> Option<Instant> {
        (!self.call.has_ended()).then(|| self.vigil.next_check())
    }

    /// The reason to end the call, if its media has been missing for too long.
    pub fn check_media(&mut self, status: &Status, heard: bool, now: Instant) -> Option<String> {
        self.vigil.check(status, heard, now)
    }

    pub fn poll_sip(&mut self) -> Option<sip::Output> {
        self.call.poll_sip()
    }

    pub fn poll_clue(&mut self) -> Option<Outgoing> {
        self.call.poll_clue()
    }

    pub fn poll_timeout(&mut self, now: Instant) -> Option<Instant> {
        self.call.poll_timeout(now)
    }

    pub fn status(&self) -> Status {
        self.call.status()
    }

    pub fn has_channel(&self) -> bool {
        self.call.channel().is_some()
    }

    pub fn is_finished(&self) -> bool {
        self.call.is_finished()
    }

    pub fn open_ports(&self) -> usize {
        self.ports.open.len()
    }

    pub fn line_at(&self, port: u16) -> LineId {
        self.ports.line_at(port)
    }
}
