//! What a panic costs, as callers see it. The library that panics here is the logger.

use std::fmt::Debug;
use std::net::SocketAddr;
use std::sync::Mutex;
use std::time::Duration;

use clue_focus::{Config, Server};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UdpSocket};
use tokio::time::timeout;
use tracing::field::Field;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

const PATIENCE: Duration = Duration::from_secs(20);
const UNKNOWN_CODEC: &str = "99";
const PCMU: &str = "0";

/// The beginning of the next log message at which the logger panics.
static TRAP: Mutex<Option<&str>> = Mutex::new(None);

struct Trap;

impl<S: tracing::Subscriber> Layer<S> for Trap {
    fn on_event(&self, event: &tracing::Event<'_>, _: Context<'_, S>) {
        event.record(&mut |_: &Field, value: &dyn Debug| {
            let text = format!("{value:?}");
            let sprung = TRAP.lock().unwrap().take_if(|it| text.starts_with(*it));
            assert_eq!(sprung, None, "this panic is the test's");
        });
    }
}

async fn panicking_at(message: &'static str, work: impl Future<Output = ()>) {
    *TRAP.lock().unwrap() = Some(message);
    work.await;
    assert_eq!(*TRAP.lock().unwrap(), None, "that was never logged");
}

struct Phone {
    socket: UdpSocket,
    uri: String,
    to: String,
    sequence: u32,
}

impl Phone {
    async fn new(focus: SocketAddr, user: &str) -> Phone {
        let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
        socket.connect(focus).await.unwrap();
        let uri = format!("sip:{user}@{focus}");
        Phone {
            socket,
            to: format!("To: <{uri}>"),
            uri,
            sequence: 0,
        }
    }

    async fn join(focus: SocketAddr, user: &str) -> Phone {
        let mut phone = Phone::new(focus, user).await;
        assert_eq!(phone.ask("INVITE", PCMU).await, 200);
        phone.send("ACK", "").await;
        phone
    }

    async fn send(&self, method: &str, codec: &str) {
        let (Phone { uri, to, .. }, number) = (self, self.sequence);
        let own = self.socket.local_addr().unwrap();
        let (kind, body) = match codec {
            "" => ("", String::new()),
            _ => (
                "Content-Type: application/sdp\r\n",
                format!(
                    "v=0\r\no=- 1 {number} IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\n\
                    t=0 0\r\nm=audio 9 RTP/AVP {codec}\r\na=inactive\r\n"
                ),
            ),
        };
        let request = format!(
            "{method} {uri} SIP/2.0\r\nVia: SIP/2.0/UDP {own};branch=z9hG4bK{method}{number}\r\n\
            From: <sip:{own}>;tag=1\r\n{to}\r\nCall-ID: {own}\r\nCSeq: {number} {method}\r\n\
            Max-Forwards: 70\r\nContact: <sip:{own}>\r\n{kind}Content-Length: {}\r\n\r\n{body}",
            body.len()
        );
        self.socket.send(request.as_bytes()).await.unwrap();
    }

    /// The status of the final response.
    async fn ask(&mut self, method: &str, codec: &str) -> u16 {
        self.sequence += 1;
        self.send(method, codec).await;
        let sequence = format!("CSeq: {} {method}", self.sequence);
        let is_final = |text: &str| text.contains(&sequence) && !text.starts_with("SIP/2.0 1");
        let response = self.receive(is_final).await;
        self.to = (response.lines().find(|it| it.starts_with("To:")).unwrap()).to_owned();
        response[8..11].parse().unwrap()
    }

    async fn receive(&self, is_wanted: impl Fn(&str) -> bool) -> String {
        let buffer = &mut [0; 8192];
        loop {
            let length = timeout(PATIENCE, self.socket.recv(buffer)).await;
            let text = String::from_utf8_lossy(&buffer[..length.unwrap().unwrap()]);
            if is_wanted(&text) {
                return text.into_owned();
            }
        }
    }

    async fn is_hung_up_on(&self) {
        self.receive(|text| text.starts_with("BYE")).await;
    }

    async fn goes_on(&mut self) {
        assert_eq!(self.ask("INVITE", PCMU).await, 200);
        self.send("ACK", "").await;
    }
}

async fn provision(http: SocketAddr) {
    let mut stream = TcpStream::connect(http).await.unwrap();
    let request = "POST /api/v1/conferences HTTP/1.0\r\nHost: localhost\r\n\
        Content-Type: application/json\r\nContent-Length: 13\r\n\r\n{\"id\":\"kept\"}";
    stream.write_all(request.as_bytes()).await.unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).await.unwrap();
    assert_eq!(&response[9..12], "201", "{response}");
}

#[tokio::test]
async fn a_panic_costs_a_message_a_call_or_a_conference_and_the_others_go_on() {
    tracing_subscriber::registry().with(Trap).init();
    let mut config = Config::default();
    config.sip = vec!["127.0.0.1:0".parse().unwrap()];
    config.http = "127.0.0.1:0".parse().unwrap();
    config.database = "sqlite::memory:".to_owned();
    let server = Server::bind(config).await.unwrap();
    let (focus, http) = (server.sip_addresses()[0], server.http_address());
    tokio::spawn(server.run(std::future::pending()));
    provision(http).await;
    let mut neighbour = Phone::join(focus, "kept").await;
    let mut elsewhere = Phone::join(focus, "conf=other").await;

    panicking_at("unusable SIP message", async {
        neighbour.socket.send(b"nonsense\r\n\r\n").await.unwrap();
        neighbour.goes_on().await;
    })
    .await;

    panicking_at("refused a call", async {
        let mut stray = Phone::new(focus, "nowhere").await;
        assert_eq!(stray.ask("INVITE", PCMU).await, 500);
    })
    .await;

    let mut victim = Phone::join(focus, "kept").await;
    panicking_at("refused an offer", async {
        victim.sequence += 1;
        victim.send("UPDATE", UNKNOWN_CODEC).await;
        victim.is_hung_up_on().await;
    })
    .await;
    neighbour.goes_on().await;

    panicking_at("joined", async {
        Phone::join(focus, "kept").await.is_hung_up_on().await;
        neighbour.is_hung_up_on().await;
    })
    .await;
    Phone::join(focus, "kept").await.goes_on().await;

    let connection = Phone::join(focus, "mediactrl").await;
    panicking_at("waiting to be joined", async {
        let mut next = Phone::new(focus, "mediactrl").await;
        assert_eq!(next.ask("INVITE", PCMU).await, 500);
        connection.is_hung_up_on().await;
    })
    .await;
    Phone::join(focus, "mediactrl").await.goes_on().await;
    elsewhere.goes_on().await;
}
