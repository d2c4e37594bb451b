//! The real engine over loopback sockets.

mod audio;
mod feedback;
mod handset;
mod logs;
mod panics;
mod peer;
mod secure;
mod transport;
mod video;

use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

use tokio::sync::mpsc;

use self::peer::Peer;
use super::plan::{
    CaptureTag, Codec, Feed, Format, Intake, Latch, LineId, LinePlan, Output, PartyId, Plan, Wire,
};
use super::{Engine, Event, LineReport, Monitor, PortPool, Session};

/// How long any one condition may take on a busy machine.
const PATIENCE: Duration = Duration::from_secs(60);
const CAPTURE_ID_EXTENSION: u8 = 4;

fn deadline(what: &str) -> impl Fn() {
    let end = Instant::now() + PATIENCE;
    move || assert!(Instant::now() < end, "gave up waiting for {what}")
}

/// An engine with one session, and the plan that it is given.
struct Rig {
    engine: Engine,
    session: Session,
    events: mpsc::Receiver<Event>,
    plan: Plan,
    ports: PortPool,
    ip: IpAddr,
    monitor: Monitor,
    registry: prometheus::Registry,
}

impl Rig {
    fn new() -> Self {
        let registry = prometheus::Registry::new();
        let engine = Engine::start(1, &registry).unwrap();
        let (session, events) = engine.open_session();
        // Tests run side by side, and one must not inherit the port of another's stream.
        let first_port = rand::random_range(10_000..25_000);
        Self {
            engine,
            session,
            events,
            plan: Plan::default(),
            ports: PortPool::new(first_port..=32_000),
            ip: Ipv4Addr::LOCALHOST.into(),
            monitor: Monitor::default(),
            registry,
        }
    }

    /// Adds a line of its own party, which takes RTP in and sends none, and plays its far end.
    fn add_peer(&mut self, codec: Codec) -> Peer {
        let sockets = self.ports.rtp_pair(self.ip).unwrap();
        let address = (self.ip, sockets.port()).into();
        let peer = Peer::new(
            self.session
                .attach(sockets.watched_by(self.monitor.clone())),
            address,
        );
        let format = Format {
            payload_type: peer::PAYLOAD_TYPE,
            codec,
        };
        let line = LinePlan {
            party: PartyId(peer.line.0 as u32),
            wire: Wire {
                remote_rtp: peer.rtp.local_addr().unwrap(),
                remote_rtcp: peer.rtcp.local_addr().unwrap(),
                send_format: format,
                receive_formats: vec![format],
                capture_id_extension: Some(CAPTURE_ID_EXTENSION),
                carriage: Default::default(),
                video: Default::default(),
                frames_per_packet: 1,
                latch: Latch::default(),
            },
            intake: Some(Intake::default()),
            output: None,
        };
        self.plan.lines.insert(peer.line, line);
        peer
    }

    /// Adds a line that receives `feed` from another line of the session, over the network.
    fn add_loop(&mut self, codec: Codec, feed: Feed) -> Loop {
        let ends = [self.add_peer(codec), self.add_peer(codec)];
        for (near, far) in [(&ends[0], &ends[1]), (&ends[1], &ends[0])] {
            let wire = &mut self.line(near.line).wire;
            wire.remote_rtp = far.engine;
            wire.remote_rtcp = far.engine_rtcp();
        }
        let [sender, receiver] = ends.map(|end| end.line);
        self.feed(sender, feed, None);
        Loop { sender, receiver }
    }

    fn line(&mut self, line: LineId) -> &mut LinePlan {
        self.plan.lines.get_mut(&line).unwrap()
    }

    fn intake(&mut self, line: LineId) -> &mut Intake {
        self.line(line).intake.as_mut().unwrap()
    }

    fn feed(&mut self, line: LineId, feed: Feed, capture: Option<&str>) {
        let capture_id = capture.map_or(CaptureTag::Absent, |id| CaptureTag::Fixed(id.into()));
        self.line(line).output = Some(Output { feed, capture_id });
    }

    /// Returns once the worker has taken the plan.
    fn apply(&self) {
        self.session.apply(self.plan.clone());
        self.report(LineId(0));
    }

    fn report(&self, line: LineId) -> Option<LineReport> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .build()
            .unwrap();
        runtime.block_on(self.session.report()).remove(&line)
    }

    fn report_when(&self, line: LineId, condition: impl Fn(&LineReport) -> bool) -> LineReport {
        let check = deadline("a report");
        loop {
            match self.report(line) {
                Some(report) if condition(&report) => return report,
                _ => check(),
            }
        }
    }

    fn next_event(&mut self) -> Event {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_time()
            .build()
            .unwrap();
        let event = async { tokio::time::timeout(PATIENCE, self.events.recv()).await };
        runtime.block_on(event).expect("an event").unwrap()
    }

    fn metric(&self, name: &str, label: &str) -> f64 {
        let families = self.registry.gather();
        let family = families
            .iter()
            .find(|family| family.name() == name)
            .unwrap();
        let mut metrics = family.get_metric().iter();
        let metric = metrics.find(|metric| metric.get_label().iter().all(|l| l.value() == label));
        metric.unwrap().get_counter().get_value()
    }
}

/// Two lines of one session that face each other.
struct Loop {
    sender: LineId,
    receiver: LineId,
}
