//! The protocol of 2013 (draft-kyzivat-clue-signaling-05), as an adapter for a participant.
//!
//! Every request of the draft has a number from its sender's one counter, and gets one `response`.

mod adapter;
mod negotiation;
mod reason;

use std::sync::Arc;

pub(super) use adapter::Adapter;
pub(super) use reason::Reason;

use super::{CaptureEncoding, Fault, Info, Version};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Message {
    /// `requestNumber`: a request's own, or that of the request which a response answers.
    pub(super) number: u64,
    pub(super) body: Body,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Body {
    Supported(Terms),
    Required(Terms),
    Advertisement(Arc<Info>),
    Configure {
        advertisement: u64,
        choice: Vec<CaptureEncoding>,
    },
    Response {
        code: i16,
        text: String,
    },
}

impl Body {
    pub(super) fn code(&self) -> Option<i16> {
        match self {
            Self::Response { code, .. } => Some(*code),
            _ => None,
        }
    }

    pub(super) fn kind(&self) -> Kind {
        match self {
            Self::Supported(_) => Kind::Supported,
            Self::Required(_) => Kind::Required,
            Self::Advertisement(_) => Kind::Advertisement,
            Self::Configure { .. } => Kind::Configure,
            Self::Response { .. } => Kind::Response,
        }
    }
}

/// What `supported` offers, or what `required` picks from the peer's offer.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Terms {
    pub(super) versions: Vec<Version>,
    /// The names of the option elements.
    pub(super) options: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Supported,
    Required,
    Advertisement,
    Configure,
    Response,
}

impl Kind {
    pub(super) const ALL: [Self; 5] = [
        Self::Supported,
        Self::Required,
        Self::Advertisement,
        Self::Configure,
        Self::Response,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Supported => "supported",
            Self::Required => "required",
            Self::Advertisement => "advertisement",
            Self::Configure => "configure",
            Self::Response => "response",
        }
    }
}

/// As much as could be read of a peer's message.
pub(super) struct Reading {
    pub(super) kind: Option<Kind>,
    pub(super) number: Option<u64>,
    pub(super) body: Result<Body, Fault>,
}
