//! The Binary Floor Control Protocol (RFC 8855).
//!
//! A [`Server`] decides who holds a conference's floor, and a [`Client`] asks for it. Neither has
//! a socket or a clock. They exchange [`Message`]s over a [`Connection`], which makes every
//! transport and version look like TCP: a response has the transaction ID of its request, what the
//! server says of its own accord has 0, and nothing is repeated.

mod client;
mod connection;
mod message;
#[cfg(any(test, fuzzing))]
mod samples;
mod server;

pub(crate) use self::client::{Client, ClientState};
#[cfg(any(test, fuzzing))]
pub(crate) use self::connection::fuzz;
pub(crate) use self::connection::{Connection, Event, Side, Tls};
pub(crate) use self::message::{Message, UserId, Version};
pub(crate) use self::server::{FLOOR_ID, Policy, Server, UserInfo};

/// The ID after `id`. Transactions and floor requests count from 1 and wrap around past 0.
fn next_id(id: u16) -> u16 {
    id.checked_add(1).unwrap_or(1)
}
