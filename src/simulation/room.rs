//! A room or a phone: what it offers, what it wishes to get, and what it refuses.

use std::sync::Arc;

use crate::call::{Goal, Order, Quota, Status};
use crate::clue::{CaptureId, Info, MediaType, SimultaneousSet};
use crate::endpoint::{self, BUILT_IN};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Build {
    /// Audio and video without CLUE.
    Phone,
    Screens(usize),
    /// Three screens, whose centre camera and overview exclude each other.
    Zooming,
    /// Two screens, with one encoding too few for all of its cameras.
    Scarce,
    /// Two screens, whose m-lines add up to more bandwidth than their group has.
    Thin,
}

pub(super) struct Room {
    pub build: Build,
    pub presents: bool,
    /// It refuses a configure for more pictures than this, although it advertises them.
    pub most_pictures: Option<usize>,
    /// What it takes beside the mix and the presentation.
    pub wishes: Vec<CaptureId>,
    pub goal: Goal,
}

impl Room {
    pub fn new(build: Build) -> Room {
        let wishes: &[&str] = match build {
            Build::Screens(1) => &["speaker"],
            Build::Screens(2) | Build::Scarce | Build::Thin => {
                &["speaker-2-left", "speaker-2-right"]
            }
            _ => &["speaker-3-left", "speaker-3-centre", "speaker-3-right"],
        };
        let mut room = Room {
            build,
            presents: false,
            most_pictures: None,
            wishes: wishes.iter().map(|id| (*id).into()).collect(),
            goal: Goal::default(),
        };
        room.rebuild();
        room
    }

    /// Brings what it offers into line with its fields.
    pub fn rebuild(&mut self) {
        let screens = match self.build {
            Build::Phone => return self.goal.plain = true,
            Build::Screens(screens) => screens,
            Build::Zooming => 3,
            Build::Scarce | Build::Thin => 2,
        };
        let mut room = endpoint::Room::load(BUILT_IN[screens - 1]).unwrap();
        let info = Arc::make_mut(&mut room.info);
        if self.build == Build::Zooming {
            let set = |middle: &str| {
                let members = ["left", middle, "right"].map(Into::into).into();
                SimultaneousSet::new(format!("with-{middle}"), members)
            };
            info.simultaneous_sets = vec![set("centre"), set("overview")];
        } else if self.build == Build::Scarce {
            info.encoding_groups[0].encodings.pop();
        }
        if self.presents {
            room.add_slides();
        }
        let quota = self.most_pictures.map(|at_most| Quota {
            captures: pictures(&room.info).cloned().collect(),
            at_most,
        });
        self.goal.quotas = quota.into_iter().collect();
        self.goal.encodings = room.encodings();
        if self.build == Build::Thin {
            Arc::make_mut(&mut room.info).encoding_groups[0].max_bandwidth = 1_200_000;
        }
        self.goal.advertisement = Some(room.info);
    }

    /// Chooses from what the call is offered now.
    pub fn choose(&mut self, status: &Status) {
        let order = Order::new(status, self.goal.request.as_ref());
        self.goal.request = order.map(|mut order| {
            order.add(&["mix".into()]);
            order.add(&["presentation".into()]);
            for wish in self.wishes.chunks(1) {
                order.add(wish);
            }
            order.finish()
        });
    }

    /// Whether it can send all of its captures at once.
    pub fn is_unlimited(&self) -> bool {
        matches!(self.build, Build::Phone | Build::Screens(_)) && self.most_pictures.is_none()
    }
}

fn pictures(info: &Info) -> impl Iterator<Item = &CaptureId> {
    let video = (info.captures.iter()).filter(|capture| capture.media_type == MediaType::Video);
    video.map(|capture| &capture.id)
}
