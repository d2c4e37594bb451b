//! Who sent a request, and who vouches for that (RFC 3325, RFC 3323, RFC 3966 section 4).

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::message::{CHARGING_VECTOR, Headers, NameAddr, Uri, escape_user, unescape};

/// RFC 3325 9.1: a SIP URI and a telephone number.
const MAX_ASSERTED: usize = 2;

/// Who a peer is.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Identity {
    pub(crate) uri: String,
    pub(crate) display_name: Option<String>,
    /// The other URI that the network asserts for it, if there is one.
    pub(crate) aliases: Vec<String>,
}

impl Identity {
    /// Whether `uri` names this party, under any of its URIs.
    pub(crate) fn is(&self, uri: &str) -> bool {
        let mut ours = std::iter::once(&self.uri).chain(&self.aliases);
        ours.any(|ours| same_party(ours, uri))
    }
}

/// Why the sender of a request was let in.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Standing {
    Trusted,
    Account { user: String, realm: String },
    Stranger,
}

/// Where a request comes from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Origin {
    /// What a trusted peer asserts, or the account that answered our challenge, or else From.
    pub(crate) identity: Identity,
    /// Whether `source` is in a trusted network.
    pub(crate) trusted: bool,
    /// Whether the identity is to be kept from other parties.
    pub(crate) private: bool,
    /// The P-Charging-Vector of a trusted peer.
    pub(crate) charging_vector: Option<String>,
    pub(crate) source: IpAddr,
}

impl Origin {
    pub(super) fn of(request: &Headers, source: IpAddr, standing: Standing) -> Self {
        let trusted = matches!(standing, Standing::Trusted);
        let from = request.address("From");
        let from = from.expect("a parsed request has a valid From");
        let asserted: Vec<_> = (request.list("P-Asserted-Identity"))
            .filter(|_| trusted)
            .filter_map(NameAddr::parse_whole_uri)
            .take(MAX_ASSERTED)
            .collect();
        let names = || asserted.iter().chain([&from]);
        let uri_of = |name: &NameAddr| name.uri.without_headers.to_owned();
        let uri = match standing {
            Standing::Account { user, realm } => format!("sip:{}@{realm}", escape_user(&user)),
            _ => uri_of(asserted.first().unwrap_or(&from)),
        };
        // Callers who withhold their identity are not one person (RFC 3323 4.1.1.3).
        let is_anonymous = uri.to_ascii_lowercase().contains("@anonymous.invalid");
        let uri = match is_anonymous {
            true => format!(
                "sip:anonymous-{:016x}@anonymous.invalid",
                rand::random::<u64>()
            ),
            false => uri,
        };
        let charging_vector = request.get(CHARGING_VECTOR).filter(|_| trusted);
        Self {
            identity: Identity {
                uri,
                display_name: names().find_map(NameAddr::display_name),
                aliases: asserted.iter().skip(1).map(uri_of).collect(),
            },
            trusted,
            private: is_anonymous || asks_for_privacy(request),
            charging_vector: charging_vector.map(str::to_owned),
            source,
        }
    }
}

/// The name that a response gives its sender.
pub(super) fn name_in(response: &Headers) -> Option<String> {
    let names = response
        .list("P-Asserted-Identity")
        .chain(response.contact());
    names
        .filter_map(NameAddr::parse_whole_uri)
        .find_map(|name| name.display_name())
}

/// RFC 3323 4.2, RFC 3325 9.3.
pub(super) fn asks_for_privacy(message: &Headers) -> bool {
    let mut values = message.list("Privacy").flat_map(|line| line.split(';'));
    values.any(|value| {
        matches!(
            &*value.trim().to_ascii_lowercase(),
            "id" | "user" | "header"
        )
    })
}

/// Whether two URIs are the same telephone number, or the same user at the same host and port.
pub(super) fn same_party(one: &str, other: &str) -> bool {
    let (Ok(first), Ok(second)) = (Uri::parse(one), Uri::parse(other)) else {
        return false;
    };
    match (number(&first), number(&second)) {
        (Some(first), Some(second)) => first == second,
        _ => one == other || account(&first).is_some_and(|it| Some(it) == account(&second)),
    }
}

/// The digits, and for a local number the context in which they hold.
fn number(uri: &Uri) -> Option<(String, Option<String>)> {
    let context = uri.phone_context().map(unescape);
    let is_phone = uri
        .parameter("user")
        .is_some_and(|it| it.eq_ignore_ascii_case("phone"));
    if !(uri.has_scheme("tel") || is_phone || context.is_some()) {
        return None;
    }
    let plain = |digits: &str| {
        digits
            .replace(['-', '.', '(', ')'], "")
            .to_ascii_lowercase()
    };
    let digits = plain(&uri.user()?);
    let context = match context {
        _ if digits.starts_with('+') => None,
        Some(prefix) if prefix.starts_with('+') => Some(plain(&prefix)),
        Some(domain) => Some(domain.to_ascii_lowercase()),
        None => account(uri).map(|(_, host, _)| host),
    };
    Some((digits, context))
}

fn account(uri: &Uri) -> Option<(Option<String>, String, Option<u16>)> {
    let address = uri.host().ok().filter(|_| uri.is_sip())?;
    let host = address.host.to_string().to_ascii_lowercase();
    Some((uri.user(), host, address.port.map(|port| port.0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uris_are_compared_as_an_ims_would() {
        for (one, other, is_same) in [
            (
                "tel:+1-555-0100",
                "sip:+1(555)0100@lab.test;user=phone",
                true,
            ),
            (
                "sip:%2B1555@a.test;user=phone",
                "sip:+1555@b.test;user=phone",
                true,
            ),
            ("sip:+1555@lab.test", "sip:+1555@lab.test;user=phone", true),
            (
                "tel:7001;phone-context=LAB.test",
                "sip:7001;phone-context=lab.test@[::1]",
                true,
            ),
            (
                "tel:7001;phone-context=lab.test",
                "sip:70-01@lab.test;user=phone",
                true,
            ),
            (
                "sip:ann@Lab.Test;transport=tcp",
                "sips:%61nn@lab.test;gr=1?a=b",
                true,
            ),
            ("tel:+1555", "sip:+1555@lab.test", false),
            ("tel:+1555", "tel:1555", false),
            (
                "tel:7001;phone-context=a.test",
                "tel:7001;phone-context=b.test",
                false,
            ),
            ("sip:ann@lab.test", "sip:Ann@lab.test", false),
            ("sip:a.n@lab.test", "sip:an@lab.test", false),
            ("sip:ann@127.0.0.1:5062", "sip:ann@127.0.0.1:5064", false),
            ("sip:ann@lab.test", "ann", false),
        ] {
            let identity = Identity {
                uri: "sip:somebody@lab.test".into(),
                display_name: None,
                aliases: vec![one.into()],
            };
            assert_eq!(
                [identity.is(other), same_party(other, one)],
                [is_same; 2],
                "{one} {other}"
            );
        }
    }
}
