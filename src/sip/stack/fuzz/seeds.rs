//! Calls in both directions, with each extension. `|` stands for the end of a line.

use super::{
    CALL, HESITATES, INVITE_RESPONSE, MOOD, PROGRESSES, REQUEST, RESPONSE, STRANGER, STREAM, USER,
};
use crate::fuzz::{PEER, Script};

const CONTACT: &str = "Contact: \"A \\\"B\" <sip:peer@[::1]:5062;transport=tcp>;+sip.clue|";
const SDP: &str = "Content-Type: application/sdp||v=0|";
const TIMER: &str = "Supported: timer, 100rel|Allow: UPDATE|Min-SE: 90|Session-Expires: 120";
const ROUTES: &str = "Record-Route: <sip:127.0.0.2;lr>, <sip:proxy.invalid>|";
const CHALLENGE: &str =
    "Digest realm=\"r\", nonce=\"n\", qop=\"auth\", opaque=\"o\", algorithm=MD5";
const LIST: &str = "Content-Type: application/resource-lists+xml|Content-ID: <list@a>|\
    Content-Disposition: recipient-list||\
    <resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list>\
    <entry uri=\"sip:a%40b@127.0.0.1\"/><entry uri=\"tel:7;phone-context=+1?method=BYE\"/>\
    </list></resource-lists>";
const DATAGRAM: &str = "INVITE sip:%75s:pw@127.0.0.1;user=phone SIP/2.0|\
    v: SIP/2.0/UDP host.invalid:5070;rport;branch=z9hG4bK1,| SIP/2.0/TCP [::1];received=::1|\
    f: Zoë <sip:peer@127.0.0.1>;tag=peer|t: sip:us@127.0.0.1|i: call|CSeq: 1 INVITE|\
    m: <sip:peer@127.0.0.1>|P-Asserted-Identity: \"Z\" <sip:z@ims.invalid>, <tel:+1-555>|\
    Privacy: id|P-Charging-Vector: icid-value=1|Content-Encoding: identity|\
    Replaces: other;to-tag=a;from-tag=b;early-only|c: application/sdp|l: 5||v=0|";

fn lines(text: &str) -> String {
    text.replace('|', "\r\n")
}

fn request(method: &str, rest: &str) -> String {
    lines(&format!(
        "{method} sip:us@127.0.0.1 SIP/2.0|{CONTACT}{rest}"
    ))
}

fn response(status: &str, rest: &str) -> String {
    lines(&format!("SIP/2.0 {status}|{CONTACT}{rest}"))
}

pub(super) fn all() -> Vec<Script> {
    let mut seeds = as_callee();
    seeds.extend(as_caller());
    seeds
}

fn as_callee() -> Vec<Script> {
    let start = Script::default;
    let ask = |script: Script, method, rest: &str| script.then(REQUEST, request(method, rest));
    let established = |headers: &str| {
        let invited = ask(start(), "INVITE", &format!("{headers}{SDP}"));
        ask(invited, "ACK", "|")
    };
    let ok = || response("200 OK", "|");
    let multipart = format!(
        "Require: recipient-list-invite|Content-Type: multipart/mixed;boundary=\"b\"||\
         --b|{SDP}--b|{LIST}|--b|Content-Type: multipart/alternative;boundary=c|\
         Content-Disposition: render;handling=optional||--c||text|--c--|--b--|"
    );
    let refer = "Refer-To: <sip:c@127.0.0.1?Replaces=c%3Bto-tag%3Da%3Bfrom-tag%3Db&Require=replaces>\
        |Referred-By: <sip:peer@127.0.0.1>||";
    let refer_list =
        format!("Refer-To: <cid:list@a>|Refer-Sub: false|Require: multiple-refer|{LIST}");
    let subscribe = "Event: conference;id=1|Expires: 60|Accept: application/*;q=0.5||";
    let info = "Content-Type: application/media_control+xml||\
        <media_control><picture_fast_update/></media_control>";
    let answer = "Authorization: Digest username=\"room\", realm=\"clue-focus\", nonce=\"1.0.00\", \
        uri=\"sip:us\", response=\"00\", qop=auth, nc=00000001, cnonce=\"c\", algorithm=SHA-256||";
    let early = start().then(MOOD, [PROGRESSES | HESITATES]);
    let reliable = format!("Require: 100rel, precondition|{SDP}");
    vec![
        start().then(PEER, lines(DATAGRAM)).wait(60_000),
        start().then(STREAM, lines(&format!("||{DATAGRAM}|{DATAGRAM}"))),
        start().then(PEER, request("REGISTER", answer)),
        start().each(STRANGER, [answer, SDP].map(|it| request("INVITE", it))),
        ask(ask(start(), "SUBSCRIBE", subscribe), "INVITE", &multipart),
        ask(ask(start(), "INVITE", "|"), "ACK", SDP)
            .then(USER, [3])
            .then(RESPONSE, ok()),
        ask(
            ask(early.clone(), "INVITE", SDP),
            "CANCEL",
            "Reason: SIP;cause=200;text=\"x\"||",
        ),
        early
            .each(
                REQUEST,
                [("INVITE", &*reliable), ("PRACK", SDP), ("UPDATE", SDP)]
                    .map(|(a, b)| request(a, b)),
            )
            .then(USER, [0])
            .then(RESPONSE, response("200 OK", SDP))
            .then(USER, [1])
            .each(
                REQUEST,
                ["ACK", "OPTIONS", "BYE"].map(|it| request(it, "|")),
            ),
        ask(
            established(&format!("{TIMER};refresher=uas|{ROUTES}")),
            "INFO",
            info,
        )
        .wait(60_000)
        .then(RESPONSE, response("200 OK", &format!("{TIMER}||")))
        .then(USER, [2])
        .then(RESPONSE, ok()),
        ask(established("").then(USER, [0]), "INVITE", SDP)
            .then(RESPONSE, response("491 Pending", "Retry-After: 3 (soon)||"))
            .wait(4000)
            .then(USER, [0])
            .then(RESPONSE, response("200 OK", SDP)),
        ask(ask(established(""), "REFER", refer), "REFER", &refer_list)
            .then(RESPONSE, ok())
            .then(USER, [4, 2])
            .then(RESPONSE, ok()),
        ask(established(""), "SUBSCRIBE", subscribe)
            .then(RESPONSE, response("503 Busy", "Retry-After: 1||"))
            .wait(2000)
            .then(RESPONSE, ok())
            .then(USER, [6])
            .then(REQUEST, request("SUBSCRIBE", subscribe))
            .then(USER, [5])
            .each(RESPONSE, [ok(), ok()]),
    ]
}

fn as_caller() -> Vec<Script> {
    let calling = || Script::default().then(CALL, "");
    let reliable = format!("Require: 100rel|RSeq: 7|{ROUTES}{SDP}");
    let accepted = format!("{TIMER};refresher=uac|P-Asserted-Identity: \"B\" <sip:b@c>|{SDP}");
    let fork = format!("To: <sip:peer@127.0.0.1>;tag=fork|{SDP}");
    let refusals = [
        ("401 Who", format!("WWW-Authenticate: {CHALLENGE}||")),
        (
            "407 Who",
            format!("Proxy-Authenticate: {CHALLENGE}, stale=true||"),
        ),
        ("422 Brief", "Min-SE: 1800||".into()),
        ("488 No", "Warning: 305 peer \"no media\"||".into()),
    ];
    let refusals = refusals.map(|(status, rest)| response(status, &rest));
    vec![
        calling().each(RESPONSE, &refusals),
        calling()
            .then(RESPONSE, response("183 Progress", &reliable))
            .each(RESPONSE, [&refusals[1], &response("200 OK", "|")])
            .then(USER, [0])
            .then(RESPONSE, response("200 OK", SDP))
            .each(
                INVITE_RESPONSE,
                [&accepted, &fork].map(|it| response("200 OK", it)),
            )
            .wait(60_000)
            .then(RESPONSE, &refusals[2]),
        calling()
            .then(USER, [3])
            .then(RESPONSE, response("180 Ringing", "|"))
            .then(RESPONSE, response("200 OK", "|"))
            .then(INVITE_RESPONSE, response("487 Ended", "|")),
    ]
}
