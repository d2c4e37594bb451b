//! Reads the settings from a TOML file, and places each fault on its line.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;
use std::str::FromStr;

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use super::{Config, ConfigError, Retention, Token, parse_port_range};

const SETTINGS: &str = "sip, http, media_ip, rtp_ports, database, factory_users, media_workers, \
    mediactrl_user, advertised_sip, advertised_media_ip, sip_tls, tls_certificate, tls_key, \
    tls_ca, outbound_proxy, dns_servers, trusted, realm, digest_algorithms, srtp, srtp_keying, \
    audio_dscp, video_dscp, media_timeout, drain_timeout, admin_token, read_token, https, \
    record_retention, trace_size, node_address, accounts, limits or policy";
const FILE: &str = r#"the path of a PEM file, such as "focus.pem""#;
const SOCKET_ADDRESS: &str = r#"an IP address and port, such as "127.0.0.1:5060" or "[::1]:5060""#;
const IP_ADDRESS: &str = r#"an IP address, such as "192.0.2.1" or "2001:db8::1""#;

type Value<'a> = Spanned<DeValue<'a>>;

struct Fault {
    /// In bytes from the start of the text.
    offset: usize,
    cause: String,
}

pub(super) fn read(path: &Path, defaults: Config) -> Result<Config, ConfigError> {
    let error = |cause: String| ConfigError(format!("{}: {cause}", path.display()));
    let bytes = crate::text::read_file(path)
        .map_err(|cause| error(format!("cannot read the file: {cause}")))?;
    let text = crate::text::decode(&bytes).map_err(|cause| error(cause.to_string()))?;
    parse(&text, defaults).map_err(|Fault { offset, cause }| {
        error(format!("line {}: {cause}", line_index(&text, offset) + 1))
    })
}

fn parse(text: &str, mut config: Config) -> Result<Config, Fault> {
    let table = DeTable::parse(text).map_err(|error| syntax_fault(text, &error))?;
    let mut entries: Vec<_> = table.get_ref().iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);

    for (key, value) in entries {
        let name = key.get_ref();
        apply(&mut config, name, value).map_err(|Fault { offset, cause }| Fault {
            offset,
            cause: format!("{}: {cause}", name.escape_debug()),
        })?;
        // The settings before this one were valid, so the fault is here.
        config.validate().map_err(|error| fault(key, error))?;
    }
    Ok(config)
}

/// The parser takes an address without quotes for a bad number, so its message needs a hint.
fn syntax_fault(text: &str, error: &toml::de::Error) -> Fault {
    let offset = error.span().map_or(0, |span| span.start);
    let line = text.lines().nth(line_index(text, offset)).unwrap_or("");
    let is_lookalike = |c: &char| !c.is_ascii() && (c.is_whitespace() || "‘’“”".contains(*c));
    let hint = match line.chars().find(is_lookalike) {
        Some(c) => format!("replace U+{:04X} with a plain space or quote", u32::from(c)),
        None => r#"write one name = "value" a line, with all but counts, true and false in quotes"#
            .to_owned(),
    };
    let cause = format!("not valid TOML ({}); {hint}", error.message());
    Fault { offset, cause }
}

fn line_index(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|&b| b == b'\n').count()
}

fn apply(config: &mut Config, setting: &str, value: &Value) -> Result<(), Fault> {
    match setting {
        "sip" => config.sip = list(value, SOCKET_ADDRESS)?,
        "http" => config.http = single(value, SOCKET_ADDRESS)?,
        "media_ip" => config.media_ip = list(value, IP_ADDRESS)?,
        "rtp_ports" => {
            let text: String = single(value, r#"LOW-HIGH in quotes, such as "20000-29999""#)?;
            config.rtp_ports = parse_port_range(&text).map_err(|error| fault(value, error))?;
        }
        "database" => config.database = single(value, r#"a URL, such as "sqlite://focus.db""#)?,
        "factory_users" => config.factory_users = list(value, r#"a name, such as "mmtel""#)?,
        "mediactrl_user" => {
            config.mediactrl_user = single(value, r#"a name, such as "mediactrl""#)?
        }
        "media_workers" => config.media_workers = count(value)?,
        "advertised_sip" => {
            config.advertised_sip =
                Some(single(value, r#"HOST or HOST:PORT, such as "192.0.2.1""#)?);
        }
        "advertised_media_ip" => config.advertised_media_ip = list(value, IP_ADDRESS)?,
        "sip_tls" => config.sip_tls = list(value, SOCKET_ADDRESS)?,
        "tls_certificate" => config.tls_certificate = Some(single(value, FILE)?),
        "tls_key" => config.tls_key = Some(single(value, FILE)?),
        "tls_ca" => config.tls_ca = Some(single(value, FILE)?),
        "outbound_proxy" => {
            config.outbound_proxy = Some(single(value, r#"a URI, such as "sip:192.0.2.9:6060""#)?);
        }
        "dns_servers" => config.dns_servers = list(value, SOCKET_ADDRESS)?,
        "trusted" => config.trusted = list(value, r#"a network, such as "192.0.2.0/24""#)?,
        "realm" => config.realm = single(value, r#"a name, such as "example.org""#)?,
        "digest_algorithms" => config.digest_algorithms = list(value, r#""MD5" or "SHA-256""#)?,
        "srtp" => config.srtp = single(value, r#""off", "optional" or "required""#)?,
        "srtp_keying" => config.srtp_keying = single(value, r#""dtls" or "sdes""#)?,
        "audio_dscp" => config.audio_dscp = count(value)?,
        "video_dscp" => config.video_dscp = count(value)?,
        "media_timeout" => config.media_timeout = count(value)?,
        "drain_timeout" => config.drain_timeout = count(value)?,
        "node_address" => config.node_address = single(value, SOCKET_ADDRESS)?,
        "record_retention" => config.record_retention = single(value, Retention::FORMS)?,
        "trace_size" => config.trace_size = count(value)?,
        "admin_token" => config.admin_token = Some(token(value)?),
        "read_token" => config.read_token = Some(token(value)?),
        "https" => {
            let choice = value.get_ref().as_bool();
            config.https = choice.ok_or_else(|| mismatch(value, "true or false without quotes"))?;
        }
        "accounts" => config.accounts.0 = accounts(value)?,
        "limits" => config.limits = table(value)?,
        "policy" => config.policy = table(value)?,
        _ => {
            return Err(fault(
                value,
                format!("unknown setting; expected {SETTINGS}"),
            ));
        }
    }
    Ok(())
}

fn list<T: FromStr>(value: &Value, expected: &str) -> Result<Vec<T>, Fault> {
    match value.get_ref() {
        DeValue::Array(items) => items.iter().map(|item| single(item, expected)).collect(),
        _ => Ok(vec![single(value, expected)?]),
    }
}

fn single<T: FromStr>(value: &Value, expected: &str) -> Result<T, Fault> {
    let text = value.get_ref().as_str();
    text.and_then(|text| text.trim().parse().ok())
        .ok_or_else(|| mismatch(value, expected))
}

fn table<'a, T: Deserialize<'a>>(value: &Value<'a>) -> Result<T, Fault> {
    T::deserialize(ValueDeserializer::from(value.clone())).map_err(|error| Fault {
        offset: error.span().unwrap_or(value.span()).start,
        cause: error.message().to_owned(),
    })
}

fn token(value: &Value) -> Result<Token, Fault> {
    single(value, "").map_err(|_| fault(value, "expected a token in quotes"))
}

/// No error repeats a value, which may be a password.
fn accounts(value: &Value) -> Result<BTreeMap<String, String>, Fault> {
    let expected = r#"expected a table of user = "password", and no empty password"#;
    let table = value
        .get_ref()
        .as_table()
        .ok_or_else(|| fault(value, expected))?;
    let account = |(user, password): (&Spanned<_>, &Value)| {
        let password = password.get_ref().as_str().filter(|text| !text.is_empty());
        Ok((
            String::from(Cow::clone(user.get_ref())),
            password.ok_or_else(|| fault(user, expected))?.to_owned(),
        ))
    };
    table.iter().map(account).collect()
}

fn count(value: &Value) -> Result<usize, Fault> {
    let integer = value.get_ref().as_integer();
    integer
        .and_then(|integer| usize::from_str_radix(integer.as_str(), integer.radix()).ok())
        .ok_or_else(|| mismatch(value, "a count without quotes, such as 4"))
}

fn mismatch(value: &Value, expected: &str) -> Fault {
    let found = match value.get_ref() {
        DeValue::String(text) => format!("{text:?}"),
        DeValue::Integer(number) => number.to_string(),
        DeValue::Float(number) => number.to_string(),
        DeValue::Array(_) => "a list".to_owned(),
        other => format!("a {}", other.type_str()),
    };
    fault(value, format!("expected {expected}, found {found}"))
}

fn fault<T>(place: &Spanned<T>, cause: impl ToString) -> Fault {
    Fault {
        offset: place.span().start,
        cause: cause.to_string(),
    }
}
