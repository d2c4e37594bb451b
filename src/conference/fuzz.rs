//! CLUE in both forms through a participant, and what a conference makes of the advertisements.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use super::Conference;
use crate::call::{ClueState, Kind, Payload, PeerEncoding, Phase, Status, Stream};
use crate::clue::{
    self, Body, CaptureEncoding, Event, Heard, Incoming, Info, Interpreter, Message, Minutes,
    Participant, Settings,
};
use crate::endpoint::{BUILT_IN, Room};
use crate::fuzz::{PEER, Script, Target, Timed, WAIT, pause, samples, split, steps};
use crate::media::plan::{LineId, PartyId};

pub(crate) const TARGET: Target = Target {
    name: "clue",
    run,
    seeds,
};

/// A user's file.
const FILE: u8 = b'f';
/// The peer's Contact has `isfocus`.
const CASCADE: u8 = b'c';
/// Comes first, to speak the protocol of 2013 from the start.
const DRAFT: u8 = b'd';

const SITE: PartyId = PartyId(1);
const VIEWER: PartyId = PartyId(2);
const PLAIN: PartyId = PartyId(3);

fn run(input: &[u8]) {
    let mut focus = Focus::new(steps(input).next().is_some_and(|(it, _)| it == DRAFT));
    for (action, data) in steps(input) {
        match action {
            FILE => check_file(data),
            CASCADE => focus.is_cascade = split(data).0 == [1],
            DRAFT => {}
            WAIT => focus.wait(pause(data)),
            _ => focus.receive(data),
        }
    }
}

/// A file that passes is an advertisement that a peer reads as it is meant.
fn check_file(bytes: &[u8]) {
    if clue::check(bytes).is_ok() {
        let message = Message::parse(bytes).or_else(|_| {
            Info::parse(bytes).map(|info| Message::new(1, Body::Advertisement(info.into())))
        });
        if let Ok(message) = message {
            assert_eq!(Message::parse(message.to_xml().as_bytes()), Ok(message));
        }
    }
}

/// One end of a channel.
struct End {
    participant: Participant,
    interpreter: Interpreter,
}

impl End {
    fn new(initiator: bool, is_draft: bool, now: Instant) -> Self {
        let settings = Settings {
            initiator,
            ..Settings::default()
        };
        Self {
            interpreter: match is_draft {
                true => Interpreter::of_2013(&settings),
                false => Interpreter::listening(&settings),
            },
            participant: Participant::new(settings, now),
        }
    }
}

/// A conference of the peer, a room that watches all of it, and a plain call.
struct Focus {
    now: Instant,
    end: End,
    minutes: Minutes,
    conference: Conference,
    is_cascade: bool,
    sent: Vec<clue::Outgoing>,
}

impl Focus {
    fn new(is_draft: bool) -> Self {
        let now = Instant::now();
        let mut conference = Conference::new(1);
        conference.update(PLAIN, "plain", samples::plain_call(0));
        Self {
            now,
            end: End::new(false, is_draft, now),
            minutes: Minutes::default(),
            conference,
            is_cascade: false,
            sent: Vec::new(),
        }
    }

    fn receive(&mut self, bytes: &[u8]) {
        let incoming = Incoming::read(bytes);
        incoming.summary();
        let heard = Heard::of(&incoming);
        (self.end.interpreter).receive(incoming, &mut self.end.participant, self.now);
        self.drain(heard);
    }

    fn drain(&mut self, heard: Option<Heard>) {
        let (mut was_rejected, mut has_changed) = (false, false);
        while let Some(event) = self.end.interpreter.poll_event(&mut self.end.participant) {
            match event {
                Event::ConfigureRequested(_) => self.end.participant.accept_configure(),
                Event::Rejected(_) => was_rejected = true,
                _ => {}
            }
            has_changed |= matches!(event, Event::Advertised | Event::ConfigureRequested(_));
        }
        if let Some(heard) = heard {
            self.minutes.note_received(heard, was_rejected);
        }
        if has_changed {
            self.decide();
        }
        while let Some(message) = self.end.interpreter.poll_message(&mut self.end.participant) {
            self.minutes.note_sent(&message);
            if message.name() != "advertisement" {
                let read = Incoming::read(message.to_xml().as_bytes());
                assert_eq!(read.summary(), message.summary());
            }
            self.sent.push(message);
        }
    }

    fn decide(&mut self) {
        let participant = &self.end.participant;
        let advertisement = participant.peer_advertisement().cloned();
        let mut site = Status {
            is_focus: self.is_cascade,
            ..room(advertisement.clone(), participant.sending().to_vec(), 1000)
        };
        self.conference.update(SITE, "site", site.clone());
        (self.conference).update(VIEWER, "viewer", room(None, Vec::new(), 2000));
        self.conference.decide();

        let offered = self.conference.sites[&VIEWER].goal.advertisement.clone();
        let chosen = choose(&offered.expect("the viewer is advertised to"), true);
        (self.conference).update(VIEWER, "viewer", room(None, chosen, 2000));
        self.conference.decide();
        let goal = self.conference.sites[&SITE].goal.clone();
        let asked = goal.request.map(|it| it.choices).unwrap_or_default();
        if let Some(info) = advertisement {
            assert_eq!(info.check_choice(&asked, &BTreeMap::new()), Ok(()));
            for (line, choice) in (3000..).zip(&asked) {
                let capture = info.capture(&choice.capture).expect("it was checked");
                let kind =
                    Kind::of(&capture.media_type).expect("only audio and video are asked for");
                site.streams.push(Stream {
                    receives: Some(Payload::Capture(choice.capture.clone())),
                    sends: None,
                    ..samples::stream(LineId(line), kind)
                });
            }
        }
        self.conference.update(SITE, "site", site);
        self.conference.hear(&[LineId(3000), LineId(3001)]);
        let plan = self.conference.decide();
        (self.conference.survey().routes(&plan, &BTreeMap::new())).for_each(drop);
        self.conference.overview();

        let participant = &mut self.end.participant;
        participant.configure(asked, self.now);
        if let Some(info) = goal.advertisement {
            assert_eq!(participant.advertise(info, self.now), Ok(()));
        }
    }
}

impl Timed for Focus {
    fn now(&mut self) -> &mut Instant {
        &mut self.now
    }

    fn deadline(&self) -> Option<Instant> {
        self.end.participant.poll_timeout()
    }

    fn wake(&mut self) {
        self.end.participant.handle_timeout(self.now);
        self.drain(None);
    }
}

/// A room whose SDP has every encoding that it advertises, and every one that it has chosen.
fn room(advertisement: Option<Arc<Info>>, chosen: Vec<CaptureEncoding>, lines: u64) -> Status {
    let groups = advertisement.iter().flat_map(|info| &info.encoding_groups);
    let encodings = groups.flat_map(|group| &group.encodings);
    let stream = |(line, choice): (u64, &CaptureEncoding)| {
        let name = choice.encoding.as_str().trim_end_matches(char::is_numeric);
        Some(Stream {
            receives: None,
            sends: Some(Payload::Capture(choice.capture.clone())),
            ..samples::stream(LineId(line), Kind::named(name)?)
        })
    };
    Status {
        phase: Phase::Established,
        clue: ClueState::Active,
        peer_encodings: (encodings.map(|id| (id.clone(), PeerEncoding::default()))).collect(),
        advertisement,
        advertisement_limit: Some(64 * 1024),
        streams: (lines..).zip(&chosen).filter_map(stream).collect(),
        chosen,
        ..Status::default()
    }
}

/// Two captures of each kind: the first that the focus advertises, or the last.
fn choose(info: &Info, from_the_end: bool) -> Vec<CaptureEncoding> {
    let mut choice = Vec::new();
    for kind in Kind::ALL {
        let captures = info.captures.iter();
        let mut captures: Vec<_> = captures
            .filter(|it| it.encoding_group.is_some() && it.media_type == kind.media_type())
            .collect();
        if from_the_end {
            captures.reverse();
        }
        for (number, capture) in (1..=2).zip(captures) {
            let encoding = format!("{}{number}", kind.name());
            choice.push(CaptureEncoding::new(capture.id.clone(), encoding));
        }
    }
    choice
}

/// What a participant of ours says to the focus when it advertises this.
fn conversation(info: Arc<Info>, is_draft: bool, is_cascade: bool) -> Script {
    let mut focus = Focus::new(false);
    let (now, mut script) = (focus.now, Script::default());
    let End {
        mut participant,
        mut interpreter,
    } = End::new(true, is_draft, now);
    script = script.then(CASCADE, [is_cascade.into()]);
    participant.advertise(info, now).expect("it is valid");
    while let Some(message) = interpreter.poll_message(&mut participant) {
        script = script.then(PEER, message.to_xml());
        focus.receive(message.to_xml().as_bytes());
        for message in focus.sent.drain(..) {
            let incoming = Incoming::read(message.to_xml().as_bytes());
            interpreter.receive(incoming, &mut participant, now);
            while let Some(event) = interpreter.poll_event(&mut participant) {
                match (event, participant.peer_advertisement()) {
                    (Event::Advertised, Some(info)) => {
                        participant.configure(choose(info, false), now)
                    }
                    (Event::ConfigureRequested(_), _) => participant.accept_configure(),
                    _ => {}
                }
            }
        }
    }
    let ours = &focus.end.participant;
    assert!(!ours.sending().is_empty() && !ours.receiving().is_empty());
    script.wait(10_000)
}

/// The examples of RFC 8846 and 8847, if they are there.
fn examples() -> Vec<Vec<u8>> {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/standards/examples");
    let Ok(entries) = directory.read_dir() else {
        assert!(std::env::var_os("CI").is_none(), "{directory:?} is missing");
        eprintln!("no seeds from {directory:?}, which is missing");
        return Vec::new();
    };
    let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths.into_iter().flat_map(std::fs::read).collect()
}

fn seeds() -> Vec<Script> {
    let mut rooms = BUILT_IN.map(|name| Room::load(name).expect("it is built in"));
    rooms[1].add_slides();
    let [small, presenting, large] = rooms.map(|room| room.info);
    let mut other = Conference::new(2);
    let link = Status {
        is_focus: true,
        ..room(None, Vec::new(), 2000)
    };
    other.update(SITE, "site", room(Some(small.clone()), Vec::new(), 1000));
    other.update(VIEWER, "focus", link);
    other.decide();
    let of_a_focus = other.sites[&VIEWER].goal.advertisement.clone();

    let file = Message::new(1, Body::Advertisement(small.clone())).to_xml();
    let utf16 = "\u{FEFF}".encode_utf16().chain(file.encode_utf16());
    let mut seeds = vec![
        Script::default().then(FILE, utf16.flat_map(u16::to_le_bytes).collect::<Vec<_>>()),
        conversation(small.clone(), false, false),
        conversation(small, true, false),
        conversation(presenting, false, false),
        conversation(large, false, false),
    ];
    seeds.extend(of_a_focus.map(|info| conversation(info, false, true)));
    for example in examples() {
        seeds.extend(Info::parse(&example).map(|it| conversation(it.into(), false, false)));
        seeds.push(Script::default().then(FILE, example));
    }
    seeds
}
