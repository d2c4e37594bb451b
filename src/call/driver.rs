//! Runs one call on the network.

use std::future::pending;
use std::sync::Arc;
use std::time::Instant;

use tokio::sync::mpsc;
use tracing::{Span, debug, error};

use super::carrier::Carrier;
use super::floor_link::FloorLink;
use super::machine::{Call, Input};
use super::negotiation::{Local, Ports};
use super::sockets::Sockets;
use super::throttle::Throttle;
use super::transport::Transport;
use super::vigil::Vigil;
use super::{ClueState, Controls, Equipment, FloorEvent, Kind, Phase, Report, Side, Status};
use crate::clue::Incoming;
use crate::datachannel::Event;
use crate::media::Alert;
use crate::panic::contain_async;
use crate::trace::Direction;
use crate::{bfcp, media, sip};

/// RFC 5763 section 5 has the session end at once.
const WRONG_CERTIFICATE: &str =
    "the certificate of DTLS-SRTP does not match the fingerprint in SDP";
const PANIC: &str = "an internal error has ended the call";

enum Next {
    Input(Box<Input>),
    /// The peer is listened to again.
    Resume,
    /// It is time to see whether media still arrives.
    Check,
    /// Floor control passes between the owner and its connection, and does not concern the call.
    Floor(FloorEvent),
    FloorMessage(bfcp::Message),
}

/// A call with its SIP link, its sockets and its data channel. The large parts are boxed, since each
/// future that the driver passes through has room for a copy of it.
pub(crate) struct Driver {
    call: Box<Call>,
    link: sip::Link,
    sockets: Sockets,
    equipment: Arc<Equipment>,
    controls: Controls,
    /// The association that was last started, also after it has closed.
    association: Option<u64>,
    transport: Option<Box<Transport>>,
    floor: FloorLink,
    vigil: Option<Vigil>,
    throttle: Throttle,
    /// Apart, since BFCP on UDP gives up sooner than a backlog of CLUE is read.
    floor_throttle: Throttle,
}

impl Driver {
    pub fn new(
        side: Side,
        (session, link): (sip::Session, sip::Link),
        media: media::Session,
        equipment: Arc<Equipment>,
        controls: Controls,
    ) -> Driver {
        let signalling = link.local_address().ip();
        let sockets = Sockets::new(equipment.clone(), media, signalling);
        let local = Local {
            address: sockets.address_toward(None).unwrap_or(signalling),
            identity: equipment.identity.clone(),
            policy: equipment.policy,
            signalling_peer: link.peer_ip(),
        };
        Driver {
            call: Box::new(Call::new(side, session, local, rand::make_rng())),
            vigil: (equipment.policy.timeout).map(|timeout| Vigil::new(timeout, Instant::now())),
            floor: FloorLink::new(link.trace().clone()),
            link,
            sockets,
            equipment,
            controls,
            association: None,
            transport: None,
            throttle: Throttle::default(),
            floor_throttle: Throttle::default(),
        }
    }

    /// Runs the call to its end, and reports under the given tag.
    pub async fn run<Tag: Copy>(mut self, tag: Tag, reports: mpsc::Sender<(Tag, Report)>) {
        self.sockets.monitor.set_span(Span::current());
        let goal = Input::Goal(self.controls.goal.borrow_and_update().clone());
        if (contain_async(self.drive(goal, tag, &reports)).await).is_none() {
            error!("a panic ends the call");
            self.transport = None;
            let failure = Input::MediaFailed(PANIC.to_owned());
            self.drive(failure, tag, &reports).await;
        }
    }

    async fn drive<Tag: Copy>(
        &mut self,
        mut input: Input,
        tag: Tag,
        reports: &mpsc::Sender<(Tag, Report)>,
    ) {
        let mut reported = Status::default();
        loop {
            self.call.handle(input, &mut self.sockets, Instant::now());
            self.flush();
            let status = self.call.status();
            if self.call.take_key_frame_request() {
                let video = status
                    .streams
                    .iter()
                    .filter(|stream| stream.kind == Kind::Video);
                video.for_each(|stream| self.sockets.media.refresh(stream.line));
            }
            // An owner that has gone has also dropped the goal, which ends the call.
            if status != reported {
                self.note_changes(&reported, &status);
                reported = status.clone();
                reports
                    .send((tag, Report::Status(Box::new(status))))
                    .await
                    .ok();
            }
            while let Some(event) = self.call.poll_service() {
                reports.send((tag, Report::Service(event))).await.ok();
            }
            if self.call.is_finished() {
                // Only now, so that the peer does not take it for a failure while BYE is on its way.
                self.close_channel();
                return;
            }
            input = loop {
                match self.next().await {
                    Next::Input(input) => break *input,
                    Next::Resume => {}
                    Next::Check => {
                        let (has_heard, now) = (self.sockets.monitor.take_heard(), Instant::now());
                        let vigil = self.vigil.as_mut();
                        if let Some(cause) =
                            vigil.and_then(|it| it.check(&reported, has_heard, now))
                        {
                            break Input::MediaFailed(cause);
                        }
                    }
                    Next::Floor(event) => drop(reports.send((tag, Report::Floor(event))).await),
                    Next::FloorMessage(message) => self.floor.send(message),
                }
            };
        }
    }

    async fn next(&mut self) -> Next {
        let timeout = self.call.poll_timeout(Instant::now());
        let pause = self.throttle.pause(Instant::now());
        let floor_pause = self.floor_throttle.pause(Instant::now());
        let channel_event = async {
            match &mut self.transport {
                Some(transport) => transport.next_event().await,
                None => pending().await,
            }
        };
        let input = tokio::select! {
            // A last word to a subscriber goes before the hang-up that follows it.
            biased;
            Some(command) = self.controls.services.recv() => Input::Service(command),
            () = sleep_until(timeout) => Input::Tick,
            () = sleep_until(pause.into_iter().chain(floor_pause).min()) => return Next::Resume,
            input = self.link.recv(), if pause.is_none() => {
                self.throttle.note_sip(&input, Instant::now());
                Input::Sip(input)
            }
            changed = self.controls.goal.changed(), if !self.call.is_hanging_up() => {
                let mut goal = self.controls.goal.borrow_and_update().clone();
                if changed.is_err() {
                    goal.hang_up.get_or_insert_with(|| "the call has no owner".to_owned());
                }
                Input::Goal(goal)
            }
            event = channel_event, if pause.is_none() => match event {
                Event::Open => {
                    self.link.trace().note("the CLUE channel is open");
                    Input::ChannelOpened
                }
                Event::Message(bytes) => {
                    debug!("received {}", String::from_utf8_lossy(&bytes));
                    let received = Incoming::read(&bytes);
                    let is_focus = self.call.peer_is_focus();
                    self.throttle.note_clue(&received, bytes.len(), is_focus, Instant::now());
                    self.equipment.count("received", received.name());
                    if let Some(transport) = &self.transport {
                        let summary = received.summary();
                        transport.record(self.link.trace(), Direction::In, &bytes, summary);
                    }
                    Input::ChannelMessage(received)
                }
                Event::Closed(reason) => {
                    self.transport = None;
                    Input::ChannelFailed(reason.to_string())
                }
            },
            alert = self.sockets.monitor.next_alert() => match alert {
                Alert::KeyFrameWanted => Input::KeyFrameWanted,
                Alert::Broken => Input::MediaFailed(PANIC.to_owned()),
                Alert::WrongCertificate => Input::MediaFailed(WRONG_CERTIFICATE.to_owned()),
            },
            () = sleep_until(self.vigil.as_ref().map(Vigil::next_check)) => return Next::Check,
            Some(message) = self.controls.floor.recv() => return Next::FloorMessage(message),
            event = self.floor.next_event(), if floor_pause.is_none() => {
                self.floor_throttle.note_floor(&event, Instant::now());
                return Next::Floor(event);
            }
        };
        Next::Input(Box::new(input))
    }

    /// Tells the trace what no message shows.
    fn note_changes(&self, before: &Status, now: &Status) {
        let trace = self.link.trace();
        match (&now.phase, &now.clue) {
            (Phase::Ended(reason), _) => trace.note(reason),
            (_, clue) if *clue == before.clue => {}
            (_, ClueState::Off) => trace.note("SDP has turned CLUE off"),
            (_, ClueState::Connecting) => trace.note("SDP has agreed on a CLUE channel"),
            (_, ClueState::Active) => trace.note("CLUE is active"),
            (_, ClueState::Failed { reason }) => trace.note(format_args!("CLUE failed: {reason}")),
            (_, ClueState::Lost { reason }) => trace.note(reason),
        }
    }

    /// Hands the call's output to the network.
    fn flush(&mut self) {
        if !self.call.has_ended()
            && let Err(reason) = self.follow_channel().and_then(|()| self.send_clue())
        {
            self.close_channel();
            self.call.handle(
                Input::ChannelFailed(reason),
                &mut self.sockets,
                Instant::now(),
            );
        }
        while let Some(output) = self.call.poll_sip() {
            self.link.send(output);
        }
        let (identity, peer) = (&self.equipment.identity, self.link.peer_ip());
        self.floor
            .follow(self.call.floor(), &self.sockets, identity, peer);
    }

    /// Starts, updates or closes the data channel, as SDP has it now.
    fn follow_channel(&mut self) -> Result<(), String> {
        let terms = self.call.channel();
        let association = terms.map(|terms| terms.association);
        if association == self.association {
            if let Some((transport, terms)) = self.transport.as_mut().zip(terms) {
                transport.update(terms);
            }
            return Ok(());
        }
        self.association = association;
        self.close_channel();
        if let Some(terms) = self.call.channel() {
            let carrier = Carrier::new(&self.sockets, terms, self.link.peer_ip());
            let carrier = carrier.map_err(|error| error.to_string())?;
            let transport = Transport::new(&self.equipment.identity, terms, carrier);
            self.transport = Some(Box::new(transport.map_err(|error| error.to_string())?));
        }
        Ok(())
    }

    fn close_channel(&mut self) {
        if let Some(transport) = self.transport.take() {
            transport.close();
        }
    }

    fn send_clue(&mut self) -> Result<(), String> {
        while let Some(message) = self.call.poll_clue()
            && let Some(transport) = &mut self.transport
        {
            let text = message.to_xml();
            debug!("sending {text}");
            transport.send(&text).map_err(|error| error.to_string())?;
            self.equipment.count("sent", message.name());
            let summary = message.summary();
            transport.record(self.link.trace(), Direction::Out, text.as_bytes(), summary);
        }
        if self.call.gives_up_channel() {
            self.close_channel();
        }
        Ok(())
    }
}

/// Sleeps until a deadline, or for ever without one.
pub(crate) async fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => pending().await,
    }
}
