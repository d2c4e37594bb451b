//! Takes keys and credentials out of a SIP message.
//!
//! It works on the bytes and knows no nesting, so it also serves for what cannot be parsed, for
//! the parts of a multipart body, and for a header or an attribute that is quoted in another.

use std::fmt;
use std::ops::Range;

const WITHHELD: &[u8] = b"(withheld)";
/// A digit of base64, so that a key is still read as one.
const MASK: u8 = b'X';

/// How the names of headers and SDP attributes end whose whole value is secret.
const SECRET_FIELDS: [&str; 4] = ["authentication-info", "key-mgmt", "pwd", "password"];
/// The same for parameters, those of a URI included.
const SECRET_PARAMETERS: [&str; 6] = [
    "authorization",
    "password",
    "passwd",
    "pwd",
    "secret",
    "token",
];
/// The keys of IMS AKA in a challenge (TS 24.229 7.2A.1).
const AKA_KEYS: [&str; 2] = ["ck", "ik"];
/// How far behind `crypto:` its key method is looked for: past the tag and the suite.
const CRYPTO_PREFIX: usize = 80;
/// The codings that leave a body readable (RFC 3261 20.12, RFC 2045 6.1).
const PLAIN_CODINGS: [&str; 4] = ["identity", "binary", "7bit", "8bit"];

/// Shows a message, or a part of one, without its secrets.
pub(crate) struct Withheld<'a>(pub &'a [u8]);

impl fmt::Display for Withheld<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&String::from_utf8_lossy(&withhold(self.0)))
    }
}

impl fmt::Debug for Withheld<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.to_string(), f)
    }
}

/// In the body a secret is overwritten byte for byte, so that Content-Length stays true.
pub(super) fn withhold(message: &[u8]) -> Vec<u8> {
    let mut secrets = named_secrets(message);
    secrets.extend(coded_lines(message));
    if secrets.is_empty() {
        return message.to_vec();
    }
    secrets.sort_by_key(|secret| secret.start);
    let body = find(message, "\r\n\r\n").unwrap_or(message.len());
    let (mut shown, mut done) = (Vec::with_capacity(message.len()), 0);
    for Range { start, end } in secrets {
        let start = start.max(done);
        if start >= end {
            continue;
        }
        shown.extend(&message[done..start]);
        if start < body {
            shown.extend(WITHHELD);
        } else {
            let mask = |&byte: &u8| if is_line_end(byte) { byte } else { MASK };
            shown.extend(message[start..end].iter().map(mask));
        }
        done = end;
    }
    shown.extend(&message[done..]);
    shown
}

fn named_secrets(text: &[u8]) -> Vec<Range<usize>> {
    let (mut secrets, mut from) = (Vec::new(), 0);
    loop {
        let mark = until(text, from, |byte| matches!(byte, b':' | b'=' | b'@'));
        let secret = match text.get(mark) {
            None => return secrets,
            Some(b':') => field(text, mark),
            Some(b'=') => parameter(text, mark),
            Some(_) => password(text, mark),
        };
        from = secret.as_ref().map_or(0, |it| it.end).max(mark + 1);
        secrets.extend(secret);
    }
}

/// The secret of `NAME: VALUE`.
fn field(text: &[u8], colon: usize) -> Option<Range<usize>> {
    let name = &text[name_before(text, colon)];
    let lacks_key_method = || {
        let prefix = &text[colon..text.len().min(colon + CRYPTO_PREFIX)];
        find(&prefix[..until(prefix, 0, is_line_end)], "inline:").is_none()
    };
    if ends_with(name, "inline") {
        // RFC 4568 9.2: the lifetime, the MKI and the session parameters follow the key.
        Some(value(text, colon, |byte| b"|; \t\"".contains(&byte)))
    } else if ends_with(name, "authorization") {
        // All but the scheme (RFC 3261 25.1): a password can be guessed from a digest.
        let Range { start, end } = value(text, colon, |_| false);
        let scheme = until(&text[..end], start, |byte| !byte.is_ascii_alphabetic());
        let rest = until(&text[..end], scheme, |byte| !byte.is_ascii_whitespace());
        Some(
            if scheme < rest && rest < end {
                rest
            } else {
                start
            }..end,
        )
    } else {
        let is_secret = SECRET_FIELDS.iter().any(|it| ends_with(name, it))
            || (ends_with(name, "crypto") && lacks_key_method());
        is_secret.then(|| value(text, colon, |_| false))
    }
}

/// The secret of `NAME=VALUE`.
fn parameter(text: &[u8], equals: usize) -> Option<Range<usize>> {
    let place = name_before(text, equals);
    let (before, name) = (&text[..place.start], &text[place]);
    // RFC 4566 5.12.
    if is(name, "k") && before.last().is_none_or(u8::is_ascii_whitespace) {
        return Some(value(text, equals, |_| false));
    }
    // A URI may carry a whole body (RFC 3261 19.1.1).
    let is_secret = is(name, "body")
        || AKA_KEYS.iter().any(|it| is(name, it))
        || SECRET_PARAMETERS.iter().any(|it| ends_with(name, it));
    is_secret.then(|| match value_start(text, equals) {
        quote if text.get(quote) == Some(&b'"') => {
            let mut previous = 0;
            value(text, quote, |byte| {
                std::mem::replace(&mut previous, byte) != b'\\' && byte == b'"'
            })
        }
        _ => value(text, equals, |byte| b",;&> \t".contains(&byte)),
    })
}

/// The secret of `SCHEME:USER:PASSWORD@` (RFC 3261 19.1.1, RFC 3986 3.2.1).
fn password(text: &[u8], at: usize) -> Option<Range<usize>> {
    let is_outside = |byte: u8| byte.is_ascii_whitespace() || b"<>\"".contains(&byte);
    let start = since(text, at, |byte| byte == b'@' || is_outside(byte));
    let past = |scheme: &str| Some(start + find(&text[start..at], scheme)? + scheme.len());
    let user = ["sip:", "sips:", "://"]
        .into_iter()
        .filter_map(past)
        .min()?;
    let colon = user + find(&text[user..at], ":")?;
    // An `@` of the password itself may not have been escaped.
    let host = since(text, until(text, at, is_outside), |byte| byte == b'@');
    Some(colon + 1..host - 1)
}

/// The lines of each body that is compressed or in base64, where no secret could be told.
fn coded_lines(message: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let (mut is_coded, mut is_in_body, mut end) = (false, false, 0);
    let lines = message.split_inclusive(|byte| *byte == b'\n');
    lines.filter_map(move |line| {
        end += line.len();
        if line.starts_with(b"--") {
            (is_coded, is_in_body) = (false, false);
        } else if is_coded && is_in_body {
            return Some(end - line.len()..end);
        } else {
            is_in_body = line.trim_ascii().is_empty();
            is_coded |= names_coding(line);
        }
        None
    })
}

fn names_coding(line: &[u8]) -> bool {
    let (name, rest) = line.split_at(until(line, 0, |byte| byte == b':'));
    let names = ["content-encoding", "e", "content-transfer-encoding"];
    rest.split_first().is_some_and(|(_, coding)| {
        names.iter().any(|it| is(name.trim_ascii(), it))
            && !PLAIN_CODINGS.iter().any(|it| is(coding.trim_ascii(), it))
    })
}

fn name_before(text: &[u8], mark: usize) -> Range<usize> {
    let end = since(text, mark, |byte| !byte.is_ascii_whitespace());
    since(text, end, |it| !it.is_ascii_alphanumeric() && it != b'-')..end
}

/// What follows a mark on its line, and on the lines that continue it (RFC 3261 7.3.1).
fn value(text: &[u8], mark: usize, mut is_end: impl FnMut(u8) -> bool) -> Range<usize> {
    let start = value_start(text, mark);
    let mut end = start;
    loop {
        end = until(text, end, |byte| is_line_end(byte) || is_end(byte));
        match past_fold(text, end) {
            Some(next) => end = next,
            None => return start..end,
        }
    }
}

fn value_start(text: &[u8], mark: usize) -> usize {
    let mut start = until(text, mark + 1, |byte| !is_blank(byte));
    while let Some(next) = past_fold(text, start) {
        start = next;
    }
    start
}

/// Where the text goes on, if a line ends here and the next one continues it.
fn past_fold(text: &[u8], at: usize) -> Option<usize> {
    let rest = &text[at..];
    let next = rest.strip_prefix(b"\r\n").or(rest.strip_prefix(b"\n"))?;
    let indent = until(next, 0, |byte| !is_blank(byte));
    (indent > 0).then_some(text.len() - next.len() + indent)
}

/// The place of the first such byte from `start` on, or else the end.
fn until(text: &[u8], start: usize, mut is_it: impl FnMut(u8) -> bool) -> usize {
    let found = text[start..].iter().position(|byte| is_it(*byte));
    found.map_or(text.len(), |offset| start + offset)
}

/// The place behind the last such byte before `end`, or else 0.
fn since(text: &[u8], end: usize, is_it: impl Fn(u8) -> bool) -> usize {
    let found = text[..end].iter().rposition(|byte| is_it(*byte));
    found.map_or(0, |place| place + 1)
}

fn find(text: &[u8], word: &str) -> Option<usize> {
    text.windows(word.len()).position(|window| is(window, word))
}

fn is(text: &[u8], word: &str) -> bool {
    text.eq_ignore_ascii_case(word.as_bytes())
}

fn ends_with(text: &[u8], word: &str) -> bool {
    is(&text[text.len().saturating_sub(word.len())..], word)
}

fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}
