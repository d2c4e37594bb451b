//! A conference whose media someone else routes, and who brings calls of their own into it.
//!
//! Each side states all that it has to say after every change, so neither waits for the other.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio::sync::{Notify, watch};

use super::meeting::{Command, Handle};
use super::{ConferenceId, ConferenceRecord, Focus, Refusal};
use crate::call::Status;
use crate::conference::Seat;
use crate::media::plan::{LineId, PartyId};
use crate::{media, sip};

/// One stay of a call in one conference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct GuestId(pub u64);

/// An established call that the conference does not own.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Guest {
    pub origin: sip::Origin,
    pub status: Status,
    pub muted: bool,
}

/// What the conference is told.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Directions {
    pub guests: BTreeMap<GuestId, Guest>,
    /// How many places are kept for guests.
    pub reserved: usize,
    /// Its own calls that are to end, each with the reason.
    pub dismissed: BTreeMap<PartyId, String>,
    /// The lines that talk, loudest first.
    pub talking: Vec<LineId>,
}

/// What the conference says.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Seating {
    pub guests: BTreeMap<GuestId, Seat>,
    pub callers: BTreeMap<PartyId, Seat>,
    /// How many guests it takes beside its own calls.
    pub room: usize,
    pub has_ended: bool,
}

/// The owner's end. To drop it is to end the conference.
pub(crate) struct Reins {
    focus: Arc<Focus>,
    handle: Handle,
    directions: watch::Sender<Directions>,
    seating: watch::Receiver<Seating>,
}

/// The conference's end.
pub(super) struct Steering {
    pub session: media::Session,
    pub directions: watch::Receiver<Directions>,
    /// The directions as they were last taken up.
    pub followed: Directions,
    seating: watch::Sender<Seating>,
    news: Arc<Notify>,
}

impl Focus {
    /// Creates a conference in the owner's media session. `news` is notified of each new seating.
    pub fn steer(
        self: &Arc<Self>,
        id: ConferenceId,
        session: media::Session,
        news: Arc<Notify>,
    ) -> Result<Reins, Refusal> {
        let (directions, given) = watch::channel(Directions::default());
        let (decided, seating) = watch::channel(Seating::default());
        let steering = Steering {
            session,
            directions: given,
            followed: Directions::default(),
            seating: decided,
            news,
        };
        let mut record = ConferenceRecord {
            ad_hoc: true,
            ..self.blank_record(id)
        };
        record.policy.tones = false;
        let handle = self.open(record, Some(steering))?;
        Ok(Reins {
            focus: self.clone(),
            handle,
            directions,
            seating,
        })
    }
}

impl Reins {
    pub fn direct(&self, directions: Directions) {
        replace(&self.directions, directions);
    }

    /// The seating, if it has changed since the last call.
    pub fn new_seating(&mut self) -> Option<Seating> {
        let seating = self.seating.borrow_and_update();
        seating.has_changed().then(|| seating.clone())
    }

    /// Passes on a key that was pressed on one of the conference's own calls.
    pub fn press(&self, line: LineId, key: char) {
        self.handle.commands.try_send(Command::Key(line, key)).ok();
    }
}

impl Drop for Reins {
    fn drop(&mut self) {
        self.focus.close(&self.handle);
    }
}

impl Steering {
    /// Says whether the seating is a new one.
    pub fn report(&self, seating: Seating) -> bool {
        let is_new = replace(&self.seating, seating);
        if is_new {
            self.news.notify_one();
        }
        is_new
    }
}

impl Drop for Steering {
    fn drop(&mut self) {
        self.report(Seating {
            has_ended: true,
            ..Seating::default()
        });
    }
}

/// Wakes the receiver only if the value differs, and says whether it did.
fn replace<T: PartialEq>(sender: &watch::Sender<T>, value: T) -> bool {
    sender.send_if_modified(|old| std::mem::replace(old, value) != *old)
}
