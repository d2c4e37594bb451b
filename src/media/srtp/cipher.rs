//! SRTP and SRTCP in one direction, under one master key.

use bytes::BytesMut;
use rtc_dtls::crypto_provider::default_provider;
use rtc_srtp::context::Context;
use rtc_srtp::option::{srtcp_replay_protection, srtp_replay_protection};

use super::MasterKey;
use crate::media::rtp::rtcp::is_rtcp;

/// Wide enough for a packet that is sent again after a NACK.
const REPLAY_WINDOW: usize = 512;
/// The SSRCs that a peer may use under one key. Each has a replay window, which must be kept.
const MAX_SOURCES: usize = 256;

pub(super) struct Cipher {
    pub key: MasterKey,
    context: Context,
    sources: Vec<[u8; 4]>,
    /// Those of which RTP has been opened, so that their rollover count is known.
    streams: Vec<[u8; 4]>,
}

impl Cipher {
    pub(super) fn new(key: MasterKey) -> Self {
        let profile = key.suite.profile();
        let (master, salt) = key.bytes.split_at(profile.key_len());
        let provider = default_provider().expect("the crate is built with a provider");
        let context = Context::new(
            master,
            salt,
            profile,
            Some(srtp_replay_protection(REPLAY_WINDOW)),
            Some(srtcp_replay_protection(REPLAY_WINDOW)),
            provider.crypto(),
        );
        Self {
            context: context.expect("a master key has the length of its suite"),
            key,
            sources: Vec::new(),
            streams: Vec::new(),
        }
    }

    pub(super) fn seal(&mut self, packet: &[u8]) -> Option<BytesMut> {
        match is_rtcp(packet) {
            true => self.context.encrypt_rtcp(packet).ok(),
            false => self.context.encrypt_rtp(packet).ok(),
        }
    }

    /// `None` for a packet that is forged or replayed.
    pub(super) fn open(&mut self, packet: &[u8]) -> Option<BytesMut> {
        let place = if is_rtcp(packet) { 4 } else { 8 };
        let source = *packet.get(place..)?.first_chunk()?;
        let is_new = !self.sources.contains(&source);
        if is_new && self.sources.len() == MAX_SOURCES {
            return None;
        }
        let clear = match is_rtcp(packet) {
            true => self.context.decrypt_rtcp(packet).ok()?,
            false if self.streams.contains(&source) => self.context.decrypt_rtp(packet).ok()?,
            false => self.open_first(source, packet)?,
        };
        self.sources.extend(is_new.then_some(source));
        Some(clear)
    }

    /// A stream may have wrapped in the packets that were lost, or came before the key. It would
    /// then never open, so a rollover count of one is tried as well as zero (RFC 3711 3.3.1).
    fn open_first(&mut self, source: [u8; 4], packet: &[u8]) -> Option<BytesMut> {
        let clear = self.context.decrypt_rtp(packet).ok().or_else(|| {
            // On a copy first, since a forgery must change nothing.
            Cipher::new(self.key.clone()).open_after_wrap(source, packet)?;
            self.open_after_wrap(source, packet)
        })?;
        self.streams.push(source);
        Some(clear)
    }

    /// The library has no setter for the count, but follows what it seals. That is sent nowhere.
    fn open_after_wrap(&mut self, source: [u8; 4], packet: &[u8]) -> Option<BytesMut> {
        let last_before_wrap = [[0x80, 0, 0xFF, 0xFF], [0; 4], source];
        self.seal(last_before_wrap.as_flattened())?;
        self.context.decrypt_rtp(packet).ok()
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::media::plan::Suite;

    const RTP: &[u8] = b"\x90\x60\0\x07\0\0\0\x09\0\0\0\x05\xBE\xDE\0\x01\x10a\0\0a secret";
    const RTCP: &[u8] = b"\x80\xC9\0\x03\0\0\0\x05a secret";

    #[test]
    fn a_stream_opens_although_it_has_wrapped_before_the_first_packet_that_arrives() {
        for (suite, first) in Suite::ALL.into_iter().flat_map(|s| [(s, 0xFFFF), (s, 0)]) {
            let key = MasterKey::new(suite, &vec![7; suite.key_length()]).unwrap();
            let (mut sender, mut receiver) = (Cipher::new(key.clone()), Cipher::new(key));
            let mut seal = |step| {
                let sequence = u16::wrapping_add(first, step).to_be_bytes();
                let packet = [&RTP[..2], &sequence, &RTP[4..]].concat();
                (sender.seal(&packet).unwrap(), packet)
            };
            let (_lost, arriving) = (seal(0), [seal(1), seal(2)]);
            for (sealed, packet) in &arriving {
                assert_eq!(receiver.open(&sealed[..sealed.len() - 1]), None);
                assert_eq!(receiver.open(sealed).as_deref(), Some(&packet[..]));
                assert_eq!(receiver.open(&arriving[0].0), None, "a replay");
            }
        }
    }

    #[test]
    fn a_packet_opens_once_and_only_as_it_was_sealed() {
        let mut random = StdRng::seed_from_u64(3711);
        for (suite, packet) in Suite::ALL.into_iter().flat_map(|s| [(s, RTP), (s, RTCP)]) {
            let key = MasterKey::new(suite, &vec![7; suite.key_length()]).unwrap();
            assert_eq!(format!("{key:?}"), format!("MasterKey({})", suite.name()));
            let sealed = Cipher::new(key.clone()).seal(packet).unwrap();
            assert!(!sealed.windows(6).any(|bytes| bytes == b"secret"));
            let mut receiver = Cipher::new(key);
            for place in 0..sealed.len() {
                assert_eq!(receiver.open(&sealed[..place]), None);
                for flipped in [0x80, random.random_range(1..=255)] {
                    let mut forged = sealed.clone();
                    forged[place] ^= flipped;
                    assert_eq!(receiver.open(&forged), None, "{suite:?} at {place}");
                }
            }
            assert_eq!(receiver.open(&sealed).as_deref(), Some(packet));
            assert_eq!(receiver.open(&sealed), None);
        }
    }
}
