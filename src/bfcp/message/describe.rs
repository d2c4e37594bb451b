//! A message as a trace shows it: what is on the wire, whether or not it makes sense.

use std::fmt::Debug;

use super::registry::Attribute;
use super::{ErrorCode, HEADER_SIZE, Header, Primitive, Status, WORD};
use crate::trace::{Description, Dissector, Protocol};

/// FLOOR-REQUEST-INFORMATION holds groups, and they hold none (RFC 8855 5.2.15).
const MAX_DEPTH: usize = 2;
/// The bytes of text after which the rest is left out.
const MAX_TEXT: usize = 32 * 1024;

pub(in crate::bfcp) static DISSECTOR: Dissector = Dissector {
    protocol: Protocol::Bfcp,
    length: |bytes| Some(HEADER_SIZE + WORD * usize::from(Header::read(bytes)?.0.payload_words)),
    describe,
};

fn describe(bytes: &[u8]) -> Description {
    let Some((header, payload)) = Header::read(bytes) else {
        return Description {
            summary: "malformed: less than a header".to_owned(),
            decoding: Some(hex::encode(bytes)),
        };
    };
    let primitive = name(Primitive::from_number(header.primitive), header.primitive);
    let flags = [(header.responder, ", R"), (header.fragment, ", F")];
    let flags: String = flags.iter().filter(|it| it.0).map(|it| it.1).collect();
    let mut decoding = Decoding {
        text: format!(
            "{primitive} (version {}{flags})\nConference: {}\nTransaction: {}\nUser: {}\n",
            header.version, header.conference, header.transaction, header.user
        ),
        outcome: None,
    };
    if header.fragment && header.version != 1 {
        decoding.line(0, &format!("Fragment: {}", hex::encode(payload)));
        decoding.outcome = Some("(fragment)".to_owned());
    } else {
        decoding.attributes(payload, 0);
    }
    Description {
        summary: match decoding.outcome {
            Some(outcome) => format!("{primitive} {outcome}"),
            None => primitive,
        },
        decoding: Some(decoding.text),
    }
}

struct Decoding {
    text: String,
    /// The first status or error code.
    outcome: Option<String>,
}

impl Decoding {
    /// Section 5.2.
    fn attributes(&mut self, mut bytes: &[u8], depth: usize) {
        while let [first, length, ..] = *bytes
            && let Some(content) = bytes.get(2..length.into())
        {
            if self.text.len() > MAX_TEXT {
                return self.line(depth, &format!("Left out: {} bytes", bytes.len()));
            }
            let (number, attribute) = (first >> 1, Attribute::from_number(first >> 1));
            let (value, members) = match attribute {
                Some(attribute) => self.value(attribute, content),
                None => (hex::encode(content), &[][..]),
            };
            self.line(depth, &format!("{}: {value}", name(attribute, number)));
            if depth < MAX_DEPTH {
                self.attributes(members, depth + 1);
            }
            let padded = usize::from(length).next_multiple_of(WORD);
            bytes = bytes.get(padded..).unwrap_or_default();
        }
        if !bytes.is_empty() {
            self.line(depth, &format!("Unreadable: {}", hex::encode(bytes)));
        }
    }

    /// With the attributes that a group holds.
    fn value<'a>(&mut self, attribute: Attribute, content: &'a [u8]) -> (String, &'a [u8]) {
        use Attribute as A;
        let value = match (attribute, content) {
            (
                A::BeneficiaryId
                | A::FloorId
                | A::FloorRequestId
                | A::BeneficiaryInformation
                | A::FloorRequestInformation
                | A::RequestedByInformation
                | A::FloorRequestStatus
                | A::OverallRequestStatus,
                &[high, low, ref members @ ..],
            ) => return (u16::from_be_bytes([high, low]).to_string(), members),
            (A::Priority, [first, _]) => (first >> 5).to_string(),
            (A::RequestStatus, &[status, position]) => {
                let status = name(Status::from_number(status), status);
                self.outcome.get_or_insert_with(|| status.clone());
                format!("{status}, queue position {position}")
            }
            (A::ErrorCode, &[code, ref details @ ..]) => {
                let error = name(ErrorCode::from_number(code), code);
                self.outcome.get_or_insert_with(|| error.clone());
                let value = format!("{error} {}", attribute_names(details));
                value.trim_end().to_owned()
            }
            (A::SupportedAttributes, _) => attribute_names(content),
            (A::SupportedPrimitives, _) => {
                let names = content
                    .iter()
                    .map(|&it| name(Primitive::from_number(it), it));
                Vec::from_iter(names).join(", ")
            }
            (
                A::ErrorInfo
                | A::ParticipantProvidedInfo
                | A::StatusInfo
                | A::UserDisplayName
                | A::UserUri,
                _,
            ) => format!("{:?}", String::from_utf8_lossy(content)),
            _ => hex::encode(content),
        };
        (value, &[])
    }

    fn line(&mut self, depth: usize, line: &str) {
        self.text.extend([&"  ".repeat(depth), line, "\n"]);
    }
}

/// Sections 5.2.6.1 and 5.2.10: each type is followed by a reserved bit.
fn attribute_names(types: &[u8]) -> String {
    let names = (types.iter()).map(|it| name(Attribute::from_number(it >> 1), it >> 1));
    Vec::from_iter(names).join(", ")
}

fn name(known: Option<impl Debug>, number: u8) -> String {
    known.map_or_else(|| format!("Unknown({number})"), |it| format!("{it:?}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_are_indented_and_what_is_unknown_or_broken_is_shown_as_bytes() {
        let header = "500400070000002a00070003";
        let group = "1e14000924080009 0a040300 1c080003 1803c300";
        let message = hex::decode(format!("{header}{group}c803ff00 04090001").replace(' ', ""));
        let Description { summary, decoding } = describe(&message.unwrap());
        assert_eq!(summary, "FloorRequestStatus Granted");
        let expected = "FloorRequestStatus (version 2, R)\nConference: 42\nTransaction: 7\nUser: 3\n\
            FloorRequestInformation: 9\n  OverallRequestStatus: 9\n    \
            RequestStatus: Granted, queue position 0\n  BeneficiaryInformation: 3\n    \
            UserDisplayName: \"\u{FFFD}\"\nUnknown(100): ff\nUnreadable: 04090001\n";
        assert_eq!(decoding.unwrap(), expected);
    }
}
