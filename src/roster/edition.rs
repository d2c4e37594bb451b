//! What each subscriber has yet to be told. Those who know the same share the work of comparing.

use std::sync::Arc;

use super::{Roster, User, write};

/// The roster as it is now.
pub(crate) struct Edition {
    roster: Arc<Roster>,
    /// For each earlier roster that a subscriber has come with.
    differences: Vec<(Arc<Roster>, Option<Difference>)>,
}

/// What a document has to say of the users.
pub(super) struct Difference {
    pub is_partial: bool,
    /// Places in the roster's list.
    pub changed: Vec<usize>,
    pub deleted: Vec<String>,
    /// How many of all users are in the conference.
    pub present: usize,
}

/// What one subscription has been told.
#[derive(Debug, Default)]
pub(crate) struct Subscriber {
    version: u32,
    known: Option<Arc<Roster>>,
}

impl Edition {
    pub fn new(roster: Roster) -> Edition {
        Edition {
            roster: Arc::new(roster),
            differences: Vec::new(),
        }
    }

    /// `None` if the two are alike.
    fn since(&mut self, known: Arc<Roster>) -> Option<&Difference> {
        let is_known = |(earlier, _): &(Arc<Roster>, _)| Arc::ptr_eq(earlier, &known);
        let place = self.differences.iter().position(is_known);
        let place = place.unwrap_or_else(|| {
            let difference =
                (known != self.roster).then(|| Difference::new(&self.roster, Some(&known)));
            self.differences.push((known, difference));
            self.differences.len() - 1
        });
        self.differences[place].1.as_ref()
    }
}

impl Difference {
    fn new(roster: &Roster, known: Option<&Roster>) -> Difference {
        let (users, before) = (&roster.users.list, known.map(|known| &known.users));
        let is_known = |user: &User| before.and_then(|it| it.get(&user.entity)) == Some(user);
        let is_present = |user: &&User| user.endpoints.iter().any(|e| e.status.is_in_conference());
        let entities = before.iter().flat_map(|it| &it.list).map(|it| &it.entity);
        Difference {
            is_partial: known.is_some(),
            changed: (0..users.len())
                .filter(|at| !is_known(&users[*at]))
                .collect(),
            deleted: (entities
                .filter(|entity| roster.users.get(entity).is_none())
                .cloned())
            .collect(),
            present: users.iter().filter(is_present).count(),
        }
    }
}

impl Subscriber {
    /// Makes the next document a full one, as after a refresh (RFC 4575 3.7).
    pub fn forget(&mut self) {
        self.known = None;
    }

    /// The document that brings the subscriber up to date, unless it is so already.
    pub fn update(&mut self, edition: &mut Edition) -> Option<String> {
        let roster = edition.roster.clone();
        let difference = match self.known.replace(roster.clone()) {
            Some(known) => edition.since(known)?,
            None => &Difference::new(&roster, None),
        };
        self.version += 1;
        Some(write::document(&roster, difference, self.version))
    }
}
