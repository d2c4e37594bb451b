//! Messages, and how they are cut from a stream of bytes (RFC 6230 9.1).

use std::fmt::{self, Display};

use bytes::{Buf, Bytes, BytesMut};

use crate::trace::{Dissector, Protocol};

/// The start line and the headers of one message, in bytes.
pub(super) const MAX_HEAD: usize = 8 * 1024;
pub(super) const MAX_BODY: usize = 64 * 1024;
/// The grammar allows 32 characters, which a UUID exceeds.
const MAX_TRANSACTION_ID: usize = 64;
const MAX_REASON: usize = 256;

pub(in crate::mediactrl) static DISSECTOR: Dissector = Dissector {
    protocol: Protocol::Cfw,
    length: first_length,
    describe: |bytes| summary(bytes).into(),
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Start {
    Request(String),
    Response(u16),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Message {
    pub transaction: String,
    pub start: Start,
    /// Content-Length is written from the body.
    headers: Vec<(String, String)>,
    pub body: Bytes,
}

impl Message {
    pub fn request(transaction: &str, method: &str) -> Message {
        Message::new(transaction, Start::Request(method.to_owned()))
    }

    pub fn response(transaction: &str, status: u16) -> Message {
        Message::new(transaction, Start::Response(status))
    }

    fn new(transaction: &str, start: Start) -> Message {
        Message {
            transaction: transaction.to_owned(),
            start,
            headers: Vec::new(),
            body: Bytes::new(),
        }
    }

    pub fn with(mut self, name: &str, value: impl Display) -> Message {
        self.headers.push((name.to_owned(), value.to_string()));
        self
    }

    /// Names the cause of a refusal in an extension header: the start line has no room for it.
    pub fn because(self, cause: &str) -> Message {
        let printable = cause.chars().map(|c| if c.is_control() { ' ' } else { c });
        self.with("Reason", printable.take(MAX_REASON).collect::<String>())
    }

    pub fn carrying(self, content_type: &str, body: String) -> Message {
        Message {
            body: body.into(),
            ..self.with("Content-Type", content_type)
        }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        let (_, value) = self
            .headers
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(name))?;
        Some(value)
    }

    pub fn number(&self, name: &str) -> Option<u32> {
        self.header(name)?.parse().ok()
    }

    pub fn write(&self, out: &mut BytesMut) {
        out.extend_from_slice(Head(self).to_string().as_bytes());
        out.extend_from_slice(&self.body);
    }
}

struct Head<'a>(&'a Message);

impl Display for Head<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Message {
            transaction,
            start,
            headers,
            body,
        } = self.0;
        match start {
            Start::Request(method) => write!(f, "CFW {transaction} {method}\r\n")?,
            Start::Response(status) => write!(f, "CFW {transaction} {status}\r\n")?,
        }
        for (name, value) in headers {
            write!(f, "{name}: {value}\r\n")?;
        }
        write!(f, "Content-Length: {}\r\n\r\n", body.len())
    }
}

/// A message that cannot be taken.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Unreadable {
    /// The request to refuse, if it can be told.
    pub request: Option<String>,
    pub cause: String,
    /// Where the next message begins is unknown.
    pub is_fatal: bool,
}

#[derive(Default)]
pub(super) struct Framer {
    buffer: BytesMut,
    /// A message whose body of this length is yet to come.
    headed: Option<(Message, usize)>,
    /// What is left of a refused message's body.
    to_skip: usize,
}

impl Framer {
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// `None` until more bytes come.
    pub fn next(&mut self) -> Option<Result<Message, Unreadable>> {
        let (message, length) = match self.headed.take().map(Ok).or_else(|| self.next_head())? {
            Ok(headed) => headed,
            Err(unreadable) => return Some(Err(unreadable)),
        };
        if self.buffer.len() < length {
            self.headed = Some((message, length));
            return None;
        }
        Some(Ok(Message {
            body: self.buffer.split_to(length).freeze(),
            ..message
        }))
    }

    fn next_head(&mut self) -> Option<Result<(Message, usize), Unreadable>> {
        let skipped = self.to_skip.min(self.buffer.len());
        self.buffer.advance(skipped);
        self.to_skip -= skipped;
        // The draft's grammar ends a body with a line break that Content-Length may leave out.
        self.buffer
            .advance(self.buffer.len() - self.buffer.trim_ascii_start().len());

        let within_limit = &self.buffer[..self.buffer.len().min(MAX_HEAD)];
        let Some(end) = end_of_head(within_limit) else {
            return (self.buffer.len() >= MAX_HEAD).then(|| {
                let first = String::from_utf8_lossy(within_limit)
                    .lines()
                    .next()
                    .and_then(read_start);
                Err(fault(
                    first.as_ref(),
                    format!("the headers exceed {MAX_HEAD} bytes"),
                    true,
                ))
            });
        };
        let head = self.buffer.split_to(end);
        Some(self.read_head(&String::from_utf8_lossy(&head)))
    }

    fn read_head(&mut self, head: &str) -> Result<(Message, usize), Unreadable> {
        let mut lines = head.trim_end().lines();
        let Some(mut message) = lines.next().and_then(read_start) else {
            return Err(fault(
                None,
                format!(
                    "a message does not begin with CFW, an ID of up to {MAX_TRANSACTION_ID} characters and a method or status"
                ),
                true,
            ));
        };
        let (mut lengths, mut cause) = (Vec::new(), None);
        for line in lines {
            match line
                .split_once(':')
                .map(|(name, value)| (name.trim(), value.trim()))
            {
                Some((name, value)) if name.eq_ignore_ascii_case("Content-Length") => {
                    lengths.push(value.parse::<usize>().ok());
                }
                Some((name, value)) => message = message.with(name, value),
                None => cause = Some(format!("the header {line:?} has no colon")),
            }
        }
        let length = match lengths[..] {
            [] => 0,
            [Some(length)] => length,
            _ => {
                return Err(fault(
                    Some(&message),
                    "Content-Length is not one number".into(),
                    true,
                ));
            }
        };
        if length > MAX_BODY {
            cause = Some(format!(
                "the body has {length} bytes, and the limit is {MAX_BODY}"
            ));
        }
        match cause {
            None => Ok((message, length)),
            Some(cause) => {
                self.to_skip = length;
                Err(fault(Some(&message), cause, false))
            }
        }
    }
}

fn fault(message: Option<&Message>, cause: String, is_fatal: bool) -> Unreadable {
    let request = message.filter(|message| matches!(message.start, Start::Request(_)));
    Unreadable {
        request: request.map(|request| request.transaction.clone()),
        cause,
        is_fatal,
    }
}

/// The length of the first message, or of the blank space before it.
fn first_length(bytes: &[u8]) -> Option<usize> {
    if let blank @ 1.. = bytes.len() - bytes.trim_ascii_start().len() {
        return Some(blank);
    }
    let head = end_of_head(&bytes[..bytes.len().min(MAX_HEAD)])?;
    let mut framer = Framer::default();
    let headed = framer.read_head(&String::from_utf8_lossy(&bytes[..head]));
    Some(head.saturating_add(headed.map_or(framer.to_skip, |(_, body)| body)))
}

fn summary(bytes: &[u8]) -> String {
    let first = bytes.split(|byte| *byte == b'\n').next();
    match read_start(&String::from_utf8_lossy(first.unwrap_or_default())) {
        Some(Message {
            transaction, start, ..
        }) => match start {
            Start::Request(method) => format!("{method} ({transaction})"),
            Start::Response(status) => format!("{status} ({transaction})"),
        },
        None => "malformed".to_owned(),
    }
}

/// The length up to and including the first empty line.
fn end_of_head(bytes: &[u8]) -> Option<usize> {
    let mut length = 0;
    bytes
        .split_inclusive(|byte| *byte == b'\n')
        .find_map(|line| {
            length += line.len();
            matches!(line, b"\r\n" | b"\n").then_some(length)
        })
}

/// The draft allows a comment after the status.
fn read_start(line: &str) -> Option<Message> {
    let mut words = line.split_ascii_whitespace();
    let (protocol, transaction, last) = (words.next()?, words.next()?, words.next()?);
    let is_token = transaction.len() <= MAX_TRANSACTION_ID
        && transaction.bytes().all(|byte| byte.is_ascii_graphic());
    (protocol == "CFW" && is_token).then(|| match last.parse() {
        Ok(status) => Message::response(transaction, status),
        Err(_) => Message::request(transaction, last),
    })
}
