//! What the owner of a call wants it to reach.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Form, Kind};
use crate::bfcp::UserId;
use crate::clue::{CaptureEncoding, CaptureId, EncodingId, Info};

/// The state that a call works toward. A call whose goal is unchanged sends nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Goal {
    /// The encodings of our advertisements, each of which gets an m-line.
    pub encodings: Vec<Encoding>,
    pub advertisement: Option<Arc<Info>>,
    /// Limits on the peer's choice that an advertisement has no words for.
    pub quotas: Vec<Quota>,
    pub request: Option<Request>,
    /// A call that we place starts without a CLUE channel, and as a server without floor control.
    pub plain: bool,
    pub form: Form,
    /// Our part in floor control. Without one, the call has none.
    pub floor: Option<FloorRole>,
    /// There is no presentation to send, so a slides line needs none of the call's bandwidth.
    pub slides_rest: bool,
    /// Ends the call, for this reason.
    pub hang_up: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FloorRole {
    Server(FloorIds),
    /// With the transport that we offer.
    Client(FloorTransport),
}

/// The numbers under which a client asks for the floor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FloorIds {
    pub conference: u32,
    pub user: UserId,
    pub floor: u16,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FloorTransport {
    Udp,
    Tcp,
    Tls,
}

/// One stream that we can send.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Encoding {
    pub id: EncodingId,
    pub kind: Kind,
    pub bits_per_second: u64,
}

/// Captures of which only so many can be sent at once.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Quota {
    pub captures: BTreeSet<CaptureId>,
    pub at_most: usize,
}

/// What to configure, as long as the peer's advertisement is the one that it was chosen from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Request {
    pub advertisement: Arc<Info>,
    pub choices: Vec<CaptureEncoding>,
}

impl Request {
    pub fn names(&self, capture: &CaptureId) -> bool {
        self.choices.iter().any(|choice| choice.capture == *capture)
    }
}
