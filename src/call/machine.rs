//! One call as a state machine without sockets or a clock: SIP, SDP and CLUE in step.

use std::collections::VecDeque;
use std::time::Instant;

use rand::{SeedableRng, rngs::StdRng};
use tracing::warn;

use super::dossier::Transcript;
use super::exchange::Exchange;
use super::negotiation::{
    ChannelTerms, FloorTerms, Gaps, Local, Negotiation, NegotiationError, Occasion, Ports, Style,
};
use super::{Dossier, Goal, Phase, Status, clue_feature, ration};
use crate::clue::{Incoming, Outgoing};
use crate::datachannel::MAX_RECEIVE_SIZE;
use crate::sip;

/// Who sent the first INVITE.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Side {
    Caller,
    Callee,
}

/// Something that happened to a call.
pub(crate) enum Input {
    Sip(sip::Input),
    ChannelOpened,
    ChannelMessage(Incoming),
    ChannelFailed(String),
    /// The call cannot go on, for this cause.
    MediaFailed(String),
    /// We need a key frame from a peer that takes no RTCP feedback.
    KeyFrameWanted,
    Goal(Goal),
    Service(sip::ServiceCommand),
    /// Time has passed.
    Tick,
}

pub(super) struct Call {
    side: Side,
    phase: Phase,
    goal: Goal,
    session: sip::Session,
    negotiation: Negotiation,
    gaps: Gaps,
    exchange: Exchange,
    transcript: Transcript,
    service_events: VecDeque<sip::ServiceEvent>,
    owes_key_frame: bool,
    random: StdRng,
}

impl Call {
    pub fn new(side: Side, session: sip::Session, local: Local, mut random: StdRng) -> Call {
        Call {
            side,
            phase: Phase::Early,
            goal: Goal::default(),
            session,
            negotiation: Negotiation::new(local, StdRng::from_rng(&mut random)),
            gaps: Gaps::default(),
            exchange: Exchange::off(),
            transcript: Transcript::default(),
            service_events: VecDeque::new(),
            owes_key_frame: false,
            random,
        }
    }

    /// Takes an input, and then does all that is due.
    pub fn handle(&mut self, input: Input, ports: &mut dyn Ports, now: Instant) {
        match input {
            Input::Sip(input) => self.session.handle(input, now),
            Input::ChannelOpened => {
                if let Some(terms) = self.negotiation.channel() {
                    self.exchange
                        .channel_opened(terms, self.goal.form, &mut self.random, now);
                }
            }
            Input::ChannelMessage(received) => self.exchange.receive(received, &self.goal, now),
            Input::ChannelFailed(reason) => self.exchange.fail(reason),
            Input::MediaFailed(cause) => self.session.hang_up(&cause, now),
            Input::KeyFrameWanted => self.session.request_key_frame(now),
            Input::Goal(goal) => {
                if let (None, Some(cause)) = (&self.goal.hang_up, &goal.hang_up) {
                    self.session.hang_up(cause, now);
                }
                self.goal = goal;
            }
            Input::Service(command) => self.session.serve(command, now),
            Input::Tick => self.session.handle_timeout(now),
        }
        self.handle_session(ports, now);
        self.exchange
            .advance(&self.goal, self.negotiation.our_bandwidths(), now);
        // A configure that overtook our answer would be judged by the former bandwidths.
        match self.session.awaits_ack() {
            true => self.exchange.hold_configure(),
            false => self.exchange.configure(&self.goal, now),
        }
        self.offer_if_due(ports, now);
        self.handle_session(ports, now);
        match self.phase {
            Phase::Ended(_) => ports.keep_only(&Default::default()),
            _ => ports.keep_only(&self.negotiation.local_addresses()),
        }
    }

    pub fn poll_sip(&mut self) -> Option<sip::Output> {
        self.session.poll_output()
    }

    pub fn poll_clue(&mut self) -> Option<Outgoing> {
        self.exchange.poll_message()
    }

    pub fn poll_service(&mut self) -> Option<sip::ServiceEvent> {
        self.service_events.pop_front()
    }

    /// True once after the peer has asked by SIP for a key frame.
    pub fn take_key_frame_request(&mut self) -> bool {
        std::mem::take(&mut self.owes_key_frame)
    }

    /// When [`Input::Tick`] is next due.
    pub fn poll_timeout(&mut self, now: Instant) -> Option<Instant> {
        // An offer that is overdue waits for the session, which has its own timer.
        let offer = self.gaps.next_due().filter(|due| now < *due);
        [
            self.session.poll_timeout(),
            self.exchange.poll_timeout(),
            offer,
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// The data channel that should be running.
    pub fn channel(&self) -> Option<&ChannelTerms> {
        self.negotiation.channel()
    }

    /// The floor control connection that should be running.
    pub fn floor(&self) -> Option<&FloorTerms> {
        self.negotiation.floor().filter(|_| !self.has_ended())
    }

    pub fn gives_up_channel(&self) -> bool {
        self.exchange.gives_up_channel()
    }

    pub fn peer_is_focus(&self) -> bool {
        self.session.remote_has("isfocus")
    }

    pub fn is_hanging_up(&self) -> bool {
        self.goal.hang_up.is_some()
    }

    pub fn has_ended(&self) -> bool {
        matches!(self.phase, Phase::Ended(_))
    }

    pub fn is_finished(&self) -> bool {
        self.has_ended() && self.session.is_finished()
    }

    pub fn status(&self) -> Status {
        let phase = self.phase.clone();
        if self.has_ended() {
            return Status {
                phase,
                ..Status::default()
            };
        }
        let wants = self.exchange.wants(&self.goal);
        let limit = |terms: &ChannelTerms| {
            terms
                .parameters
                .max_send_size
                .unwrap_or(usize::MAX)
                .min(MAX_RECEIVE_SIZE)
        };
        let mut streams = self.negotiation.streams(wants);
        if let Some(total) = self.negotiation.peer_total() {
            ration::share(total, &mut streams, self.goal.slides_rest);
        }
        Status {
            phase,
            clue: self.exchange.state().clone(),
            dialog: self.session.dialog_id(),
            callee_name: self.session.callee_name().map(str::to_owned),
            private: self.session.peer_is_private(),
            is_focus: self.peer_is_focus(),
            held: self.negotiation.is_held(wants),
            floor: self.floor().map(|terms| terms.ids),
            streams,
            advertisement: self.exchange.peer_advertisement().cloned(),
            expects_advertisement: self.exchange.expects_advertisement(),
            peer_encodings: self
                .exchange
                .configurable(self.negotiation.peer_encodings()),
            refusals: self.exchange.refusals(),
            advertisement_limit: self.channel().filter(|_| wants.provides).map(limit),
            chosen: wants.sending.to_vec(),
            dossier: Dossier {
                descriptions: self.transcript.agreed.clone(),
                ..self.exchange.dossier(self.channel())
            },
        }
    }

    fn handle_session(&mut self, ports: &mut dyn Ports, now: Instant) {
        while let Some(event) = self.session.poll_event() {
            let association = self.negotiation.channel().map(|terms| terms.association);
            match event {
                sip::Event::Offer(offer) => {
                    let wants = self.exchange.wants(&self.goal);
                    match self.negotiation.answer(&offer, wants, ports) {
                        Ok(answer) => {
                            self.transcript.note_our_answer(&offer, &answer);
                            self.session.answer(answer, now);
                            self.finish_exchange(association, now);
                        }
                        Err(error) => self.refuse(&error, now),
                    }
                }
                sip::Event::OfferWanted => {
                    let with_clue = self.negotiation.is_fresh() || self.peer_feature().is_some();
                    match self.offer(Occasion::Solicited { with_clue }, ports, now) {
                        Ok(()) => self.admit(now),
                        Err(error) => self.refuse(&error, now),
                    }
                }
                sip::Event::Answer(answer) => match self
                    .negotiation
                    .take_answer(&answer, self.exchange.wants(&self.goal))
                {
                    Ok(()) => {
                        self.transcript.note_their_answer(&answer);
                        let wants = self.exchange.wants(&self.goal);
                        self.gaps.offer_answered(wants, now);
                        self.finish_exchange(association, now);
                    }
                    Err(error) => self.session.hang_up(&error.to_string(), now),
                },
                sip::Event::OfferFailed { status } => {
                    self.negotiation.roll_back();
                    match status {
                        // The session says when to try again (RFC 3261 14.1).
                        491 => continue,
                        500 | 503 | 504 => self.gaps.offer_set_back(now),
                        _ => self.gaps.offer_settled(),
                    }
                    warn!("the peer refused our offer with {status}");
                }
                sip::Event::RefreshWanted => {
                    if let Err(error) = self.offer(Occasion::Change, ports, now) {
                        warn!("cannot refresh the session: {error}");
                    }
                }
                sip::Event::Service(event) => self.service_events.push_back(event),
                sip::Event::KeyFrameWanted => self.owes_key_frame = true,
                sip::Event::Progress(status) => self.phase = Phase::Progressing(status),
                sip::Event::Established => self.phase = Phase::Established,
                sip::Event::Ended(reason) => {
                    self.phase = Phase::Ended(reason);
                    self.exchange = Exchange::off();
                }
            }
        }
    }

    /// Follows a completed offer and answer, before which the channel had this association.
    fn finish_exchange(&mut self, association: Option<u64>, now: Instant) {
        match self.negotiation.channel() {
            None => {
                let lost = self.negotiation.has_just_begun()
                    && !self.goal.plain
                    && self.peer_feature().is_some();
                self.exchange
                    .stop(lost.then(|| self.negotiation.why_no_channel()));
            }
            Some(terms) if Some(terms.association) != association => self.exchange.connect(now),
            Some(_) => {}
        }
        self.gaps
            .yield_to_peer(&self.negotiation, self.exchange.wants(&self.goal));
        self.admit(now);
    }

    /// Accepts an incoming call once its preconditions are met (RFC 3312 6).
    fn admit(&mut self, now: Instant) {
        if self.side == Side::Caller || self.phase != Phase::Early {
            return;
        }
        if self.negotiation.preconditions_are_met() || !self.session.supports_reliable_progress() {
            self.session.accept(now);
        } else {
            self.session.progress(now);
        }
    }

    fn peer_feature(&self) -> Option<&'static str> {
        clue_feature(|feature| self.session.remote_has(feature))
    }

    fn refuse(&mut self, error: &NegotiationError, now: Instant) {
        warn!("refused an offer: {error}");
        let (status, warning) = error.refusal();
        self.session
            .refuse_offer(status, warning, &error.to_string(), now);
    }

    fn offer_if_due(&mut self, ports: &mut dyn Ports, now: Instant) {
        let wants = self.exchange.wants(&self.goal);
        self.gaps
            .update(&self.negotiation, wants, self.side == Side::Callee, now);
        if !self.session.can_offer(now) {
            return;
        }
        if self.negotiation.is_fresh() {
            let with_clue = !self.goal.plain;
            if let Err(error) = self.offer(Occasion::Dialing { with_clue }, ports, now) {
                self.session.hang_up(&error.to_string(), now);
            }
        } else if self.phase == Phase::Established
            && self.gaps.next_due().is_some_and(|due| due <= now)
            && let Err(error) = self.offer(Occasion::Change, ports, now)
        {
            warn!("cannot make an offer: {error}");
            self.gaps.offer_set_back(now);
        }
    }

    fn offer(
        &mut self,
        occasion: Occasion,
        ports: &mut dyn Ports,
        now: Instant,
    ) -> Result<(), NegotiationError> {
        if self.negotiation.is_fresh() {
            let style = Style::opening(self.goal.form, self.peer_feature());
            self.negotiation.begin_in(style);
        }
        self.gaps.offer_sent(self.exchange.wants(&self.goal));
        let offer = self
            .negotiation
            .offer(occasion, self.exchange.wants(&self.goal), ports)?;
        self.transcript.note_our_offer(&offer);
        self.session.offer(offer, now);
        Ok(())
    }
}

#[cfg(test)]
impl Call {
    pub fn can_offer_again(&self, now: Instant) -> bool {
        self.phase == Phase::Established && self.session.can_offer(now)
    }

    pub fn offer_again(&mut self, ports: &mut dyn Ports, now: Instant) {
        if self.can_offer_again(now) {
            self.offer(Occasion::Change, ports, now).unwrap();
        }
    }
}
