//! One SIP call with its offers, answers and CLUE channel, driven toward a goal.
//!
//! The owner states a [`Goal`] and reads a [`Status`]. [`machine`] decides, without sockets or a
//! clock, and [`driver`] runs it on the network. The focus and the endpoint share both.

mod appetite;
mod carrier;
mod dossier;
mod driver;
mod equipment;
mod exchange;
mod floor_link;
mod form;
mod formats;
mod goal;
mod machine;
mod negotiation;
mod order;
mod policy;
#[cfg(test)]
mod puppet;
mod ration;
mod remote;
mod sockets;
mod status;
#[cfg(test)]
mod tests;
mod throttle;
mod transport;
mod vigil;

use std::time::Duration;

#[cfg(any(test, fuzzing))]
pub(crate) use carrier::take_frame;
pub(crate) use dossier::Dossier;
pub(crate) use driver::{Driver, sleep_until};
pub(crate) use equipment::Equipment;
pub(crate) use floor_link::FloorEvent;
pub(crate) use form::{CLUE_FEATURE, Form, clue_feature};
pub(crate) use goal::{Encoding, FloorIds, FloorRole, FloorTransport, Goal, Quota, Request};
#[cfg(test)]
pub(crate) use machine::Input;
pub(crate) use machine::Side;
#[cfg(any(test, fuzzing))]
pub(crate) use negotiation::fuzz;
pub(crate) use order::{Order, Refusals};
pub(crate) use policy::{Keying, MediaPolicy, Srtp};
#[cfg(test)]
pub(crate) use puppet::Puppet;
pub(crate) use remote::{Controls, Remote, Report, controls};
pub(crate) use status::{ClueState, Kind, Payload, PeerEncoding, Phase, Status, Stream};

/// How long a process that stops waits for the answers to its BYEs.
pub(crate) const FAREWELL: Duration = Duration::from_secs(2);
