//! How the operator has a participant treated: muted, pinned, in the spotlight, and its layout.

use super::{Meeting, Member};
use crate::call::{Kind, Payload};
use crate::conference::{Layout, Viewing, is_vp8};
use crate::focus::Refusal;
use crate::media::plan::PartyId;

/// What to change. What is `None` stays as it is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Treatment {
    pub muted: Option<bool>,
    pub pinned: Option<Option<PartyId>>,
    pub spotlight: Option<bool>,
    pub layout: Option<Layout>,
}

impl Member {
    /// `None` for a room that chooses its video from our advertisement.
    pub fn layout(&self) -> Option<Layout> {
        let has_chosen = self.status.streams.iter().any(|stream| {
            stream.kind == Kind::Video && matches!(stream.sends, Some(Payload::Capture(_)))
        });
        let chooses = has_chosen || self.status.advertisement_limit.is_some();
        (!chooses).then_some(self.viewing.layout)
    }
}

impl Meeting {
    /// Makes all of the changes, or none.
    pub(super) fn treat(&mut self, party: PartyId, treatment: Treatment) -> Result<(), Refusal> {
        self.member(party)?;
        self.check_treatment(party, treatment)?;
        if treatment.spotlight == Some(true) {
            (self.members.values_mut()).for_each(|member| member.is_in_spotlight = false);
        }
        let member = self.member(party)?;
        member.muted = treatment.muted.unwrap_or(member.muted);
        member.is_in_spotlight = treatment.spotlight.unwrap_or(member.is_in_spotlight);
        member.viewing = Viewing {
            pinned: treatment.pinned.unwrap_or(member.viewing.pinned),
            layout: treatment.layout.unwrap_or(member.viewing.layout),
        };
        Ok(())
    }

    fn check_treatment(&self, party: PartyId, treatment: Treatment) -> Result<(), Refusal> {
        let (member, pinned) = (&self.members[&party], treatment.pinned.flatten());
        let directs_video =
            pinned.is_some() || treatment.spotlight == Some(true) || treatment.layout.is_some();
        let has_vp8_only = (member.status.streams.iter())
            .any(|stream| stream.sends == Some(Payload::Basic) && is_vp8(stream));
        Err(match (pinned, treatment.layout) {
            _ if directs_video && self.steering.is_some() => Refusal::Conflict(
                "an application server lays out this conference's video, by media control",
            ),
            (Some(pinned), _) if pinned == party => {
                Refusal::Conflict("pinned: a participant is never shown itself")
            }
            (Some(pinned), _) if !self.members.contains_key(&pinned) => {
                Refusal::NamesNobody("pinned", pinned.0.to_string())
            }
            (_, Some(_)) if member.layout().is_none() => Refusal::Conflict(
                "layout: a CLUE room chooses what its screens show, by its configure",
            ),
            (_, Some(layout)) if layout != Layout::Speaker && has_vp8_only => {
                Refusal::Conflict("layout: the participant takes only VP8, and layouts need H.264")
            }
            _ => return Ok(()),
        })
    }

    /// Tells the model who is to see what.
    pub(super) fn direct_video(&mut self) {
        self.model.spotlight = None;
        for (party, member) in &self.members {
            let viewing = Viewing {
                layout: member.layout().unwrap_or_default(),
                ..member.viewing
            };
            self.model.set_viewing(*party, viewing);
            if member.is_in_spotlight {
                self.model.spotlight = Some(*party);
            }
        }
    }

    /// Lets a call see, and be seen, as the one that it replaces.
    pub(super) fn hand_over_video(&mut self, old: PartyId, new: PartyId) {
        let Some(replaced) = self.members.get_mut(&old) else {
            return;
        };
        let inherited = (
            replaced.viewing,
            std::mem::take(&mut replaced.is_in_spotlight),
        );
        if let Some(member) = self.members.get_mut(&new) {
            (member.viewing, member.is_in_spotlight) = inherited;
        }
        self.move_pins(old, Some(new));
    }

    pub(super) fn move_pins(&mut self, from: PartyId, to: Option<PartyId>) {
        for (party, member) in &mut self.members {
            if member.viewing.pinned == Some(from) {
                member.viewing.pinned = to.filter(|to| to != party);
            }
        }
    }
}
