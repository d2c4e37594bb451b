//! URIs and the headers that carry them (RFC 3261 19.1 and 20.10, RFC 3966).

use rsipstack::sip::{Host, HostWithPort};

use super::text::{parameter, split_once, unquote};

/// The characters of a display name that are kept. It goes to every room and every subscriber.
const MAX_NAME: usize = 256;

/// A view of a URI of any scheme.
#[derive(Debug, Clone, Copy)]
pub(in crate::sip) struct Uri<'a> {
    scheme: &'a str,
    /// For `tel:`, the number.
    user: Option<&'a str>,
    host: &'a str,
    parameters: &'a str,
    headers: &'a str,
    pub(in crate::sip) whole: &'a str,
    /// The whole URI up to its `?`.
    pub(in crate::sip) without_headers: &'a str,
}

impl<'a> Uri<'a> {
    pub(in crate::sip) fn parse(text: &'a str) -> Result<Self, &'static str> {
        if text.contains(|c: char| c.is_whitespace() || c.is_control() || "<>\"".contains(c)) {
            return Err("it contains a space, a quote or an angle bracket");
        }
        let (scheme, rest) = text
            .split_once(':')
            .filter(|(scheme, _)| is_scheme(scheme))
            .ok_or("it does not begin with a scheme such as sip:")?;
        let is_tel = scheme.eq_ignore_ascii_case("tel");
        // A user may contain `;` and `?`, so the host is looked for after the `@`.
        let (user, rest) = match rest.split_once('@').filter(|_| !is_tel) {
            Some((user, rest)) => (user.split(':').next(), rest),
            None => (None, rest),
        };
        let headers = rest.find('?').map_or(0, |start| rest.len() - start);
        let rest = &rest[..rest.len() - headers];
        let (host, parameters) = rest.split_once(';').unwrap_or((rest, ""));
        if host.is_empty() {
            return Err("it has no host");
        }
        Ok(Self {
            scheme,
            user: is_tel.then_some(host).or(user),
            host,
            parameters,
            headers: text[text.len() - headers..].trim_start_matches('?'),
            whole: text,
            without_headers: &text[..text.len() - headers],
        })
    }

    pub(in crate::sip) fn has_scheme(&self, scheme: &str) -> bool {
        self.scheme.eq_ignore_ascii_case(scheme)
    }

    pub(in crate::sip) fn is_sip(&self) -> bool {
        self.has_scheme("sip") || self.has_scheme("sips")
    }

    /// Whether it can be the Request-URI of an INVITE.
    pub(in crate::sip) fn check_callable(&self) -> Result<(), &'static str> {
        if self.is_sip() {
            return self.host().map(drop);
        }
        if !self.has_scheme("tel") {
            return Err("its scheme is not sip:, sips: or tel:");
        }
        // RFC 3966 section 3.
        let number = unescape(self.host);
        let digits = number.strip_prefix('+').unwrap_or(&number);
        let is_digit = |c: char| c.is_ascii_hexdigit() || "*#".contains(c);
        let is_number =
            digits.contains(is_digit) && digits.chars().all(|c| is_digit(c) || "-.()".contains(c));
        is_number
            .then_some(())
            .ok_or("it is not a telephone number")
    }

    /// The user, unescaped and without parameters such as `phone-context`.
    pub(in crate::sip) fn user(&self) -> Option<String> {
        let user = self.user?.split(';').next()?;
        (!user.is_empty()).then(|| unescape(user))
    }

    pub(in crate::sip) fn host(&self) -> Result<HostWithPort, &'static str> {
        parse_host(self.host).ok_or("its host or port is not valid")
    }

    /// The URI of a SIP user's domain, or `None` if this is no such user.
    pub(in crate::sip) fn without_user(&self) -> Option<String> {
        let (_, domain) = self
            .without_headers
            .split_once('@')
            .filter(|_| self.is_sip())?;
        Some(format!("{}:{domain}", self.scheme))
    }

    pub(in crate::sip) fn parameter(&self, name: &str) -> Option<&'a str> {
        parameter(self.parameters, name)
    }

    /// Where a local number holds: a parameter of a `tel:` URI, or of the user of a SIP URI.
    pub(in crate::sip) fn phone_context(&self) -> Option<&'a str> {
        const NAME: &str = "phone-context";
        parameter(self.user?, NAME).or(self.parameter(NAME))
    }

    /// The unescaped value of a header after the `?`.
    pub(in crate::sip) fn header(&self, name: &str) -> Option<String> {
        let mut headers = self.headers.split('&').filter_map(|it| it.split_once('='));
        let (_, value) = headers.find(|(key, _)| unescape(key).eq_ignore_ascii_case(name))?;
        Some(unescape(value))
    }

    /// The URI without its headers and without one of its parameters.
    pub(in crate::sip) fn without_parameter(&self, name: &str) -> String {
        let start = &self.without_headers[..self.without_headers.len() - self.parameters.len()];
        let is_kept = |it: &&str| !it.is_empty() && parameter(it, name).is_none();
        let kept = self.parameters.split(';').filter(is_kept);
        let pieces: Vec<_> = std::iter::once(start.trim_end_matches(';'))
            .chain(kept)
            .collect();
        pieces.join(";")
    }
}

/// A name or an address, with or without a port.
pub(in crate::sip) fn parse_host(text: &str) -> Option<HostWithPort> {
    let in_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
    HostWithPort::try_from(text)
        .ok()
        .filter(|address| match &address.host {
            Host::Domain(name) => !name.0.is_empty() && name.0.chars().all(in_name),
            Host::IpAddr(_) => true,
        })
}

fn is_scheme(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
}

/// Writes any text as the user of a URI, so that [`Uri::user`] reads it back.
pub(in crate::sip) fn escape_user(user: &str) -> String {
    let mut escaped = String::new();
    for byte in user.bytes() {
        if byte.is_ascii_alphanumeric() || b"-_.!~*'()&=+$".contains(&byte) {
            escaped.push(char::from(byte));
        } else {
            escaped.push_str(&format!("%{byte:02X}"));
        }
    }
    escaped
}

pub(in crate::sip) fn unescape(text: &str) -> String {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let mut bytes = Vec::new();
    let mut rest = text.as_bytes();
    while let [first, tail @ ..] = rest {
        if let [b'%', high, low, tail @ ..] = rest
            && let (Some(high), Some(low)) = (digit(*high), digit(*low))
        {
            bytes.push((high * 16 + low) as u8);
            rest = tail;
        } else {
            bytes.push(*first);
            rest = tail;
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// A view of one value of From, To, Contact, Route or Record-Route.
#[derive(Debug, Clone, Copy)]
pub(in crate::sip) struct NameAddr<'a> {
    name: &'a str,
    pub(in crate::sip) uri: Uri<'a>,
    parameters: &'a str,
}

impl<'a> NameAddr<'a> {
    pub(in crate::sip) fn parse(text: &'a str) -> Option<Self> {
        let (name, (uri, parameters)) = match split_once(text, '<') {
            Some((name, rest)) => (name, rest.split_once('>')?),
            // RFC 3261 20.10: without brackets, the parameters belong to the header.
            None => ("", text.split_once(';').unwrap_or((text, ""))),
        };
        Some(Self {
            name: name.trim(),
            uri: Uri::parse(uri.trim()).ok()?,
            parameters,
        })
    }

    /// For a header whose senders mean the parameters after a bare URI to be the URI's.
    pub(in crate::sip) fn parse_whole_uri(text: &'a str) -> Option<Self> {
        let bare = Uri::parse(text).map(|uri| Self {
            name: "",
            uri,
            parameters: "",
        });
        bare.ok().or_else(|| Self::parse(text))
    }

    pub(in crate::sip) fn display_name(&self) -> Option<String> {
        let name: String = unquote(self.name).chars().take(MAX_NAME).collect();
        Some(name).filter(|name| !name.is_empty())
    }

    pub(in crate::sip) fn parameter(&self, name: &str) -> Option<&'a str> {
        parameter(self.parameters, name)
    }

    /// Whether a boolean feature parameter is there and true (RFC 3840 section 9).
    pub(in crate::sip) fn has_feature(&self, feature: &str) -> bool {
        self.parameter(feature)
            .is_some_and(|value| !unquote(value).eq_ignore_ascii_case("false"))
    }
}
