//! The TCP or TLS connections of one channel, one after another.

use std::future::{pending, poll_fn};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Poll, ready};

use bytes::BytesMut;
use tokio::io::{AsyncRead, ReadBuf};
use tokio::net::TcpListener;

use crate::mediactrl::Shared;
use crate::mediactrl::channel::DISSECTOR;
use crate::tcp::{self, Closer, Stream};
use crate::trace::{Ends, Trace};

const READ_SIZE: usize = 8 * 1024;

type Opening = Pin<Box<dyn Future<Output = io::Result<(Box<dyn Stream>, Ends)>> + Send + Sync>>;

#[derive(Default)]
enum State {
    #[default]
    Closed,
    Opening(Opening),
    Open(Box<dyn Stream>),
}

pub(super) enum Event {
    Opened,
    Bytes(Vec<u8>),
    /// The connection has ended, or could not be opened.
    Lost(String),
}

/// It makes progress only while [`Wire::next_event`] is awaited.
#[derive(Default)]
pub(super) struct Wire {
    /// With whether it is for TLS.
    pub listener: Option<(TcpListener, bool)>,
    state: State,
    closer: Closer,
}

impl Wire {
    pub fn is_closed(&self) -> bool {
        matches!(self.state, State::Closed)
    }

    /// Over TLS, the peer's certificate must be for its address.
    pub fn connect(
        &mut self,
        shared: Arc<Shared>,
        local: IpAddr,
        remote: SocketAddr,
        is_tls: bool,
    ) {
        self.state = State::Opening(Box::pin(async move {
            let stream = tcp::dial(local, remote).await?;
            stream.set_nodelay(true)?;
            let ends = Ends::of_connection(&stream, is_tls)?;
            let stream = match is_tls {
                true => Box::new(
                    shared
                        .connector
                        .connect(&remote.ip().to_string(), stream)
                        .await?,
                ),
                false => Box::new(stream) as Box<dyn Stream>,
            };
            Ok((stream, ends))
        }));
    }

    pub fn close(&mut self, unsent: BytesMut) {
        if let State::Open(stream) = std::mem::take(&mut self.state) {
            self.closer.close(stream, unsent);
        }
    }

    /// Writes from `unsent` meanwhile. Cancel-safe.
    pub async fn next_event(
        &mut self,
        shared: &Shared,
        trace: &Trace,
        unsent: &mut BytesMut,
    ) -> Event {
        loop {
            let event = match (&mut self.state, &self.listener) {
                (State::Closed, None) => pending().await,
                (State::Closed, Some((listener, is_tls))) => {
                    let stream = tcp::accept(listener, |peer| shared.sip.trusts(peer)).await;
                    let acceptor = shared.acceptor.clone().filter(|_| *is_tls);
                    self.state = State::Opening(Box::pin(async move {
                        stream.set_nodelay(true)?;
                        let ends = Ends::of_connection(&stream, acceptor.is_some())?;
                        let stream = match acceptor {
                            Some(acceptor) => Box::new(acceptor.accept(stream).await?),
                            None => Box::new(stream) as Box<dyn Stream>,
                        };
                        Ok((stream, ends))
                    }));
                    continue;
                }
                (State::Opening(opening), _) => opening.await.map(|(stream, ends)| {
                    self.state = State::Open(trace.tap(stream, ends, &DISSECTOR));
                    Event::Opened
                }),
                (State::Open(stream), _) => exchange(stream, unsent).await.map(Event::Bytes),
            };
            return event.unwrap_or_else(|error| {
                self.close(unsent.split());
                Event::Lost(error.to_string())
            });
        }
    }
}

async fn exchange(stream: &mut Box<dyn Stream>, unsent: &mut BytesMut) -> io::Result<Vec<u8>> {
    poll_fn(|cx| {
        if let Poll::Ready(written) = tcp::poll_write(Pin::new(&mut *stream), unsent, cx) {
            written?;
        }
        let mut buffer = [0; READ_SIZE];
        let mut buffer = ReadBuf::new(&mut buffer);
        ready!(Pin::new(&mut *stream).poll_read(cx, &mut buffer))?;
        Poll::Ready(match buffer.filled() {
            [] => Err(io::Error::other("the peer closed the connection")),
            bytes => Ok(bytes.to_vec()),
        })
    })
    .await
}
