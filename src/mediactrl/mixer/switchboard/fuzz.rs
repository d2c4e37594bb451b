//! A control channel with the mixer package behind it, and the SDP that opens one.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::meetings::{FIRST_CALLER, Meetings};
use super::{ConnectionKey, LABEL, Switchboard};
use crate::clue::{Element, MIXER};
use crate::fuzz::{PEER, Script, Target, Timed, WAIT, pause, samples, split, steps};
use crate::media::plan::{LineId, PartyId, Plan};
use crate::mediactrl::channel::{Channel, DISSECTOR, Event, Terms};
use crate::mediactrl::dialog::Offer;
use crate::mediactrl::mixer::read::Control;
use crate::mediactrl::package::{ChannelId, Notice};
use crate::sdp::{Description, Origin};
use crate::sip;
use crate::trace::Dissector;

pub(crate) const TARGET: Target = Target {
    name: "control",
    run,
    seeds,
};
pub(crate) static TRACED: &Dissector = &DISSECTOR;

/// A request of the mixer package without its root: on our channel, or on another.
const REQUEST: u8 = b'q';
const RIVAL: u8 = b'r';
/// A new connection for the channel, which we open if the data is 1.
const CONNECT: u8 = b'n';
/// What happens to one of the calls `A:ms` to `H:ms`.
const CALL: u8 = b'c';
const TALK: u8 = b't';
const OFFER: u8 = b's';

const OURS: ChannelId = ChannelId(1);
const OTHER: ChannelId = ChannelId(2);

fn run(input: &[u8]) {
    let mut server = Server {
        now: Instant::now(),
        channel: channel(false),
        board: Switchboard::default(),
        meetings: Meetings::default(),
        calls: BTreeMap::new(),
    };
    (0..3).for_each(|call| server.change_call([call, 1]));
    for (number, (action, data)) in steps(input).enumerate() {
        match action {
            REQUEST | RIVAL => {
                let channel = if action == RIVAL { OTHER } else { OURS };
                let (id, body) = (format!("t{number:03}"), document(data));
                (server.board).control(Control::read(channel, id, &body), &mut server.meetings);
            }
            CONNECT => server.channel = channel(split(data).0 == [1]),
            CALL => server.change_call(split(data).0),
            TALK => {
                let lines = data.iter().take(4).map(|call| u64::from(call % 8) * 2);
                server.board.hear(lines.map(LineId).collect());
            }
            OFFER => answer(&String::from_utf8_lossy(data)),
            WAIT => server.wait(pause(data).min(Duration::from_secs(128))),
            _ => {
                (DISSECTOR.length)(data);
                (DISSECTOR.describe)(data);
                server.channel.handle_bytes(data, server.now);
            }
        }
        server.settle();
    }
    for channel in [OURS, OTHER] {
        (server.board).close_channel(channel, &mut server.meetings, server.now);
    }
    (0..8).for_each(|call| server.change_call([call, 2]));
    assert_eq!(server.settle(), Plan::default());
    assert!(server.board.joins.is_empty() && server.board.waiting.is_empty());
}

fn channel(is_active: bool) -> Channel {
    let terms = Terms {
        is_active,
        our_id: "ours".into(),
        their_id: "theirs".into(),
    };
    Channel::new(terms, vec![LABEL])
}

fn document(request: &[u8]) -> Vec<u8> {
    let root = format!("<mscmixer version='1.0' xmlns='{MIXER}'>");
    [root.as_bytes(), request, b"</mscmixer>"].concat()
}

fn answer(sdp: &str) {
    if let Ok(offer) = Offer::read(sdp) {
        let address = [127, 0, 0, 1].into();
        let answer = offer.answer(&offer.answering_id(1), (address, 7563).into(), false);
        let text = answer.write(Origin {
            session_id: 1,
            version: 1,
            address,
        });
        let read = Description::read(&text).expect(&text);
        assert_eq!(read.media.len(), answer.media.len());
    }
}

struct Server {
    now: Instant,
    channel: Channel,
    board: Switchboard,
    meetings: Meetings,
    calls: BTreeMap<u8, ConnectionKey>,
}

impl Server {
    /// It rings, is established, ends, loses its video, or has a twin that dials in.
    fn change_call(&mut self, [call, change]: [u8; 2]) {
        let (call, change) = (call % 8, change % 5);
        let key = *self.calls.entry(call).or_insert_with(|| {
            let tags = ["ms".into(), char::from(b'A' + call).into()];
            let origin = sip::Origin {
                identity: sip::Identity {
                    uri: "sip:caller@127.0.0.1".into(),
                    display_name: None,
                    aliases: Vec::new(),
                },
                source: [127, 0, 0, 1].into(),
                charging_vector: None,
                trusted: true,
                private: false,
            };
            self.board.connect(tags, origin)
        });
        let mut status = samples::plain_call(u64::from(call) * 2);
        match change {
            0 => {}
            1 => self.board.update(key, status),
            2 => {
                self.calls.remove(&call);
                self.board.disconnect(key, "the call has ended");
            }
            3 => {
                status.streams.pop();
                self.board.update(key, status);
            }
            _ => {
                if let Some(meeting) = self.meetings.0.values_mut().next() {
                    let party = PartyId(FIRST_CALLER + u32::from(call));
                    let status = samples::plain_call(u64::from(party.0) * 2);
                    meeting.model.update(party, "caller", status);
                }
            }
        }
    }

    fn settle(&mut self) -> Plan {
        while let Some(event) = self.channel.poll_event() {
            if let Event::Control {
                transaction, body, ..
            } = event
            {
                (self.board).control(Control::read(OURS, transaction, &body), &mut self.meetings);
            }
        }
        let plan = self.meetings.settle(&mut self.board, self.now);
        while let Some((_, notice)) = self.board.poll_notice() {
            match notice {
                Notice::Reply {
                    transaction,
                    outcome,
                } => {
                    outcome.iter().for_each(|body| check_written(body));
                    self.channel.reply(&transaction, outcome);
                }
                Notice::Event { package, body } => {
                    check_written(&body);
                    self.channel.notify(package, body, self.now);
                }
            }
        }
        let unsent = &mut self.channel.unsent;
        while !unsent.is_empty() {
            let length = (DISSECTOR.length)(unsent).expect("we write whole messages");
            assert!(unsent.split_to(length).starts_with(b"CFW "));
        }
        plan
    }
}

fn check_written(body: &str) {
    if let Err(fault) = Element::read(body.as_bytes()) {
        panic!("{fault}: {body}");
    }
}

impl Timed for Server {
    fn now(&mut self) -> &mut Instant {
        &mut self.now
    }

    fn deadline(&self) -> Option<Instant> {
        let deadlines = [self.channel.poll_timeout(), self.board.poll_timeout()];
        deadlines.into_iter().flatten().min()
    }

    fn wake(&mut self) {
        self.channel.handle_timeout(self.now);
        self.settle();
    }
}

fn seeds() -> Vec<Script> {
    let sync =
        "CFW s001 SYNC\r\nDialog-ID: theirs\r\nKeep-Alive: 100\r\nPackages: msc-mixer/1.0\r\n\r\n";
    let audit = document(b"<audit capabilities='true' mixers='true'/>");
    let head = format!(
        "CFW c001 CONTROL\r\nControl-Package: {}\r\nContent-Type: {}\r\nContent-Length: {}\r\n\r\n",
        LABEL.name,
        LABEL.content_type,
        audit.len()
    );
    let others = [
        "CFW k001 K-ALIVE\r\n\r\n",
        "CFW ms000000000001 200 fine\r\nKeep-Alive: 100\r\nPackages: msc-mixer/1.0\r\n\r\n",
        "CFW ms000000000001 202\r\nTimeout: 10\r\n\r\n",
        "CFW ms000000000001 REPORT\r\nSeq: 1\r\nStatus: terminate\r\nTimeout: 10\r\n\r\n",
    ];
    let offer = "v=0\nc=IN IP4 127.0.0.2\nm=application 7563 TCP cfw\na=setup:passive\n\
        a=connection:new\na=cfw-id:theirs\na=ctrl-package:msc-mixer/1.0\nm=audio 4000 RTP/AVP 0\n";
    let open = || Script::default().then(PEER, sync);
    let joined = |settings: &str| {
        let create = format!("<createconference conferenceid='main'>{settings}</createconference>");
        let joins = ["A", "B", "C"].map(|it| format!("<join id1='{it}:ms' id2='main'/>"));
        open().then(REQUEST, create).each(REQUEST, joins)
    };
    let audio = "<codecs><codec name='audio'><subtype>PCMU</subtype><params>\
        <param name='a' type='text/plain'>b</param></params></codec></codecs>\
        <audio-mixing type='nbest' n='2'/><subscribe><active-talkers-sub interval='1'/></subscribe>";
    let video = "<video-layouts><video-layout><single-view/></video-layout>\
        <video-layout min-participants='2'><quad-view/></video-layout></video-layouts>\
        <video-switch interval='1' activespeakermix='true'><vas/></video-switch>";
    let changes = [
        "<modifyjoin id1='A:ms' id2='main'><stream media='audio' direction='sendonly'>\
         <volume controltype='setgain' value='-3'/><clamp tones='1 #'/></stream>\
         <stream media='video'><region>2</region><priority>7</priority></stream></modifyjoin>",
        "<modifyconference conferenceid='main'><audio-mixing type='controller'/>\
         <video-switch><controller/></video-switch></modifyconference>",
        "<unjoin id1='main' id2='B:ms'><stream media='video'/></unjoin>",
        "<audit conferenceid='main'/>",
    ];
    let bridges = [
        "<createconference conferenceid='side' reserved-talkers='2' reserved-listeners='1'/>",
        "<join id1='main' id2='side'/>",
        "<join id1='D:ms' id2='side'><stream media='audio'>\
         <volume controltype='setstate' value='mute'/></stream></join>",
        "<join id1='A:ms' id2='D:ms'/>",
    ];
    let destroy = "<destroyconference conferenceid='main'/>";
    vec![
        open()
            .each(PEER, [head.as_bytes(), &audit])
            .each(PEER, others)
            .wait(100_000),
        Script::default()
            .then(CONNECT, [1])
            .each(PEER, others)
            .wait(100_000),
        Script::default().then(OFFER, offer),
        joined(audio)
            .then(TALK, [1, 0])
            .wait(2000)
            .each(REQUEST, changes)
            .each(PEER, others),
        joined(video)
            .then(CALL, [1, 4])
            .then(TALK, [2])
            .wait(4000)
            .each(REQUEST, changes),
        (joined(video).then(CALL, [3, 0]).each(REQUEST, bridges))
            .each(CALL, [[3, 1], [0, 3], [1, 2]])
            .then(RIVAL, destroy)
            .then(REQUEST, destroy),
    ]
}
