//! Holds a request against the schema, but for the order of its elements.

use super::failure::{Code, Failure};
use crate::clue::{Element, Namespace};

/// The attributes and the children that an element of a request may have, `*` marking a child
/// that may repeat (RFC 6505 5). An element that is not listed has neither.
const GRAMMAR: [(&str, &str, &str); 21] = [
    (
        "mscmixer",
        "version desclang",
        "createconference modifyconference destroyconference join modifyjoin unjoin audit",
    ),
    (
        "createconference",
        "conferenceid reserved-talkers reserved-listeners",
        SETTINGS,
    ),
    ("modifyconference", "conferenceid", SETTINGS),
    ("destroyconference", "conferenceid", ""),
    ("join", "id1 id2", "stream*"),
    ("modifyjoin", "id1 id2", "stream*"),
    ("unjoin", "id1 id2", "stream*"),
    ("audit", "capabilities mixers conferenceid", ""),
    ("codecs", "", "codec*"),
    ("codec", "name", "subtype params"),
    ("params", "", "param*"),
    ("param", "name type encoding", ""),
    ("audio-mixing", "type n", ""),
    ("video-layouts", "", "video-layout*"),
    ("video-layout", "min-participants", LAYOUTS),
    (
        "video-switch",
        "interval activespeakermix",
        "vas controller",
    ),
    ("subscribe", "", "active-talkers-sub"),
    ("active-talkers-sub", "interval", ""),
    (
        "stream",
        "media label direction",
        "volume clamp region priority",
    ),
    ("volume", "controltype value", ""),
    ("clamp", "tones", ""),
];
const SETTINGS: &str = "codecs audio-mixing video-layouts video-switch subscribe";
const LAYOUTS: &str = "single-view dual-view dual-view-crop dual-view-2x1 \
    dual-view-2x1-crop quad-view multiple-3x3 multiple-4x4 multiple-5x1";

pub(super) fn conform(element: &Element) -> Result<(), Failure> {
    let name = &element.name;
    let (_, attributes, children) = GRAMMAR
        .into_iter()
        .find(|(known, ..)| known == name)
        .unwrap_or_default();
    for attribute in &element.attributes {
        let key = &attribute.name;
        match attribute.namespace {
            Namespace::None if attributes.split(' ').any(|known| known == key) => {}
            Namespace::Xsi if key == "schemaLocation" => {}
            Namespace::None | Namespace::Mixer => {
                return Err(Code::Syntax.because(format!("<{name}> has no attribute {key}")));
            }
            _ => {
                return Err(Code::ForeignNamespace
                    .because(format!("the attribute {key} of <{name}> is not supported")));
            }
        }
    }
    for inner in &element.children {
        let tag = &inner.name;
        if !matches!(inner.namespace, Namespace::None | Namespace::Mixer) {
            let code = match name.as_str() {
                "video-layout" => Code::VideoLayouts,
                "video-switch" => Code::VideoSwitch,
                _ => Code::ForeignNamespace,
            };
            return Err(code.because(format!("<{tag}> of another namespace is not supported")));
        }
        let rule = children
            .split(' ')
            .find(|known| known.trim_end_matches('*') == tag);
        match rule.filter(|_| inner.namespace == Namespace::Mixer) {
            None => {
                return Err(Code::Syntax
                    .because(format!("<{tag}> does not belong in a request's <{name}>")));
            }
            Some(rule)
                if !rule.ends_with('*') && element.all(Namespace::Mixer, tag).count() > 1 =>
            {
                return Err(Code::Syntax.because(format!("<{name}> has more than one <{tag}>")));
            }
            Some(_) => conform(inner)?,
        }
    }
    Ok(())
}
