//! What must hold once a meeting has settled, whatever has happened in it.

mod service;

use std::collections::BTreeSet;

use super::end::{End, Owner};
use super::media::Origin;
use super::world::{Call, EndId, World, peer_of};
use crate::call::{ClueState, Payload, Stream};
use crate::clue::{Capture, Info};

impl Call {
    fn is_up(&self) -> bool {
        self.ends.iter().all(End::is_established)
    }

    fn is_link(&self) -> bool {
        self.ends.iter().all(|end| end.room().is_none())
    }

    fn has_clue(&self) -> bool {
        (self.ends.iter()).all(|end| end.status.clue == ClueState::Active)
    }
}

impl World {
    /// That it settles at all is the rule that no messages go on being exchanged.
    pub fn check(&mut self) {
        self.settle();
        for (id, _) in self.ends().filter(|(id, _)| self.calls[id.0].is_up()) {
            self.offer_and_answer_agree(id);
            self.only_what_is_allowed_is_sent(id);
            self.nobody_gets_their_own_media(id);
            self.no_departed_capture_is_advertised(id);
        }
        self.check_service();
    }

    fn offer_and_answer_agree(&self, id: EndId) {
        let terms = |it: &Stream| (it.kind, it.encoding.clone(), it.wire.send_format.codec);
        for ours in &self.end(id).status.streams {
            let theirs = self.counterpart(id, ours);
            let agree = theirs.is_some_and(|theirs| {
                self.counterpart(peer_of(id), theirs) == Some(ours)
                    && ours.direction == theirs.direction.reversed()
                    && ours.bits_per_second == theirs.bits_per_second
                    && terms(ours) == terms(theirs)
            });
            assert!(
                agree,
                "offer and answer differ at {id:?}: {ours:?}, {theirs:?}"
            );
        }
    }

    /// By the receiver's SDP, and by the configure that was seen on the channel.
    fn only_what_is_allowed_is_sent(&self, id: EndId) {
        let end = self.end(id);
        let is_sent = |stream: &&Stream| match end.conference() {
            Some(conference) => self.foci[conference].plan.lines[&stream.line]
                .output
                .is_some(),
            None => stream.sends.is_some(),
        };
        for stream in end.status.streams.iter().filter(is_sent) {
            let is_taken = (self.counterpart(id, stream)).is_some_and(|it| it.direction.receive);
            assert!(is_taken, "{id:?} sends against SDP on {stream:?}");
            let Some(encoding) = &stream.encoding else {
                continue;
            };
            let granted = end.tap.granted.iter().find(|it| it.encoding == *encoding);
            let granted = granted.map(|choice| Payload::Capture(choice.capture.clone()));
            assert!(
                granted.is_some() && granted == stream.sends,
                "{id:?} sends without a configure: {:?} on {encoding}",
                stream.sends,
            );
        }
    }

    /// Nor anything twice in one stream.
    fn nobody_gets_their_own_media(&self, id: EndId) {
        let end = self.end(id);
        for stream in end.status.streams.iter().filter(|_| end.room().is_some()) {
            let origins = self.received(id, stream);
            let others: BTreeSet<&Origin> = origins.iter().filter(|it| it.call != id.0).collect();
            assert!(
                others.len() == origins.len(),
                "{id:?} gets its own media, or some twice: {origins:?} as {:?}",
                stream.receives,
            );
        }
    }

    fn no_departed_capture_is_advertised(&self, id: EndId) {
        let end = self.end(id);
        let Some(conference) = end.conference().filter(|_| self.calls[id.0].has_clue()) else {
            return;
        };
        let joined = self.joined(conference, id.0, Call::has_clue);
        let present = self.sites_in(&joined).filter(|site| site.0 != id.0);
        let present: BTreeSet<Origin> = present.flat_map(|site| self.captures_of(site)).collect();
        for origin in end.tap.advertised.iter().flat_map(|info| listed(info)) {
            assert!(
                present.contains(&origin),
                "{id:?} advertises a capture that is not there: {origin:?}",
            );
        }
    }

    pub fn check_that_nothing_remains(&mut self) {
        self.settle();
        for (id, end) in self.ends() {
            assert!(end.puppet.is_finished(), "the call remains at {id:?}");
            assert_eq!(end.puppet.open_ports(), 0, "ports remain at {id:?}");
            assert_eq!(
                end.layer.poll_timeout(),
                None,
                "a transaction remains at {id:?}"
            );
            if let Owner::Focus { conference, party } = end.owner {
                let focus = &self.foci[conference];
                assert!(!focus.model.remembers(party), "the site remains at {id:?}");
                assert!(focus.plan.lines.is_empty(), "routes remain at {id:?}");
            }
        }
    }

    /// The conferences that such links join to this one, without the help of one call.
    fn joined(&self, start: usize, without: usize, counts: fn(&Call) -> bool) -> BTreeSet<usize> {
        let mut joined = BTreeSet::from([start]);
        for _ in &self.foci {
            for (index, call) in self.calls.iter().enumerate() {
                if let [Some(one), Some(other)] = call.ends.each_ref().map(End::conference)
                    && (index != without && counts(call))
                    && (joined.contains(&one) || joined.contains(&other))
                {
                    joined.extend([one, other]);
                }
            }
        }
        joined
    }

    /// The focus's ends of the calls that these conferences have with rooms.
    fn sites_in(&self, conferences: &BTreeSet<usize>) -> impl Iterator<Item = EndId> {
        self.ends().filter_map(|(id, end)| {
            let is_site = end.is_established() && !self.calls[id.0].is_link();
            (conferences.contains(&end.conference()?) && is_site).then_some(id)
        })
    }

    /// What a site has. If it cannot say so any longer, what it said last.
    fn captures_of(&self, site: EndId) -> Vec<Origin> {
        let info = match self.calls[site.0].has_clue() {
            true => &self.end(peer_of(site)).goal.advertisement,
            false => &self.end(site).status.advertisement,
        };
        let names: Vec<&str> = match info {
            Some(info) => info.captures.iter().map(|it| it.id.as_str()).collect(),
            None => vec!["audio", "video"],
        };
        let origin = |name: &str| Origin {
            call: site.0,
            capture: name.to_owned(),
        };
        names.into_iter().map(origin).collect()
    }
}

/// The captures of sites in an advertisement.
fn listed(info: &Info) -> impl Iterator<Item = Origin> {
    (info.captures.iter()).filter_map(|capture| origin_of(capture, info))
}

/// A site's name is the number of its call, and a room describes each capture by its own ID.
fn origin_of(capture: &Capture, info: &Info) -> Option<Origin> {
    let scene = info.scenes.iter().find(|scene| scene.id == capture.scene)?;
    let description = capture.descriptions.first();
    Some(Origin {
        call: scene.descriptions.first()?.text.parse().ok()?,
        capture: description.map_or(capture.media_type.to_string(), |it| it.text.clone()),
    })
}
