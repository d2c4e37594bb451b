//! Shares the bandwidth of a whole session among the lines on which we send (RFC 8866 5.8).

use super::{Kind, Payload, Stream};

/// What audio without a `b=` of its own counts as: G.711 with its headers.
const AUDIO: u64 = 80_000;
/// A line without bandwidth would be taken for one without a limit.
const LEAST: u64 = 1000;

/// Audio goes first. Video lines get equal parts of the rest, and what one cannot use goes to the
/// others. A slides line has no part while it rests.
pub(super) fn share(total: u64, streams: &mut [Stream], slides_rest: bool) {
    let is_sent = |stream: &&mut Stream| match stream.sends {
        Some(Payload::Slides) => !slides_rest,
        _ => stream.sends.is_some(),
    };
    let (audio, mut video): (Vec<_>, Vec<_>) =
        (streams.iter_mut().filter(is_sent)).partition(|stream| stream.kind == Kind::Audio);
    // A `b=` on audio is often that of the whole call, and far more than any codec takes.
    let spoken = |stream: &&mut Stream| stream.bits_per_second.map_or(AUDIO, |it| it.min(AUDIO));
    let mut left = total.saturating_sub(audio.iter().map(spoken).sum());
    let own_limit = |stream: &Stream| stream.bits_per_second.unwrap_or(u64::MAX);
    video.sort_by_key(|stream| own_limit(stream));
    for (waiting, stream) in (1..=video.len() as u64).rev().zip(video) {
        let part = (left / waiting).max(LEAST).min(own_limit(stream));
        left = left.saturating_sub(part);
        stream.limit_to(Some(part));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::call::tests::plain_status;

    /// The kb/s of video lines with these payloads and limits, beside a line of audio.
    fn shares(total: u64, lines: &[(Payload, Option<u64>)], slides_rest: bool) -> Vec<u32> {
        let mut streams = plain_status().streams;
        let video = streams.split_off(1).remove(0);
        for (payload, kilobits) in lines {
            let mut stream = video.clone();
            stream.sends = Some(payload.clone());
            stream.limit_to(kilobits.map(|it| it * 1000));
            streams.push(stream);
        }
        share(total * 1000, &mut streams, slides_rest);
        let video = streams[1..].iter().map(|stream| &stream.wire.video);
        video.map(|it| it.bits_per_second.unwrap() / 1000).collect()
    }

    #[test]
    fn what_one_line_cannot_use_goes_to_the_others() {
        let lines = [None, Some(200), Some(4000)].map(|limit| (Payload::Basic, limit));
        assert_eq!(shares(1080, &lines, false), [400, 200, 400]);
        assert_eq!(shares(64, &lines, false), [1, 1, 1]);
    }

    #[test]
    fn slides_take_their_part_only_while_there_are_some() {
        let lines = [(Payload::Basic, Some(1920)), (Payload::Slides, Some(1920))];
        assert_eq!(shares(1920, &lines, true), [1840, 1920]);
        assert_eq!(shares(1920, &lines, false), [920, 920]);
    }
}
