//! The task that owns one conference. It feeds the model with what happens, and hands the model's
//! decisions to the calls, the subscribers and the media engine.

mod authority;
mod dial_in;
mod dial_out;
mod floor;
mod guests;
mod looks;
mod member;
mod news;
mod referrals;
mod reports;
mod services;
mod subscriptions;
mod treatment;

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::{self, JoinSet};
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, Span, error, error_span, info};

use super::nodes::Occupancy;
use super::steering::Steering;
use super::{
    Change, ConferenceRecord, FloorAction, FloorState, Focus, Participant, Refusal, contact,
};
use crate::call::Report;
use crate::conference::{Conference, ROUND_ROBIN_PERIOD};
use crate::media::plan::{LineId, PartyId, Plan};
use crate::panic::contain_async;
use crate::roster::Edition;
use crate::{media, sip};
pub(super) use looks::Look;
use looks::Watch;
use member::{Departed, Departure, Member};
use news::Told;
use services::{Dialogs, Usage};
use subscriptions::Watcher;
pub(crate) use treatment::Treatment;

/// How many commands, and how many reports, may wait for the task.
const QUEUE_LENGTH: usize = 1024;

type Reply<T> = oneshot::Sender<Result<T, Refusal>>;

pub(super) enum Command {
    /// A request from outside any dialog.
    Request(Box<sip::Incoming>),
    List(oneshot::Sender<Vec<Participant>>),
    Dial(sip::Target, Reply<Participant>),
    /// Takes up a new name or policy.
    Revise(Box<ConferenceRecord>, oneshot::Sender<()>),
    Treat(PartyId, Treatment, Reply<()>),
    Look(Look),
    Remove(PartyId, Reply<()>),
    Floor(FloorAction, Reply<FloorState>),
    /// From whoever steers the conference, and so gets the engine's events.
    Key(LineId, char),
}

/// The way to a conference's task.
#[derive(Clone)]
pub(super) struct Handle {
    pub record: watch::Sender<ConferenceRecord>,
    pub commands: mpsc::Sender<Command>,
    pub ending: CancellationToken,
    pub ends_quietly: Arc<AtomicBool>,
    pub occupancy: watch::Sender<Occupancy>,
}

/// The conference's share of the media engine, which it holds only while it has calls.
struct Media {
    session: media::Session,
    events: mpsc::Receiver<media::Event>,
    plan: Plan,
}

struct Meeting {
    focus: Arc<Focus>,
    handle: Handle,
    record: ConferenceRecord,
    /// Our address as the first request found it.
    reached_at: Option<String>,
    model: Conference,
    media: Option<Media>,
    /// In place of `media`.
    steering: Option<Steering>,

    members: BTreeMap<PartyId, Member>,
    departed: VecDeque<Departed>,
    last_party: u32,
    /// Who made an ad-hoc conference.
    creator: Option<sip::Identity>,
    /// A task fails if its call cannot be placed.
    calls: JoinSet<Result<(), sip::Error>>,
    parties: HashMap<task::Id, PartyId>,
    reports: mpsc::Sender<(PartyId, Report)>,

    dialogs: Dialogs,
    watchers: BTreeMap<Usage, Watcher>,
    /// The roster, while there are watchers.
    edition: Option<Edition>,
    /// Those who talk now, loudest first.
    speakers: Vec<PartyId>,
    told: Told,
    watch: Option<Watch>,
}

struct Queues {
    commands: mpsc::Receiver<Command>,
    reports: mpsc::Receiver<(PartyId, Report)>,
}

/// Names a conference in the log. Like all our spans it has the highest level, which no filter hides.
pub(super) fn span_of(id: &str) -> Span {
    error_span!(parent: None, "conference", %id)
}

pub(super) fn spawn(
    focus: Arc<Focus>,
    record: ConferenceRecord,
    steering: Option<Steering>,
) -> Handle {
    let (commands, command_queue) = mpsc::channel(QUEUE_LENGTH);
    let (reports, report_queue) = mpsc::channel(QUEUE_LENGTH);
    let span = span_of(record.id.as_str());
    let handle = Handle {
        record: watch::Sender::new(record.clone()),
        commands,
        ending: focus.stopping.child_token(),
        ends_quietly: Arc::default(),
        occupancy: watch::Sender::new(Occupancy::Empty),
    };
    let mut meeting = Meeting {
        focus: focus.clone(),
        handle: handle.clone(),
        record,
        reached_at: None,
        model: Conference::new(rand::random_range(1..=i32::MAX as u32)),
        media: None,
        steering,
        members: BTreeMap::new(),
        departed: VecDeque::new(),
        last_party: 0,
        creator: None,
        calls: JoinSet::new(),
        parties: HashMap::new(),
        reports,
        dialogs: Dialogs::new(),
        watchers: BTreeMap::new(),
        edition: None,
        speakers: Vec::new(),
        told: Told::default(),
        watch: None,
    };
    meeting.model.floor.set_policy(meeting.record.policy.floor);
    let queues = Queues {
        commands: command_queue,
        reports: report_queue,
    };
    focus.tasks.spawn(meeting.run(queues).instrument(span));
    handle
}

/// Adds what the media engine knows, for which the conference does not wait.
async fn list(
    mut participants: Vec<Participant>,
    session: Option<media::Session>,
    reply: oneshot::Sender<Vec<Participant>>,
) {
    if let Some(session) = session {
        let mut reports = session.report().await;
        for (stream, report) in participants.iter_mut().flat_map(|it| &mut it.streams) {
            *report = reports.remove(&stream.line).unwrap_or_default();
        }
    }
    reply.send(participants).ok();
}

impl Meeting {
    async fn run(mut self, mut queues: Queues) {
        if contain_async(self.serve(&mut queues)).await.is_none() {
            error!("a panic ends the conference's calls");
            // They hang up by themselves, should a second panic cut the end short.
            self.calls.detach_all();
            self.focus.close(&self.handle);
            if !self.record.ad_hoc {
                self.focus.enter(self.record.clone(), None).ok();
            }
        }
        drop(queues.reports);
        self.end(queues.commands).await;
    }

    async fn serve(&mut self, queues: &mut Queues) {
        let mut clock = tokio::time::interval(ROUND_ROBIN_PERIOD);
        clock.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            let busy = !self.members.is_empty() || !self.departed.is_empty();
            let media_event = async { self.media.as_mut()?.events.recv().await };
            let directed = async { self.steering.as_mut()?.directions.changed().await.ok() };
            // Watchers, keys and questions about the floor are many, so they cost no decision.
            let mut has_changed = true;
            tokio::select! {
                () = self.handle.ending.cancelled() => break,
                Some(command) = queues.commands.recv() => {
                    has_changed = !self.is_aside(&command);
                    if has_changed {
                        // A request that follows new directions must meet them.
                        self.follow_directions();
                    }
                    self.obey(command);
                }
                Some(()) = directed => self.follow_directions(),
                Some((party, report)) = queues.reports.recv() => {
                    has_changed = self.take_report(party, report);
                }
                Some(outcome) = self.calls.join_next_with_id() => self.take_outcome(outcome),
                (dialog, event) = self.dialogs.next_event() => {
                    has_changed = self.take_service_event(dialog, event);
                }
                Some(event) = media_event => has_changed = self.take_media_event(event),
                _ = clock.tick(), if busy => {
                    self.model.advance_round_robin();
                    self.forget_departed(Instant::now());
                }
            }
            // A burst of changes costs one decision.
            for _ in 0..queues.reports.len() {
                let Ok((party, report)) = queues.reports.try_recv() else {
                    break;
                };
                has_changed |= self.take_report(party, report);
            }
            if self.is_over() && queues.commands.is_empty() {
                break;
            }
            match has_changed {
                true => self.publish(),
                false => self.tell_occupancy(),
            }
        }
    }

    /// Whether a command leaves all that is published as it is.
    fn is_aside(&self, command: &Command) -> bool {
        let is_news = |steering: &Steering| steering.directions.has_changed().unwrap_or(false);
        let changes_nothing = match command {
            Command::Request(request) => {
                request.method() != sip::Method::Invite && self.reached_at.is_some()
            }
            Command::List(_) | Command::Look(_) | Command::Floor(FloorAction::Look, _) => true,
            _ => false,
        };
        changes_nothing && !self.steering.as_ref().is_some_and(is_news)
    }

    fn revise(&mut self, record: ConferenceRecord) {
        self.record = record;
        self.model.floor.set_policy(self.record.policy.floor);
        let parties: Vec<PartyId> = self.members.keys().copied().collect();
        parties.into_iter().for_each(|party| self.enrol(party));
    }

    fn is_made_by_a_call(&self) -> bool {
        self.record.ad_hoc && self.steering.is_none()
    }

    fn is_over(&self) -> bool {
        let creator_is_gone = || !self.members.values().any(|member| member.is_creator);
        let orphaned = self.record.policy.ends_with_creator && creator_is_gone();
        self.is_made_by_a_call() && (self.members.is_empty() || orphaned)
    }

    fn obey(&mut self, command: Command) {
        match command {
            Command::Request(request) => self.take_request(*request),
            Command::List(reply) if reply.is_closed() => {}
            Command::List(reply) => {
                tokio::spawn(list(self.participants(), self.current_session(), reply));
            }
            Command::Dial(target, reply) => {
                let party = self
                    .check_room(1)
                    .map(|()| self.dial(target, None, None, None));
                reply
                    .send(party.map(|party| self.members[&party].describe(party)))
                    .ok();
            }
            Command::Revise(record, reply) => {
                self.revise(*record);
                reply.send(()).ok();
            }
            Command::Treat(party, treatment, reply) => {
                drop(reply.send(self.treat(party, treatment)))
            }
            Command::Look(look) => self.answer(look),
            Command::Key(line, key) => _ = self.take_key(line, key),
            Command::Floor(action, reply) => drop(reply.send(self.act_on_floor(action))),
            Command::Remove(party, reply) => {
                let removed = self
                    .member(party)
                    .map(|member| member.remote.hang_up("removed by the operator"));
                reply.send(removed).ok();
            }
        }
    }

    fn take_request(&mut self, request: sip::Incoming) {
        self.reached_at
            .get_or_insert_with(|| match request.local_address().ip() {
                IpAddr::V4(ip) => ip.to_string(),
                IpAddr::V6(ip) => format!("[{ip}]"),
            });
        match request.method() {
            sip::Method::Invite => self.admit(request),
            sip::Method::Options => request.answer_options(&self.contact()),
            _ => self.open_dialog(request),
        }
    }

    fn member(&mut self, party: PartyId) -> Result<&mut Member, Refusal> {
        self.members
            .get_mut(&party)
            .ok_or_else(|| Refusal::NoParticipant(party.0.to_string()))
    }

    fn contact(&self) -> sip::Contact {
        contact(self.record.id.as_str())
    }

    fn media_session(&mut self) -> media::Session {
        if let Some(steering) = &self.steering {
            return steering.session.clone();
        }
        let media = self.media.get_or_insert_with(|| {
            let (session, events) = self.focus.engine.open_session();
            Media {
                session,
                events,
                plan: Plan::default(),
            }
        });
        media.session.clone()
    }

    /// Says whether anything has changed.
    fn take_media_event(&mut self, event: media::Event) -> bool {
        match event {
            media::Event::Talking(lines) => self.hear(&lines),
            media::Event::Key(line, key) => return self.take_key(line, key),
        }
        true
    }

    /// Says whether it has muted or unmuted.
    fn take_key(&mut self, line: LineId, key: char) -> bool {
        let party = self.model.site_of(line);
        let Some(member) = party.and_then(|party| self.members.get_mut(&party)) else {
            return false;
        };
        let toggles = member.keypad.toggles_mute(key, Instant::now());
        if toggles {
            member.muted = !member.muted;
            (member.span).in_scope(|| info!(muted = member.muted, "pressed *6"));
        }
        toggles
    }

    /// Passes on what has changed, and only that.
    fn publish(&mut self) {
        self.members
            .iter()
            .for_each(|(party, member)| self.model.mute(*party, member.is_muted()));
        self.direct_video();
        self.follow_watch();
        match self.steering {
            Some(_) => self.report_seating(),
            None => self.apply_plan(),
        }
        for (party, goal) in self.model.goals() {
            self.members[&party].remote.pursue(goal);
        }
        self.notify_watchers();
        self.tell_changes();
        self.tell_occupancy();
        self.send_floor_messages();
    }

    fn apply_plan(&mut self) {
        let plan = self.model.decide();
        self.media.take_if(|_| self.members.is_empty());
        if let Some(media) = self.media.as_mut().filter(|media| media.plan != plan) {
            media.session.apply(plan.clone());
            media.plan = plan;
            self.told.routes_are_stale = true;
        }
    }

    async fn end(mut self, mut commands: mpsc::Receiver<Command>) {
        const REASON: &str = "the conference has ended";
        self.focus.close(&self.handle);
        self.steering = None;
        commands.close();
        while let Some(command) = commands.recv().await {
            if let Command::Request(request) = command {
                self.focus
                    .refuse(*request, &Refusal::NoConference(self.record.id.to_string()));
            }
        }
        self.dismiss_watchers(REASON);
        while let Some((party, member)) = self.members.first_key_value() {
            member.remote.hang_up(REASON);
            self.depart(*party, &Departure::booted(REASON));
        }
        let outlasts_the_process = !self.record.ad_hoc && self.focus.stopping.is_cancelled();
        let is_made_anew = self.focus.find(self.record.id.as_str()).is_ok();
        let is_quiet = self.handle.ends_quietly.load(Ordering::SeqCst);
        if !outlasts_the_process && !is_made_anew && !is_quiet {
            self.tell(Change::ConferenceEnded);
        }
        self.dialogs.close().await;
        while self.calls.join_next().await.is_some() {}
    }
}
