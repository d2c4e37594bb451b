//! Why a request of the mixer package is not carried out.

use crate::focus::Refusal;

/// The status codes of RFC 6505 4.6 that we give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Code {
    Syntax = 400,
    ConferenceExists = 405,
    NoConference = 406,
    IncompatibleStream = 407,
    AlreadyJoined = 408,
    NotJoined = 409,
    ConferenceFull = 410,
    CannotJoin = 411,
    NoConnection = 412,
    Execution = 419,
    Reservation = 420,
    AudioMix = 421,
    UnsupportedStream = 422,
    VideoLayouts = 423,
    VideoSwitch = 424,
    Codecs = 425,
    ForeignNamespace = 428,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Failure {
    /// The transaction succeeds, and its body says this.
    Package(Code, String),
    /// The request names what another channel made, and gets the framework's 403 (RFC 6505 7).
    Forbidden(String),
}

impl Code {
    pub fn because(self, reason: impl Into<String>) -> Failure {
        Failure::Package(self, reason.into())
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Failure {
        match refusal {
            Refusal::Exists(_) => Code::ConferenceExists.because(refusal.to_string()),
            _ => Code::Execution.because(refusal.to_string()),
        }
    }
}
