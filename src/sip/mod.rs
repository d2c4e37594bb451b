//! SIP transports, dialogs, INVITE sessions and subscriptions. Nothing here knows of
//! conferences: SDP and the documents of a NOTIFY are opaque text.
//!
//! A [`Stack`] owns the sockets and the transactions. Each call is a [`Session`], a pure state
//! machine, joined to the stack by a [`Link`]. Its owner passes what the link receives to
//! [`Session::handle`], calls [`Session::handle_timeout`] when [`Session::poll_timeout`] falls
//! due, acts on each [`Event`], and passes each [`Output`] to the link, until
//! [`Session::is_finished`]. A REFER or a SUBSCRIBE is a usage of its dialog, and speaks
//! [`ServiceEvent`] and [`ServiceCommand`]: through the session if the dialog has a call, and
//! otherwise through a [`Service`].
//!
//! | Layer | Specification |
//! |---|---|
//! | `message` | RFC 3261 sections 7, 19 and 25, RFC 5621 |
//! | `transport` | RFC 3261 section 18, RFC 3581, RFC 3263 without NAPTR |
//! | `transaction` | RFC 3261 section 17, RFC 6026 |
//! | `stack` | RFC 3261 sections 8, 9 and 10.2, RFC 7315 4.6 |
//! | `dialog` | RFC 3261 section 12 |
//! | `session` | RFC 3261 sections 13 to 15, RFC 3262, RFC 3311, RFC 6337, RFC 4028 |
//! | `usage` | RFC 6665, RFC 3515, RFC 4488, RFC 3892, RFC 5368 |
//! | `target`, `recipients` | RFC 3891, RFC 4826, RFC 5366 |
//! | `identity` | RFC 3325, RFC 3323, RFC 3966 |
//! | `digest` | RFC 3261 section 22, RFC 8760 |
//!
//! rsipstack supplies the vocabulary: methods, status codes, header names, Via and hosts. Its
//! transports and transactions are not used, because their queues have no limit and they drop
//! what they cannot parse instead of refusing it. URIs stay text, because it escapes an escaped
//! user a second time when it prints one.

mod capabilities;
mod contact;
mod dialog;
mod digest;
mod error;
mod identity;
mod message;
mod recipients;
mod session;
mod settings;
mod stack;
mod target;
mod timer;
mod transaction;
mod transport;
mod usage;

pub(crate) use contact::Contact;
pub(crate) use dialog::DialogId;
pub(crate) use digest::Algorithm as DigestAlgorithm;
pub(crate) use error::Error;
pub(crate) use identity::{Identity, Origin};
pub(crate) use rsipstack::sip::Method;
pub(crate) use session::{EndReason, Event, Input, Output, Session};
pub(crate) use settings::{Advertised, Limits, Settings, TlsListener};
#[cfg(any(test, fuzzing))]
pub(crate) use stack::fuzz;
pub(crate) use stack::{Dialing, Incoming, Link, MAX_DIALOGS, Progress, Registration, Stack};
pub(crate) use target::{Replaces, Target};
#[cfg(test)]
pub(crate) use transaction::Layer;
pub(crate) use transport::{Acceptor, Connector, ip_facing, local_ip_toward};
pub(crate) use usage::{ReferAction, ServiceCommand, ServiceEvent, UsageId};
