//! Chooses from the peer's advertisement, within its simultaneous sets, encodings and bandwidth.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Kind, PeerEncoding, Request, Status};
use crate::clue::{CaptureEncoding, CaptureId, Checker, EncodingId, Info};

/// What the peer has refused, although its present advertisement allows it.
///
/// A refusal does not say which capture is too much. So from then on, each configure adds one
/// thing at most to what has been granted, and none holds all of a choice that was refused.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Refusals {
    refused: Vec<BTreeSet<CaptureId>>,
    /// Empty until something has been refused.
    granted: BTreeSet<CaptureId>,
}

impl Refusals {
    pub(super) fn new(refused: &[BTreeSet<CaptureId>], granted: &[CaptureEncoding]) -> Refusals {
        let granted = granted.iter().filter(|_| !refused.is_empty());
        Refusals {
            refused: refused.to_vec(),
            granted: granted.map(|choice| choice.capture.clone()).collect(),
        }
    }

    fn rule_out(&self, captures: &BTreeSet<&CaptureId>) -> bool {
        (self.refused.iter()).any(|refused| refused.iter().all(|id| captures.contains(id)))
    }

    fn is_untried(&self, capture: &CaptureId) -> bool {
        !self.refused.is_empty() && !self.granted.contains(capture)
    }
}

/// A configure in the making, which is valid at every step.
pub(crate) struct Order<'a> {
    advertisement: &'a Arc<Info>,
    checker: Checker<'a>,
    encodings: &'a BTreeMap<EncodingId, PeerEncoding>,
    previous: &'a [CaptureEncoding],
    refusals: &'a Refusals,
    choices: Vec<CaptureEncoding>,
}

impl<'a> Order<'a> {
    /// An empty order. `None` until the peer has advertised and has encodings to choose from.
    pub fn new(status: &'a Status, previous: Option<&'a Request>) -> Option<Order<'a>> {
        Some(Order {
            advertisement: status.advertisement.as_ref()?,
            encodings: Some(&status.peer_encodings).filter(|encodings| !encodings.is_empty())?,
            checker: Checker::new(status.advertisement.as_ref()?),
            previous: previous.map_or(&[], |request| &request.choices),
            refusals: &status.refusals,
            choices: Vec::new(),
        })
    }

    pub fn captures(&self) -> impl Iterator<Item = &CaptureId> {
        self.choices.iter().map(|choice| &choice.capture)
    }

    pub fn finish(mut self) -> Request {
        self.choices.sort_by(|a, b| a.encoding.cmp(&b.encoding));
        Request {
            advertisement: self.advertisement.clone(),
            choices: self.choices,
        }
    }

    /// Adds all of these captures or none, and says which.
    pub fn add(&mut self, captures: &[CaptureId]) -> bool {
        let is_untried = |capture: &CaptureId| self.refusals.is_untried(capture);
        let mut added = (captures.iter()).filter(|new| self.captures().all(|old| old != *new));
        let is_second_try = added.any(is_untried) && self.captures().any(is_untried);
        let all = self.captures().chain(captures).collect();
        if is_second_try || self.refusals.rule_out(&all) {
            return false;
        }
        let Some(choices) = self.assign(all) else {
            return false;
        };
        let bandwidths = self
            .encodings
            .iter()
            .map(|(id, e)| (id.clone(), e.bits_per_second));
        let valid = self.checker.check(&choices, &bandwidths.collect()).is_ok();
        if valid {
            self.choices = choices;
        }
        valid
    }

    /// Gives each capture an encoding. One that flows already keeps its own, and so does not break.
    fn assign(&self, captures: BTreeSet<&CaptureId>) -> Option<Vec<CaptureEncoding>> {
        let kept = self.previous.iter().filter(|choice| {
            captures.contains(&choice.capture)
                && self
                    .carriers(&choice.capture)
                    .any(|(id, line)| *id == choice.encoding && line.kind.is_some())
        });
        let mut choices: Vec<CaptureEncoding> = kept.cloned().collect();
        for capture in captures {
            if choices.iter().all(|choice| choice.capture != *capture) {
                let free = |(id, _): &(&EncodingId, _)| choices.iter().all(|c| c.encoding != **id);
                let (encoding, _) = self
                    .carriers(capture)
                    .filter(free)
                    .min_by_key(|(_, line)| (line.kind.is_none(), line.bits_per_second))?;
                choices.push(CaptureEncoding::new(capture.clone(), encoding.clone()));
            }
        }
        Some(choices)
    }

    /// The encodings that can carry a capture, each with what SDP says of it.
    fn carriers(&self, capture: &CaptureId) -> impl Iterator<Item = (&EncodingId, &PeerEncoding)> {
        let capture = self.advertisement.capture(capture);
        let kind = capture.and_then(|capture| Kind::of(&capture.media_type));
        let group = capture.and_then(|c| self.advertisement.group(c.encoding_group.as_ref()?));
        group
            .into_iter()
            .flat_map(|group| &group.encodings)
            .filter_map(move |id| {
                let line = self
                    .encodings
                    .get(id)
                    .filter(|line| line.kind.or(kind) == kind)?;
                Some((id, line))
            })
    }
}
