//! Runs a connection on TCP, with or without TLS.

use std::future::{pending, poll_fn};
use std::io;
use std::mem;
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;

use super::reliable::Reliable;
use super::{CloseReason, Event, Side, Tls, tls};
use crate::bfcp::message::{DISSECTOR, Message};
use crate::tcp::{self, Closer, Stream};
use crate::trace::{Ends, Trace};

/// For connecting, and again for the TLS handshake.
const OPEN_TIMEOUT: Duration = Duration::from_secs(10);

const READ_SIZE: usize = 2048;

type Opened = Result<(Box<dyn Stream>, Ends), CloseReason>;

enum State {
    Closed,
    Opening(Pin<Box<dyn Future<Output = Opened> + Send + Sync>>),
    Open(Box<dyn Stream>),
}

struct Listener {
    socket: TcpListener,
    allowed: Vec<IpAddr>,
    tls: Option<Tls>,
}

pub(super) struct Tcp {
    side: Side,
    listener: Option<Listener>,
    state: State,
    messages: Reliable,
    closer: Closer,
    pub(super) trace: Trace,
}

impl Tcp {
    pub(super) fn listen(
        socket: std::net::TcpListener,
        allowed: Vec<IpAddr>,
        tls: Option<Tls>,
        side: Side,
    ) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        let listener = Listener {
            socket: TcpListener::from_std(socket)?,
            allowed,
            tls,
        };
        Ok(Self::new(side, Some(listener), State::Closed))
    }

    pub(super) fn connect(local: IpAddr, remote: SocketAddr, tls: Option<Tls>, side: Side) -> Self {
        let opening = async move {
            let connected = timeout(OPEN_TIMEOUT, tcp::dial(local, remote)).await;
            let stream = connected.map_err(|_| CloseReason::Unresponsive)??;
            secure(stream, tls).await
        };
        Self::new(side, None, State::Opening(Box::pin(opening)))
    }

    fn new(side: Side, listener: Option<Listener>, state: State) -> Self {
        Self {
            side,
            listener,
            state,
            messages: Reliable::new(side),
            closer: Closer::default(),
            trace: Trace::default(),
        }
    }

    pub(super) fn send(&mut self, message: &Message) {
        match self.state {
            State::Open(_) => self.messages.send(message),
            State::Closed | State::Opening(_) => self.messages.keep(message),
        }
    }

    pub(super) async fn recv(&mut self) -> Event {
        loop {
            match (&mut self.state, &self.listener) {
                (State::Closed, None) => pending().await,
                (State::Closed, Some(listener)) => {
                    let opening = secure(listener.accept().await, listener.tls.clone());
                    self.state = State::Opening(Box::pin(opening));
                }
                (State::Opening(opening), _) => {
                    let event;
                    (self.state, event) = match opening.await {
                        Ok((stream, ends)) => {
                            let stream = self.trace.tap(stream, ends, &DISSECTOR);
                            (State::Open(stream), Event::Opened)
                        }
                        Err(reason) => (State::Closed, Event::Closed(reason)),
                    };
                    return event;
                }
                (State::Open(stream), _) => {
                    return match poll_fn(|cx| exchange(stream, &mut self.messages, cx)).await {
                        Ok(message) => Event::Message(message),
                        Err(reason) => {
                            self.hang_up();
                            Event::Closed(reason)
                        }
                    };
                }
            }
        }
    }

    pub(super) fn close(mut self) {
        self.hang_up();
    }

    fn hang_up(&mut self) {
        let State::Open(stream) = mem::replace(&mut self.state, State::Closed) else {
            return;
        };
        let unsent = mem::replace(&mut self.messages, Reliable::new(self.side)).unsent;
        self.closer.close(stream, unsent);
    }
}

impl Listener {
    async fn accept(&self) -> TcpStream {
        tcp::accept(&self.socket, |peer| self.allows(peer)).await
    }

    fn allows(&self, peer: IpAddr) -> bool {
        (self.allowed.iter()).any(|allowed| allowed.to_canonical() == peer.to_canonical())
    }
}

async fn secure(stream: TcpStream, tls: Option<Tls>) -> Opened {
    stream.set_nodelay(true)?;
    let ends = Ends::of_connection(&stream, tls.is_some())?;
    let Some(tls) = tls else {
        return Ok((Box::new(stream), ends));
    };
    let secured = timeout(OPEN_TIMEOUT, tls.handshake(stream)).await;
    let secured = secured.map_err(|_| CloseReason::Unresponsive)??;
    Ok((Box::new(secured), ends))
}

/// Writes what the stream takes, and reads until there is a message.
fn exchange(
    stream: &mut Box<dyn Stream>,
    messages: &mut Reliable,
    cx: &mut Context<'_>,
) -> Poll<Result<Message, CloseReason>> {
    let mut stream = Pin::new(stream);
    loop {
        let message = messages.poll_message()?;
        let written = tcp::poll_write(stream.as_mut(), &mut messages.unsent, cx);
        if let Some(message) = message {
            return Poll::Ready(Ok(message));
        }
        if let Poll::Ready(result) = written {
            result?;
        }
        let mut buffer = [0; READ_SIZE];
        let mut buffer = ReadBuf::new(&mut buffer);
        ready!(stream.as_mut().poll_read(cx, &mut buffer))?;
        match buffer.filled() {
            [] => return Poll::Ready(Err(CloseReason::Ended)),
            bytes => messages.handle_bytes(bytes),
        }
    }
}

impl From<io::Error> for CloseReason {
    fn from(error: io::Error) -> Self {
        match tls::failure(&error) {
            Some(reason) => reason,
            // Many peers close without TLS's close_notify.
            None if error.kind() == io::ErrorKind::UnexpectedEof => Self::Ended,
            None => Self::Tcp(error.to_string()),
        }
    }
}
