//! SDP through rounds of offer and answer, under each policy and in each form.

use std::collections::BTreeSet;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::LazyLock;
use std::time::Instant;

use rand::SeedableRng;
use rand::rngs::StdRng;

use super::{Gaps, Local, Negotiation, Occasion, Ports, Style, Wants};
use crate::bfcp::UserId;
use crate::call::appetite::Appetite;
use crate::call::{
    Encoding, FloorIds, FloorRole, FloorTransport, Form, Keying, Kind, MediaPolicy, Srtp,
};
use crate::clue::{CaptureEncoding, EncodingId};
use crate::datachannel::Identity;
use crate::fuzz::{PEER, Script, Target, pick, split, steps};
use crate::media::plan::LineId;
use crate::sdp::{Description, ReadError};

pub(crate) const TARGET: Target = Target {
    name: "sdp",
    run,
    seeds,
};

/// Starts a call with a policy, a form and a part in floor control.
const BEGIN: u8 = b'b';
const OUR_OFFER: u8 = b'o';
const ANSWER: u8 = b'a';
/// What CLUE has configured each way.
const CONFIGURE: u8 = b'c';

const LOCAL: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
static IDENTITY: LazyLock<Identity> =
    LazyLock::new(|| Identity::generate().expect("a key can be made"));

const DEVICES: [&str; 2] = [
    "v=0\nc=IN IP4 127.0.0.2\nm=audio 4000 RTP/AVP 104 102 105\nb=AS:49\n\
     a=rtpmap:104 AMR-WB/16000/1\na=fmtp:104 octet-align=1; mode-set=0,2\na=rtpmap:102 AMR/8000\n\
     a=rtpmap:105 telephone-event/16000\na=ptime:40\na=maxptime:240\na=rtcp:4005 IN IP4 127.0.0.3\n\
     a=curr:qos local none\na=des:qos mandatory local sendrecv\n\
     a=tcap:1 RTP/SAVPF RTP/AVPF\na=acap:2 rtcp-mux\na=pcfg:1 t=1|2 a=1,[2]\n\
     a=acap:1 crypto:7 AES_CM_128_HMAC_SHA1_80 inline:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA|2^31\n\
     m=video 4002 RTP/AVPF 99\nb=TIAS:384000\na=rtpmap:99 H264/90000\na=rtcp-fb:* nack pli\n\
     a=fmtp:99 profile-level-id=42C00C;max-fs=396;max-mbps=6000;sprop-parameter-sets=Z0LADA==,aM4=\n\
     a=imageattr:99 send [x=320,y=240] recv [x=320,y=240]\na=framesize:99 176-144\n\
     a=extmap:7/sendrecv urn:3gpp:video-orientation\n",
    "v=0\nc=IN IP4 127.0.0.2\nm=video 4002 RTP/AVP 96\na=rtpmap:96 VP8/90000\na=content:main\n\
     m=video 4004 RTP/AVP 99\na=rtpmap:99 H264/90000\na=content:slides\na=label:12\na=sendonly\n\
     m=application 4006 UDP/BFCP *\na=floorctrl:c-s\na=bfcpver:2 1\na=confid:1\na=userid:2\n\
     a=floorid:2 mstrm:12\nm=application 0 UDP/UDT/IX\n",
];

fn run(input: &[u8]) {
    let mut side = Side::new([0; 3]);
    for (action, data) in steps(input) {
        let text = String::from_utf8_lossy(data);
        match action {
            BEGIN => side = Side::new(split(data).0),
            OUR_OFFER => drop(side.offer(split(data).0)),
            ANSWER => side.take_answer(&text),
            CONFIGURE => side.configure(split(data).0),
            _ => drop(side.answer(&text)),
        }
        side.check();
    }
}

struct Counter(u16);

impl Ports for Counter {
    fn address_toward(&self, peer: Option<IpAddr>) -> Option<IpAddr> {
        Some(LOCAL).filter(|_| !peer.is_some_and(|peer| peer.is_ipv6()))
    }

    fn open_rtp(&mut self, address: IpAddr) -> io::Result<(LineId, u16)> {
        (self.open_udp(address)).map(|port| (LineId(port.into()), port))
    }

    fn open_udp(&mut self, _: IpAddr) -> io::Result<u16> {
        self.0 = self.0.checked_add(2).ok_or(io::ErrorKind::AddrInUse)?;
        Ok(self.0)
    }

    fn open_listener(&mut self, address: IpAddr) -> io::Result<u16> {
        self.open_udp(address)
    }

    fn keep_only(&mut self, _: &BTreeSet<SocketAddr>) {}
}

#[derive(Default)]
struct Wishes {
    encodings: Vec<Encoding>,
    floor: Option<FloorRole>,
    paused: BTreeSet<EncodingId>,
    sending: Vec<CaptureEncoding>,
    receiving: Vec<CaptureEncoding>,
    appetite: Appetite,
}

impl Wishes {
    fn wants(&self) -> Wants<'_> {
        Wants {
            encodings: &self.encodings,
            floor: self.floor,
            provides: true,
            paused: &self.paused,
            sending: &self.sending,
            receiving: &self.receiving,
            appetite: &self.appetite,
        }
    }
}

struct Side {
    negotiation: Negotiation,
    ports: Counter,
    wishes: Wishes,
}

impl Side {
    fn new([security, form, floor]: [u8; 3]) -> Self {
        use {FloorTransport::*, Form::*};
        let local = Local {
            address: LOCAL,
            identity: IDENTITY.clone(),
            policy: MediaPolicy {
                srtp: pick(
                    &[Srtp::Optional, Srtp::Required, Srtp::Required, Srtp::Off],
                    security,
                ),
                keying: pick(&[Keying::Dtls, Keying::Sdes], security),
                takes_vp8: security & 4 == 0,
                ..MediaPolicy::default()
            },
            signalling_peer: LOCAL,
        };
        let mut negotiation = Negotiation::new(local, StdRng::seed_from_u64(1));
        let form = pick(&[Published, PublishedOverTcp, Of2014, Of2013], form);
        negotiation.begin_in(Style::opening(form, None));
        let server = FloorRole::Server(FloorIds {
            conference: 1,
            user: UserId(2),
            floor: 1,
        });
        let [udp, tcp, tls] = [Udp, Tcp, Tls].map(|it| Some(FloorRole::Client(it)));
        let encodings = Kind::ALL.map(|kind| Encoding {
            id: kind.name().into(),
            kind,
            bits_per_second: 500_000,
        });
        Self {
            negotiation,
            ports: Counter(65_000),
            wishes: Wishes {
                encodings: encodings.into(),
                floor: pick(&[Some(server), udp, tcp, tls, None], floor),
                ..Wishes::default()
            },
        }
    }

    fn configure(&mut self, [ours, theirs]: [u8; 2]) {
        let chosen = |bits: u8| {
            let kinds = [1, 2].into_iter().zip(Kind::ALL);
            kinds.filter_map(move |(bit, kind)| (bits & bit != 0).then_some(kind))
        };
        let choice = |kind: Kind| CaptureEncoding::new("capture", kind.name());
        let wishes = &mut self.wishes;
        wishes.sending = chosen(ours).map(choice).collect();
        wishes.paused = chosen(ours >> 2).map(|it| it.name().into()).collect();
        wishes.receiving = chosen(theirs).map(choice).collect();
        wishes.appetite.kinds = chosen(theirs >> 2).collect();
        let ceiling = |kind: Kind| (kind.name().into(), 64_000);
        wishes.appetite.ceilings = chosen(theirs >> 4).map(ceiling).collect();
    }

    fn offer(&mut self, [occasion]: [u8; 1]) -> Option<String> {
        let with_clue = occasion & 4 == 0;
        let occasions = [
            Occasion::Dialing { with_clue },
            Occasion::Change,
            Occasion::Solicited { with_clue },
        ];
        self.negotiation.roll_back();
        let (occasion, wants) = (pick(&occasions, occasion), self.wishes.wants());
        let offer = self
            .negotiation
            .offer(occasion, wants, &mut self.ports)
            .ok()?;
        match Description::read(&offer) {
            Ok(_) | Err(ReadError::TooManyLines(_)) => Some(offer),
            Err(error) => panic!("{error}: {offer}"),
        }
    }

    fn take_answer(&mut self, answer: &str) {
        _ = self.negotiation.take_answer(answer, self.wishes.wants());
    }

    /// RFC 3264 6: the answer has the offer's lines, and allows nothing that the offer does not.
    fn answer(&mut self, offer: &str) -> Option<String> {
        let wants = self.wishes.wants();
        self.negotiation.roll_back();
        let before = self.negotiation.streams(wants);
        let Ok(text) = self.negotiation.answer(offer, wants, &mut self.ports) else {
            assert_eq!(self.negotiation.streams(wants), before);
            return None;
        };
        let [offer, answer] = [offer, &text].map(|it| Description::read(it).expect(it).media);
        assert_eq!(offer.len(), answer.len(), "{text}");
        for (offered, answered) in offer.iter().zip(&answer) {
            assert_eq!(
                (&offered.kind, &offered.mid),
                (&answered.kind, &answered.mid)
            );
            assert!(offered.port != 0 || answered.port == 0, "{text}");
            if answered.port != 0 && Kind::named(&offered.kind).is_some() {
                let allowed = offered.direction.reversed();
                assert_eq!(answered.direction.and(allowed), answered.direction);
            }
        }
        Some(text)
    }

    /// All that a call asks after an exchange.
    fn check(&self) {
        let (negotiation, wants) = (&self.negotiation, self.wishes.wants());
        let mut lines = BTreeSet::new();
        for stream in negotiation.streams(wants) {
            assert!(lines.insert(stream.line), "two streams share a line");
            if let Some(canvas) = stream.wire.video.recoding {
                assert!(canvas.width > 0 && canvas.height > 0, "{canvas:?}");
            }
        }
        Gaps::default().update(negotiation, wants, true, Instant::now());
        negotiation.is_held(wants);
        negotiation.preconditions_are_met();
        negotiation.peer_encodings();
        negotiation.our_bandwidths();
    }
}

/// What a room of ours says to the focus, as the caller and as the callee.
fn seeds() -> Vec<Script> {
    let device = |offer: &str| Script::default().then(PEER, offer).then(OUR_OFFER, [2]);
    let mut seeds = Vec::from(DEVICES.map(device));
    for number in 0..8 {
        let settings = [number % 3, number, if number == 7 { 1 } else { 0 }];
        let room_floor = if number == 7 { 0 } else { 1 + number % 3 };
        let mut room = Side::new([settings[0], number, room_floor]);
        let (mut focus, mut script) =
            (Side::new(settings), Script::default().then(BEGIN, settings));
        for round in 0..3 {
            let occasion = [round.min(1)];
            let answer = if (round + number / 4) % 2 == 0 {
                let offer = room.offer(occasion).expect("there are ports");
                script = script.then(PEER, &offer);
                focus.answer(&offer).map(|it| room.take_answer(&it))
            } else {
                let offer = focus.offer(occasion).expect("there are ports");
                let answer = room.answer(&offer).unwrap_or_default();
                script = script.then(OUR_OFFER, occasion).then(ANSWER, &answer);
                focus.take_answer(&answer);
                focus.negotiation.channel().map(drop)
            };
            answer.expect("our two sides agree");
            script = script.then(CONFIGURE, [3, 15]);
            room.configure([3, 15]);
            focus.configure([3, 15]);
        }
        seeds.push(script);
    }
    seeds
}
