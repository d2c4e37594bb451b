//! Decides when to offer: whenever SDP differs from what is wanted, and once for each difference.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::line::Role;
use super::{Negotiation, Wants};
use crate::call::Kind;
use crate::clue::{CaptureId, EncodingId};

/// How long the callee leaves the first move to the caller, so that their offers do not cross.
const CALLERS_HEAD_START: Duration = Duration::from_millis(200);
/// How long a provider has to activate a configured line itself (TS 24.103 7.3.1.2.0).
const PROVIDERS_HEAD_START: Duration = Duration::from_millis(500);

const RETRY_DELAY: Duration = Duration::from_secs(2);
const MAX_TRIES: u8 = 4;

/// One way in which the agreed lines fall short.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Gap {
    /// An encoding of ours has no line.
    Unlisted(EncodingId),
    /// The peer configured an encoding whose line does not let us send.
    NotSending(EncodingId, CaptureId),
    /// We configured an encoding whose line does not let us receive.
    NotReceiving(EncodingId, CaptureId),
    /// A line is active for an encoding that is paused or gone (TS 24.103 6.3.2.4).
    Idle(EncodingId),
    /// The peer's lines have more bandwidth than their group.
    Overbooked,
    /// A plain line is open although CLUE carries its kind.
    Replaced(Kind),
    /// CLUE is off, and no plain line has taken over.
    NoBasic(Kind),
    /// A call with floor control has no line for slides.
    NoSlides,
}

/// The gaps that are open, each with the time to act on it. `None` once the peer has had its say.
#[derive(Debug, Default)]
pub(in crate::call) struct Gaps {
    due: BTreeMap<Gap, Option<Instant>>,
    in_offer: BTreeSet<Gap>,
    /// The encodings that we were ready to send when we made that offer.
    on_offer: BTreeSet<EncodingId>,
    /// The offers in a row that failed for a passing reason, and when the next may go.
    setbacks: Option<(u8, Instant)>,
}

impl Gaps {
    /// Looks at the lines again after a change of the goal or of the CLUE exchange.
    pub fn update(&mut self, negotiation: &Negotiation, wants: Wants, callee: bool, now: Instant) {
        let caller_has_moved = !negotiation.peer_encodings().is_empty();
        let open = find(negotiation, wants);
        self.due.retain(|gap, _| open.contains(gap));
        for gap in open {
            let delay = match gap {
                Gap::NotReceiving(..) => PROVIDERS_HEAD_START,
                Gap::Unlisted(_) if callee && !caller_has_moved => CALLERS_HEAD_START,
                Gap::Overbooked | Gap::Replaced(_) | Gap::NoBasic(_) | Gap::NoSlides if callee => {
                    CALLERS_HEAD_START
                }
                _ => Duration::ZERO,
            };
            if let Some(due) = self.due.entry(gap).or_insert(Some(now + delay)) {
                *due = (*due).min(now + delay);
            }
        }
    }

    /// Notes the lines that the peer has just closed or held. That is its wish, and no offer of
    /// ours argues with it.
    pub fn yield_to_peer(&mut self, negotiation: &Negotiation, wants: Wants) {
        for gap in find(negotiation, wants) {
            if matches!(
                gap,
                Gap::Unlisted(_) | Gap::NotSending(..) | Gap::NotReceiving(..)
            ) {
                self.due.entry(gap).or_insert(None);
            }
        }
    }

    /// The earliest time at which an offer is called for.
    pub fn next_due(&self) -> Option<Instant> {
        let due = *self.due.values().flatten().min()?;
        Some(self.setbacks.map_or(due, |(_, retry)| due.max(retry)))
    }

    /// Notes that an offer goes out, which addresses every open gap.
    pub fn offer_sent(&mut self, wants: Wants) {
        self.on_offer = sendable(wants);
        self.in_offer = self.due.keys().cloned().collect();
    }

    /// Notes that the offer failed for a reason that may pass.
    pub fn offer_set_back(&mut self, now: Instant) {
        match self.setbacks.map_or(1, |(count, _)| count + 1) {
            count @ ..MAX_TRIES => self.setbacks = Some((count, now + RETRY_DELAY)),
            _ => self.offer_settled(),
        }
    }

    /// Notes the answer to our offer. A line that the offer itself paused or closed, and that the
    /// peer has configured since, is not one that the peer holds: it calls for another offer.
    pub fn offer_answered(&mut self, wants: Wants, now: Instant) {
        self.offer_settled();
        let newly_sendable = &sendable(wants) - &self.on_offer;
        for choice in wants.sending {
            if newly_sendable.contains(&choice.encoding) {
                let gap = Gap::NotSending(choice.encoding.clone(), choice.capture.clone());
                self.due.insert(gap, Some(now));
            }
        }
    }

    /// Notes that the offer was answered or refused for good. What it left open stays so.
    pub fn offer_settled(&mut self) {
        self.setbacks = None;
        for gap in std::mem::take(&mut self.in_offer) {
            self.due.entry(gap).and_modify(|due| *due = None);
        }
    }
}

fn sendable(wants: Wants) -> BTreeSet<EncodingId> {
    let ids = wants.encodings.iter().map(|encoding| encoding.id.clone());
    ids.filter(|id| !wants.paused.contains(id)).collect()
}

fn find(negotiation: &Negotiation, wants: Wants) -> BTreeSet<Gap> {
    let lines = &negotiation.lines;
    let mut gaps = BTreeSet::new();
    if lines.channel().is_none() {
        let lacking = negotiation
            .clue_kinds
            .iter()
            .filter(|kind| !lines.has_basic(**kind));
        gaps.extend(lacking.map(|kind| Gap::NoBasic(*kind)));
        gaps.extend(negotiation.lacks_slides().then_some(Gap::NoSlides));
        return gaps;
    }
    let ours = |id: &EncodingId| lines.with_role(&Role::Ours(id.clone()));
    gaps.extend(
        negotiation
            .unlisted(wants)
            .map(|encoding| Gap::Unlisted(encoding.id.clone())),
    );
    if lines
        .0
        .iter()
        .any(|line| line.exceeded_ceiling(wants).is_some())
    {
        gaps.insert(Gap::Overbooked);
    }
    for choice in wants.sending {
        if !ours(&choice.encoding).is_some_and(|line| line.flow().send) {
            gaps.insert(Gap::NotSending(
                choice.encoding.clone(),
                choice.capture.clone(),
            ));
        }
    }
    for choice in wants.receiving {
        let line = lines.with_role(&Role::Theirs(choice.encoding.clone()));
        if line.is_some_and(|line| !line.flow().receive) {
            gaps.insert(Gap::NotReceiving(
                choice.encoding.clone(),
                choice.capture.clone(),
            ));
        }
    }
    for line in &lines.0 {
        let Some(Role::Ours(id)) = line.role() else {
            continue;
        };
        let gone = !wants.encodings.iter().any(|encoding| encoding.id == *id);
        if gone || (wants.paused.contains(id) && line.flow().send) {
            gaps.insert(Gap::Idle(id.clone()));
        }
    }
    let replaced = |kind: &Kind| lines.has_basic(*kind) && lines.clue_replaces(*kind, wants);
    gaps.extend(Kind::ALL.into_iter().filter(replaced).map(Gap::Replaced));
    gaps
}
