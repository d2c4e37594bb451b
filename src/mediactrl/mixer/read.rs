//! Reads a request.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::failure::{Code, Failure};
use super::grammar::conform;
use super::layout::Layout;
use super::request::{
    Codecs, MAX_MIXED, MediaType, Pair, Request, Settings, StreamRequest, Switch, Verb, Volume,
};
use crate::call::Kind;
use crate::clue::{Element, MIXER, Namespace};
use crate::mediactrl::package::{ChannelId, Denial};
use crate::panic::contain;
use crate::sdp::Direction;

const GAINS: RangeInclusive<f32> = -96.0..=24.0;
const MAX_STREAMS: usize = 64;
const MAX_LAYOUTS: usize = 32;
const MAX_REGION_NAME: usize = 64;

/// A CONTROL of a channel, with its body read.
pub(super) struct Control {
    pub channel: ChannelId,
    pub transaction: String,
    pub reading: Result<Reading, Denial>,
}

impl Control {
    pub fn read(channel: ChannelId, transaction: String, body: &[u8]) -> Control {
        let failed = || Err(Denial::new(500, "an internal error has ended the request"));
        Control {
            channel,
            transaction,
            reading: contain(|| read(body)).unwrap_or_else(failed),
        }
    }
}

/// A body that the framework lets through.
pub(super) struct Reading {
    /// Which of the two kinds of response it gets.
    pub is_audit: bool,
    pub request: Result<Request, Failure>,
}

/// Bad XML and foreign documents are for the framework to refuse (RFC 6505 3.2).
pub(super) fn read(body: &[u8]) -> Result<Reading, Denial> {
    if body.is_empty() {
        return Ok(Reading {
            is_audit: false,
            request: Err(Code::Syntax.because("the request has no body")),
        });
    }
    let root = Element::read(body).map_err(|fault| {
        let place = fault
            .line
            .map(|line| format!("line {line}: "))
            .unwrap_or_default();
        Denial::new(400, place + &fault.reason)
    })?;
    if root.namespace != Namespace::Mixer || root.name != "mscmixer" {
        return Err(Denial::new(
            500,
            format!("the body is no <mscmixer> of {MIXER}"),
        ));
    }
    let request = conform(&root).and_then(|()| request(&root));
    Ok(Reading {
        is_audit: child(&root, "audit").is_some(),
        request,
    })
}

fn request(root: &Element) -> Result<Request, Failure> {
    if required(root, "version")? != "1.0" {
        return Err(invalid(root, "version", "1.0"));
    }
    let element = only_child(root)?;
    let conference = element.attribute("conferenceid").map(str::to_owned);
    let id = || required(element, "conferenceid").map(str::to_owned);
    Ok(match element.name.as_str() {
        "createconference" => Request::CreateConference {
            id: conference,
            talkers: number(element, "reserved-talkers", 0)?.unwrap_or(0),
            listeners: number(element, "reserved-listeners", 0)?.unwrap_or(0),
            settings: settings(element)?,
        },
        "modifyconference" if element.children.is_empty() => {
            return Err(Code::Syntax.because("<modifyconference> names nothing to modify"));
        }
        "modifyconference" => Request::ModifyConference {
            id: id()?,
            settings: settings(element)?,
        },
        "destroyconference" => Request::DestroyConference { id: id()? },
        "join" => Request::Join(Verb::Join, pair(element)?),
        "modifyjoin" if element.children.is_empty() => {
            return Err(Code::Syntax.because("<modifyjoin> needs a <stream>"));
        }
        "modifyjoin" => Request::Join(Verb::Modify, pair(element)?),
        "unjoin" => Request::Join(Verb::Unjoin, pair(element)?),
        _ => Request::Audit {
            capabilities: boolean(element, "capabilities")?.unwrap_or(true),
            mixers: boolean(element, "mixers")?.unwrap_or(true),
            conference,
        },
    })
}

fn settings(element: &Element) -> Result<Settings, Failure> {
    let talker_interval =
        |subscribe| child(subscribe, "active-talkers-sub").map_or(Ok(Duration::ZERO), interval);
    Ok(Settings {
        codecs: child(element, "codecs").map(codecs).transpose()?,
        mixed: child(element, "audio-mixing").map(mixed).transpose()?,
        layouts: child(element, "video-layouts").map(layouts).transpose()?,
        switch: child(element, "video-switch").map(switch).transpose()?,
        talker_interval: child(element, "subscribe")
            .map(talker_interval)
            .transpose()?,
    })
}

fn codecs(element: &Element) -> Result<Codecs, Failure> {
    let mut listed = Vec::new();
    for codec in &element.children {
        let kind = required(codec, "name")?;
        let subtype = child(codec, "subtype")
            .ok_or_else(|| Code::Syntax.because("<codec> needs a <subtype>"))?
            .value();
        let is_named = |known: &MediaType| {
            known.kind.name().eq_ignore_ascii_case(kind)
                && known.subtype.eq_ignore_ascii_case(subtype)
        };
        let known = (MediaType::ALL.into_iter().find(is_named))
            .ok_or_else(|| Code::Codecs.because(format!("{kind}/{subtype} is not supported")))?;
        if child(codec, "params").is_some_and(|parameters| !parameters.children.is_empty()) {
            return Err(Code::Codecs.because(format!(
                "{kind}/{subtype} cannot be limited by its parameters"
            )));
        }
        listed.push(known);
    }
    Ok(Codecs(
        MediaType::ALL
            .into_iter()
            .filter(|known| listed.is_empty() || listed.contains(known))
            .collect(),
    ))
}

/// Under `controller` the directions of the joins choose, so all that they let in is mixed.
fn mixed(element: &Element) -> Result<usize, Failure> {
    match (
        element.attribute("type").unwrap_or("nbest"),
        number(element, "n", 0)?,
    ) {
        ("controller", _) | ("nbest", None | Some(0)) => Ok(MAX_MIXED),
        ("nbest", Some(n @ ..=MAX_MIXED)) => Ok(n),
        ("nbest", _) => Err(Code::AudioMix.because(format!(
            "at most {MAX_MIXED} participants are mixed at a time"
        ))),
        _ => Err(invalid(element, "type", "nbest or controller")),
    }
}

fn layouts(element: &Element) -> Result<BTreeMap<usize, Layout>, Failure> {
    if element.children.len() > MAX_LAYOUTS {
        return Err(
            Code::VideoLayouts.because(format!("a conference has at most {MAX_LAYOUTS} layouts"))
        );
    }
    let mut layouts = BTreeMap::new();
    for entry in &element.children {
        let name = &only_child(entry)?.name;
        let layout = Layout::ALL.into_iter().find(|layout| layout.name == name);
        let least = number(entry, "min-participants", 1)?.unwrap_or(1);
        if layouts
            .insert(least, layout.expect("the grammar names only these"))
            .is_some()
        {
            return Err(
                Code::Syntax.because(format!("two layouts have min-participants=\"{least}\""))
            );
        }
    }
    Ok(layouts)
}

fn switch(element: &Element) -> Result<Switch, Failure> {
    let by_voice = only_child(element)?.name == "vas";
    let spares_speaker = boolean(element, "activespeakermix")?.unwrap_or(false) && by_voice;
    Ok(Switch {
        by_voice,
        interval: interval(element)?,
        spares_speaker,
    })
}

fn interval(element: &Element) -> Result<Duration, Failure> {
    let seconds = number(element, "interval", 0)?;
    Ok(seconds.map_or(Switch::DEFAULT_INTERVAL, |seconds| {
        Duration::from_secs(seconds as u64)
    }))
}

fn pair(element: &Element) -> Result<Pair, Failure> {
    if element.children.len() > MAX_STREAMS {
        return Err(
            Code::UnsupportedStream.because(format!("a request has at most {MAX_STREAMS} streams"))
        );
    }
    let ids = [
        required(element, "id1")?.to_owned(),
        required(element, "id2")?.to_owned(),
    ];
    Ok(Pair {
        ids,
        streams: element
            .children
            .iter()
            .map(stream)
            .collect::<Result<_, _>>()?,
    })
}

fn stream(element: &Element) -> Result<StreamRequest, Failure> {
    let media = required(element, "media")?;
    let stated = element.attribute("direction").unwrap_or("sendrecv");
    let directions = [
        Direction::BOTH,
        Direction::SEND,
        Direction::RECEIVE,
        Direction::INACTIVE,
    ];
    let direction = (directions
        .into_iter()
        .find(|direction| direction.name() == stated))
    .ok_or_else(|| {
        invalid(
            element,
            "direction",
            "sendrecv, sendonly, recvonly or inactive",
        )
    })?;
    let kind = Kind::named(&media.to_ascii_lowercase()).ok_or_else(|| {
        Code::UnsupportedStream.because(format!("{media} is neither audio nor video"))
    })?;
    // RFC 6505 4.2.2.5: the settings of one medium are ignored on the other.
    let of = |medium, name| child(element, name).filter(|_| kind == medium);
    if of(Kind::Audio, "clamp").is_some() {
        return Err(Code::UnsupportedStream.because("tones in the audio cannot be removed"));
    }
    let priority = |priority: &Element| {
        integer(priority.value(), 1)
            .ok_or_else(|| Code::Syntax.because("<priority> must be a positive integer"))
    };
    Ok(StreamRequest {
        kind,
        label: element.attribute("label").map(str::to_owned),
        direction,
        volume: of(Kind::Audio, "volume").map(volume).transpose()?,
        region: of(Kind::Video, "region").map(region).transpose()?,
        priority: child(element, "priority").map(priority).transpose()?,
    })
}

fn volume(element: &Element) -> Result<Volume, Failure> {
    match (
        required(element, "controltype")?,
        element.attribute("value").unwrap_or_default(),
    ) {
        ("setstate", "mute") => Ok(Volume::Muted(true)),
        ("setstate", "unmute") => Ok(Volume::Muted(false)),
        ("setstate", _) => Err(invalid(element, "value", "mute or unmute")),
        ("setgain", value) => match value.parse::<f32>() {
            Ok(gain) if GAINS.contains(&gain) => Ok(Volume::Decibels(gain.round() as i8)),
            Ok(gain) if gain.is_finite() => Err(Code::UnsupportedStream.because(format!(
                "a gain must be from {} to {} dB",
                GAINS.start(),
                GAINS.end()
            ))),
            _ => Err(invalid(element, "value", "a number of decibels")),
        },
        ("automatic", _) => {
            Err(Code::UnsupportedStream.because("automatic volume is not supported"))
        }
        _ => Err(invalid(
            element,
            "controltype",
            "setgain, setstate or automatic",
        )),
    }
}

fn region(element: &Element) -> Result<String, Failure> {
    let name = element.value();
    let is_word =
        (1..=MAX_REGION_NAME).contains(&name.len()) && !name.contains(char::is_whitespace);
    (is_word.then(|| name.to_owned())).ok_or_else(|| {
        Code::Syntax.because(format!(
            "<region> must be one word of up to {MAX_REGION_NAME} bytes"
        ))
    })
}

fn child<'a>(element: &'a Element, name: &str) -> Option<&'a Element> {
    element.first(Namespace::Mixer, name)
}

fn only_child(element: &Element) -> Result<&Element, Failure> {
    match &element.children[..] {
        [only] => Ok(only),
        _ => Err(Code::Syntax.because(format!("<{}> must hold exactly one element", element.name))),
    }
}

fn required<'a>(element: &'a Element, name: &str) -> Result<&'a str, Failure> {
    (element.attribute(name)).ok_or_else(|| {
        Code::Syntax.because(format!("<{}> needs the attribute {name}", element.name))
    })
}

fn boolean(element: &Element, name: &str) -> Result<Option<bool>, Failure> {
    match element.attribute(name) {
        None => Ok(None),
        Some("true" | "1") => Ok(Some(true)),
        Some("false" | "0") => Ok(Some(false)),
        Some(_) => Err(invalid(element, name, "true or false")),
    }
}

fn number(element: &Element, name: &str, least: usize) -> Result<Option<usize>, Failure> {
    let read = |text| {
        integer(text, least)
            .ok_or_else(|| invalid(element, name, &format!("an integer of {least} or more")))
    };
    element.attribute(name).map(read).transpose()
}

/// The schema's integers have no upper bound. Ours stop where they can still be added to a time.
fn integer(text: &str, least: usize) -> Option<usize> {
    let digits = text.strip_prefix('+').unwrap_or(text);
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let value = digits.parse().unwrap_or(u32::MAX) as usize;
    (is_number && value >= least).then_some(value)
}

fn invalid(element: &Element, attribute: &str, expected: &str) -> Failure {
    Code::Syntax.because(format!(
        "{attribute} of <{}> must be {expected}",
        element.name
    ))
}
