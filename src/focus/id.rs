//! The name of a conference in SIP URIs and in the API.

use std::borrow::Borrow;
use std::fmt;
use std::str::FromStr;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::Refusal;

const MAX_LENGTH: usize = 64;

/// Needs no escaping in the user part of a SIP URI or in the path of a URL.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct ConferenceId(String);

impl ConferenceId {
    /// An ID that cannot be guessed.
    pub fn random() -> ConferenceId {
        ConferenceId(format!("conf-{:016x}", rand::rng().random::<u64>()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for ConferenceId {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<ConferenceId, Refusal> {
        let allowed = |c: char| c.is_ascii_alphanumeric() || "-_.~+".contains(c);
        let sized = (1..=MAX_LENGTH).contains(&text.len());
        if sized && text.chars().all(allowed) && !text.starts_with('.') {
            Ok(ConferenceId(text.to_owned()))
        } else {
            Err(Refusal::Invalid(format!(
                "{text:?} is no conference ID: use up to {MAX_LENGTH} ASCII letters, digits and \
                 - _ . ~ +, and do not start with a dot"
            )))
        }
    }
}

impl TryFrom<String> for ConferenceId {
    type Error = Refusal;

    fn try_from(text: String) -> Result<ConferenceId, Refusal> {
        text.parse()
    }
}

impl Borrow<str> for ConferenceId {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for ConferenceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
