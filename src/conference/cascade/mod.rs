//! Links to other conferences, and the rule that keeps them a tree.
//!
//! Nothing that comes over a link is offered or sent back over it, so a tree of conferences has no
//! loop. The newest link of a ring is hung up. Until then, nothing is taken from a link behind
//! which lies this conference, or one that an older link reaches.

mod census;
mod far_side;

use std::collections::BTreeMap;

use super::Conference;
use crate::call::{ClueState, Kind, Payload, Status};
use crate::clue::VCard;
use crate::media::plan::PartyId;
use census::{Census, Rank, Reach, Token, extend};
pub(super) use far_side::FarSide;

/// The most conferences that links may join.
const MAX_CONFERENCES: usize = 100;

const RING: &str = "the two conferences are linked already";
const UNCHECKED: &str = "CLUE failed before the link could be checked for a ring";
const TOO_LARGE: &str = "a cascade joins at most 100 conferences";

#[derive(Default)]
pub(super) struct Cascade {
    token: Token,
    links: BTreeMap<PartyId, Link>,
}

/// A call with another focus.
struct Link {
    status: Status,
    /// The rank that our end proposes. The higher of the two ends' counts.
    bid: Rank,
    /// `None` until the peer has advertised, and for a focus of another make.
    census: Option<Census>,
    standing: Standing,
}

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    Open,
    Suspended,
    /// For this reason, and for good.
    Cut(&'static str),
}

impl Link {
    /// Its rank and what the peer says, while it is a way to other conferences.
    fn way(&self) -> Option<(Rank, &Census)> {
        let is_cut = matches!(self.standing, Standing::Cut(_));
        let census = self.census.as_ref().filter(|_| !is_cut)?;
        Some((self.bid.max(census.bid), census))
    }

    /// Its status, less what the conference must not use. Plain lines say nothing of where their
    /// media comes from, so they count only while CLUE does not run.
    fn usable_status(&self) -> Status {
        let mut status = self.status.clone();
        let has_clue = matches!(status.clue, ClueState::Connecting | ClueState::Active);
        let is_open = self.standing == Standing::Open;
        status.advertisement.take_if(|_| !is_open);
        for stream in &mut status.streams {
            let is_plain = |it: &mut Payload| has_clue && !matches!(it, Payload::Capture(_));
            stream.receives.take_if(|it| is_plain(it) || !is_open);
            let is_unwatched = self.census.is_some() && stream.kind == Kind::Video;
            stream.sends.take_if(|it| is_plain(it) && is_unwatched);
        }
        status
    }
}

impl Cascade {
    pub fn new(token: Token) -> Cascade {
        Cascade {
            token,
            links: BTreeMap::new(),
        }
    }

    /// What the advertisement to a site says of the cascade, if the site is a link.
    pub fn card_for(&self, site: PartyId) -> Option<VCard> {
        let census = Census {
            bid: self.links.get(&site)?.bid,
            sender: self.token,
            beyond: self.reach_beside(site),
        };
        Some(census.card())
    }

    /// The conferences behind the other links.
    fn reach_beside(&self, site: PartyId) -> Reach {
        let mut reach = Reach::new();
        let others = self.links.iter().filter(|(id, _)| **id != site);
        for (rank, census) in others.filter_map(|(_, link)| link.way()) {
            extend(&mut reach, census.reach(rank));
        }
        reach.remove(&self.token);
        reach
    }

    /// Takes a link's status, and says whether its census is new.
    fn update(&mut self, site: PartyId, status: Status) -> bool {
        if !self.links.contains_key(&site) {
            let newest = self.reach_beside(site).into_values().max();
            let link = Link {
                status: Status::default(),
                bid: census::rank_after(newest, self.token.wrapping_add(site.0)),
                census: None,
                standing: Standing::Open,
            };
            self.links.insert(site, link);
        }
        let link = self.links.get_mut(&site).expect("the link is known");
        let census = status.advertisement.as_deref().and_then(Census::read);
        if matches!(status.clue, ClueState::Failed { .. }) && status.advertisement.is_none() {
            link.standing = Standing::Cut(UNCHECKED);
        }
        link.status = status;
        std::mem::replace(&mut link.census, census) != link.census
    }

    /// Judges each link by those that are older. Every conference ranks the links alike, so only
    /// one link of a ring is cut, also when they all came at once.
    fn review(&mut self) {
        let mut links: Vec<&mut Link> = self.links.values_mut().collect();
        links.sort_by_key(|link| link.way().map(|(rank, _)| rank));
        let mut known = Reach::from([(self.token, 0)]);
        for link in links {
            let Some((rank, census)) = link.way() else {
                if link.standing == Standing::Suspended {
                    link.standing = Standing::Open;
                }
                continue;
            };
            let reach = census.reach(rank);
            let new = reach.keys().filter(|it| !known.contains_key(it)).count();
            link.standing = match known.get(&census.sender) {
                Some(other_way) if *other_way < rank => Standing::Cut(RING),
                _ if known.len() + new > MAX_CONFERENCES => Standing::Cut(TOO_LARGE),
                _ if new < reach.len() => Standing::Suspended,
                _ => Standing::Open,
            };
            if link.way().is_some() {
                extend(&mut known, reach);
            }
        }
    }
}

impl Conference {
    pub(super) fn update_link(&mut self, id: PartyId, status: Status) {
        if self.cascade.update(id, status) {
            self.review_links();
        } else {
            self.follow_link(id);
        }
    }

    /// Forgets that a site is a link, if it is one.
    pub(super) fn unlink(&mut self, id: PartyId) {
        if self.cascade.links.remove(&id).is_some() {
            self.review_links();
        }
    }

    fn review_links(&mut self) {
        self.cascade.review();
        self.listings_changed = true;
        let links: Vec<PartyId> = self.cascade.links.keys().copied().collect();
        links.into_iter().for_each(|id| self.follow_link(id));
    }

    fn follow_link(&mut self, id: PartyId) {
        let link = &self.cascade.links[&id];
        if let (Standing::Cut(reason), Some(site)) = (link.standing, self.sites.get_mut(&id)) {
            site.goal.hang_up = Some(reason.to_owned());
        }
        self.update_site(id, link.usable_status());
    }
}
