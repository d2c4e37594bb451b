//! What can go wrong with a data channel.

use super::sctp::backlog::{MAX_BYTES, MAX_CHUNKS};
use super::{HANDSHAKE_TIMEOUT, MAX_RECEIVE_SIZE};

/// Why an identity or a channel could not be made.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SetupError {
    #[error("the peer gave no fingerprint by which to check its certificate")]
    NoFingerprint,
    #[error("cannot set up DTLS: {0}")]
    Library(String),
}

impl SetupError {
    pub(super) fn library(error: impl ToString) -> Self {
        Self::Library(error.to_string())
    }
}

/// Why a message was not sent. The channel is as it was before.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum SendError {
    #[error("the data channel is not open")]
    NotOpen,
    #[error("a message of {size} bytes is above the data channel's limit of {limit}")]
    TooLarge { size: usize, limit: usize },
    #[error("the send buffer is full: the peer has yet to acknowledge {unacknowledged} bytes")]
    BufferFull { unacknowledged: usize },
}

/// Why a channel ended.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum CloseReason {
    #[error("closed at this end")]
    Local,
    #[error("no DTLS handshake within {} s", HANDSHAKE_TIMEOUT.as_secs())]
    DtlsTimeout,
    #[error("no SCTP association within {} s", HANDSHAKE_TIMEOUT.as_secs())]
    SctpTimeout,
    #[error("the peer neither opened a channel nor acknowledged ours within {} s", HANDSHAKE_TIMEOUT.as_secs())]
    DcepTimeout,
    #[error("the peer's certificate does not match the fingerprint in its SDP")]
    WrongFingerprint,
    #[error("the peer sent a fatal DTLS alert")]
    Alert,
    #[error("the TCP connection failed: {0}")]
    Tcp(String),
    #[error("DTLS failed: {0}")]
    Dtls(String),
    #[error("the peer closed the DTLS association")]
    CloseNotify,
    #[error("the peer reset the stream")]
    StreamReset,
    #[error("the peer shut the SCTP association down")]
    Shutdown,
    #[error("the SCTP association was aborted")]
    Aborted,
    #[error("the peer's SCTP association has no stream {0}")]
    NoSuchStream(u16),
    #[error("the peer sent a message of more than {MAX_RECEIVE_SIZE} bytes")]
    Oversized,
    #[error("the peer left data unfinished for more than {MAX_CHUNKS} chunks or {MAX_BYTES} bytes")]
    Backlog,
    #[error("the peer sent a message with an unknown payload protocol identifier")]
    UnknownPayload,
    #[error("the peer does not send its messages reliably and in order")]
    Unreliable,
    #[error("the peer acknowledges nothing: retransmissions are exhausted")]
    Unacknowledged,
}
