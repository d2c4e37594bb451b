//! Records the messages of a connection as they are read and written.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::{Description, Direction, Ends, Protocol, Trace, Transport};
use crate::tcp::Stream;

/// Of a longer message, a trace has only a note.
const MAX_MESSAGE_SIZE: usize = 128 * 1024;

/// What a trace has to know of a protocol.
pub(crate) struct Dissector {
    pub protocol: Protocol,
    /// The length of the first message of a stream, which is not 0, once these bytes tell it.
    pub length: fn(&[u8]) -> Option<usize>,
    pub describe: fn(&[u8]) -> Description,
}

impl Ends {
    pub fn of_connection(stream: &TcpStream, is_tls: bool) -> io::Result<Ends> {
        Ok(Ends {
            transport: [Transport::Tcp, Transport::Tls][usize::from(is_tls)],
            local: stream.local_addr()?,
            remote: stream.peer_addr()?,
        })
    }
}

impl Trace {
    pub fn dissect(&self, dissector: &Dissector, way: (Direction, Ends), bytes: &[u8]) {
        self.message(dissector.protocol, way, bytes, || {
            (dissector.describe)(bytes)
        });
    }

    /// The same stream, which now records what passes.
    pub fn tap(
        &self,
        stream: Box<dyn Stream>,
        ends: Ends,
        dissector: &'static Dissector,
    ) -> Box<dyn Stream> {
        if !self.traces.is_on() {
            return stream;
        }
        let [read, written] = [Direction::In, Direction::Out]
            .map(|direction| Cutter::new(self.clone(), dissector, (direction, ends)));
        Box::new(Tap {
            stream,
            read,
            written,
        })
    }
}

/// Finds the messages in one direction.
pub(super) struct Cutter {
    trace: Trace,
    dissector: &'static Dissector,
    way: (Direction, Ends),
    /// Less than one message.
    pending: BytesMut,
    /// What is still to come of a message that is too long.
    to_skip: usize,
}

impl Cutter {
    pub fn new(trace: Trace, dissector: &'static Dissector, way: (Direction, Ends)) -> Cutter {
        Cutter {
            trace,
            dissector,
            way,
            pending: BytesMut::new(),
            to_skip: 0,
        }
    }

    pub fn take(&mut self, bytes: &[u8]) {
        self.pending.extend_from_slice(bytes);
        loop {
            let skipped = self.to_skip.min(self.pending.len());
            self.pending.advance(skipped);
            self.to_skip -= skipped;
            match (self.dissector.length)(&self.pending) {
                Some(length) if length > MAX_MESSAGE_SIZE => {
                    self.to_skip = length;
                    (self.trace).note(format_args!("a message of {length} bytes is left out"));
                }
                Some(length) if length <= self.pending.len() => self.record(length),
                None if self.pending.len() > MAX_MESSAGE_SIZE => self.record(MAX_MESSAGE_SIZE),
                _ => return,
            }
        }
    }

    fn record(&mut self, length: usize) {
        let message = self.pending.split_to(length);
        if !message.trim_ascii().is_empty() {
            self.trace.dissect(self.dissector, self.way, &message);
        }
    }
}

/// What never became a message may be why the connection has ended.
impl Drop for Cutter {
    fn drop(&mut self) {
        self.record(self.pending.len());
    }
}

struct Tap {
    stream: Box<dyn Stream>,
    read: Cutter,
    written: Cutter,
}

impl AsyncRead for Tap {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(cx, buffer))?;
        self.read.take(&buffer.filled()[before..]);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Tap {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let length = ready!(Pin::new(&mut self.stream).poll_write(cx, bytes))?;
        self.written.take(&bytes[..length]);
        Poll::Ready(Ok(length))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
