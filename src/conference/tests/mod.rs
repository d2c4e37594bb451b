mod advertising;
mod cascade;
mod delivery;
mod demand;
mod operator;
mod presentation;

use std::sync::Arc;

use super::*;
use crate::call::{ClueState, Kind, Payload, PeerEncoding, Phase, Stream};
use crate::clue::{CaptureEncoding, Info, SimultaneousSet};
use crate::endpoint::Room;
use crate::media::plan::{CaptureTag, Codec, Drawing, Feed, Format, Output, Tile, Wire};
use crate::sdp::H264Parameters;

const LIMIT: usize = 64 * 1024;

impl Conference {
    /// Whether any part of the model still knows of a site.
    pub(crate) fn remembers(&self, id: PartyId) -> bool {
        self.sites.contains_key(&id)
            || self.speakers.sites().any(|site| site == id)
            || self.speakers.cameras().any(|site| site == id)
            || self.speakers.heard().iter().any(|(site, _)| *site == id)
            || self.cascade.card_for(id).is_some()
            || !self.floor.is_free(id)
    }
}

fn room(screens: usize) -> Info {
    Info::clone(
        &Room::load(crate::endpoint::BUILT_IN[screens - 1])
            .unwrap()
            .info,
    )
}

/// A three-camera room whose centre camera can zoom out or in, but not both.
fn zooming_room() -> Info {
    let mut info = room(3);
    for (id, middle) in [("near", "centre"), ("far", "overview")] {
        let members = ["left", middle, "right"].map(Into::into).into();
        info.simultaneous_sets
            .push(SimultaneousSet::new(id, members));
    }
    info
}

/// A conference whose calls do at once what their goals say.
#[derive(Default)]
struct Rig {
    conference: Conference,
    statuses: BTreeMap<PartyId, Status>,
    lines: Vec<(PartyId, String)>,
    plan: Plan,
}

impl Rig {
    /// Rooms with these numbers of screens, numbered from 1.
    fn with_rooms(screens: &[usize]) -> Rig {
        let mut rig = Rig::default();
        screens.iter().for_each(|screens| rig.join(room(*screens)));
        rig
    }

    fn add(&mut self, status: Status) {
        let id = PartyId(self.statuses.keys().last().map_or(1, |last| last.0 + 1));
        self.conference.floor.enrol(id, Default::default());
        self.statuses.insert(
            id,
            Status {
                phase: Phase::Established,
                ..status
            },
        );
        self.settle();
    }

    fn join(&mut self, info: Info) {
        let room = Room {
            name: String::new(),
            info: Arc::new(info),
        };
        let encodings = room.encodings().into_iter().map(|encoding| {
            (
                encoding.id,
                PeerEncoding {
                    kind: Some(encoding.kind),
                    bits_per_second: 1_000_000 / 11,
                },
            )
        });
        self.add(Status {
            clue: ClueState::Active,
            peer_encodings: encodings.collect(),
            advertisement: Some(room.info),
            advertisement_limit: Some(LIMIT),
            ..Status::default()
        });
    }

    fn join_plain(&mut self, h264: H264Parameters) {
        let id = PartyId(self.statuses.len() as u32 + 1);
        let streams = Kind::ALL.map(|kind| Stream {
            receives: Some(Payload::Basic),
            sends: Some(Payload::Basic),
            h264: Some(h264).filter(|_| kind == Kind::Video),
            ..self.stream(id, kind.name())
        });
        self.add(Status {
            streams: streams.into(),
            ..Status::default()
        });
    }

    fn change(&mut self, site: u32, change: impl FnOnce(&mut Status)) {
        change(self.statuses.get_mut(&PartyId(site)).unwrap());
        self.settle();
    }

    fn leave(&mut self, site: u32) {
        self.statuses.remove(&PartyId(site));
        self.conference.leave(PartyId(site));
        self.settle();
    }

    fn choose(&mut self, site: u32, captures: &[&str]) {
        let advertisement = self.advertisement(site);
        let choices = captures.iter().zip(1..).map(|(id, number)| {
            let capture = advertisement.capture(&(*id).into()).expect(id);
            CaptureEncoding::new(*id, format!("{}{number}", capture.media_type))
        });
        self.change(site, |status| status.chosen = choices.collect());
    }

    fn speak(&mut self, site: u32) {
        let voice = self.conference.sites[&PartyId(site)].voices()[0]
            .stream
            .line;
        self.conference.hear(&[voice]);
        self.settle();
    }

    fn stream(&mut self, site: PartyId, name: &str) -> Stream {
        let key = (site, name.to_owned());
        if !self.lines.contains(&key) {
            self.lines.push(key.clone());
        }
        let line = self.lines.iter().position(|known| *known == key).unwrap();
        let kind = if name.contains("audio") {
            Kind::Audio
        } else {
            Kind::Video
        };
        let address = "127.0.0.1:9".parse().unwrap();
        Stream {
            line: LineId(line as u64),
            kind,
            encoding: None,
            label: None,
            wire: Wire {
                remote_rtp: address,
                remote_rtcp: address,
                send_format: Format {
                    payload_type: 96,
                    codec: Codec::H264,
                },
                receive_formats: Vec::new(),
                capture_id_extension: None,
                carriage: Default::default(),
                video: Default::default(),
                frames_per_packet: 1,
                latch: Default::default(),
            },
            direction: crate::sdp::Direction::BOTH,
            h264: (kind == Kind::Video).then(|| H264Parameters::best(true)),
            bits_per_second: None,
            receives: None,
            sends: None,
        }
    }

    /// Lets each working channel grant what it is asked for, until nothing changes.
    fn settle(&mut self) {
        for _ in 0..3 {
            for (id, mut status) in self.statuses.clone() {
                if status.clue == ClueState::Active {
                    let site = self.conference.sites.get(&id);
                    let request = site.and_then(|site| site.goal.request.clone());
                    status.streams.clear();
                    for choice in request.into_iter().flat_map(|request| request.choices) {
                        let stream = self.stream(id, choice.encoding.as_str());
                        let receives = Some(Payload::Capture(choice.capture));
                        status.streams.push(Stream { receives, ..stream });
                    }
                    for choice in status.chosen.clone() {
                        let stream = self.stream(id, choice.encoding.as_str());
                        let sends = Some(Payload::Capture(choice.capture));
                        status.streams.push(Stream { sends, ..stream });
                    }
                }
                self.conference
                    .update(id, &format!("Site {}", id.0), status.clone());
                self.statuses.insert(id, status);
            }
            self.plan = self.conference.decide();
        }
    }

    fn goal(&self, site: u32) -> &Goal {
        &self.conference.sites[&PartyId(site)].goal
    }

    fn advertisement(&self, site: u32) -> Arc<Info> {
        let advertisement = self.goal(site).advertisement.clone().unwrap();
        advertisement.validate().unwrap();
        advertisement
    }

    /// The captures that a site is asked for.
    fn asked(&self, site: u32) -> Vec<&str> {
        let choices = &self.goal(site).request.as_ref().unwrap().choices;
        let mut captures: Vec<&str> = choices.iter().map(|c| c.capture.as_str()).collect();
        captures.sort_unstable();
        captures
    }

    fn outputs(&self, site: u32) -> Vec<Option<&Output>> {
        let streams = self.statuses[&PartyId(site)]
            .streams
            .iter()
            .filter(|s| s.sends.is_some());
        streams
            .map(|stream| self.plan.lines[&stream.line].output.as_ref())
            .collect()
    }

    /// What arrives on a line, such as `2.left`.
    fn origin(&self, line: LineId) -> String {
        let site = self.lines[line.0 as usize].0;
        match self.conference.sites[&site]
            .stream(line)
            .unwrap()
            .receives
            .as_ref()
            .unwrap()
        {
            Payload::Basic => format!("{}.basic", site.0),
            Payload::Slides => format!("{}.slides", site.0),
            Payload::Capture(id) => format!("{}.{id}", site.0),
        }
    }

    fn mixed(&self) -> Vec<String> {
        let lines = self.plan.lines.iter();
        let mixed =
            lines.filter(|(_, line)| line.intake.as_ref().is_some_and(|intake| intake.mixed));
        mixed.map(|(id, _)| self.origin(*id)).collect()
    }

    /// What a site gets, a word for each stream. A canvas lists its tiles in brackets.
    fn gets(&self, site: u32) -> String {
        let describe = |output: Option<&Output>| match output.map(|output| &output.feed) {
            None => "nothing".to_owned(),
            Some(Feed::Mix) => "mix".to_owned(),
            Some(Feed::Line(line)) => self.origin(*line),
            Some(feed) => {
                let tiles = tiles(feed).iter().map(|tile| self.origin(tile.source));
                format!("[{}]", tiles.collect::<Vec<_>>().join(" "))
            }
        };
        self.outputs(site)
            .into_iter()
            .map(describe)
            .collect::<Vec<_>>()
            .join(" ")
    }
}

fn tiles(feed: &Feed) -> &[Tile] {
    let Feed::Canvas(canvas) = feed else {
        panic!("{feed:?}")
    };
    let Drawing::Tiles(tiles) = &canvas.drawing else {
        panic!("{feed:?}")
    };
    tiles
}

const THREE_SCREENS: [&str; 3] = ["speaker-3-left", "speaker-3-centre", "speaker-3-right"];
