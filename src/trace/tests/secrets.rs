use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::trace::Withheld;

/// Each has its secrets in «», where they may go on over folded lines.
const CASES: [&str; 27] = [
    "Authorization: Digest «username=\"a\", response=\"b\"»",
    "pROXY-aUTHORIZATION \t:\r\n Digest\r\n «a,\r\n\tb»",
    "Authorization: «sesame»",
    "Proxy-Authentication-Info:«rspauth=\"a\"»",
    "WWW-Authenticate: Digest nonce=\"n\", ck=\"«0a\\\"b»\",IK = «0c», stack=1",
    "WWW-Authenticate: Digest\r\n CK\r\n =\r\n \"«0a\r\n 1b»\", realm=\"r\"",
    "INVITE sip:alice:«a&b»@192.0.2.1:5060 SIP/2.0",
    "m:<SIPS:alice:«p@ss»@[::1]:5061>, <sip:bob@192.0.2.1:5060>, <sip:[::1]:5060>",
    "Call-Info: <https://alice:«a»@192.0.2.1/x?access_token=«b»&c=d>",
    "Refer-To: <sip:bob@192.0.2.1?Authorization=«Digest%20a»&body=«a%3Dcrypto»>",
    "X-Meeting: 12;pwd=«34»;Password=«56»",
    "<entry uri=\"sip:bob:«a»@192.0.2.1\"/>",
    "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:«a/b+c==»|2^20|1:4;inline:«d» KDR=1",
    "A=CRYPTO:1 S INLINE: «a\r\n b»",
    "a=acap:1 crypto:1 S inline:«a»",
    "a=crypto:«1 S a»",
    "Warning: 399 x \"cannot read a=crypto:1 S inline:«a»\"",
    "k=«clear:a b»",
    "K=«base64:YQ==»",
    "a=key-mgmt:«mikey AQEF»",
    "a=acap:2 KEY-MGMT:«mikey AQEF»",
    "a=ice-pwd:«a»",
    "Call-ID:a:b:c@192.0.2.1",
    "k: timer",
    "a=fmtp:96 packetization-mode=1;max-fs=3600",
    "a=fingerprint:sha-256 0A:1B",
    "Content-Encoding: identity",
];

fn shown(message: &str) -> String {
    Withheld(message.replace(['«', '»'], "").as_bytes()).to_string()
}

fn expected(message: &str, hide: impl Fn(&str) -> String) -> String {
    let pieces = message.split(['«', '»']).enumerate();
    let piece = |(index, text): (usize, &str)| match index % 2 {
        0 => text.to_owned(),
        _ => hide(text),
    };
    pieces.map(piece).collect()
}

fn masked(secret: &str) -> String {
    secret.replace(|c| !"\r\n".contains(c), "X")
}

#[test]
fn a_secret_in_the_head_is_withheld_and_nothing_else_is() {
    for case in CASES {
        let message = format!("A: 1\r\n{case}\r\nB: 2\r\n\r\nbody");
        assert_eq!(shown(&message), expected(&message, |_| "(withheld)".into()));
    }
}

#[test]
fn a_secret_in_any_part_of_the_body_is_overwritten_and_keeps_its_length() {
    for (case, line_end) in CASES.iter().flat_map(|it| [(it, "\r\n"), (it, "\n")]) {
        let part = format!("--b\r\nC: 3\r\n\r\n{case}\r\n--b--").replace("\r\n", line_end);
        let message = format!("A: 1\r\n\r\n{part}");
        assert_eq!(shown(&message), expected(&message, masked));
    }
}

#[test]
fn a_body_that_cannot_be_searched_is_overwritten_whole() {
    for message in [
        "e: gzip\r\nA: 1\r\n\r\n«ab\r\n\r\ncd»",
        "A: 1\r\n\r\n--b\r\ncontent-transfer-encoding: BASE64\r\n\r\n«az1h»\r\n--b\r\n\r\nv=0",
    ] {
        assert_eq!(shown(message), expected(message, masked));
    }
}

#[test]
fn any_mixture_of_marks_leaves_a_body_its_length() {
    let pieces = "sip: : @ = \" \\ k ck inline crypto pwd e: -- \r \n \r\n a < é".split(' ');
    let pieces = Vec::from_iter(pieces.chain([" "]));
    let mut random = StdRng::seed_from_u64(1);
    for _ in 0..20_000 {
        let count = random.random_range(0..16);
        let body: String = (0..count)
            .map(|_| *pieces.choose(&mut random).unwrap())
            .collect();
        let message = format!("A: 1\r\n\r\n{body}");
        assert_eq!(shown(&message).len(), message.len(), "{message:?}");
        assert!(
            body.contains(['=', ':']) || shown(&body) == body,
            "{body:?}"
        );
    }
}
