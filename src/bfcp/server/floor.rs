//! One floor: who holds it, and who waits for it.

use crate::bfcp::message::{Standing, Status, UserId};
use crate::bfcp::next_id;

/// The most requests that may wait. One more is denied.
pub(super) const MAX_WAITING: usize = 64;

/// What becomes of a new request.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    serde::Serialize,
    serde::Deserialize,
    utoipa::ToSchema,
)]
#[serde(rename_all = "kebab-case")]
#[schema(as = FloorPolicy)]
pub(crate) enum Policy {
    /// It waits its turn.
    #[default]
    Queue,
    /// It is granted, and the holder's is revoked.
    Takeover,
    /// It is pending until a chair or the operator decides.
    Chair,
}

#[derive(Clone, Debug)]
pub(super) struct Request {
    pub(super) id: u16,
    pub(super) beneficiary: UserId,
    pub(super) requester: UserId,
    /// The beneficiary has asked for this on its present connection, and so knows of it.
    pub(super) claimed: bool,
    pub(super) priority: Option<u8>,
    pub(super) reason: Option<String>,
    pub(super) standing: Standing,
    /// Why the request has its status.
    pub(super) info: Option<String>,
    /// The standing that was last announced.
    announced: Option<Standing>,
}

impl Request {
    pub(super) fn concerns(&self, user: UserId) -> bool {
        self.beneficiary == user || self.requester == user
    }

    fn is(&self, status: Status) -> bool {
        self.standing.status == status
    }

    fn set(&mut self, status: Status, info: Option<String>) {
        self.standing = Standing {
            status,
            position: 0,
        };
        self.info = info;
    }
}

/// Any number of changes are followed by one [`Floor::settle`].
#[derive(Default)]
pub(super) struct Floor {
    pub(super) policy: Policy,
    /// When settled: the holder's, the queue, the pending. A user benefits from one at most.
    requests: Vec<Request>,
    last_id: u16,
}

impl Floor {
    pub(super) fn requests(&self) -> &[Request] {
        &self.requests
    }

    pub(super) fn holder(&self) -> Option<&Request> {
        self.requests.iter().find(|each| each.is(Status::Granted))
    }

    pub(super) fn waiting(&self) -> impl Iterator<Item = &Request> {
        let waits = |each: &&Request| each.is(Status::Accepted) || each.is(Status::Pending);
        self.requests.iter().filter(waits)
    }

    pub(super) fn get(&self, id: u16) -> Option<&Request> {
        self.requests.iter().find(|each| each.id == id)
    }

    pub(super) fn request_for(&mut self, beneficiary: UserId) -> Option<&mut Request> {
        (self.requests.iter_mut()).find(|each| each.beneficiary == beneficiary)
    }

    /// Adds a pending request.
    pub(super) fn add(&mut self, beneficiary: UserId, requester: UserId) -> &mut Request {
        self.last_id = next_id(self.last_id);
        while self.get(self.last_id).is_some() {
            self.last_id = next_id(self.last_id);
        }
        self.requests.push_mut(Request {
            id: self.last_id,
            beneficiary,
            requester,
            claimed: false,
            priority: None,
            reason: None,
            standing: Standing {
                status: Status::Pending,
                position: 0,
            },
            info: None,
            announced: None,
        })
    }

    /// Applies the policy to a new request.
    pub(super) fn admit(&mut self, id: u16) {
        if self.policy == Policy::Takeover {
            self.grant(id, None);
        } else if self.waiting().count() > MAX_WAITING {
            self.refuse(id, Some(format!("{MAX_WAITING} requests wait already")));
        }
    }

    pub(super) fn grant(&mut self, id: u16, info: Option<String>) {
        if let Some(holder) = self.holder().filter(|holder| holder.id != id) {
            self.refuse(holder.id, Some("the floor went to another user".to_owned()));
        }
        if let Some(index) = self.index(id) {
            self.requests[index].set(Status::Granted, info);
        }
    }

    /// Puts a waiting request in the queue at `position`, or last if that is 0 (section 13.6).
    pub(super) fn accept(&mut self, id: u16, position: u8, info: Option<String>) {
        let Some(index) = self.index(id) else { return };
        let mut request = self.requests.remove(index);
        request.set(Status::Accepted, info);
        let index = match usize::from(position).checked_sub(1) {
            Some(ahead) => ahead + usize::from(self.holder().is_some()),
            None => usize::MAX,
        };
        self.requests
            .insert(index.min(self.requests.len()), request);
    }

    /// Ends a request against its user's will (section 11.1).
    pub(super) fn refuse(&mut self, id: u16, info: Option<String>) {
        self.end(id, Status::Revoked, Status::Denied, info);
    }

    /// Ends a request at its user's wish (section 13.4).
    pub(super) fn release(&mut self, id: u16) {
        self.end(id, Status::Released, Status::Cancelled, None);
    }

    /// Releases a user's own request. Those that it made for others become theirs.
    pub(super) fn leave(&mut self, user: UserId) {
        for request in self.requests.iter_mut().filter(|r| r.requester == user) {
            request.requester = request.beneficiary;
        }
        if let Some(id) = self.request_for(user).map(|request| request.id) {
            self.release(id);
        }
    }

    /// Gives a free floor to the first in the queue who `is_present`, and returns the requests
    /// whose standing has changed. Those that have ended come first, and are forgotten.
    pub(super) fn settle(&mut self, is_present: impl Fn(UserId) -> bool) -> Vec<Request> {
        let has_ended = |request: &mut Request| !request.standing.status.is_ongoing();
        let mut changed: Vec<_> = self.requests.extract_if(.., has_ended).collect();
        if self.policy != Policy::Chair {
            for request in self.requests.iter_mut().filter(|r| r.is(Status::Pending)) {
                request.set(Status::Accepted, None);
            }
        }
        let is_next = |each: &&Request| each.is(Status::Accepted) && is_present(each.beneficiary);
        if let (None, Some(next)) = (self.holder(), self.requests.iter().find(is_next)) {
            self.grant(next.id, None);
        }
        (self.requests).sort_by_key(|each| (!each.is(Status::Granted), each.is(Status::Pending)));
        let queue = self.requests.iter_mut().filter(|r| r.is(Status::Accepted));
        for (request, position) in queue.zip(1..=u8::MAX) {
            request.standing.position = position;
        }
        for request in &mut self.requests {
            if request.announced.replace(request.standing) != Some(request.standing) {
                changed.push(request.clone());
            }
        }
        changed
    }

    fn end(&mut self, id: u16, if_granted: Status, otherwise: Status, info: Option<String>) {
        let Some(index) = self.index(id) else { return };
        let request = &mut self.requests[index];
        let granted = request.is(Status::Granted);
        request.set(if granted { if_granted } else { otherwise }, info);
    }

    fn index(&self, id: u16) -> Option<usize> {
        self.requests.iter().position(|each| each.id == id)
    }
}
