//! What one focus tells another of the conferences on its side of their link.
//!
//! It travels in the advertisement that lists those conferences' sites, as notes (RFC 6350 6.7.2)
//! in the `sceneInformation` of the focus's own scene.

use std::collections::BTreeMap;

use crate::clue::{Info, Scene, VCard, VCardElement};

const KEYWORD: &str = "cascade";

/// Stands for a conference, which draws it at random.
pub(super) type Token = u32;
/// A link's place in the order of their making: a count in the upper half, and below it a number
/// that breaks ties.
pub(super) type Rank = u64;
/// Conferences, each with the rank of the newest link on the way to it.
pub(super) type Reach = BTreeMap<Token, Rank>;

pub(super) fn rank_after(newest: Option<Rank>, tiebreak: u32) -> Rank {
    let count = newest.map_or(0, |rank| (rank >> 32) as u32);
    Rank::from(count.saturating_add(1)) << 32 | Rank::from(tiebreak)
}

/// Of two ways to a conference, the older counts.
pub(super) fn extend(reach: &mut Reach, more: Reach) {
    for (token, rank) in more {
        let known = reach.entry(token).or_insert(rank);
        *known = rank.min(*known);
    }
}

#[derive(PartialEq)]
pub(super) struct Census {
    pub sender: Token,
    /// The rank that the sender proposes for the link.
    pub bid: Rank,
    pub beyond: Reach,
}

impl Census {
    pub fn read(advertisement: &Info) -> Option<Census> {
        advertisement.scenes.iter().find_map(Census::in_scene)
    }

    pub fn in_scene(scene: &Scene) -> Option<Census> {
        let properties = &scene.information.as_ref()?.properties;
        let mut entries = properties.iter().filter_map(read_note);
        let (sender, bid) = entries.next()?;
        Some(Census {
            sender,
            bid,
            beyond: entries.collect(),
        })
    }

    pub fn card(&self) -> VCard {
        let entries = [(&self.sender, &self.bid)].into_iter().chain(&self.beyond);
        let mut card = VCard::named("The conference");
        card.properties.extend(entries.map(|(token, rank)| {
            let mut note = VCardElement::new("note", "");
            let text = format!("{KEYWORD} {token} {rank}");
            note.children.push(VCardElement::new("text", text));
            note
        }));
        card
    }

    /// The sender's side as it lies behind a link of this rank.
    pub fn reach(&self, link: Rank) -> Reach {
        let beyond = self.beyond.iter();
        let beyond = beyond.map(|(token, rank)| (*token, link.max(*rank)));
        beyond.chain([(self.sender, link)]).collect()
    }
}

fn read_note(property: &VCardElement) -> Option<(Token, Rank)> {
    let text = &property.children.first()?.text;
    match text.split_whitespace().collect::<Vec<_>>()[..] {
        [KEYWORD, token, rank] if property.name == "note" => {
            Some((token.parse().ok()?, rank.parse().ok()?))
        }
        _ => None,
    }
}
