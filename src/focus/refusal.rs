//! Why the focus turns a request down.

use super::ConferenceId;
use crate::sip;
use crate::store::StoreError;

/// Its text names the cause, in a SIP Warning or in a REST problem.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("there is no conference {0}")]
    NoConference(String),
    #[error("the conference has no participant {0}")]
    NoParticipant(String),
    /// A field of a request, and its value.
    #[error("{0}: the conference has no participant {1}")]
    NamesNobody(&'static str, String),
    #[error("Replaces names no call of this conference")]
    NothingToReplace,
    #[error("Replaces is for an early call only, and this one is established")]
    AlreadyAnswered,
    #[error("conference {0} exists already")]
    Exists(ConferenceId),
    #[error("{0} is a factory user: a call to it creates a new conference")]
    IsFactory(ConferenceId),
    #[error("{0} is the user of media control")]
    IsControlUser(ConferenceId),
    #[error("{0}")]
    Forbidden(&'static str),
    #[error("{0}")]
    Invalid(String),
    /// The request does not suit the state that things are in.
    #[error("{0}")]
    Conflict(&'static str),
    #[error("a caller from outside the trusted networks may not {0}")]
    Untrusted(&'static str),
    #[error("the conference's policy does not allow you to {0}")]
    NotAllowed(&'static str),
    #[error("the conference is full: it takes {0} participants")]
    Full(usize),
    #[error("the conference is locked")]
    Locked,
    #[error("the focus has called itself")]
    Loop,
    #[error("the limit of {0} {1} is reached")]
    TooMany(usize, &'static str),
    /// Not 503, which a dispatcher would hold against the whole node.
    #[error("the limit of {0} dialogs for one identity is reached")]
    BeyondShare(usize),
    #[error("{0}")]
    Unavailable(&'static str),
    #[error("the conference's node {0} cannot be reached: {1}")]
    NodeSilent(String, std::io::Error),
    #[error(transparent)]
    Unreachable(#[from] sip::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Refusal {
    pub const OVERLOADED: Refusal = Refusal::Unavailable("the focus is overloaded with media");

    pub fn sip_status(&self) -> u16 {
        match self {
            Refusal::Invalid(_)
            | Refusal::Conflict(_)
            | Refusal::NamesNobody(..)
            | Refusal::Exists(_)
            | Refusal::IsFactory(_)
            | Refusal::IsControlUser(_) => 400,
            Refusal::Untrusted(_) | Refusal::Forbidden(_) | Refusal::BeyondShare(_) => 403,
            Refusal::NoConference(_) | Refusal::NoParticipant(_) => 404,
            Refusal::Locked => 480,
            Refusal::NothingToReplace => 481,
            Refusal::Loop => 482,
            Refusal::Full(_) | Refusal::AlreadyAnswered => 486,
            Refusal::TooMany(..)
            | Refusal::Unavailable(_)
            | Refusal::NodeSilent(..)
            | Refusal::Store(_) => 503,
            Refusal::NotAllowed(_) => 603,
            Refusal::Unreachable(error) => error.status(),
        }
    }
}
