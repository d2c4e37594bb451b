//! The mixer package (RFC 6505). One task owns every connection and every join.
//!
//! A connection may be joined to several things, so all of them share one media session, and so do
//! the conferences that channels create. The task of such a conference has no say over the engine:
//! it is told who is joined, and hands back what it would do ([`crate::focus::Reins`]).

mod claims;
mod failure;
mod grammar;
mod layout;
mod read;
mod request;
mod switchboard;
mod write;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Instant;

use prometheus::IntGauge;
use tokio::sync::{Notify, mpsc};
use tokio::task::{self, JoinSet};
use tracing::{Instrument, error, error_span, info};

use super::package::{ChannelId, Client, Label, ORDER_QUEUE, Order, Package};
use super::{contact, decline};
use crate::call::{self, Driver, Remote, Report, Side, sleep_until};
use crate::conference::Conference;
use crate::focus::{ConferenceId, Focus, Refusal, Reins};
use crate::media::plan::Plan;
use crate::panic::contain_async;
use crate::{media, sip};
use claims::Claims;
use read::Control;
#[cfg(any(test, fuzzing))]
pub(crate) use switchboard::fuzz;
use switchboard::{ConferenceKey, ConnectionKey, Decision, Registry, Switchboard};

const LABEL: Label = Label {
    name: "msc-mixer/1.0",
    content_type: "application/msc-mixer+xml",
};
const MAX_CONNECTIONS: usize = 2000;
/// How many INVITEs, and how many reports of calls, may wait for the task.
const QUEUE_LENGTH: usize = 1024;

/// Starts the task. Returns the package, and the way to hand it the INVITE of a connection.
pub(super) fn spawn(
    focus: &Arc<Focus>,
    connections: IntGauge,
) -> (Package, mpsc::Sender<sip::Incoming>) {
    let (orders, order_queue) = mpsc::channel(ORDER_QUEUE);
    let (invites, invite_queue) = mpsc::channel(QUEUE_LENGTH);
    let requests = Requests {
        orders: order_queue,
        invites: invite_queue,
    };
    focus.spawn(run(focus.clone(), requests, connections));
    let package = Package {
        label: LABEL,
        orders,
    };
    (package, invites)
}

async fn run(focus: Arc<Focus>, mut requests: Requests, connections: IntGauge) {
    loop {
        let (mut mixer, mut news) = Mixer::new(&focus, connections.clone());
        if (contain_async(mixer.serve(&mut requests, &mut news)).await).is_some() {
            drop((requests, news));
            return mixer.hang_up().await;
        }
        error!("a panic ends the channels and the connections of media control");
        (mixer.clients.values()).for_each(|client| client.ending.cancel());
        // Without an owner, they hang up.
        mixer.calls.detach_all();
        connections.set(0);
    }
}

struct Requests {
    orders: mpsc::Receiver<Order>,
    invites: mpsc::Receiver<sip::Incoming>,
}

/// From a mixer's own calls and media.
struct News {
    reports: mpsc::Receiver<(ConnectionKey, Report)>,
    events: mpsc::Receiver<media::Event>,
}

struct Mixer {
    board: Switchboard,
    meetings: Meetings,
    claims: Claims,
    plan: Plan,
    clients: BTreeMap<ChannelId, Client>,
    endings: JoinSet<ChannelId>,
    remotes: BTreeMap<ConnectionKey, Remote>,
    calls: JoinSet<()>,
    keys: HashMap<task::Id, ConnectionKey>,
    reports: mpsc::Sender<(ConnectionKey, Report)>,
    connections: IntGauge,
}

/// The tasks of the conferences that channels have created.
struct Meetings {
    focus: Arc<Focus>,
    session: media::Session,
    reins: BTreeMap<ConferenceKey, Reins>,
    /// One of them has a new seating.
    news: Arc<Notify>,
}

impl Registry for Meetings {
    fn capacity(&self) -> usize {
        self.focus.config().policy.max_participants
    }

    fn open(&mut self, key: ConferenceKey, id: Option<&str>) -> Result<String, Refusal> {
        let id = id.map_or_else(|| Ok(ConferenceId::random()), str::parse)?;
        self.reins.insert(
            key,
            self.focus
                .steer(id.clone(), self.session.clone(), self.news.clone())?,
        );
        Ok(id.to_string())
    }

    fn close(&mut self, key: ConferenceKey) {
        self.reins.remove(&key);
    }
}

impl Mixer {
    fn new(focus: &Arc<Focus>, connections: IntGauge) -> (Mixer, News) {
        let (report_sender, reports) = mpsc::channel(QUEUE_LENGTH);
        let (session, events) = focus.open_media();
        let mixer = Mixer {
            board: Switchboard::default(),
            meetings: Meetings {
                focus: focus.clone(),
                session,
                reins: BTreeMap::new(),
                news: Arc::default(),
            },
            claims: Claims::new(focus.clone()),
            plan: Plan::default(),
            clients: BTreeMap::new(),
            endings: JoinSet::new(),
            remotes: BTreeMap::new(),
            calls: JoinSet::new(),
            keys: HashMap::new(),
            reports: report_sender,
            connections,
        };
        (mixer, News { reports, events })
    }

    /// Until the focus stops.
    async fn serve(&mut self, requests: &mut Requests, news: &mut News) {
        let focus = self.meetings.focus.clone();
        loop {
            tokio::select! {
                () = focus.stopping().cancelled() => break,
                Some(order) = requests.orders.recv() => {
                    // A request must meet the calls as its sender knows them.
                    self.take_reports(news);
                    self.obey(order);
                }
                Some(controls) = self.claims.settled() => {
                    self.take_reports(news);
                    for control in controls {
                        self.board.control(control, &mut self.meetings);
                    }
                }
                Some(invite) = requests.invites.recv() => self.answer(invite),
                Some((key, report)) = news.reports.recv() => self.take_report(key, report),
                Some(outcome) = self.calls.join_next_with_id() => {
                    self.forget_call(outcome.map_or_else(|panic| panic.id(), |(task, ())| task));
                }
                Some(Ok(channel)) = self.endings.join_next() => {
                    self.clients.remove(&channel);
                    self.claims.forget(channel);
                    self.board.close_channel(channel, &mut self.meetings, Instant::now());
                }
                Some(event) = news.events.recv() => self.take_media_event(event),
                () = self.meetings.news.notified() => {}
                () = sleep_until(self.board.poll_timeout()) => {}
            }
            // A burst of changes costs one decision.
            self.take_reports(news);
            for _ in 0..requests.orders.len() {
                let Ok(order) = requests.orders.try_recv() else {
                    break;
                };
                self.obey(order);
            }
            self.take_seatings();
            self.publish();
        }
    }

    async fn hang_up(mut self) {
        self.remotes
            .values()
            .for_each(|remote| remote.hang_up("the focus is shutting down"));
        while self.calls.join_next().await.is_some() {}
    }

    fn obey(&mut self, order: Order) {
        match order {
            Order::Open(channel, client) => {
                let ending = client.ending.clone();
                self.clients.insert(channel, client);
                self.endings.spawn(async move {
                    ending.cancelled().await;
                    channel
                });
            }
            Order::Control {
                channel,
                transaction,
                body,
            } if self.clients.contains_key(&channel) => {
                let control = Control::read(channel, transaction, &body);
                if let Some(control) = self.claims.admit(control) {
                    self.board.control(control, &mut self.meetings);
                }
            }
            Order::Control { .. } => {}
        }
    }

    fn answer(&mut self, invite: sip::Incoming) {
        let focus = &self.meetings.focus;
        if self.remotes.len() >= MAX_CONNECTIONS {
            return focus.refuse(invite, &Refusal::TooMany(MAX_CONNECTIONS, "connections"));
        }
        if self.meetings.session.is_overloaded() {
            return focus.refuse(invite, &Refusal::OVERLOADED);
        }
        let (tags, origin) = (invite.tags(), invite.origin());
        let id = format!("{}:{}", tags[1], tags[0]);
        let span = error_span!(
            parent: None,
            "connection",
            id,
            call_id = invite.call_id(),
            charging_vector = origin.charging_vector,
        );
        span.in_scope(|| info!(uri = ?origin.identity.uri, "waiting to be joined"));
        let key = self.board.connect(tags, origin);
        let (remote, controls) = call::controls(Conference::waiting_goal());
        let leg = invite.into_session(contact(focus), Instant::now());
        let driver = Driver::new(
            Side::Callee,
            leg,
            self.meetings.session.clone(),
            focus.equipment().clone(),
            controls,
        );
        let task = self
            .calls
            .spawn(driver.run(key, self.reports.clone()).instrument(span));
        self.keys.insert(task.id(), key);
        self.remotes.insert(key, remote);
    }

    fn take_reports(&mut self, news: &mut News) {
        for _ in 0..news.reports.len() {
            let Ok((key, report)) = news.reports.try_recv() else {
                break;
            };
            self.take_report(key, report);
        }
    }

    fn take_report(&mut self, key: ConnectionKey, report: Report) {
        match report {
            Report::Status(status) => self.board.update(key, *status),
            Report::Service(event) => {
                if let Some((remote, refusal)) = self.remotes.get(&key).zip(decline(&event)) {
                    remote.services.try_send(refusal).ok();
                }
            }
            Report::Floor(_) => {}
        }
    }

    /// A call that panicked has not reported its end.
    fn forget_call(&mut self, task: task::Id) {
        if let Some(key) = self.keys.remove(&task) {
            self.remotes.remove(&key);
            self.board.disconnect(key, "the call has ended");
        }
    }

    fn take_media_event(&mut self, event: media::Event) {
        match event {
            media::Event::Talking(lines) => self.board.hear(lines),
            media::Event::Key(line, key) => {
                if let Some(conference) = self.board.conference_of_caller(line) {
                    self.meetings.reins[&conference].press(line, key);
                }
            }
        }
    }

    fn take_seatings(&mut self) {
        let news = self
            .meetings
            .reins
            .iter_mut()
            .filter_map(|(key, reins)| Some((*key, reins.new_seating()?)));
        for (key, seating) in news.collect::<Vec<_>>() {
            self.board.take_seating(key, seating, &mut self.meetings);
        }
    }

    /// Passes on what has changed. Replies go last, so that what they confirm is under way.
    fn publish(&mut self) {
        let Decision { plan, directions } = self.board.decide(Instant::now());
        if plan != self.plan {
            self.meetings.session.apply(plan.clone());
            self.plan = plan;
        }
        for (key, directions) in directions {
            self.meetings.reins[&key].direct(directions);
        }
        for (key, goal) in self.board.goals() {
            self.remotes[&key].pursue(goal);
        }
        self.connections.set(self.board.goals().count() as i64);
        while let Some((channel, notice)) = self.board.poll_notice() {
            if let Some(client) = self.clients.get(&channel) {
                client.tell(notice);
            }
        }
    }
}
