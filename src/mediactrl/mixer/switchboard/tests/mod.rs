mod audio;
mod requests;
mod video;

use std::time::Duration;

use super::meetings::*;
use super::*;
use crate::call::{Kind, Payload, Phase, Status, Stream};
use crate::media::plan::{Codec, Drawing, Feed, Plan, Tile};
use crate::{clue, sip};

const CHANNEL: ChannelId = ChannelId(1);

/// A switchboard in virtual time. A call is named by one letter, and its ID is `LETTER:ms`.
struct Rig {
    board: Switchboard,
    meetings: Meetings,
    keys: BTreeMap<char, ConnectionKey>,
    plan: Plan,
    now: Instant,
    /// The events so far, without what every body begins and ends with.
    events: Vec<String>,
    replies: Vec<String>,
}

fn line(name: char, kind: Kind) -> LineId {
    LineId(u64::from(name) * 2 + u64::from(kind == Kind::Video))
}

fn name_of(line: LineId) -> char {
    char::from((line.0 / 2) as u8)
}

fn stream(name: char, kind: Kind) -> Stream {
    Stream {
        label: Some(format!("{name}-{}", kind.name())),
        ..crate::fuzz::samples::stream(line(name, kind), kind)
    }
}

fn established(name: char) -> Status {
    Status {
        phase: Phase::Established,
        streams: Kind::ALL.map(|kind| stream(name, kind)).into(),
        ..Status::default()
    }
}

fn content(body: &str) -> String {
    let inner = body
        .split_once("msc-mixer\">")
        .unwrap()
        .1
        .trim_end_matches("</mscmixer>");
    inner
        .trim_start_matches("<event>")
        .trim_end_matches("</event>")
        .replace('"', "'")
}

impl Rig {
    fn with_calls(names: &str) -> Rig {
        let mut rig = Rig {
            board: Switchboard::default(),
            meetings: Meetings::default(),
            keys: BTreeMap::new(),
            plan: Plan::default(),
            now: Instant::now(),
            events: Vec::new(),
            replies: Vec::new(),
        };
        for name in names.chars() {
            rig.connect(name);
            rig.update(name, established(name));
        }
        rig
    }

    /// The calls are joined to the conference `main`, which has these settings.
    fn with_conference(names: &str, settings: &str) -> Rig {
        let mut rig = Rig::with_calls(names);
        rig.ok(&format!(
            "<createconference conferenceid='main'>{settings}</createconference>"
        ));
        names
            .chars()
            .for_each(|name| rig.ok(&format!("<join id1='{name}:ms' id2='main'/>")));
        rig
    }

    fn connect(&mut self, name: char) {
        let origin = sip::Origin {
            identity: sip::Identity {
                uri: format!("sip:{name}@127.0.0.1"),
                display_name: None,
                aliases: Vec::new(),
            },
            trusted: true,
            private: false,
            charging_vector: None,
            source: [127, 0, 0, 1].into(),
        };
        self.keys
            .insert(name, self.board.connect(["ms".into(), name.into()], origin));
    }

    fn update(&mut self, name: char, status: Status) {
        self.board.update(self.keys[&name], status);
        self.settle();
    }

    /// Calls the first conference directly.
    fn dial_in(&mut self, name: char) -> PartyId {
        let party = PartyId(FIRST_CALLER + u32::from(name));
        self.meeting()
            .model
            .update(party, "caller", established(name));
        self.settle();
        party
    }

    fn meeting(&mut self) -> &mut Meeting {
        self.meetings.0.values_mut().next().unwrap()
    }

    /// The reply, or else the framework's status. Empty while the request waits.
    fn ask_on(&mut self, channel: ChannelId, request: &str) -> String {
        let body = format!(
            "<mscmixer version='1.0' xmlns='{}'>{request}</mscmixer>",
            clue::MIXER
        );
        self.ask_verbatim(channel, &body)
    }

    fn ask_verbatim(&mut self, channel: ChannelId, body: &str) -> String {
        self.board.control(
            Control::read(channel, "id".into(), body.as_bytes()),
            &mut self.meetings,
        );
        self.settle();
        self.replies.pop().unwrap_or_default()
    }

    fn status(&mut self, request: &str) -> String {
        let reply = self.ask_on(CHANNEL, request);
        reply.split('\'').nth(1).unwrap_or(&reply).to_owned()
    }

    #[track_caller]
    fn ok(&mut self, request: &str) {
        let reply = self.ask_on(CHANNEL, request);
        assert!(reply.contains("status='200'"), "{request} got {reply}");
    }

    /// Loudest first.
    fn talk(&mut self, names: &str) {
        self.board
            .hear(names.chars().map(|name| line(name, Kind::Audio)).collect());
        self.settle();
    }

    fn wait(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        while let Some(due) = self.board.poll_timeout().filter(|due| *due <= end) {
            self.now = due;
            self.settle();
        }
        self.now = end;
    }

    fn settle(&mut self) {
        self.plan = self.meetings.settle(&mut self.board, self.now);
        while let Some((_, notice)) = self.board.poll_notice() {
            match notice {
                Notice::Reply {
                    outcome: Ok(body), ..
                } => self.replies.push(content(&body)),
                Notice::Reply {
                    outcome: Err(denial),
                    ..
                } => self.replies.push(format!("framework {}", denial.status)),
                Notice::Event { body, .. } => self.events.push(content(&body)),
            }
        }
    }

    fn goal(&self, name: char) -> &crate::call::Goal {
        self.board
            .goals()
            .find(|(key, _)| *key == self.keys[&name])
            .unwrap()
            .1
    }

    fn feed(&self, name: char, kind: Kind) -> &Feed {
        &self.plan.lines[&line(name, kind)]
            .output
            .as_ref()
            .unwrap()
            .feed
    }

    /// Whom each of these calls hears, with any gain: `"B A-3"`.
    fn heard<const N: usize>(&self, names: [char; N]) -> [String; N] {
        names.map(|name| {
            let Feed::Blend(voices) = self.feed(name, Kind::Audio) else {
                panic!("audio is blended")
            };
            let gain = |decibels| {
                if decibels == 0 {
                    String::new()
                } else {
                    format!("{decibels:+}")
                }
            };
            let voices = voices
                .iter()
                .map(|voice| format!("{}{}", name_of(voice.source), gain(voice.decibels)));
            voices.collect::<Vec<_>>().join(" ")
        })
    }

    fn tiles(&self, name: char) -> &[Tile] {
        match self.feed(name, Kind::Video) {
            Feed::Canvas(crate::media::plan::Canvas {
                drawing: Drawing::Tiles(tiles),
                ..
            }) => tiles,
            other => panic!("{other:?} is not composed"),
        }
    }

    /// Whom each of these calls sees: `"B"` if forwarded, `"[AB]"` if composed.
    fn seen<const N: usize>(&self, names: [char; N]) -> [String; N] {
        names.map(|name| match self.feed(name, Kind::Video) {
            Feed::Line(source) => name_of(*source).into(),
            _ => format!(
                "[{}]",
                self.tiles(name)
                    .iter()
                    .map(|tile| name_of(tile.source))
                    .collect::<String>()
            ),
        })
    }
}
