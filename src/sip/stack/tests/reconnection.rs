//! Calls that outlive their connections.

use super::*;

/// Returns once the stack has closed its side too.
async fn close(mut stream: TcpStream) {
    stream.shutdown().await.unwrap();
    assert_eq!(soon(stream.read(&mut [0])).await.unwrap(), 0);
}

/// A call that rings at a peer whose connection has closed, and its INVITE.
async fn ringing(agent: &Agent, peer: &Peer, listener: &TcpListener) -> (Call, String) {
    let target = format!("sip:{};transport=tcp", peer.address);
    let mut call = agent.dial(&target, "offer").await;
    let (mut stream, _) = soon(listener.accept()).await.unwrap();
    let invite = read(&mut stream, "INVITE").await;
    write(&mut stream, &peer.response(&invite, "180 Ringing", "")).await;
    assert_eq!(call.event().await, Event::Progress(180));
    close(stream).await;
    (call, invite)
}

#[tokio::test]
async fn a_final_response_on_a_new_connection_gets_its_ack() {
    for (status, is_answered) in [("200 OK", true), ("486 Busy Here", false)] {
        let (agent, mut peer) = (Agent::bind(V4).await, Peer::bind(V4).await);
        let listener = peer.listen();
        let (mut call, invite) = ringing(&agent, &peer, &listener).await;
        let mut stream = TcpStream::connect(agent.address).await.unwrap();
        write(&mut stream, &peer.response(&invite, status, "answer")).await;
        assert_eq!(matches!(call.event().await, Event::Answer(_)), is_answered);
        read(&mut stream, "ACK").await;
    }
}

#[tokio::test]
async fn a_cancel_opens_a_new_connection() {
    let (agent, mut peer) = (Agent::bind(V4).await, Peer::bind(V4).await);
    let listener = peer.listen();
    let (mut call, invite) = ringing(&agent, &peer, &listener).await;
    call.hang_up();
    let (mut stream, _) = soon(listener.accept()).await.unwrap();
    let cancel = read(&mut stream, "CANCEL").await;
    assert_eq!(header(&cancel, "Via"), header(&invite, "Via"));
    write(&mut stream, &peer.response(&invite, "487 Terminated", "")).await;
    read(&mut stream, "ACK").await;
}

#[tokio::test]
async fn a_call_survives_a_lost_offer_and_follows_its_caller_to_a_new_connection() {
    let (mut agent, peer) = (Agent::bind(V4).await, Peer::bind(V4).await);
    let mut stream = TcpStream::connect(agent.address).await.unwrap();
    write(&mut stream, &peer.invite().replace("/UDP", "/TCP")).await;
    let mut call = agent.accept().await;
    read(&mut stream, "SIP/2.0 100").await;
    let ok = read(&mut stream, "SIP/2.0 200").await;
    write(&mut stream, &peer.request("ACK", 1, &ok, "", "")).await;
    assert_eq!(call.event().await, Event::Established);
    call.offer("again");
    read(&mut stream, "INVITE").await;
    close(stream).await;
    assert_eq!(call.event().await, Event::OfferFailed { status: 503 });

    let moved = Peer::bind(V4).await;
    let mut stream = TcpStream::connect(agent.address).await.unwrap();
    write(&mut stream, &moved.request("UPDATE", 2, &ok, "", "")).await;
    call.step().await;
    read(&mut stream, "SIP/2.0 200").await;
    call.hang_up();
    read(&mut stream, "BYE").await;
}

#[tokio::test]
async fn calls_that_need_a_connection_at_once_share_one() {
    let (agent, mut peer) = (Agent::bind(V4).await, Peer::bind(V4).await);
    let listener = peer.listen();
    let target = format!("sip:{};transport=tcp", peer.address);
    let dialling = (0..20).map(|_| agent.dial(&target, "offer"));
    let calls = futures_util::future::join_all(dialling).await;

    let (mut stream, _) = soon(listener.accept()).await.unwrap();
    let mut received = String::new();
    while received.matches("INVITE sip:").count() < calls.len() {
        let buffer = &mut [0; 4096];
        let length = soon(stream.read(buffer)).await.unwrap();
        received += str::from_utf8(&buffer[..length]).unwrap();
    }
    assert!(listener.into_std().unwrap().accept().is_err());
}
