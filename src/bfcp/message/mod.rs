//! Messages, and their form on the wire (RFC 8855 section 5).

mod describe;
mod header;
mod read;
mod registry;
#[cfg(test)]
mod tests;
mod write;

use std::fmt;

pub(super) use self::describe::DISSECTOR;
pub(crate) use self::header::Version;
pub(super) use self::header::{HEADER_SIZE, Header, WORD};
pub(super) use self::read::DecodeError;
use self::registry::Attribute;
pub(super) use self::registry::{ErrorCode, Primitive, Status};

/// The largest message that we read or write.
pub(super) const MAX_MESSAGE_SIZE: usize = 32 * 1024;

/// Names a participant within a conference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct UserId(pub(crate) u16);

impl fmt::Display for UserId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A message without what depends on the transport: the version and the flags.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Message {
    pub(super) conference: u32,
    pub(super) transaction: u16,
    pub(super) user: UserId,
    pub(super) body: Body,
}

impl Message {
    /// Whether it can change who has the floor or waits for it.
    pub(crate) fn moves_floor(&self) -> bool {
        matches!(
            self.body,
            Body::FloorRequest(_) | Body::FloorRelease { .. } | Body::ChairAction(_)
        )
    }

    /// Section 8.2: a response has the three IDs of its request.
    pub(super) fn reply(&self, body: Body) -> Self {
        Self { body, ..*self }
    }
}

/// A primitive with its attributes (section 5.3).
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Body {
    FloorRequest(FloorRequest),
    FloorRelease {
        request: u16,
    },
    FloorRequestQuery {
        request: u16,
    },
    FloorRequestStatus(Box<RequestInformation>),
    UserQuery {
        beneficiary: Option<UserId>,
    },
    UserStatus {
        beneficiary: Option<UserInformation>,
        requests: Vec<RequestInformation>,
    },
    FloorQuery {
        floors: Vec<u16>,
    },
    FloorStatus {
        floor: Option<u16>,
        requests: Vec<RequestInformation>,
    },
    ChairAction(Box<RequestInformation>),
    ChairActionAck,
    Hello,
    HelloAck {
        primitives: Vec<u8>,
        attributes: Vec<u8>,
    },
    Error(Refusal),
    FloorRequestStatusAck,
    FloorStatusAck,
    Goodbye,
    GoodbyeAck,
}

impl Body {
    /// The HelloAck that lists all of RFC 8855.
    pub(super) fn capabilities() -> Self {
        Self::HelloAck {
            primitives: Primitive::ALL.iter().map(|&each| each as u8).collect(),
            attributes: Attribute::ALL.iter().map(|&each| each as u8).collect(),
        }
    }

    pub(super) fn primitive(&self) -> Primitive {
        match self {
            Self::FloorRequest(_) => Primitive::FloorRequest,
            Self::FloorRelease { .. } => Primitive::FloorRelease,
            Self::FloorRequestQuery { .. } => Primitive::FloorRequestQuery,
            Self::FloorRequestStatus(_) => Primitive::FloorRequestStatus,
            Self::UserQuery { .. } => Primitive::UserQuery,
            Self::UserStatus { .. } => Primitive::UserStatus,
            Self::FloorQuery { .. } => Primitive::FloorQuery,
            Self::FloorStatus { .. } => Primitive::FloorStatus,
            Self::ChairAction(_) => Primitive::ChairAction,
            Self::ChairActionAck => Primitive::ChairActionAck,
            Self::Hello => Primitive::Hello,
            Self::HelloAck { .. } => Primitive::HelloAck,
            Self::Error(_) => Primitive::Error,
            Self::FloorRequestStatusAck => Primitive::FloorRequestStatusAck,
            Self::FloorStatusAck => Primitive::FloorStatusAck,
            Self::Goodbye => Primitive::Goodbye,
            Self::GoodbyeAck => Primitive::GoodbyeAck,
        }
    }
}

/// The attributes of a FloorRequest.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct FloorRequest {
    pub(super) floors: Vec<u16>,
    pub(super) beneficiary: Option<UserId>,
    /// PARTICIPANT-PROVIDED-INFO
    pub(super) reason: Option<String>,
    /// From 0, the lowest, to 4.
    pub(super) priority: Option<u8>,
}

/// FLOOR-REQUEST-INFORMATION (section 5.2.15).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct RequestInformation {
    pub(super) id: u16,
    pub(super) overall: Option<StatusReport>,
    pub(super) floors: Vec<(u16, StatusReport)>,
    pub(super) beneficiary: Option<UserInformation>,
    pub(super) requested_by: Option<UserInformation>,
    pub(super) priority: Option<u8>,
    pub(super) reason: Option<String>,
}

impl RequestInformation {
    /// The overall status, or else that of the first floor that has one.
    pub(super) fn status(&self) -> Option<Status> {
        let floors = self.floors.iter().map(|(_, report)| report);
        let mut reports = self.overall.iter().chain(floors);
        reports.find_map(|report| Some(report.standing?.status))
    }
}

/// The content of FLOOR-REQUEST-STATUS and OVERALL-REQUEST-STATUS (sections 5.2.17, 5.2.18).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct StatusReport {
    /// Absent also where the status is one that we do not know (section 10.1.2).
    pub(super) standing: Option<Standing>,
    pub(super) info: Option<String>,
}

/// REQUEST-STATUS (section 5.2.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Standing {
    pub(super) status: Status,
    /// The place of an accepted request in the queue, from 1. Otherwise 0.
    pub(super) position: u8,
}

/// BENEFICIARY-INFORMATION and REQUESTED-BY-INFORMATION (sections 5.2.14, 5.2.16).
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct UserInformation {
    pub(super) id: UserId,
    pub(super) display_name: Option<String>,
    pub(super) uri: Option<String>,
}

/// The attributes of an Error.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Refusal {
    pub(super) code: ErrorCode,
    /// The types that [`ErrorCode::UnknownMandatoryAttribute`] is about.
    pub(super) unknown_attributes: Vec<u8>,
    pub(super) info: Option<String>,
}

impl Refusal {
    pub(super) fn new(code: ErrorCode, cause: impl ToString) -> Self {
        Self {
            code,
            unknown_attributes: Vec::new(),
            info: Some(cause.to_string()),
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "error {} ({:?})", self.code as u8, self.code)?;
        self.info
            .iter()
            .try_for_each(|info| write!(f, ": {info:?}"))
    }
}
