//! The RTP header (RFC 3550 section 5.1) and its extensions (RFC 8285).

const VERSION: u8 = 2;
const PADDING_BIT: u8 = 0x20;
const EXTENSION_BIT: u8 = 0x10;
const ONE_BYTE_PROFILE: u16 = 0xBEDE;
const TWO_BYTE_PROFILE: u16 = 0x1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub marker: bool,
    pub payload_type: u8,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: u32,
}

/// One element of a header extension, of 1 to 255 bytes.
#[derive(Clone, Copy)]
pub(crate) struct Extension<'a> {
    pub id: u8,
    pub value: &'a [u8],
    pub two_byte_form: bool,
}

impl Header {
    pub(crate) const LENGTH: usize = 12;

    #[inline]
    pub(crate) fn write(&self, extensions: &[Option<Extension<'_>>], out: &mut Vec<u8>) {
        let is_extended = extensions.iter().any(Option::is_some);
        let mut fixed = [0; Self::LENGTH];
        fixed[0] = VERSION << 6 | if is_extended { EXTENSION_BIT } else { 0 };
        fixed[1] = u8::from(self.marker) << 7 | self.payload_type & 0x7F;
        fixed[2..4].copy_from_slice(&self.sequence.to_be_bytes());
        fixed[4..8].copy_from_slice(&self.timestamp.to_be_bytes());
        fixed[8..].copy_from_slice(&self.ssrc.to_be_bytes());
        out.extend_from_slice(&fixed);
        if is_extended {
            Self::write_extensions(extensions, out);
        }
    }

    /// One element that needs the two-byte form gives it to all.
    fn write_extensions(extensions: &[Option<Extension<'_>>], out: &mut Vec<u8>) {
        let elements = || extensions.iter().flatten();
        let two_byte_form = elements().any(|element| element.two_byte_form);
        let (profile, overhead) = match two_byte_form {
            true => (TWO_BYTE_PROFILE, 2),
            false => (ONE_BYTE_PROFILE, 1),
        };
        let length: usize = elements().map(|it| overhead + it.value.len()).sum();
        out.extend_from_slice(&profile.to_be_bytes());
        out.extend_from_slice(&(length.div_ceil(4) as u16).to_be_bytes());
        let end = out.len() + length.next_multiple_of(4);
        for Extension { id, value, .. } in elements() {
            match two_byte_form {
                true => out.extend_from_slice(&[*id, value.len() as u8]),
                false => out.push(id << 4 | (value.len() as u8 - 1)),
            }
            out.extend_from_slice(value);
        }
        out.resize(end, 0);
    }
}

impl Extension<'_> {
    /// Its size in a packet that has no other.
    pub(crate) fn length(&self) -> usize {
        4 + (1 + usize::from(self.two_byte_form) + self.value.len()).next_multiple_of(4)
    }
}

/// A view of a received packet, without its CSRCs and padding.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packet<'a> {
    pub header: Header,
    pub payload: &'a [u8],
    /// The profile and the body of the header extension.
    extensions: Option<(u16, &'a [u8])>,
}

impl<'a> Packet<'a> {
    pub(crate) fn parse(datagram: &'a [u8]) -> Option<Self> {
        let (fixed, rest) = datagram.split_first_chunk::<{ Header::LENGTH }>()?;
        let [flags, kind, s0, s1, t0, t1, t2, t3, ssrc @ ..] = *fixed;
        if flags >> 6 != VERSION {
            return None;
        }
        let mut payload = rest.get(4 * usize::from(flags & 0x0F)..)?;
        let mut extensions = None;
        if flags & EXTENSION_BIT != 0 {
            let (&[p0, p1, w0, w1], rest) = payload.split_first_chunk()?;
            let words = usize::from(u16::from_be_bytes([w0, w1]));
            let (body, rest) = rest.split_at_checked(4 * words)?;
            extensions = Some((u16::from_be_bytes([p0, p1]), body));
            payload = rest;
        }
        if flags & PADDING_BIT != 0 {
            let padding = usize::from(*payload.last()?);
            payload = &payload[..payload.len().checked_sub(padding)?];
        }
        let header = Header {
            marker: kind & 0x80 != 0,
            payload_type: kind & 0x7F,
            sequence: u16::from_be_bytes([s0, s1]),
            timestamp: u32::from_be_bytes([t0, t1, t2, t3]),
            ssrc: u32::from_be_bytes(ssrc),
        };
        Some(Self {
            header,
            payload,
            extensions,
        })
    }

    /// The value of the extension element numbered `wanted`, in either form.
    pub(crate) fn extension(&self, wanted: u8) -> Option<&'a [u8]> {
        let (profile, mut body) = self.extensions?;
        let two_byte_form = profile & 0xFFF0 == TWO_BYTE_PROFILE;
        if !two_byte_form && profile != ONE_BYTE_PROFILE {
            return None;
        }
        loop {
            let (id, size) = match *body.split_off_first()? {
                0 => continue,
                id if two_byte_form => (id, *body.split_off_first()?),
                // RFC 8285 sections 4.1.2 and 4.2: these numbers end the processing.
                byte if matches!(byte >> 4, 0 | 15) => return None,
                byte => (byte >> 4, (byte & 0x0F) + 1),
            };
            let value = body.split_off(..usize::from(size))?;
            if id == wanted {
                return Some(value);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One CSRC, two extension elements with padding between, and two bytes of padding.
    const FULL: &[u8] = b"\xB1\xE0\x00\x07\x00\x00\x00\x09\x00\x00\x00\x05CSRC\
        \xBE\xDE\x00\x02\x10a\x00\x32VC1\x00media\x00\x02";

    #[test]
    fn the_payload_excludes_csrcs_extensions_and_padding() {
        let packet = Packet::parse(FULL).unwrap();
        let header = Header {
            marker: true,
            payload_type: 96,
            sequence: 7,
            timestamp: 9,
            ssrc: 5,
        };
        assert_eq!((packet.header, packet.payload), (header, &b"media"[..]));
        assert_eq!(packet.extension(3), Some(&b"VC1"[..]));
        assert_eq!(packet.extension(2), None);
    }

    #[test]
    fn a_packet_that_is_cut_short_is_refused() {
        for length in 0..=28 {
            assert!(Packet::parse(&FULL[..length]).is_none(), "{length} bytes");
        }
    }
}
