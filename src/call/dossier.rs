//! What the two ends of a call have agreed on, in their own words, for an operator to read.

use std::sync::Arc;

use super::Form;
use crate::clue::{InForce, Version};
use crate::trace::Withheld;

/// Its parts are shared, so it is cheap to clone and to compare.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Dossier {
    /// That of the CLUE channel, on whichever transport.
    pub form: Option<Form>,
    pub version: Option<Version>,
    pub from_peer: InForce,
    pub to_peer: InForce,
    pub descriptions: Option<Arc<Descriptions>>,
}

/// A completed offer and answer, without their keys.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Descriptions {
    pub local: String,
    pub remote: String,
    pub we_offered: bool,
}

/// Follows the offers and answers of one call.
#[derive(Default)]
pub(super) struct Transcript {
    pub agreed: Option<Arc<Descriptions>>,
    /// Our latest offer, until it is answered.
    offer: Option<String>,
}

impl Transcript {
    pub fn note_our_offer(&mut self, offer: &str) {
        self.offer = Some(offer.to_owned());
    }

    pub fn note_their_answer(&mut self, answer: &str) {
        if let Some(offer) = self.offer.take() {
            self.agree(&offer, answer, true);
        }
    }

    pub fn note_our_answer(&mut self, offer: &str, answer: &str) {
        self.agree(answer, offer, false);
    }

    fn agree(&mut self, local: &str, remote: &str, we_offered: bool) {
        self.agreed = Some(Arc::new(Descriptions {
            local: Withheld(local.as_bytes()).to_string(),
            remote: Withheld(remote.as_bytes()).to_string(),
            we_offered,
        }));
    }
}
