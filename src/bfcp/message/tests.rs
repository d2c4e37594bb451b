use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::bfcp::samples::*;

fn decode(primitive: Primitive, payload: &[u8]) -> Result<Body, DecodeError> {
    let (mut header, _) = message(1, Body::Hello).encode(Version::V1).unwrap();
    header.primitive = primitive as u8;
    header.payload_words = (payload.len() / WORD) as u16;
    Message::decode(&header, payload).map(|message| message.body)
}

#[test]
fn every_primitive_is_read_as_it_was_written() {
    for (message, number) in one_of_each().iter().zip(1..) {
        let (header, read) = parse(&wire(message, Version::V2, true));
        assert_eq!((header.primitive, &read), (number, message));
    }
}

#[test]
fn groups_count_the_padding_of_their_members_and_texts_do_not() {
    let request = RequestInformation {
        priority: Some(3),
        reason: Some("abc".to_owned()),
        ..information(0x0315, Status::Accepted, 2)
    };
    let message = message(123, Body::FloorRequestStatus(Box::new(request)));
    let expected = [
        [0x50, 4, 0, 6],
        [0, 0, 0x10, 0xE1],
        [0, 123, 0, 1],
        [15 << 1, 24, 0x03, 0x15],
        [17 << 1, 8, 0, 1],
        [5 << 1, 4, 2, 2],
        [4 << 1, 4, 0x60, 0],
        [8 << 1, 5, b'a', b'b'],
        [b'c', 0, 0, 0],
    ];
    assert_eq!(wire(&message, Version::V2, true), expected.as_flattened());
}

#[test]
fn an_unknown_attribute_counts_only_if_it_is_mandatory() {
    let release = |first| decode(Primitive::FloorRelease, &[first, 3, 9, 0, 7, 4, 0, 5]);
    assert_eq!(release(40 << 1), Ok(Body::FloorRelease { request: 5 }));
    let refusal = release(40 << 1 | 1).unwrap_err().refusal();
    assert_eq!(refusal.code, ErrorCode::UnknownMandatoryAttribute);
    assert_eq!(refusal.unknown_attributes, [40]);
    let in_a_group = decode(Primitive::ChairAction, &[30, 8, 0, 1, 41 << 1 | 1, 2, 0, 0]);
    assert_eq!(in_a_group, Err(DecodeError::UnknownAttributes([41].into())));
}

#[test]
fn values_beyond_the_tables_are_read_as_the_rfc_says() {
    let request = decode(Primitive::FloorRequest, &[8, 4, 0xFF, 0xFF, 4, 4, 0, 1]);
    assert!(matches!(request, Ok(Body::FloorRequest(it)) if it.priority == Some(4)));
    let error = decode(Primitive::Error, &[12, 3, 99, 0]);
    assert!(matches!(error, Ok(Body::Error(it)) if it.code == ErrorCode::Generic));
    let payload = [30, 12, 0, 1, 34, 8, 0, 1, 10, 4, 99, 0];
    let status = decode(Primitive::FloorRequestStatus, &payload);
    assert!(matches!(status, Ok(Body::FloorRequestStatus(it)) if it.status().is_none()));
}

#[test]
fn a_malformed_payload_is_refused_with_its_cause() {
    for (primitive, payload, cause) in [
        (Primitive::FloorRequest, &[][..], "FloorId is missing"),
        (
            Primitive::FloorRelease,
            &[6, 3, 0, 0],
            "has the wrong length",
        ),
        (Primitive::Hello, &[4, 0, 0, 0], "type 2 does not fit"),
        (Primitive::Hello, &[4, 5, 0, 0], "type 2 does not fit"),
        (
            Primitive::ChairAction,
            &[30, 2, 0, 0],
            "has the wrong length",
        ),
        (Primitive::Error, &[12, 2, 0, 0], "has the wrong length"),
    ] {
        let refusal = decode(primitive, payload).unwrap_err().refusal();
        assert_eq!(refusal.code, ErrorCode::UnableToParseMessage);
        assert!(refusal.to_string().contains(cause), "{refusal}");
    }
}

#[test]
fn long_texts_are_cut_between_characters_and_long_uris_left_out() {
    let long = format!("a{}", "é".repeat(300));
    let request = RequestInformation {
        beneficiary: user(7, &long, &long),
        requested_by: user(8, &long, "sip:b@example.com"),
        reason: Some(long.clone()),
        ..full_information()
    };
    let sent = message(0, Body::FloorRequestStatus(Box::new(request)));
    let Body::FloorRequestStatus(read) = parse(&wire(&sent, Version::V1, false)).1.body else {
        panic!("another primitive");
    };
    let beneficiary = read.beneficiary.unwrap();
    let name = beneficiary.display_name.unwrap();
    assert!(name.len() > 40 && long.starts_with(&name), "{name}");
    assert_eq!(beneficiary.uri, None);
    assert_eq!(read.requested_by.unwrap().uri.unwrap(), "sip:b@example.com");
}

#[test]
fn a_message_above_the_limit_is_neither_written_nor_read() {
    let query = |floors| {
        let floors = vec![1; floors];
        message(1, Body::FloorQuery { floors }).encode(Version::V1)
    };
    let most = (MAX_MESSAGE_SIZE - HEADER_SIZE) / WORD;
    assert!(query(most + 1).is_err());
    let (mut header, payload) = query(most).unwrap();
    assert!(Message::decode(&header, &payload).is_ok());
    header.payload_words += 1;
    let too_large = DecodeError::TooLarge(MAX_MESSAGE_SIZE + WORD);
    assert_eq!(Message::decode(&header, &payload), Err(too_large));
}

#[test]
fn a_mutated_message_is_refused_or_survives_another_round() {
    let mut random = StdRng::seed_from_u64(8855);
    let samples = one_of_each();
    let (mut read, mut refused) = (0, 0);
    for sample in samples.iter().cycle().take(30_000) {
        let mut bytes = wire(sample, Version::V1, false);
        for _ in 0..random.random_range(1..4) {
            let index = random.random_range(0..bytes.len());
            match random.random_range(0..8) {
                0 => bytes.truncate(index.next_multiple_of(WORD).max(HEADER_SIZE)),
                1 => bytes.extend_from_within(index / WORD * WORD..),
                2..5 => bytes[index] ^= 1 << random.random_range(0..8),
                _ => bytes[index] = random.random_range(0..40),
            }
        }
        let (mut header, payload) = Header::read(&bytes).unwrap();
        if random.random_bool(0.9) {
            header.payload_words = (payload.len() / WORD) as u16;
        }
        match Message::decode(&header, payload) {
            Ok(message) => {
                assert_eq!(parse(&wire(&message, Version::V1, false)).1, message);
                read += 1;
            }
            Err(error) => {
                let answer = header.message(Body::Error(error.refusal()));
                assert_eq!(parse(&wire(&answer, Version::V1, false)).1, answer);
                refused += 1;
            }
        }
    }
    assert!(read > 5000 && refused > 5000, "{read} and {refused}");
}
