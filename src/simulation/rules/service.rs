//! What must have been reached, since a focus that did nothing would keep the other rules.

use std::collections::BTreeSet;

use super::{listed, origin_of};
use crate::call::{Kind, Payload, Stream};
use crate::simulation::media::Origin;
use crate::simulation::room::{Build, Room};
use crate::simulation::world::{Call, Channel, EndId, World, peer_of};

const NO_CALL: usize = usize::MAX;

impl Call {
    /// Nothing excuses it from getting and giving all that is asked.
    fn is_sound(&self) -> bool {
        let is_phone = self.room().is_some_and(|room| room.build == Build::Phone);
        let is_held = self.ends.iter().any(|end| end.hold.is_wanted);
        self.is_up() && (self.has_clue() || is_phone) && !is_held && !self.is_impaired
    }

    fn room(&self) -> Option<&Room> {
        self.ends.iter().find_map(|end| end.room())
    }
}

impl World {
    pub(super) fn check_service(&self) {
        for (index, call) in self.calls.iter().enumerate() {
            let phases = call.ends.each_ref().map(|end| &end.status.phase);
            let is_excused = call.is_up() || call.may_end || call.is_link();
            assert!(
                is_excused,
                "call {index} has ended for no reason: {phases:?}"
            );
        }
        self.links_form_a_tree();
        for (id, end) in self.ends().filter(|(id, _)| self.calls[id.0].is_sound()) {
            self.requests_are_met(id);
            if let Some(conference) = self.end(peer_of(id)).conference()
                && end.room().is_some()
            {
                let joined = self.joined(conference, NO_CALL, Call::is_sound);
                let others = self.sites_in(&joined).filter(|site| site.0 != id.0);
                let others: Vec<EndId> = others.filter(|it| self.calls[it.0].is_sound()).collect();
                self.everybody_is_listed(id, &others);
                self.everybody_is_heard(id, &others);
                self.screens_show_what_they_should(id, &others);
            }
        }
    }

    fn links_form_a_tree(&self) {
        let links = || self.calls.iter().enumerate().filter(|(_, it)| it.is_link());
        if links().any(|(_, link)| link.may_end || link.channel == Channel::Broken) {
            return;
        }
        for (index, link) in links() {
            let [one, other] = link.ends.each_ref().map(|end| end.conference().unwrap());
            let has_other_way = self.joined(one, index, Call::is_up).contains(&other);
            assert!(
                link.is_up() != has_other_way,
                "link {index} closes a ring, or was cut and did not",
            );
        }
    }

    /// Refusals have led to a request that is granted, and SDP lets all of it flow.
    fn requests_are_met(&self, id: EndId) {
        let end = self.end(id);
        for choice in end.goal.request.iter().flat_map(|it| &it.choices) {
            let payload = Some(Payload::Capture(choice.capture.clone()));
            let flows = |stream: &Stream| {
                let sent = self.counterpart(id, stream);
                stream.receives == payload && sent.is_some_and(|sent| sent.sends == payload)
            };
            let is_met = end.status.streams.iter().any(flows);
            assert!(is_met, "{id:?} does not get what it asks for: {choice:?}");
        }
    }

    fn everybody_is_listed(&self, id: EndId, others: &[EndId]) {
        if self.calls[id.0].has_clue() {
            let advertisement = self.end(id).status.advertisement.iter();
            let listed: Vec<Origin> = advertisement.flat_map(|info| listed(info)).collect();
            for origin in others.iter().flat_map(|site| self.captures_of(*site)) {
                let times = listed.iter().filter(|it| **it == origin).count();
                assert_eq!(times, 1, "{id:?} is not offered {origin:?} once");
            }
        }
    }

    fn everybody_is_heard(&self, id: EndId, others: &[EndId]) {
        let is_mix = |stream: &&Stream| match &stream.receives {
            Some(Payload::Capture(capture)) => capture.as_str() == "mix",
            _ => stream.kind == Kind::Audio,
        };
        let mixes = self.end(id).status.streams.iter().filter(is_mix);
        let heard: Vec<Origin> = mixes.flat_map(|mix| self.received(id, mix)).collect();
        for site in others {
            let times = heard.iter().filter(|it| it.call == site.0).count();
            assert_eq!(times, 1, "{id:?} does not hear call {} once", site.0);
        }
    }

    fn screens_show_what_they_should(&self, id: EndId, others: &[EndId]) {
        let end = self.end(id);
        let room_of = |call: usize| self.calls[call].room().unwrap();
        let is_untroubled = (self.calls.iter())
            .all(|call| call.is_sound() || call.ends.iter().all(|end| !end.is_established()));
        let willing: BTreeSet<usize> = (others.iter().map(|site| site.0))
            .filter(|call| is_untroubled && room_of(*call).is_unlimited())
            .collect();
        let all_are_willing = willing.len() == others.len();
        let presents = willing.iter().any(|call| room_of(*call).presents);
        // The response to its last configure may have been lost with its channel.
        let is_in_doubt = |it: &Origin| self.calls[it.call].channel == Channel::Broken;
        let mut has_presentation = false;
        for stream in &end.status.streams {
            let (Some(Payload::Capture(capture)), Some(info)) =
                (&stream.receives, &end.status.advertisement)
            else {
                continue;
            };
            let shown = self.received(id, stream);
            let is_right = match origin_of(info.capture(capture).unwrap(), info) {
                Some(origin) if shown.is_empty() => !willing.contains(&origin.call),
                Some(origin) if is_in_doubt(&origin) => {
                    shown.iter().all(|it| it.call == origin.call)
                }
                Some(origin) => shown == [origin],
                None if capture.as_str() == "presentation" => {
                    has_presentation = !shown.is_empty();
                    shown
                        .iter()
                        .all(|it| it.capture == "slides" || is_in_doubt(it))
                }
                None if MIDDLE_SCREENS.contains(&capture.as_str()) => {
                    !shown.is_empty() || willing.is_empty() || !all_are_willing
                }
                None => true,
            };
            assert!(is_right, "{id:?} gets {shown:?} as {capture}");
        }
        let is_due = presents && all_are_willing && self.calls[id.0].has_clue();
        assert!(
            has_presentation || !is_due || room_of(id.0).presents,
            "{id:?} misses the presentation",
        );
    }
}

/// Those of each row that show a speaker of any width.
const MIDDLE_SCREENS: [&str; 3] = ["speaker", "speaker-2-left", "speaker-3-centre"];
