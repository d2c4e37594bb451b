use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::sip::Contact;
use crate::sip::contact::Place;
use crate::sip::transport::Protocol;

const INVITE: &str = "INVITE sip:%2B1555;phone-context=lab.test@[::1]:5060;user=phone SIP/2.0\r\n\
    v: SIP/2.0/UDP [::1]:7001;comp=sigcomp;branch=z9hG4bKa.1, SIP/2.0/UDP\r\n\
    \t127.0.0.1:7002;branch=z9hG4bKb\r\n\
    f: \"A \\\"<b>\\\"; c\" <tel:7042;phone-context=lab.test>; tag=17\r\n\
    Via: SIP/2.0/TCP 127.0.0.1:7003;branch=z9hG4bKc\r\n\
    t: sip:focus@127.0.0.1\r\n\
    i: one@[::1]\r\n\
    Cseq:  1073741823  INVITE\r\n\
    m: <sip:a,b@[::1]:7004>;+sip.instance=\"<urn:x;isfocus,1>\";+SIP.clue;video=\"FALSE\"\r\n\
    c: Application/SDP; charset=utf-8\r\n\
    l: 3\r\n\r\nv=0";

fn request(bytes: &[u8]) -> Request {
    match parse(bytes) {
        Ok(Message::Request(request)) => request,
        other => panic!("not a request: {other:?}"),
    }
}

#[test]
fn folded_compact_and_joined_headers_are_read() {
    let invite = request(INVITE.as_bytes());
    let headers = &invite.headers;
    assert_eq!(Uri::parse(&invite.uri).unwrap().user().unwrap(), "+1555");
    assert_eq!(headers.list("Via").count(), 3);
    assert_eq!(
        headers.top_via().unwrap().sent_by().to_string(),
        "[::1]:7001"
    );
    let from = headers.address("From").unwrap();
    assert_eq!(from.display_name().unwrap(), "A \"<b>\"; c");
    assert_eq!(from.uri.user().unwrap(), "7042");
    assert_eq!((headers.tag("From"), headers.tag("To")), (Some("17"), None));
    assert_eq!(headers.sequence(), (1 << 30) - 1);
    let contact = NameAddr::parse(headers.contact().unwrap()).unwrap();
    let features = ["+sip.clue", "isfocus", "video"].map(|it| contact.has_feature(it));
    assert_eq!(features, [true, false, false]);
    assert_eq!(invite.sdp(), Some("v=0"));
}

#[test]
fn a_user_with_parameters_does_not_hide_the_host() {
    let uri = Uri::parse("sip:123;phone-context=x?y@[::1]:7000;transport=TCP?a=b").unwrap();
    assert_eq!(uri.host().unwrap().to_string(), "[::1]:7000");
    assert_eq!(uri.parameter("transport"), Some("TCP"));
    assert!(uri.without_headers.ends_with("=TCP"));
}

#[test]
fn content_length_cuts_a_datagram_and_may_be_absent() {
    assert_eq!(request(format!("{INVITE}junk").as_bytes()).body, "v=0");
    assert_eq!(
        request(INVITE.replace("l: 3\r\n", "").as_bytes()).body,
        "v=0"
    );
}

#[test]
fn a_name_that_is_not_utf8_loses_no_headers() {
    let mut bytes = INVITE.as_bytes().to_vec();
    bytes[INVITE.find("\"A").unwrap() + 1] = 0xE9;
    assert_eq!(request(&bytes).sdp(), Some("v=0"));
}

#[test]
fn each_fault_has_its_status_and_cause() {
    let crowd = "X: y\r\n".repeat(300) + "l: 3";
    let routes = format!("Record-Route: {}\r\nl: 3", "<sip:[::1]>,".repeat(33));
    let faults = [
        ("l: 3", "l: 4", 400, "shorter"),
        ("l: 3", "l: -1", 400, "Content-Length"),
        ("l: 3", "l: 18446744073709551615", 513, "larger"),
        ("l: 3", &crowd, 513, "header fields"),
        ("l: 3", &routes, 400, "Record-Route"),
        ("l: 3", "l 3", 400, "colon"),
        ("\r\n\r\nv=0", "\r\n", 400, "empty line"),
        ("i: one", "x-i: one", 400, "Call-ID"),
        ("t: sip:", "t: <sip:", 400, "To"),
        ("1073741823", "99999999999", 400, "CSeq"),
        ("  INVITE", " BYE", 400, "CSeq"),
        ("INVITE sip:", "INVITE ", 400, "Request-URI"),
        ("phone SIP/2.0", "phone SIP/3.0", 505, "SIP/2.0"),
        ("INVITE", "DANCE", 501, "DANCE"),
    ];
    for (good, bad, status, cause) in faults {
        let fault = parse(INVITE.replace(good, bad).as_bytes()).unwrap_err();
        assert_eq!(fault.status, status, "{bad}");
        assert!(fault.cause.contains(cause), "{bad}: {}", fault.cause);
        assert!(fault.request.is_some());
    }
}

#[test]
fn a_users_text_stays_text_in_a_contact() {
    let contact = Contact {
        user: "a b@c;d>%41\r\né".into(),
        display_name: Some("\"x\" \\ <y>\r\nVia: z".into()),
        features: vec!["isfocus"],
    };
    let header = contact.header(&Place {
        host: parse_host("[::1]:5060").unwrap(),
        protocol: Protocol::Tcp,
        is_sips: false,
    });
    let read = NameAddr::parse(&header).unwrap();
    assert_eq!(read.uri.user().unwrap(), contact.user);
    assert_eq!(read.display_name().unwrap(), "\"x\" \\ <y>  Via: z");
    assert!(header.ends_with("@[::1]:5060;transport=tcp>;isfocus"));
}

#[test]
fn a_stream_gives_the_same_frames_wherever_it_is_cut() {
    let stream = format!("\r\n{INVITE}\r\n\r\n{INVITE}{INVITE}");
    let message = || Frame::Message(INVITE.into());
    for size in [1, 2, 3, 7, 100, stream.len()] {
        let mut framer = Framer::default();
        let mut frames = Vec::new();
        for piece in stream.as_bytes().chunks(size) {
            framer.buffer.extend_from_slice(piece);
            frames.extend(std::iter::from_fn(|| framer.next_frame()));
        }
        assert_eq!(frames, [message(), Frame::Ping, message(), message()]);
    }
}

#[test]
fn a_body_is_never_taken_for_the_next_message() {
    let frames = |fields: &str| {
        let length = INVITE.len();
        let outer = format!("INVITE sip:a SIP/2.0\r\n{fields}l:\r\n {length}\r\n\r\n{INVITE}");
        let mut framer = Framer::default();
        framer.buffer.extend_from_slice(outer.as_bytes());
        (framer.next_frame().unwrap(), Frame::Message(outer.into()))
    };
    for fields in ["X: y\r\n".repeat(300), "X: y\n\nZ: z\r\n".to_owned()] {
        let (first, whole) = frames(&fields);
        assert_eq!(first, whole);
    }
    assert!(matches!(
        frames("Content-Length: 0\r\n").0,
        Frame::Broken(_)
    ));
}

#[test]
fn a_stream_breaks_at_an_oversized_message() {
    let endless = "a".repeat(MAX_MESSAGE_SIZE + 1);
    for stream in [endless, INVITE.replace("l: 3", "l: 70000")] {
        let mut framer = Framer::default();
        framer.buffer.extend_from_slice(stream.as_bytes());
        assert!(matches!(framer.next_frame(), Some(Frame::Broken(_))));
    }
}

#[test]
fn whatever_survives_corruption_can_be_answered_readably() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let alphabet = b"\r\n \t:;,<>\"\\@%[]=/?0\xC3\xFF";
    let mut survivors = 0;
    for _ in 0..3000 {
        let mut bytes = INVITE.as_bytes().to_vec();
        for _ in 0..random.random_range(1..5) {
            let at = random.random_range(0..bytes.len());
            bytes[at] = alphabet[random.random_range(0..alphabet.len())];
        }
        if let Ok(Message::Request(request)) = parse(&bytes) {
            let response = Response::to(&request.headers, 200).to_bytes();
            assert!(matches!(parse(&response), Ok(Message::Response(_))));
            survivors += 1;
        }
    }
    assert!(survivors > 300);
}

fn with_multipart(media_type: &str, body: &str) -> Request {
    Request::new(Method::Invite, "sip:a@127.0.0.1").with_body(media_type, body.into())
}

#[test]
fn sdp_is_found_in_nested_parts_with_either_line_end() {
    let body = "preamble\r\n--a b \r\nContent-Type: application/sdp\r\n\
        Content-Disposition: early-session\r\n\r\nearly\r\n--a b\r\n\
        Content-Type: multipart/alternative;\r\n boundary=in\r\n\r\n\
        --in\r\n\r\nuntyped\r\n--in\r\nc: application/sdp\r\n\r\nv=0\r\n--inside\r\n--in--\r\n\
        --a b--\r\nepilogue";
    for end in ["\r\n", "\n"] {
        let invite = with_multipart(
            "Multipart/Mixed; boundary=\"a b\"",
            &body.replace("\r\n", end),
        );
        assert_eq!(invite.sdp().unwrap(), format!("v=0{end}--inside{end}"));
        let optional: Vec<_> = invite
            .parts()
            .unwrap()
            .iter()
            .map(|it| it.is_optional)
            .collect();
        assert_eq!(optional, [false, true, true]);
    }
}

#[test]
fn a_broken_or_crowded_multipart_body_names_its_fault() {
    let crowd = "--b\r\n\r\nx\r\n".repeat(17) + "--b--";
    for (media_type, body, cause) in [
        ("multipart/mixed", "--b--", "no boundary"),
        (
            "multipart/mixed;boundary=b",
            "--b\r\n\r\nx",
            "no closing boundary",
        ),
        ("multipart/mixed;boundary=b", &crowd, "more than 16 parts"),
    ] {
        let refusal = with_multipart(media_type, body).parts().unwrap_err();
        assert!(refusal.cause.contains(cause), "{}", refusal.cause);
    }
}

#[test]
fn debugging_output_shows_no_secret() {
    let sdp = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:sesame\r\n";
    let request = Request::new(Method::Invite, "sip:a:sesame@192.0.2.1")
        .with("Authorization", "Digest response=sesame")
        .with_sdp(sdp.to_owned());
    let response = Response::to(&request.headers, 200).with_sdp(sdp.to_owned());
    let shown = format!("{request:?} {response:?} {:?}", request.headers);
    assert!(shown.contains("SHA1_80") && !shown.contains("sesame"));
}
