//! Finds messages in a stream and reads them (RFC 3261 sections 7 and 18.3).

use bytes::{Buf, Bytes, BytesMut};

use super::{Headers, NameAddr, Request, Response, Uri};
use crate::sip::Method;

/// The most bytes in a message, on any transport.
pub(in crate::sip) const MAX_MESSAGE_SIZE: usize = 65_535;
/// The most header fields in a message.
const MAX_HEADERS: usize = 256;
/// The most proxies in a route set.
const MAX_ROUTES: usize = 32;
/// The most bytes in each of the values by which transactions and dialogs are looked up.
pub(in crate::sip) const MAX_IDENTIFIER: usize = 1024;
const BLANK_LINE: &[u8] = b"\r\n\r\n";

#[derive(Debug)]
pub(in crate::sip) enum Message {
    Request(Request),
    Response(Response),
}

/// A message that cannot be used.
#[derive(Debug)]
pub(in crate::sip) struct Malformed {
    /// What could be read, if this is a request that expects a response.
    pub(in crate::sip) request: Option<Headers>,
    pub(in crate::sip) status: u16,
    pub(in crate::sip) cause: String,
}

/// The status and the cause of a [`Malformed`].
type Fault = (u16, String);

fn bad(cause: impl Into<String>) -> Fault {
    (400, cause.into())
}

fn too_large() -> Fault {
    (513, format!("larger than {MAX_MESSAGE_SIZE} bytes"))
}

/// Reads a datagram, or one frame of a stream.
pub(in crate::sip) fn parse(bytes: &[u8]) -> Result<Message, Malformed> {
    let bytes = bytes.trim_ascii_start();
    let head_length = head_length(bytes);
    let (head, rest) = bytes.split_at(head_length.unwrap_or(bytes.len()));
    let head = String::from_utf8_lossy(head);
    let start = head.lines().next().unwrap_or_default();
    let (mut headers, syntax) = read_fields(head.lines().skip(1));
    let length = headers.take("Content-Length");
    let body = head_length
        .ok_or_else(|| match bytes.len() > MAX_MESSAGE_SIZE {
            true => too_large(),
            false => bad("no empty line ends the headers"),
        })
        .and(syntax)
        .and_then(|()| check_required(&headers))
        .and_then(|()| read_body(length.as_deref(), rest, head.len()));

    let malformed = |request, (status, cause)| Malformed {
        request,
        status,
        cause,
    };
    if start.starts_with("SIP/") {
        match body.and_then(|body| Ok((read_status_line(start)?, body))) {
            Ok(((status, phrase), body)) => Ok(Message::Response(Response {
                status,
                phrase,
                headers,
                body,
            })),
            Err(fault) => Err(malformed(None, fault)),
        }
    } else {
        match body.and_then(|body| Ok((read_request_line(start, &headers)?, body))) {
            Ok(((method, uri), body)) => Ok(Message::Request(Request {
                method,
                uri,
                headers,
                body,
                is_from_outsider: false,
            })),
            Err(fault) => {
                let request = (!start.starts_with("ACK ")).then_some(headers);
                Err(malformed(request, fault))
            }
        }
    }
}

fn longest_sender(headers: &Headers) -> Option<&str> {
    let asserted = (headers.list("P-Asserted-Identity")).filter_map(NameAddr::parse_whole_uri);
    let names = headers.address("From").into_iter().chain(asserted);
    let uris = names.map(|name| name.uri.without_headers);
    uris.max_by_key(|uri| uri.len())
}

fn head_length(bytes: &[u8]) -> Option<usize> {
    let start = bytes
        .windows(BLANK_LINE.len())
        .position(|window| window == BLANK_LINE)?;
    Some(start + BLANK_LINE.len())
}

/// Reads on past a fault, so that a refusal can still be addressed.
pub(super) fn read_fields<'a>(
    lines: impl Iterator<Item = &'a str>,
) -> (Headers, Result<(), Fault>) {
    let mut fields: Vec<(&str, String)> = Vec::new();
    let mut syntax = Ok(());
    let clean = |value: &str| value.trim().replace(char::is_control, " ");
    for line in lines.take_while(|line| !line.is_empty()) {
        if line.starts_with([' ', '\t'])
            && let Some((_, value)) = fields.last_mut()
        {
            value.push(' ');
            value.push_str(&clean(line));
        } else if fields.len() == MAX_HEADERS {
            syntax = Err((513, format!("more than {MAX_HEADERS} header fields")));
            break;
        } else if let Some((name, value)) = line.split_once(':') {
            fields.push((name.trim(), clean(value)));
        } else {
            syntax = Err(bad("a header line has no colon"));
        }
    }
    let mut headers = Headers::default();
    for (name, value) in fields {
        headers.push(name, value.trim());
    }
    (headers, syntax)
}

/// RFC 3261 8.1.1, and whatever else the layers above rely on.
fn check_required(headers: &Headers) -> Result<(), Fault> {
    let via = headers.top_via();
    let valid = [
        ("Via", via.is_some()),
        ("From", headers.address("From").is_some()),
        ("To", headers.address("To").is_some()),
        ("Call-ID", !headers.call_id().is_empty()),
        ("CSeq", headers.cseq().is_some()),
    ];
    if let Some((name, _)) = valid.iter().find(|(_, valid)| !valid) {
        return Err(bad(format!("{name} is missing or malformed")));
    }
    let branch = via.as_ref().and_then(|via| Some(via.branch()?.value()));
    let sent_by = via.as_ref().map(|via| via.sent_by().to_string());
    // That of a new caller goes to every subscriber.
    let identity = headers.tag("To").is_none().then(|| longest_sender(headers));
    let identifiers = [
        ("the URI of the sender", identity.flatten()),
        ("Call-ID", Some(headers.call_id())),
        ("the tag of From", headers.tag("From")),
        ("the tag of To", headers.tag("To")),
        ("the branch of Via", branch),
        ("the host of Via", sent_by.as_deref()),
    ];
    for (name, value) in identifiers {
        if value.is_some_and(|value| value.len() > MAX_IDENTIFIER) {
            return Err(bad(format!("{name} is longer than {MAX_IDENTIFIER} bytes")));
        }
    }
    let routes = || headers.list("Record-Route");
    if routes().count() > MAX_ROUTES {
        return Err(bad(format!("more than {MAX_ROUTES} Record-Route values")));
    }
    if routes().any(|route| NameAddr::parse(route).is_none()) {
        return Err(bad("Record-Route is malformed"));
    }
    Ok(())
}

/// RFC 3261 18.3: without Content-Length the body is the rest of the datagram.
fn read_body(length: Option<&str>, rest: &[u8], head_length: usize) -> Result<String, Fault> {
    let length = length
        .map_or(Ok(rest.len()), str::parse)
        .map_err(|_| bad("Content-Length is not a number"))?;
    if head_length.saturating_add(length) > MAX_MESSAGE_SIZE {
        return Err(too_large());
    }
    let body = rest
        .get(..length)
        .ok_or_else(|| bad("the body is shorter than Content-Length"))?;
    Ok(String::from_utf8_lossy(body).into_owned())
}

fn read_request_line(line: &str, headers: &Headers) -> Result<(Method, String), Fault> {
    let words: Vec<_> = line.split_ascii_whitespace().collect();
    let [method, uri, version] = words[..] else {
        return Err(bad("the request line is malformed"));
    };
    if !version.eq_ignore_ascii_case("SIP/2.0") {
        return Err((505, "only SIP/2.0 is spoken".into()));
    }
    let known = method
        .parse()
        .map_err(|_| (501, format!("the method {method} is unknown")))?;
    if headers.method() != Some(known) {
        return Err(bad("CSeq names another method than the request line"));
    }
    Uri::parse(uri).map_err(|cause| bad(format!("the Request-URI is malformed: {cause}")))?;
    Ok((known, uri.to_owned()))
}

fn read_status_line(line: &str) -> Result<(u16, String), Fault> {
    let mut words = line.splitn(3, ' ').skip(1);
    let status = words
        .next()
        .and_then(|status| status.parse().ok())
        .filter(|status| (100..700).contains(status))
        .ok_or_else(|| bad("the status line is malformed"))?;
    let phrase = words.next().unwrap_or_default();
    Ok((status, phrase.trim().replace(char::is_control, " ")))
}

/// One unit of a stream.
#[derive(PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub(in crate::sip) enum Frame {
    /// The keep-alive of RFC 5626 4.4.1.
    Ping,
    Message(Bytes),
    /// The start of a message whose end cannot be found. Nothing after it can be read.
    Broken(Bytes),
}

/// Cuts a stream into frames.
#[derive(Default)]
pub(in crate::sip) struct Framer {
    pub(in crate::sip) buffer: BytesMut,
    /// How much of the buffer is known to hold no blank line.
    searched: usize,
    /// The length of the first message, once its head is complete.
    length: Option<usize>,
}

impl Framer {
    pub(in crate::sip) fn next_frame(&mut self) -> Option<Frame> {
        // RFC 3261 7.5: line ends before a start line are ignored.
        while self.buffer.first().is_some_and(u8::is_ascii_whitespace) {
            if self.buffer.starts_with(BLANK_LINE) {
                self.buffer.advance(BLANK_LINE.len());
                return Some(Frame::Ping);
            }
            if BLANK_LINE.starts_with(&self.buffer) {
                return None;
            }
            self.buffer.advance(1);
        }
        if self.length.is_none() {
            let Some(found) = head_length(&self.buffer[self.searched..]) else {
                self.searched = self.buffer.len().saturating_sub(BLANK_LINE.len());
                return (self.buffer.len() > MAX_MESSAGE_SIZE)
                    .then(|| Frame::Broken(self.take(self.buffer.len())));
            };
            let head = self.searched + found;
            self.length = message_length(&self.buffer[..head]);
            if self.length.is_none() {
                return Some(Frame::Broken(self.take(head)));
            }
        }
        let length = self.length.filter(|length| *length <= self.buffer.len())?;
        Some(Frame::Message(self.take(length)))
    }

    fn take(&mut self, length: usize) -> Bytes {
        (self.searched, self.length) = (0, None);
        self.buffer.split_to(length).freeze()
    }
}

/// No fault in another header may hide Content-Length, and two may not differ: a body would then
/// be read as the next message, with the standing of the proxy that passed it on.
fn message_length(head: &[u8]) -> Option<usize> {
    let (text, mut is_length) = (String::from_utf8_lossy(head), false);
    let lines = text.lines().skip(1).filter(|line| {
        if !line.starts_with([' ', '\t']) {
            let name = line.split(':').next().unwrap_or_default().trim();
            is_length = ["Content-Length", "l"]
                .iter()
                .any(|it| name.eq_ignore_ascii_case(it));
        }
        is_length
    });
    let (headers, syntax) = read_fields(lines);
    let stated = headers.get("Content-Length").unwrap_or("0");
    if syntax.is_err() || headers.all("Content-Length").any(|it| it != stated) {
        return None;
    }
    let body: usize = stated.parse().ok()?;
    Some(head.len().saturating_add(body)).filter(|length| *length <= MAX_MESSAGE_SIZE)
}
