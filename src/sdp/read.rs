//! Reads a description as real devices write it.

use std::net::IpAddr;

use sdp_types::{Attribute, Bandwidth, Connection, ParserError, Session};

use super::{
    CONNECTIONS, ChannelAttributes, Crypto, DIRECTIONS, Description, Direction, EARLIER_GROUP_NAME,
    Extension, Format, Media, Preconditions, SETUPS, Sctpmap, capability, h264, parameter,
};

/// The most m-lines of a description. A room of three screens and the focus need about twenty.
const MAX_MEDIA: usize = 64;
/// The most formats that are read from one m-line: RTP has 128 payload types.
const MAX_FORMATS: usize = 128;

/// The attributes that [`Media`] has fields for.
const MODELLED: &str = "rtpmap fmtp rtcp-fb rtcp ptime maxptime mid label content extmap curr des conf \
    setup connection fingerprint tls-id sctp-port sctpmap max-message-size dcmap crypto tcap acap pcfg acfg";

/// Why a description cannot be read.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ReadError {
    #[error("malformed SDP: {0}")]
    Syntax(#[from] ParserError),
    #[error("the SDP has {0} m-lines, and the limit is {MAX_MEDIA}")]
    TooManyLines(usize),
}

impl Description {
    pub fn read(text: &str) -> Result<Description, ReadError> {
        let normal: Vec<String> = text.lines().map(normalise).collect();
        let session = Session::parse(normal.join("\r\n").as_bytes())?;
        if session.medias.len() > MAX_MEDIA {
            return Err(ReadError::TooManyLines(session.medias.len()));
        }
        let group = |name: &str| {
            let mut groups = values(&session.attributes, "group").map(first_word);
            groups.find(|(semantics, _)| semantics.eq_ignore_ascii_case(name))
        };
        let (group_name, mids) = match (group("CLUE"), group(EARLIER_GROUP_NAME)) {
            (None, Some((name, mids))) => (Some(name.to_owned()), mids),
            (published, _) => (None, published.map_or("", |(_, mids)| mids)),
        };
        Ok(Description {
            clue_group: mids.split_whitespace().map(str::to_owned).collect(),
            group_name,
            bits_per_second: read_total(&session.bandwidths),
            media: session
                .medias
                .iter()
                .map(|media| read_with_alternatives(media, &session))
                .collect(),
        })
    }
}

/// Mends what devices write and the parser refuses. Line numbers stay as they are.
fn normalise(line: &str) -> String {
    // What we echo in an answer must not break a line there.
    let line = line.replace(char::is_control, " ");
    let Some((key, value)) = line.trim().split_once('=') else {
        return line.trim().to_owned();
    };
    let words: Vec<&str> = value.split_whitespace().collect();
    match (key, words.as_slice()) {
        ("a", ["group", rest @ ..]) => format!("a=group:{}", rest.join(" ")),
        ("m", [_, _, _]) => format!("m={} 0", words.join(" ")),
        ("m" | "c", _) => format!("{key}={}", words.join(" ")),
        ("b", _) => match value
            .split_once(':')
            .map(|(kind, n)| (kind, n.trim().parse::<f64>()))
        {
            Some((kind, Ok(amount))) => format!("b={}:{}", kind.trim(), amount.ceil() as u64),
            _ => String::new(),
        },
        // Nothing acts on these, so their faults are no reason to refuse a call.
        ("o" | "s" | "i" | "u" | "e" | "p" | "t" | "r" | "z" | "k", _) => String::new(),
        _ => format!("{key}={}", value.trim()),
    }
}

fn read_with_alternatives(media: &sdp_types::Media, session: &Session) -> Media {
    let alternative = |(media, accepted)| Media {
        configuration: Some(accepted),
        ..read_media(&media, session)
    };
    let configurations = capability::configurations(media, session);
    Media {
        alternatives: configurations.into_iter().map(alternative).collect(),
        configuration: values(&media.attributes, "acfg").next().map(str::to_owned),
        ..read_media(media, session)
    }
}

fn read_media(media: &sdp_types::Media, session: &Session) -> Media {
    let own = media.attributes.as_slice();
    let text = |name| values(own, name).next().map(str::to_owned);
    let direction = |attributes: &[Attribute]| {
        attributes
            .iter()
            .find_map(|attribute| DIRECTIONS.read(attribute.attribute.trim()))
    };
    let number = |name| values(own, name).find_map(|value| value.parse::<u32>().ok());
    let longest = number("maxptime").unwrap_or(u32::MAX);
    let ids = media.fmt.split_whitespace().take(MAX_FORMATS);
    Media {
        kind: media.media.to_ascii_lowercase(),
        port: media.port,
        protocol: media.proto.clone(),
        formats: ids.map(|id| read_format(id, own)).collect(),
        address: media
            .connections
            .first()
            .or(session.connection.as_ref())
            .and_then(read_address),
        rtcp: values(own, "rtcp").find_map(read_rtcp),
        rtcp_mux: own.iter().any(|it| it.attribute.trim() == "rtcp-mux"),
        crypto: values(own, "crypto").filter_map(Crypto::read).collect(),
        alternatives: Vec::new(),
        configuration: None,
        bits_per_second: read_bandwidth(&media.bandwidths),
        direction: direction(own)
            .or(direction(&session.attributes))
            .unwrap_or(Direction::BOTH),
        packet_milliseconds: number("ptime").map(|wanted| wanted.min(longest)),
        mid: text("mid"),
        label: text("label"),
        content: text("content"),
        extensions: inherited(own, session, "extmap")
            .filter_map(read_extension)
            .collect(),
        preconditions: Preconditions::read(values(own, "curr"), values(own, "des")),
        attributes: own.iter().filter_map(read_unmodelled).collect(),
        channel: read_channel(media, session),
    }
}

fn read_channel(media: &sdp_types::Media, session: &Session) -> ChannelAttributes {
    let own = media.attributes.as_slice();
    let mut channel = ChannelAttributes {
        setup: inherited(own, session, "setup").find_map(|word| SETUPS.read(word)),
        connection: inherited(own, session, "connection").find_map(|word| CONNECTIONS.read(word)),
        fingerprints: inherited(own, session, "fingerprint")
            .map(str::to_owned)
            .collect(),
        tls_id: values(own, "tls-id").next().map(str::to_owned),
        sctp_port: values(own, "sctp-port").find_map(|port| port.parse().ok()),
        max_message_size: values(own, "max-message-size").find_map(|size| size.parse().ok()),
        clue_stream: values(own, "dcmap").find_map(read_clue_stream),
        sctpmap: None,
    };
    let is_format = |port: u16| {
        media
            .fmt
            .split_whitespace()
            .any(|id| id.parse() == Ok(port))
    };
    let mut sctpmaps = values(own, "sctpmap").filter_map(Sctpmap::read);
    if let Some((sctpmap, port, size)) = sctpmaps.find(|(_, port, _)| is_format(*port)) {
        channel.sctpmap = Some(sctpmap);
        channel.sctp_port = Some(port);
        channel.max_message_size = size.or(channel.max_message_size);
    }
    channel
}

fn read_format(id: &str, attributes: &[Attribute]) -> Format {
    let about = |name| {
        values(attributes, name)
            .map(first_word)
            .filter(|(subject, _)| *subject == id || *subject == "*")
            .map(|(_, rest)| rest.to_owned())
    };
    Format {
        id: id.to_owned(),
        encoding: about("rtpmap").next(),
        parameters: about("fmtp").next(),
        picture_size: h264::picture_size(about("imageattr").next(), about("framesize").next()),
        feedback: about("rtcp-fb").collect(),
    }
}

fn read_unmodelled(attribute: &Attribute) -> Option<(String, String)> {
    let name = attribute.attribute.trim().to_ascii_lowercase();
    let value = attribute.value.as_deref()?.trim().to_owned();
    // Such as `holdconn`, which only a TCP connection can have.
    let is_other_setup = name == "setup" && SETUPS.read(&value).is_none();
    (is_other_setup || MODELLED.split(' ').all(|modelled| modelled != name))
        .then_some((name, value))
}

fn read_address(connection: &Connection) -> Option<IpAddr> {
    connection
        .connection_address
        .trim_matches(['[', ']'])
        .parse()
        .ok()
}

fn read_rtcp(value: &str) -> Option<(u16, Option<IpAddr>)> {
    let mut words = value.split_whitespace();
    Some((
        words.next()?.parse().ok()?,
        words.nth(2).and_then(|address| address.parse().ok()),
    ))
}

fn read_bandwidth(bandwidths: &[Bandwidth]) -> Option<u64> {
    bandwidth_of("AS", 1000, bandwidths).or(bandwidth_of("TIAS", 1, bandwidths))
}

fn read_total(bandwidths: &[Bandwidth]) -> Option<u64> {
    let total = read_bandwidth(bandwidths).or(bandwidth_of("CT", 1000, bandwidths));
    total.filter(|bits| *bits > 0)
}

fn bandwidth_of(kind: &str, unit: u64, bandwidths: &[Bandwidth]) -> Option<u64> {
    let found = (bandwidths.iter()).find(|b| b.bwtype.eq_ignore_ascii_case(kind))?;
    Some(found.bandwidth.saturating_mul(unit))
}

fn read_extension(value: &str) -> Option<Extension> {
    let (id, rest) = first_word(value);
    let id = id.split('/').next()?.parse().ok().filter(|id| *id != 0)?;
    Some(Extension {
        id,
        uri: first_word(rest).0.to_owned(),
    })
}

fn read_clue_stream(dcmap: &str) -> Option<u16> {
    let (stream, options) = first_word(dcmap);
    let option = |name| parameter(options, name);
    let reliable = option("max-retr").is_none() && option("max-time").is_none();
    let ordered = option("ordered") != Some("false");
    let is_clue = option("subprotocol")?.eq_ignore_ascii_case("CLUE");
    stream
        .parse()
        .ok()
        .filter(|_| is_clue && reliable && ordered)
}

pub(super) fn values<'a>(
    attributes: &'a [Attribute],
    name: &'a str,
) -> impl Iterator<Item = &'a str> {
    attributes
        .iter()
        .filter(move |attribute| attribute.attribute.trim().eq_ignore_ascii_case(name))
        .filter_map(|attribute| attribute.value.as_deref())
        .map(str::trim)
}

/// The line's own values of an attribute, or else the session's.
fn inherited<'a>(
    own: &'a [Attribute],
    session: &'a Session,
    name: &'a str,
) -> impl Iterator<Item = &'a str> {
    let has_own = values(own, name).next().is_some();
    values(if has_own { own } else { &session.attributes }, name)
}

pub(super) fn first_word(text: &str) -> (&str, &str) {
    text.split_once(' ')
        .map_or((text, ""), |(word, rest)| (word, rest.trim()))
}
