//! Tells from one audio packet whether its tick can need another from the socket.

use std::time::Duration;

use super::Media;
use crate::media::audio::FRAME;
use crate::media::rtp::{clock_rate, ticks, ticks_between};

/// The index and the timestamp of the last packet.
#[derive(Default)]
pub(crate) struct Cadence(Option<(u64, u32)>);

impl Cadence {
    /// True for the stream's next packet, if that lasts a tick and has come since the last one.
    /// Any packet behind it then shows itself at the next tick, by how long it has waited.
    pub(crate) fn keeps_step(&mut self, media: &Media<'_>, wait: Option<Duration>) -> bool {
        let frame = ticks(FRAME, clock_rate(media.codec)) as i32;
        let last = self.0.replace((media.position.index, media.timestamp));
        let follows = |(index, timestamp)| {
            media.position.index == index + 1 && ticks_between(timestamp, media.timestamp) >= frame
        };
        media.position.newest && last.is_some_and(follows) && wait.is_some_and(|wait| wait < FRAME)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::plan::Codec;
    use crate::media::rtp::Position;

    #[test]
    fn only_a_fresh_packet_of_a_whole_tick_in_its_turn_ends_the_reading() {
        let mut cadence = Cadence::default();
        let mut keeps_step = |index, timestamp, wait: Option<u64>| {
            let media = Media {
                codec: Codec::Pcmu,
                position: Position {
                    epoch: 0,
                    index,
                    newest: true,
                },
                timestamp,
                marker: false,
                payload: &[],
                capture: None,
            };
            cadence.keeps_step(&media, wait.map(Duration::from_millis))
        };
        assert!(!keeps_step(1, 0, Some(5)), "the first");
        assert!(keeps_step(2, 160, Some(19)));
        assert!(!keeps_step(3, 320, Some(20)), "one of a backlog");
        assert!(!keeps_step(4, 480, None), "one of unknown age");
        assert!(!keeps_step(6, 800, Some(5)), "one that has overtaken");
        assert!(!keeps_step(7, 880, Some(5)), "one of 10 ms");
        assert!(keeps_step(8, 1200, Some(5)));
    }
}
