//! The parts of a body, which may be multipart (RFC 5621, RFC 2046 5.1).

use super::parse::read_fields;
use super::text::{parameter, token, unquote};
use super::{Headers, RESOURCE_LISTS, Refusal, SDP};

/// The most parts of a body, those that hold others included.
const MAX_PARTS: usize = 16;

/// A body that holds no others.
#[cfg_attr(test, derive(Debug))]
pub(in crate::sip) struct Part<'a> {
    /// In lower case, and empty if none is stated.
    pub(in crate::sip) media_type: String,
    disposition: Option<String>,
    /// The Content-ID, without its angle brackets.
    pub(in crate::sip) id: Option<String>,
    /// Whether a receiver that does not understand it may go on without it.
    pub(in crate::sip) is_optional: bool,
    pub(in crate::sip) content: &'a str,
}

impl<'a> Part<'a> {
    fn new(headers: &Headers, content: &'a str) -> Self {
        let disposition = headers.get("Content-Disposition");
        let handling = disposition.and_then(|it| parameter(it, "handling"));
        let id = headers.get("Content-ID");
        Self {
            media_type: token(headers.get("Content-Type").unwrap_or_default()),
            disposition: disposition.map(token),
            id: id.map(|id| id.trim_matches(['<', '>']).to_owned()),
            is_optional: handling.is_some_and(|it| it.eq_ignore_ascii_case("optional")),
            content,
        }
    }

    pub(in crate::sip) fn is_sdp(&self) -> bool {
        self.is(SDP, "session")
    }

    /// RFC 5363 4.1.
    pub(in crate::sip) fn is_recipient_list(&self) -> bool {
        self.is(RESOURCE_LISTS, "recipient-list")
    }

    fn is(&self, media_type: &str, disposition: &str) -> bool {
        self.media_type == media_type
            && self.disposition.as_ref().is_none_or(|it| it == disposition)
    }
}

/// The parts that are not empty, in their order.
pub(super) fn parts<'a>(headers: &Headers, body: &'a str) -> Result<Vec<Part<'a>>, Refusal> {
    let (mut parts, mut room) = (Vec::new(), MAX_PARTS);
    collect(headers, body, false, &mut parts, &mut room)?;
    Ok(parts)
}

fn collect<'a>(
    headers: &Headers,
    content: &'a str,
    is_optional: bool,
    parts: &mut Vec<Part<'a>>,
    room: &mut usize,
) -> Result<(), Refusal> {
    if content.trim().is_empty() {
        return Ok(());
    }
    let mut part = Part::new(headers, content);
    part.is_optional |= is_optional;
    let Some(subtype) = part.media_type.strip_prefix("multipart/") else {
        parts.push(part);
        return Ok(());
    };
    let boundary = headers
        .get("Content-Type")
        .and_then(|media_type| parameter(media_type, "boundary"))
        .ok_or_else(|| Refusal::new(400, "the multipart body names no boundary"))?;
    for text in split(content, &unquote(boundary))? {
        let crowded = || Refusal::new(413, format!("the body has more than {MAX_PARTS} parts"));
        *room = room.checked_sub(1).ok_or_else(crowded)?;
        let head = text.split_inclusive('\n');
        let is_blank = |line: &&str| line.trim_end_matches(['\r', '\n']).is_empty();
        let head_length = head.take_while(|line| !is_blank(line)).map(str::len).sum();
        let (head, rest) = text.split_at(head_length);
        let content = rest.split_once('\n').map_or("", |(_, content)| content);
        let is_optional = part.is_optional || subtype == "alternative";
        collect(
            &read_fields(head.lines()).0,
            content,
            is_optional,
            parts,
            room,
        )?;
    }
    Ok(())
}

/// What lies between the delimiter lines. The line end before a delimiter is left to the part,
/// because senders that count it as the end of their SDP are common.
fn split<'a>(body: &'a str, boundary: &str) -> Result<Vec<&'a str>, Refusal> {
    let mut texts = Vec::new();
    let (mut start, mut position) = (None, 0);
    for line in body.split_inclusive('\n') {
        let after = line.trim_end().strip_prefix("--");
        if let Some(end @ ("" | "--")) = after.and_then(|rest| rest.strip_prefix(boundary)) {
            let text = start.map(|start| &body[start..position]);
            texts.extend(text.map(without_blank_last_line));
            if end == "--" {
                return Ok(texts);
            }
            start = Some(position + line.len());
        }
        position += line.len();
    }
    Err(Refusal::new(
        400,
        "the multipart body has no closing boundary",
    ))
}

fn without_blank_last_line(text: &str) -> &str {
    let shorter = text.strip_suffix("\r\n").or(text.strip_suffix('\n'));
    shorter.filter(|it| it.ends_with('\n')).unwrap_or(text)
}
