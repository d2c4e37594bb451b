//! The media consumer's state machine (RFC 8847 section 6.2).

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use super::outbox::Outbox;
use super::{Event, RESPONSE_TIMEOUT};
use crate::clue::message::Kind;
use crate::clue::{Body, CaptureEncoding, CaptureId, Configure, Info, Response, ResponseCode};

/// The most configures whose late answer is still understood.
const MAX_UNANSWERED: usize = 8;
/// The most refused choices that are remembered of one advertisement.
const MAX_REFUSED: usize = 64;

#[derive(Debug, Default)]
pub(super) struct Consumer {
    /// The last good advertisement.
    pub(super) advertisement: Option<Arc<Info>>,
    pub(super) receiving: Vec<CaptureEncoding>,
    /// `None` in WAIT FOR ADV.
    round: Option<Round>,
    /// Configures by sequence number, oldest first.
    unanswered: VecDeque<(u64, Configure)>,
}

/// The exchange about one advertisement.
#[derive(Debug, Default)]
struct Round {
    advertisement: u64,
    /// What to ask for, until it has been sent.
    goal: Option<Vec<CaptureEncoding>>,
    sent: Option<Vec<CaptureEncoding>>,
    /// Until when the answer to that is awaited.
    deadline: Option<Instant>,
    refused: Vec<BTreeSet<CaptureId>>,
}

impl Consumer {
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.round.as_ref()?.deadline
    }

    pub(super) fn refused(&self) -> &[BTreeSet<CaptureId>] {
        self.round.as_ref().map_or(&[], |round| &round.refused)
    }

    pub(super) fn stop_waiting(&mut self) {
        if let Some(round) = &mut self.round {
            round.deadline = None;
        }
    }

    pub(super) fn set_goal(&mut self, choice: Vec<CaptureEncoding>) {
        if let Some(round) = &mut self.round {
            round.goal = Some(choice);
        }
    }

    pub(super) fn drop_goal(&mut self) {
        if let Some(round) = &mut self.round {
            round.goal = None;
        }
    }

    /// Asks for the goal, if it is new and nothing is in the way.
    pub(super) fn advance(&mut self, now: Instant, outbox: &mut Outbox) {
        let Some(round) = self.round.as_mut().filter(|round| round.deadline.is_none()) else {
            return;
        };
        let Some(choice) = round
            .goal
            .take()
            .filter(|goal| round.sent.as_ref() != Some(goal))
        else {
            return;
        };
        let configure = Configure::new(round.advertisement, choice.clone());
        round.sent = Some(choice);
        round.deadline = Some(now + RESPONSE_TIMEOUT);
        if self.unanswered.len() == MAX_UNANSWERED {
            self.unanswered.pop_front();
        }
        self.unanswered
            .push_back((outbox.send(Body::Configure(configure.clone())), configure));
    }

    pub(super) fn handle_advertisement(
        &mut self,
        sequence: u64,
        info: Arc<Info>,
        outbox: &mut Outbox,
    ) {
        info.prune_choice(&mut self.receiving);
        self.advertisement = Some(info);
        self.round = Some(Round {
            advertisement: sequence,
            ..Round::default()
        });
        outbox.send(Body::Ack(Response::new(sequence, ResponseCode::SUCCESS)));
        outbox.raise(Event::Advertised);
    }

    /// The peer has replaced its advertisement. The streams go on, but there is nothing to
    /// choose from until one is accepted.
    pub(super) fn end_round(&mut self) {
        self.round = None;
    }

    pub(super) fn handle_response(&mut self, response: &Response, outbox: &mut Outbox) {
        let Some(position) = self
            .unanswered
            .iter()
            .position(|(sequence, _)| *sequence == response.request)
        else {
            return;
        };
        let (_, mut configure) = self
            .unanswered
            .drain(..=position)
            .next_back()
            .expect("the range holds the position");
        if self.unanswered.is_empty() {
            self.stop_waiting();
        }
        let is_current = self
            .round
            .as_ref()
            .is_some_and(|round| round.advertisement == configure.advertisement);
        if response.code.is_success() {
            if let Some(info) = self.advertisement.as_ref().filter(|_| !is_current) {
                info.prune_choice(&mut configure.choice);
            }
            self.receiving = configure.choice;
        } else if let Some(round) = self.round.as_mut().filter(|_| is_current) {
            // One that crossed a new advertisement was bound to be refused, and is no news.
            outbox.refused(Kind::Configure, response);
            if !configure.choice.is_empty() && round.refused.len() < MAX_REFUSED {
                let captures = configure.choice.into_iter().map(|entry| entry.capture);
                round.refused.push(captures.collect());
            }
        }
    }
}
