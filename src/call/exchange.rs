//! The CLUE protocol over one call's data channel, steered by the call's goal.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rand::{RngExt, rngs::StdRng};
use tracing::{debug, error, info, warn};

use super::appetite::Appetite;
use super::negotiation::{ChannelTerms, Wants};
use super::{ClueState, Dossier, Form, Goal, PeerEncoding, Quota, Refusals};
use crate::clue::{
    CaptureEncoding, EncodingId, Event, Heard, Incoming, Info, Interpreter, Minutes, Outgoing,
    Participant, ResponseCode, Settings, Version,
};
use crate::datachannel::{Opening, Role};

/// How long the peer has for its first advertisement, and then for the m-lines of its encodings.
const PATIENCE: Duration = Duration::from_secs(2);

/// CLUE on one call, from the SDP that turns it on to the SDP that turns it off.
pub(super) struct Exchange {
    state: ClueState,
    /// Outlives a failed channel, so that media goes on as it was (RFC 8848 4.5.4.4).
    participant: Option<Participant>,
    interpreter: Interpreter,
    version: Option<Version>,
    minutes: Minutes,
    /// The peer's last accepted choice, kept to notice when a chosen capture is withdrawn.
    chosen: Vec<CaptureEncoding>,
    paused: BTreeSet<EncodingId>,
    /// The goal's advertisement as the participant last got it.
    advertised: Option<Arc<Info>>,
    appetite: Appetite,
    /// The participant's channel is open. A successor that is not open yet does not count.
    is_open: bool,
    patient_until: Option<Instant>,
}

impl Exchange {
    pub fn off() -> Exchange {
        Exchange {
            state: ClueState::Off,
            participant: None,
            interpreter: Interpreter::default(),
            version: None,
            minutes: Minutes::default(),
            chosen: Vec::new(),
            paused: BTreeSet::new(),
            advertised: None,
            appetite: Appetite::default(),
            is_open: false,
            patient_until: None,
        }
    }

    /// SDP has no channel. If the peer meant it to have one, `lost` says what is wrong.
    pub fn stop(&mut self, lost: Option<&str>) {
        if let Some(cause) = lost {
            let reason = format!(
                "CLUE was lost on the way: the Contact has +sip.clue, but {cause}. \
                 A proxy or a media relay may have changed the SDP"
            );
            warn!("{reason}");
            self.state = ClueState::Lost { reason };
        } else if !matches!(self.state, ClueState::Lost { .. }) {
            *self = Exchange::off();
        }
    }

    /// SDP has agreed on a new channel.
    pub fn connect(&mut self, now: Instant) {
        self.state = ClueState::Connecting;
        self.is_open = false;
        self.patient_until = Some(now + PATIENCE);
    }

    pub fn channel_opened(
        &mut self,
        terms: &ChannelTerms,
        form: Form,
        random: &mut StdRng,
        now: Instant,
    ) {
        let initiator = match terms.parameters.opening {
            // RFC 8847 does not say who initiates. In the example of RFC 8848 8 the DTLS client does.
            Opening::Negotiated(_) => terms.parameters.role == Role::Client,
            // A peer that offers this form may be of 2013, and had better not hear `options`.
            Opening::InBand { offerer } => offerer,
        };
        let settings = Settings {
            initiator,
            first_sequence_numbers: std::array::from_fn(|_| random.random_range(1..100_000)),
            ..Settings::default()
        };
        *self = Exchange {
            interpreter: match form {
                Form::Of2013 => Interpreter::of_2013(&settings),
                _ => Interpreter::listening(&settings),
            },
            participant: Some(Participant::new(settings, now)),
            ..Exchange::off()
        };
        self.connect(now);
        self.is_open = true;
    }

    pub fn fail(&mut self, reason: String) {
        if self.state == ClueState::Off {
            return;
        }
        warn!("CLUE failed, and media goes on as it was: {reason}");
        self.state = ClueState::Failed { reason };
        self.patient_until = None;
    }

    fn has_failed(&self) -> bool {
        matches!(self.state, ClueState::Failed { .. })
    }

    fn running(&mut self) -> Option<&mut Participant> {
        let runs = self.is_open && !self.has_failed();
        self.participant.as_mut().filter(|_| runs)
    }

    pub fn receive(&mut self, message: Incoming, goal: &Goal, now: Instant) {
        if !self.has_failed()
            && let Some(participant) = &mut self.participant
        {
            let heard = Heard::of(&message);
            self.interpreter.receive(message, participant, now);
            let was_rejected = self.handle_events(goal, now);
            if let Some(heard) = heard {
                self.minutes.note_received(heard, was_rejected);
            }
        }
    }

    pub fn poll_message(&mut self) -> Option<Outgoing> {
        // The refusal that ends the options phase must still go out.
        let participant = self.participant.as_mut().filter(|_| self.is_open)?;
        let message = self.interpreter.poll_message(participant)?;
        self.minutes.note_sent(&message);
        Some(message)
    }

    /// Whether to close the channel behind the last message.
    pub fn gives_up_channel(&self) -> bool {
        self.has_failed() && self.interpreter.gives_up_channel()
    }

    pub fn poll_timeout(&mut self) -> Option<Instant> {
        let protocol = self
            .running()
            .and_then(|participant| participant.poll_timeout());
        protocol.into_iter().chain(self.patient_until).min()
    }

    /// Runs the timers, and sends the goal's advertisement if that is new.
    pub fn advance(&mut self, goal: &Goal, bandwidths: BTreeMap<EncodingId, u64>, now: Instant) {
        self.patient_until = self.patient_until.filter(|until| now < *until);
        let unsent = goal.advertisement.as_ref().filter(|new| {
            !self
                .advertised
                .replace(Arc::clone(new))
                .is_some_and(|old| Arc::ptr_eq(&old, new))
        });
        let Some(participant) = self.running() else {
            return;
        };
        participant.handle_timeout(now);
        participant.set_bandwidths(bandwidths);
        if let Some(Err(fault)) = unsent.map(|info| participant.advertise(info.clone(), now)) {
            error!("our advertisement is not valid, so the last one stands: {fault}");
        }
        self.handle_events(goal, now);
    }

    /// Asks for what the goal has chosen, if that is from the peer's present advertisement.
    pub fn configure(&mut self, goal: &Goal, now: Instant) {
        if let Some(request) = &goal.request
            && let Some(participant) = self.running()
            && participant.peer_advertisement() == Some(&request.advertisement)
        {
            participant.configure(request.choices.clone(), now);
            self.handle_events(goal, now);
        }
    }

    /// Sends no configure until [`Self::configure`] is called again.
    pub fn hold_configure(&mut self) {
        if let Some(participant) = self.running() {
            participant.hold_choice();
        }
    }

    /// Says whether a message of the peer's was rejected.
    fn handle_events(&mut self, goal: &Goal, now: Instant) -> bool {
        let mut has_rejected = false;
        while let Some(participant) = self.participant.as_mut()
            && let Some(event) = self.interpreter.poll_event(participant)
        {
            has_rejected |= matches!(event, Event::Rejected(_));
            match event {
                Event::Active => {
                    info!("CLUE is active");
                    self.state = ClueState::Active;
                    self.version = Some(Version::V1_0);
                }
                Event::Failed(reason) => self.fail(reason),
                Event::Advertised => {
                    if let Some(advertisement) = participant.peer_advertisement() {
                        self.appetite.share_bandwidth(advertisement);
                    }
                    self.appetite.refused = false;
                    self.patient_until = Some(now + PATIENCE);
                }
                Event::ConfigureRequested(choices) => match overdrawn(&goal.quotas, &choices) {
                    Some(reason) => {
                        warn!("refused a configure: {reason}");
                        participant.refuse_configure(ResponseCode::CONFLICTING_VALUES, reason);
                    }
                    None => {
                        debug!("the peer chose {}", describe(&choices));
                        participant.accept_configure();
                        self.paused
                            .retain(|id| choices.iter().all(|new| new.encoding != *id));
                        self.chosen = participant.sending().to_vec();
                    }
                },
                Event::Refused { what, code, reason } => {
                    warn!("the peer refused our {what} with {code}: {reason}");
                    self.appetite.refused |= what == "configure";
                }
                // A configure that crossed our next advertisement is nobody's fault.
                Event::Rejected(fault) if fault.code == ResponseCode::ADVERTISEMENT_EXPIRED => {
                    debug!("refused a CLUE message: {fault}");
                }
                Event::Rejected(fault) => warn!("refused a CLUE message: {fault}"),
            }
        }
        if let Some(participant) = &self.participant
            && let Some(advertisement) = participant.peer_advertisement()
        {
            self.appetite
                .count_on(advertisement, participant.receiving());
        }
        let sending = self
            .participant
            .as_ref()
            .map_or(&[][..], Participant::sending);
        let withdrawn = self
            .chosen
            .extract_if(.., |choice| !sending.contains(choice));
        self.paused.extend(withdrawn.map(|choice| choice.encoding));
        has_rejected
    }

    /// CLUE's part of it.
    pub fn dossier(&self, channel: Option<&ChannelTerms>) -> Dossier {
        Dossier {
            form: channel.map(|terms| match terms.parameters.opening {
                _ if self.interpreter.speaks_draft() => Form::Of2013,
                Opening::InBand { .. } => Form::Of2014,
                Opening::Negotiated(_) => Form::Published,
            }),
            version: self.version,
            from_peer: self.minutes.theirs().clone(),
            to_peer: self.minutes.ours().clone(),
            descriptions: None,
        }
    }

    pub fn state(&self) -> &ClueState {
        &self.state
    }

    pub fn peer_advertisement(&self) -> Option<&Arc<Info>> {
        self.participant.as_ref()?.peer_advertisement()
    }

    pub fn refusals(&self) -> Refusals {
        let of = |it: &Participant| Refusals::new(it.refused_choices(), it.receiving());
        self.participant.as_ref().map(of).unwrap_or_default()
    }

    pub fn expects_advertisement(&self) -> bool {
        self.patient_until.is_some() && self.peer_advertisement().is_none()
    }

    /// The encodings that a configure may name: those in SDP (RFC 8848 4.4.1.1), and after a while
    /// the rest, for a peer that adds an m-line only once it is configured (TS 24.103 7.3.1.2.0).
    pub fn configurable(
        &self,
        mut encodings: BTreeMap<EncodingId, PeerEncoding>,
    ) -> BTreeMap<EncodingId, PeerEncoding> {
        let in_use = self
            .participant
            .iter()
            .flat_map(Participant::receiving)
            .map(|c| &c.encoding);
        let overdue = self
            .appetite
            .ceilings
            .keys()
            .filter(|_| self.patient_until.is_none());
        for id in in_use.chain(overdue) {
            encodings.entry(id.clone()).or_default();
        }
        encodings
    }

    pub fn wants<'a>(&'a self, goal: &'a Goal) -> Wants<'a> {
        let participant = self.participant.as_ref();
        Wants {
            encodings: &goal.encodings,
            floor: goal.floor,
            provides: self.state == ClueState::Active
                && participant.is_some_and(Participant::peer_consumes),
            paused: &self.paused,
            sending: &self.chosen,
            receiving: participant.map_or(&[], Participant::receiving),
            appetite: &self.appetite,
        }
    }
}

/// The reason to refuse a choice that exceeds a quota.
fn overdrawn(quotas: &[Quota], choices: &[CaptureEncoding]) -> Option<String> {
    quotas.iter().find_map(|quota| {
        let chosen = choices.iter().map(|choice| &choice.capture);
        let drawn: BTreeSet<_> = chosen.filter(|id| quota.captures.contains(id)).collect();
        (drawn.len() > quota.at_most).then(|| {
            let names: Vec<&str> = drawn.iter().map(|id| id.as_str()).collect();
            format!(
                "captureEncodings: the site of captures {} sends at most {} of them at once",
                names.join(", "),
                quota.at_most,
            )
        })
    })
}

fn describe(choices: &[CaptureEncoding]) -> String {
    let pairs = choices
        .iter()
        .map(|choice| format!("{} on {}", choice.capture, choice.encoding));
    format!("[{}]", pairs.collect::<Vec<String>>().join(", "))
}
