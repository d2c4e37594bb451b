//! The settings that say who may use the HTTP interface.

use std::convert::Infallible;
use std::fmt;
use std::str::FromStr;

use ring::digest::{SHA256, digest};
use subtle::ConstantTimeEq;

use super::{Config, ConfigError};
use crate::sip;

const MIN_TOKEN_LENGTH: usize = 16;

/// A bearer token (RFC 6750). No message repeats it.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Token(String);

impl Token {
    /// Digests are compared, so that the time does not tell the token's length either.
    pub(crate) fn matches(&self, shown: &[u8]) -> bool {
        let [ours, theirs] = [self.0.as_bytes(), shown].map(|bytes| digest(&SHA256, bytes));
        ours.as_ref().ct_eq(theirs.as_ref()).into()
    }
}

/// It is checked later, since the command line's parser prints a value that it refuses.
impl FromStr for Token {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Token, Infallible> {
        // A variable is often filled from a file, with all that an editor has put around the token.
        Ok(Token(text.trim_start_matches('\u{FEFF}').trim().to_owned()))
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

pub(super) fn check_token(token: Option<&Token>, other: Option<&Token>) -> Result<(), String> {
    // RFC 6750 section 2.1.
    let allowed = |c: char| c.is_ascii_alphanumeric() || "-._~+/=".contains(c);
    match token {
        Some(Token(text)) if text.len() < MIN_TOKEN_LENGTH || !text.chars().all(allowed) => {
            Err(format!(
                "expected at least {MIN_TOKEN_LENGTH} ASCII letters, digits or -._~+/=, \
                such as `openssl rand -hex 16` prints"
            ))
        }
        Some(_) if token == other => Err("expected the two tokens to differ".to_owned()),
        _ => Ok(()),
    }
}

impl Config {
    /// Apart from [`Config::validate`], because a file may leave the token to a variable.
    pub(crate) fn check_http_exposure(&self) -> Result<(), ConfigError> {
        let has_token = self.admin_token.is_some() || self.read_token.is_some();
        if has_token || self.http.ip().to_canonical().is_loopback() {
            return Ok(());
        }
        Err(ConfigError(format!(
            "http: other hosts can reach {}, so it needs admin_token or read_token",
            self.http
        )))
    }

    /// The certificate and key for HTTP, if it is served over TLS.
    pub(crate) fn https_identity(&self) -> Result<Option<sip::TlsListener>, ConfigError> {
        let missing = || ConfigError("https needs tls_certificate and tls_key".to_owned());
        let identity = self.https.then(|| self.tls_identity().ok_or_else(missing));
        identity.transpose()
    }
}
