//! Follows a stream back through the routing tables to the rooms that it comes from.

use super::end::Owner;
use super::world::{EndId, World, peer_of};
use crate::call::{Payload, Stream};
use crate::media::plan::{Drawing, Feed, LineId, PartyId};

/// More than a stream passes in any tree of the conferences that are simulated.
const MAX_HOPS: usize = 8;

/// A camera or a microphone.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Origin {
    pub call: usize,
    /// The room's ID for it, or the kind of a plain line.
    pub capture: String,
}

impl World {
    /// The same m-line, as the other end has it.
    pub fn counterpart(&self, id: EndId, stream: &Stream) -> Option<&Stream> {
        let peer = self.end(peer_of(id));
        let line = peer.puppet.line_at(stream.wire.remote_rtp.port());
        peer.status.streams.iter().find(|it| it.line == line)
    }

    /// The lines in a conference's mix, as a party hears it.
    pub fn mixed(&self, conference: usize, by: Option<PartyId>) -> impl Iterator<Item = LineId> {
        let lines = self.foci[conference].plan.lines.iter();
        lines.filter_map(move |(id, line)| {
            (line.intake.as_ref()?.mixed && Some(line.party) != by).then_some(*id)
        })
    }

    /// What a conference takes in on a line.
    pub fn arriving(&self, conference: usize, line: LineId) -> Vec<Origin> {
        self.intake(conference, line, 0)
    }

    /// What reaches an end on one of its streams.
    pub fn received(&self, id: EndId, stream: &Stream) -> Vec<Origin> {
        self.sent_to(id, stream, 0)
    }

    fn intake(&self, conference: usize, line: LineId, hops: usize) -> Vec<Origin> {
        let planned = self.foci[conference].plan.lines.get(&line);
        let found = self.ends().find_map(|(id, end)| {
            let stream = end.status.streams.iter().find(|it| it.line == line)?;
            planned?.intake.as_ref().map(|_| (id, stream))
        });
        found.map_or(Vec::new(), |(id, stream)| self.sent_to(id, stream, hops))
    }

    fn sent_to(&self, id: EndId, stream: &Stream, hops: usize) -> Vec<Origin> {
        let Some(sent) = self.counterpart(id, stream).filter(|_| hops < MAX_HOPS) else {
            return Vec::new();
        };
        let Owner::Focus { conference, party } = self.end(peer_of(id)).owner else {
            let capture = sent.sends.iter().map(|payload| match payload {
                Payload::Capture(capture) => capture.to_string(),
                Payload::Basic | Payload::Slides => sent.kind.name().to_owned(),
            });
            let call = id.0;
            return capture.map(|capture| Origin { call, capture }).collect();
        };
        let planned = self.foci[conference].plan.lines.get(&sent.line);
        let sources = match planned.and_then(|line| Some(&line.output.as_ref()?.feed)) {
            None => Vec::new(),
            Some(Feed::Mix) => self.mixed(conference, Some(party)).collect(),
            Some(Feed::Line(line)) => vec![*line],
            Some(Feed::Canvas(canvas)) => match &canvas.drawing {
                Drawing::Tiles(tiles) => tiles.iter().map(|tile| tile.source).collect(),
                drawing => panic!("a conference draws {drawing:?}"),
            },
            Some(feed) => panic!("a conference sends {feed:?}"),
        };
        let sources = sources.into_iter();
        (sources.flat_map(|line| self.intake(conference, line, hops + 1))).collect()
    }
}
