//! What a session exchanges with the stack and with its user.

use std::fmt;

use crate::sip::message::{Request, Response};
use crate::sip::{Method, ServiceEvent};

/// What the stack passes to a session. Retransmissions are absorbed before this point, but for
/// those that travel end to end: a 2xx to INVITE, its ACK, and provisional responses.
#[derive(Debug, Clone)]
pub(crate) enum Input {
    Request(Request),
    Response(Response),
    /// One of our requests timed out or could not be sent.
    Unanswered {
        method: Method,
        sequence: u32,
        /// RFC 3261 8.1.3.1: 408 for a time-out, 503 for a failure of the transport.
        status: u16,
        cause: String,
    },
}

impl Input {
    pub(crate) fn request_method(&self) -> Option<Method> {
        self.method().filter(|_| matches!(self, Self::Request(_)))
    }

    /// The method of the request that this is, or is about.
    pub(super) fn method(&self) -> Option<Method> {
        match self {
            Self::Request(request) => Some(request.method),
            Self::Response(response) => response.headers.method(),
            Self::Unanswered { method, .. } => Some(*method),
        }
    }

    pub(in crate::sip) fn unanswered(request: &Request, status: u16, cause: impl ToString) -> Self {
        Self::Unanswered {
            method: request.method,
            sequence: request.headers.sequence(),
            status,
            cause: cause.to_string(),
        }
    }
}

/// What a session passes to the stack.
#[derive(Debug, Clone)]
pub(crate) enum Output {
    /// A request without its Via, and the URI of the hop that it goes to.
    Request {
        request: Request,
        next_hop: String,
    },
    Response(Response),
}

/// What a session tells its user. SDP has keys, so only tests can print one.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub(crate) enum Event {
    /// The peer's offer. Call `answer` or `refuse_offer` at once.
    Offer(String),
    /// The peer needs an offer. Call `offer` or `refuse_offer` at once.
    OfferWanted,
    /// The session timer calls for a re-INVITE. Call `offer`, with the last SDP if nothing has
    /// changed (RFC 4028 7.4).
    RefreshWanted,
    /// The peer asks by INFO for a key frame (RFC 5168).
    KeyFrameWanted,
    /// A new provisional status of our first INVITE, other than 100.
    Progress(u16),
    /// News of a REFER or a subscription in the call's dialog. Answer through `serve`.
    Service(ServiceEvent),
    /// The answer to our offer.
    Answer(String),
    /// Our offer is void, and what was agreed before it still holds.
    OfferFailed { status: u16 },
    /// The first INVITE has had its 2xx and its ACK.
    Established,
    /// The last event. Keep driving the session until it `is_finished`.
    Ended(EndReason),
}

/// Who ended a session, and why.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum EndReason {
    /// Our user hung up, or refused the first offer.
    Local { cause: String },
    /// The peer sent BYE, perhaps with a Reason.
    HungUp { reason: Option<String> },
    /// The peer sent CANCEL, perhaps with a Reason.
    Cancelled { reason: Option<String> },
    /// The peer refused our first INVITE.
    Refused {
        status: u16,
        phrase: String,
        warning: Option<String>,
    },
    /// Our first INVITE timed out (408) or could not be delivered (503).
    Unanswered { status: u16, cause: String },
    /// The peer fell silent, lost the dialog or broke the protocol.
    Failed { cause: String },
}

impl EndReason {
    /// The status with which our first INVITE failed, if that is how the call ended.
    pub(crate) fn status(&self) -> Option<u16> {
        match self {
            Self::Refused { status, .. } | Self::Unanswered { status, .. } => Some(*status),
            _ => None,
        }
    }
}

impl fmt::Display for EndReason {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (what, detail) = match self {
            Self::Local { cause } => ("we ended the call".into(), Some(cause)),
            Self::HungUp { reason } => ("the peer hung up".into(), reason.as_ref()),
            Self::Cancelled { reason } => ("the peer cancelled the call".into(), reason.as_ref()),
            Self::Refused {
                status,
                phrase,
                warning,
            } => (
                format!("the peer refused the call with {status} {phrase}"),
                warning.as_ref(),
            ),
            Self::Unanswered { cause, .. } | Self::Failed { cause } => {
                ("the call failed".into(), Some(cause))
            }
        };
        match detail {
            Some(detail) => write!(formatter, "{what}: {detail}"),
            None => formatter.write_str(&what),
        }
    }
}
