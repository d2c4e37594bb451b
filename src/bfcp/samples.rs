//! Messages for the tests of every part.

use super::message::{
    Body, DecodeError, ErrorCode, FloorRequest, Header, Message, RequestInformation, Standing,
    Status, StatusReport, UserId, UserInformation, Version,
};
use super::{FLOOR_ID, Server, UserInfo};

pub(super) const CONFERENCE: u32 = 4321;
pub(super) const USER: UserId = UserId(1);

/// A server with the users 1 to `users`, of whom the last is a chair.
pub(super) fn server(users: u16) -> Server {
    let mut server = Server::new(CONFERENCE);
    for user in 1..=users {
        let info = UserInfo {
            display_name: Some(format!("Room {user}")),
            uri: Some(format!("sip:room{user}@example.com")),
            chair: user == users,
        };
        server.add_user(UserId(user), info);
    }
    server
}

pub(super) fn message(transaction: u16, body: Body) -> Message {
    Message {
        conference: CONFERENCE,
        transaction,
        user: USER,
        body,
    }
}

pub(super) fn floor_request() -> Body {
    Body::FloorRequest(FloorRequest {
        floors: vec![FLOOR_ID],
        ..FloorRequest::default()
    })
}

pub(super) fn information(id: u16, status: Status, position: u8) -> RequestInformation {
    let report = StatusReport {
        standing: Some(Standing { status, position }),
        info: None,
    };
    RequestInformation {
        id,
        floors: vec![(FLOOR_ID, report)],
        ..RequestInformation::default()
    }
}

pub(super) fn request_status(id: u16, status: Status) -> Body {
    Body::FloorRequestStatus(Box::new(information(id, status, 0)))
}

/// A FloorStatus of 16 bytes, and 12 more for each request.
pub(super) fn floor_status(requests: u16) -> Body {
    let request = |id| information(id, Status::Pending, 0);
    Body::FloorStatus {
        floor: Some(FLOOR_ID),
        requests: (1..=requests).map(request).collect(),
    }
}

pub(super) fn wire(message: &Message, version: Version, responder: bool) -> Vec<u8> {
    let (mut header, payload) = message.encode(version).unwrap();
    header.responder = responder;
    header.write(&payload)
}

pub(super) fn parse(bytes: &[u8]) -> (Header, Message) {
    let (header, payload) = Header::read(bytes).unwrap();
    (header, Message::decode(&header, payload).unwrap())
}

/// The code and the text of an Error.
pub(super) fn error(message: &Message) -> (ErrorCode, &str) {
    match &message.body {
        Body::Error(refusal) => (refusal.code, refusal.info.as_deref().unwrap()),
        other => panic!("{other:?} is no error"),
    }
}

pub(super) fn user(id: u16, display_name: &str, uri: &str) -> Option<UserInformation> {
    Some(UserInformation {
        id: UserId(id),
        display_name: Some(display_name.to_owned()),
        uri: Some(uri.to_owned()),
    })
}

pub(super) fn full_information() -> RequestInformation {
    RequestInformation {
        overall: Some(StatusReport {
            standing: Some(Standing {
                status: Status::Accepted,
                position: 2,
            }),
            info: Some("soon".to_owned()),
        }),
        beneficiary: user(7, "Salle été", "sip:a@example.com"),
        requested_by: user(8, "B", "tel:+15550100"),
        priority: Some(3),
        reason: Some("slides".to_owned()),
        ..information(635, Status::Accepted, 2)
    }
}

pub(super) fn one_of_each() -> Vec<Message> {
    let bodies = [
        Body::FloorRequest(FloorRequest {
            floors: vec![1, 543],
            beneficiary: Some(UserId(9)),
            reason: Some("odd".to_owned()),
            priority: Some(4),
        }),
        Body::FloorRelease { request: 789 },
        Body::FloorRequestQuery { request: 790 },
        Body::FloorRequestStatus(Box::new(full_information())),
        Body::UserQuery {
            beneficiary: Some(UserId(9)),
        },
        Body::UserStatus {
            beneficiary: user(9, "C", "sip:c@example.com"),
            requests: vec![full_information()],
        },
        Body::FloorQuery { floors: vec![1, 2] },
        floor_status(2),
        Body::ChairAction(Box::new(information(3, Status::Granted, 0))),
        Body::ChairActionAck,
        Body::Hello,
        Body::capabilities(),
        Body::Error(DecodeError::UnknownAttributes([40, 127].into()).refusal()),
        Body::FloorRequestStatusAck,
        Body::FloorStatusAck,
        Body::Goodbye,
        Body::GoodbyeAck,
    ];
    bodies.map(|body| message(123, body)).into()
}
