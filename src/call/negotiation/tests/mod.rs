mod answers;
mod channel;
mod devices;
mod floor;
mod forms;
mod offers;
mod security;

use std::net::Ipv4Addr;
use std::sync::LazyLock;

use rand::SeedableRng;

use super::*;
use crate::bfcp::UserId;
use crate::call::FloorIds;
use crate::datachannel::Fingerprint;
use crate::sdp::{Direction, Media};

const LOCAL: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

static IDENTITY: LazyLock<Identity> = LazyLock::new(|| Identity::generate().unwrap());

/// Hands out port numbers, and remembers which are open.
#[derive(Default)]
pub(in crate::call) struct FakePorts {
    pub open: BTreeSet<SocketAddr>,
    pub exhausted: bool,
    /// Sets its lines apart from those of other calls.
    pub owner: u64,
    listening: Vec<u16>,
    last: u16,
}

impl FakePorts {
    pub fn line_at(&self, port: u16) -> LineId {
        LineId(self.owner << 16 | u64::from(port))
    }
}

impl Ports for FakePorts {
    fn address_toward(&self, peer: Option<IpAddr>) -> Option<IpAddr> {
        peer.is_none_or(|peer| peer.is_ipv4()).then_some(LOCAL)
    }

    fn open_rtp(&mut self, address: IpAddr) -> io::Result<(LineId, u16)> {
        let port = self.open_udp(address)?;
        Ok((self.line_at(port), port))
    }

    fn open_udp(&mut self, address: IpAddr) -> io::Result<u16> {
        if self.exhausted {
            return Err(io::Error::other("all ports are taken"));
        }
        self.last += 2;
        self.open
            .insert(SocketAddr::new(address, 20_000 + self.last));
        Ok(20_000 + self.last)
    }

    fn open_listener(&mut self, address: IpAddr) -> io::Result<u16> {
        let port = self.open_udp(address)?;
        self.listening.push(port);
        Ok(port)
    }

    fn keep_only(&mut self, addresses: &BTreeSet<SocketAddr>) {
        self.open.retain(|address| addresses.contains(address));
    }
}

pub(in crate::call) fn local() -> Local {
    Local {
        address: LOCAL,
        identity: IDENTITY.clone(),
        policy: MediaPolicy::default(),
        signalling_peer: LOCAL,
    }
}

fn fingerprint(byte: &str) -> Fingerprint {
    format!("sha-256 {}", [byte; 32].join(":")).parse().unwrap()
}

const AUDIO: &str = "m=audio 4000 RTP/AVP 0\n";
const VIDEO: &str = "m=video 4002 RTP/AVP 99\na=rtpmap:99 H264/90000\n";

fn channel(attributes: &str) -> String {
    format!(
        "m=application 4004 UDP/DTLS/SCTP webrtc-datachannel\n{attributes}\na=fingerprint:{}\n\
         a=sctp-port:5100\na=dcmap:4 subprotocol=\"CLUE\"\na=mid:c\n",
        fingerprint("AA"),
    )
}

/// The peer's description, whose CLUE group has these mids.
fn sdp(group: &str, lines: &[&str]) -> String {
    let group = if group.is_empty() {
        String::new()
    } else {
        format!("a=group:CLUE {group}\n")
    };
    format!("v=0\nc=IN IP4 127.0.0.2\n{group}{}", lines.concat())
}

/// One side of a call that has a video and an audio encoding.
struct Rig {
    negotiation: Negotiation,
    ports: FakePorts,
    encodings: Vec<Encoding>,
    sending: Vec<CaptureEncoding>,
    last_text: String,
}

const FLOOR: FloorIds = FloorIds {
    conference: 77,
    user: UserId(5),
    floor: 1,
};
static NO_PAUSES: BTreeSet<EncodingId> = BTreeSet::new();
static NO_APPETITE: LazyLock<Appetite> = LazyLock::new(Appetite::default);

fn wants<'a>(encodings: &'a [Encoding], sending: &'a [CaptureEncoding]) -> Wants<'a> {
    Wants {
        encodings,
        floor: Some(FloorRole::Server(FLOOR)),
        provides: true,
        paused: &NO_PAUSES,
        sending,
        receiving: &[],
        appetite: &NO_APPETITE,
    }
}

impl Rig {
    fn new() -> Rig {
        let encoding = |id: &str, kind| Encoding {
            id: id.into(),
            kind,
            bits_per_second: 500_000,
        };
        Rig {
            negotiation: Negotiation::new(local(), StdRng::seed_from_u64(1)),
            ports: FakePorts::default(),
            encodings: vec![encoding("v", Kind::Video), encoding("a", Kind::Audio)],
            sending: Vec::new(),
            last_text: String::new(),
        }
    }

    fn try_answer(&mut self, offer: &str) -> Result<Description, NegotiationError> {
        let wants = wants(&self.encodings, &self.sending);
        self.last_text = self.negotiation.answer(offer, wants, &mut self.ports)?;
        Ok(Description::read(&self.last_text).unwrap())
    }

    fn answer(&mut self, offer: &str) -> Description {
        self.try_answer(offer).unwrap()
    }

    fn offer(&mut self, occasion: Occasion) -> Description {
        let wants = wants(&self.encodings, &self.sending);
        self.last_text = self
            .negotiation
            .offer(occasion, wants, &mut self.ports)
            .unwrap();
        Description::read(&self.last_text).unwrap()
    }

    fn take_answer(&mut self, answer: &str) -> Result<(), NegotiationError> {
        self.negotiation
            .take_answer(answer, wants(&self.encodings, &self.sending))
    }

    fn streams(&self) -> Vec<Stream> {
        self.negotiation
            .streams(wants(&self.encodings, &self.sending))
    }
}

fn open_lines(description: &Description) -> Vec<bool> {
    description
        .media
        .iter()
        .map(|media| media.port != 0)
        .collect()
}

fn format_ids(media: &Media) -> Vec<&str> {
    media
        .formats
        .iter()
        .map(|format| format.id.as_str())
        .collect()
}
