//! A telepresence conference focus (MCU) for SIP and CLUE.
//!
//! [`Server`] runs the focus with a [`Config`]. [`clue`] is the protocol by itself: the data model,
//! its XML form and the state machines, for any program that speaks CLUE.

pub mod clue;

/// The `clue-focus` binary's entry point, which is no part of the library's API.
#[doc(hidden)]
#[cfg(not(fuzzing))]
pub mod cli;

#[cfg(any(test, fuzzing))]
pub mod fuzz;

mod api;
mod bfcp;
mod call;
mod cluster;
mod conference;
mod config;
mod crowd;
mod datachannel;
mod endpoint;
mod focus;
mod media;
mod mediactrl;
mod once;
mod pace;
mod panic;
mod roster;
mod sdp;
mod server;
#[cfg(test)]
mod simulation;
mod sip;
mod store;
mod tcp;
mod text;
mod tls;
mod trace;
mod xml;

pub use config::{Config, ConfigError};
#[cfg(not(fuzzing))]
pub use server::{Server, ServerError};
