use super::*;

const REFUSED: ResponseCode = ResponseCode::SEMANTIC_ERRORS;

fn send(minutes: &mut Minutes, sequence: u64, body: Body) {
    minutes.note_sent(&Outgoing::Published(Message::new(sequence, body)));
}

fn receive(minutes: &mut Minutes, bytes: &[u8], was_rejected: bool) {
    minutes.note_received(Heard::of(&Incoming::read(bytes)).unwrap(), was_rejected);
}

fn answer(minutes: &mut Minutes, request: u64, code: ResponseCode, was_rejected: bool) {
    let message = Message::new(1, Body::ConfigureResponse(Response::new(request, code)));
    receive(minutes, message.to_xml().as_bytes(), was_rejected);
}

#[test]
fn a_configure_is_in_force_from_its_acceptance_however_late_that_comes() {
    let mut minutes = Minutes::default();
    let in_force = |minutes: &Minutes| minutes.theirs().configure.as_ref().map(|it| it.sequence);
    for sequence in 1..=3 {
        let configure = Configure::new(7, Vec::new());
        send(&mut minutes, sequence, Body::Configure(configure));
    }
    assert_eq!(in_force(&minutes), None);
    answer(&mut minutes, 1, ResponseCode::SUCCESS, false);
    answer(&mut minutes, 2, REFUSED, false);
    answer(&mut minutes, 3, ResponseCode::SUCCESS, true);
    assert_eq!(in_force(&minutes), Some(1));
    answer(&mut minutes, 3, ResponseCode::SUCCESS, false);
    assert_eq!(in_force(&minutes), Some(3));
}

#[test]
fn an_advertisement_that_the_peer_refuses_leaves_the_last_one_in_force() {
    let mut minutes = Minutes::default();
    for (sequence, code) in [(1, ResponseCode::SUCCESS), (2, REFUSED)] {
        send(&mut minutes, sequence, Body::Advertisement(room().into()));
        let ack = Message::new(sequence, Body::Ack(Response::new(sequence, code)));
        receive(&mut minutes, ack.to_xml().as_bytes(), false);
    }
    assert_eq!(minutes.ours().advertisement.as_ref().unwrap().sequence, 1);
}

#[test]
fn a_message_in_another_encoding_is_shown_by_its_characters() {
    let text = Message::new(1, Body::Advertisement(room().into())).to_xml();
    let [utf16, latin1] = ["UTF-16", "ISO-8859-1"].map(|name| text.replacen("UTF-8", name, 1));
    assert!(!text.is_ascii());
    let encoded: [Vec<u8>; 2] = [
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        latin1.chars().map(|character| character as u8).collect(),
    ];
    for (bytes, expected) in encoded.iter().zip([utf16, latin1]) {
        let mut minutes = Minutes::default();
        receive(&mut minutes, bytes, false);
        let ack = Response::new(1, ResponseCode::SUCCESS);
        send(&mut minutes, 1, Body::Ack(ack));
        let advertisement = minutes.theirs().advertisement.as_ref().unwrap();
        assert_eq!(advertisement.xml(), expected);
    }
}
