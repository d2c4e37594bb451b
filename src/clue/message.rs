//! The protocol's messages (RFC 8847 section 5).

use std::fmt;
use std::sync::Arc;

use super::{CaptureEncoding, Fault, Info, ResponseCode};

/// One message on the CLUE channel.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Message {
    /// The `v` attribute.
    pub version: Version,
    /// The sender's name for itself.
    pub clue_id: Option<String>,
    /// `sequenceNr`; at least 1.
    pub sequence: u64,
    /// What it says.
    pub body: Body,
}

impl Message {
    /// A message of version 1.0 without a `clueId`.
    pub fn new(sequence: u64, body: Body) -> Self {
        Self {
            version: Version::V1_0,
            clue_id: None,
            sequence,
            body,
        }
    }

    /// The name of its root element, such as `configureResponse`.
    pub fn name(&self) -> &'static str {
        self.body.kind().name()
    }

    /// Its `responseCode`, if it is a response.
    pub fn code(&self) -> Option<ResponseCode> {
        self.body.code()
    }
}

/// The part of a [`Message`] that depends on its kind.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Body {
    /// Opens the negotiation of version and roles.
    Options(Options),
    /// Ends it.
    OptionsResponse(OptionsResponse),
    /// All that a provider offers, in place of what it offered before.
    Advertisement(Arc<Info>),
    /// Accepts or refuses an advertisement.
    Ack(Response),
    /// All that a consumer wants, in place of what it wanted before.
    Configure(Configure),
    /// Accepts or refuses a configure.
    ConfigureResponse(Response),
}

impl Body {
    pub(super) fn code(&self) -> Option<ResponseCode> {
        match self {
            Self::OptionsResponse(response) => Some(response.code),
            Self::Ack(response) | Self::ConfigureResponse(response) => Some(response.code),
            Self::Options(_) | Self::Advertisement(_) | Self::Configure(_) => None,
        }
    }

    pub(super) fn kind(&self) -> Kind {
        match self {
            Self::Options(_) => Kind::Options,
            Self::OptionsResponse(_) => Kind::OptionsResponse,
            Self::Advertisement(_) => Kind::Advertisement,
            Self::Ack(_) => Kind::Ack,
            Self::Configure(_) => Kind::Configure,
            Self::ConfigureResponse(_) => Kind::ConfigureResponse,
        }
    }
}

/// What the channel's initiator can do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Whether it can provide media.
    pub provider: bool,
    /// Whether it can consume media.
    pub consumer: bool,
    /// Its highest version of each major; if empty, the message's own version.
    pub versions: Vec<Version>,
    /// The extensions that it supports.
    pub extensions: Vec<Extension>,
}

impl Options {
    /// Options that name these roles, and no versions or extensions.
    pub fn new(provider: bool, consumer: bool) -> Self {
        Self {
            provider,
            consumer,
            versions: Vec::new(),
            extensions: Vec::new(),
        }
    }
}

/// The answer to [`Options`]. A success states both roles and the version.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OptionsResponse {
    /// The result.
    pub code: ResponseCode,
    /// The result in words.
    pub reason: Option<String>,
    /// Whether the sender can provide media.
    pub provider: Option<bool>,
    /// Whether the sender can consume media.
    pub consumer: Option<bool>,
    /// The highest version that both speak.
    pub version: Option<Version>,
    /// The extensions that both support.
    pub extensions: Vec<Extension>,
}

impl OptionsResponse {
    /// A response that holds only a code and its standard reason.
    pub fn new(code: ResponseCode) -> Self {
        Self {
            code,
            reason: Some(code.reason().to_owned()),
            provider: None,
            consumer: None,
            version: None,
            extensions: Vec::new(),
        }
    }
}

/// An extension of the protocol (RFC 8847 section 8).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extension {
    /// Its name.
    pub name: String,
    /// The URI of its schema.
    pub schema: String,
    /// The version of the protocol that it extends.
    pub version: Version,
}

/// The answer to an advertisement or a configure.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Response {
    /// The sequence number of the request.
    pub request: u64,
    /// The result.
    pub code: ResponseCode,
    /// The result in words.
    pub reason: Option<String>,
}

impl Response {
    /// An answer with a code and its standard reason.
    pub fn new(request: u64, code: ResponseCode) -> Self {
        Self {
            request,
            code,
            reason: Some(code.reason().to_owned()),
        }
    }
}

/// A consumer's choice from an advertisement.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Configure {
    /// The sequence number of the advertisement.
    pub advertisement: u64,
    /// Whether this also acknowledges the advertisement.
    pub ack: bool,
    /// The streams that are wanted; perhaps none.
    pub choice: Vec<CaptureEncoding>,
}

impl Configure {
    /// A choice from an advertisement that has been acknowledged already.
    pub fn new(advertisement: u64, choice: Vec<CaptureEncoding>) -> Self {
        Self {
            advertisement,
            ack: false,
            choice,
        }
    }
}

/// A version of the protocol. Those of one major work together (RFC 8847 section 7).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Version {
    /// The number before the dot; at least 1.
    pub major: u32,
    /// The number after it.
    pub minor: u32,
}

impl Version {
    /// The version of RFC 8847.
    pub const V1_0: Self = Self { major: 1, minor: 0 };

    pub(super) fn is_supported(self) -> bool {
        self.major == Self::V1_0.major
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.major, self.minor)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Options,
    OptionsResponse,
    Advertisement,
    Ack,
    Configure,
    ConfigureResponse,
}

impl Kind {
    pub(super) const ALL: [Self; 6] = [
        Self::Options,
        Self::OptionsResponse,
        Self::Advertisement,
        Self::Ack,
        Self::Configure,
        Self::ConfigureResponse,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Options => "options",
            Self::OptionsResponse => "optionsResponse",
            Self::Advertisement => "advertisement",
            Self::Ack => "ack",
            Self::Configure => "configure",
            Self::ConfigureResponse => "configureResponse",
        }
    }
}

impl Message {
    /// What a reader would make of it.
    pub(super) fn into_checked_parts(self) -> (Envelope, Result<Body, Fault>) {
        let Message {
            version,
            clue_id,
            sequence,
            body,
        } = self;
        let envelope = Envelope {
            kind: Some(body.kind()),
            version: Some(version),
            clue_id,
            sequence: (sequence > 0).then_some(sequence),
        };
        let checked = match &body {
            _ if sequence == 0 => Err(Fault::new(ResponseCode::INVALID_VALUE, "sequenceNr is 0")),
            Body::Advertisement(info) => info.validate(),
            _ => Ok(()),
        };
        (envelope, checked.map(|()| body))
    }
}

/// As much as could be read of a message's common part: enough, with luck, to refuse it.
#[derive(Debug, Default)]
pub(super) struct Envelope {
    pub(super) kind: Option<Kind>,
    pub(super) version: Option<Version>,
    pub(super) clue_id: Option<String>,
    pub(super) sequence: Option<u64>,
}
