//! Requests and responses, and how they are written (RFC 3261 section 7).

mod address;
mod body;
mod headers;
mod parse;
mod refusal;
#[cfg(test)]
mod tests;
mod text;

use std::fmt;
use std::time::Duration;

use rsipstack::sip::StatusCode;

use super::Method;
use crate::trace::Withheld;
pub(super) use address::{NameAddr, Uri, escape_user, parse_host, unescape};
pub(super) use body::Part;
pub(super) use headers::Headers;
pub(super) use parse::{
    Frame, Framer, MAX_IDENTIFIER, MAX_MESSAGE_SIZE, Malformed, Message, parse,
};
pub(super) use refusal::Refusal;
pub(super) use text::{parameter, quote, quote_whole, seconds, split, token, unquote};

pub(super) const SDP: &str = "application/sdp";
/// The media type of a recipient list (RFC 4826 8.2.1).
pub(super) const RESOURCE_LISTS: &str = "application/resource-lists+xml";
/// The header of RFC 7315 4.6, which only trusted peers may tell us or be told.
pub(super) const CHARGING_VECTOR: &str = "P-Charging-Vector";
/// The warning code for a cause that has no code of its own (RFC 3261 20.43).
pub(super) const MISCELLANEOUS_WARNING: u16 = 399;

/// A request. One that [`parse`] returns has a valid Via, From, To, Call-ID and CSeq.
#[derive(Clone)]
pub(crate) struct Request {
    pub(super) method: Method,
    pub(super) uri: String,
    pub(super) headers: Headers,
    pub(super) body: String,
    /// Whether it came from an untrusted address, in a dialog that began with a trusted one.
    pub(super) is_from_outsider: bool,
}

impl Request {
    pub(super) fn new(method: Method, uri: &str) -> Self {
        let mut headers = Headers::default();
        headers.push("Max-Forwards", "70");
        Self {
            method,
            uri: uri.to_owned(),
            headers,
            body: String::new(),
            is_from_outsider: false,
        }
    }

    /// A CANCEL of this INVITE, or an ACK of its refusal, without Via or To (RFC 3261 9.1 and
    /// 17.1.1.3).
    fn companion(&self, method: Method) -> Self {
        let mut request = Self::new(method, &self.uri);
        request
            .headers
            .copy(&self.headers, &["Route", "From", "Call-ID"]);
        request
            .headers
            .push("CSeq", format!("{} {method}", self.headers.sequence()));
        request
    }

    /// The CANCEL of this INVITE, without a Via.
    pub(super) fn cancel(&self) -> Self {
        let mut cancel = self.companion(Method::Cancel);
        cancel.headers.copy(&self.headers, &["To"]);
        cancel
    }

    /// The ACK of a final response to this INVITE that is not a 2xx.
    pub(super) fn ack_of(&self, refusal: &Response) -> Self {
        let mut ack = self.companion(Method::Ack);
        ack.headers.copy(&refusal.headers, &["To"]);
        if let Some(via) = self.headers.get("Via") {
            ack.headers.push_via(via);
        }
        ack
    }

    pub(super) fn with(mut self, name: &str, value: impl Into<String>) -> Self {
        self.headers.push(name, value);
        self
    }

    pub(super) fn with_sdp(self, sdp: String) -> Self {
        self.with_body(SDP, sdp)
    }

    pub(super) fn with_body(mut self, media_type: &str, body: String) -> Self {
        self.body = body;
        self.with("Content-Type", media_type)
    }

    pub(super) fn parts(&self) -> Result<Vec<Part<'_>>, Refusal> {
        body::parts(&self.headers, &self.body)
    }

    pub(super) fn sdp(&self) -> Option<&str> {
        sdp(&self.headers, &self.body)
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let start = format!("{} {} SIP/2.0", self.method, self.uri);
        write(&start, &self.headers, &self.body)
    }
}

impl fmt::Debug for Request {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        Withheld(&self.to_bytes()).fmt(formatter)
    }
}

/// A response. One that [`parse`] returns has a valid Via, From, To, Call-ID and CSeq.
#[derive(Clone)]
pub(crate) struct Response {
    pub(super) status: u16,
    pub(super) phrase: String,
    pub(super) headers: Headers,
    pub(super) body: String,
}

impl Response {
    /// A response to the request with these headers (RFC 3261 8.2.6).
    pub(super) fn to(request: &Headers, status: u16) -> Self {
        let mut headers = Headers::default();
        headers.copy(request, &["Via", "From", "To", "Call-ID", "CSeq"]);
        headers.copy(request, &[CHARGING_VECTOR]);
        if status == 100 {
            headers.copy(request, &["Timestamp"]);
        }
        Self {
            status,
            phrase: phrase(status),
            headers,
            body: String::new(),
        }
    }

    /// Adds our tag to To, unless the request had one there.
    pub(super) fn tagged(mut self, tag: &str) -> Self {
        if self.headers.tag("To").is_none() {
            self.headers.edit("To", |to| format!("{to};tag={tag}"));
        }
        self
    }

    pub(super) fn with(mut self, name: &str, value: impl Into<String>) -> Self {
        self.headers.push(name, value);
        self
    }

    pub(super) fn with_sdp(mut self, sdp: String) -> Self {
        self.body = sdp;
        self.with("Content-Type", SDP)
    }

    pub(super) fn with_warning(self, code: u16, cause: &str) -> Self {
        self.with("Warning", format!("{code} clue-focus {}", quote(cause)))
    }

    /// Names the cause of a refusal in a Warning.
    pub(super) fn because(self, cause: &str) -> Self {
        self.with_warning(MISCELLANEOUS_WARNING, cause)
    }

    /// RFC 3261 20.33.
    pub(super) fn retry_after(&self) -> Option<Duration> {
        let value = self.headers.get("Retry-After")?;
        let seconds = value.split([' ', '(', ';']).next()?.parse().ok()?;
        Some(Duration::from_secs(seconds))
    }

    pub(super) fn is_provisional(&self) -> bool {
        self.status < 200
    }

    pub(super) fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    pub(super) fn sdp(&self) -> Option<&str> {
        sdp(&self.headers, &self.body)
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let start = format!("SIP/2.0 {} {}", self.status, self.phrase);
        write(&start, &self.headers, &self.body)
    }
}

impl fmt::Debug for Response {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        Withheld(&self.to_bytes()).fmt(formatter)
    }
}

fn sdp<'a>(headers: &Headers, body: &'a str) -> Option<&'a str> {
    let parts = body::parts(headers, body).ok()?;
    parts
        .into_iter()
        .find(Part::is_sdp)
        .map(|part| part.content)
}

/// The usual reason phrase of a status.
pub(super) fn phrase(status: u16) -> String {
    StatusCode::from(status).text().to_owned()
}

fn write(start: &str, headers: &Headers, body: &str) -> Vec<u8> {
    let length = body.len();
    format!("{start}\r\n{headers}Content-Length: {length}\r\n\r\n{body}").into_bytes()
}
