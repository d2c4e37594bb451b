//! What the lines of one call tell its signalling, without a detour through their session's owner.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use tokio::sync::Notify;
use tracing::Span;

/// Something that only SIP can act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Alert {
    /// A DTLS peer's certificate does not match the fingerprint in its SDP.
    WrongCertificate,
    /// A key frame is needed from a sender that has agreed to no RTCP feedback.
    KeyFrameWanted,
    /// The work on a line has panicked, and the line carries nothing any more.
    Broken,
}

/// Shared by a call and its lines. Alerts of one kind that wait together count as one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Monitor(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    has_heard: AtomicBool,
    wrong_certificate: Notify,
    key_frame_wanted: Notify,
    broken: Notify,
    span: OnceLock<Span>,
}

impl Monitor {
    /// Names the call in what its lines log.
    pub(crate) fn set_span(&self, span: Span) {
        self.0.span.set(span).ok();
    }

    pub(super) fn in_span<R>(&self, work: impl FnOnce() -> R) -> R {
        match self.0.span.get() {
            Some(span) => span.in_scope(work),
            None => work(),
        }
    }

    /// Whether RTP or RTCP has been accepted since this was last asked.
    pub(crate) fn take_heard(&self) -> bool {
        self.0.has_heard.swap(false, Ordering::Relaxed)
    }

    pub(crate) async fn next_alert(&self) -> Alert {
        tokio::select! {
            () = self.0.wrong_certificate.notified() => Alert::WrongCertificate,
            () = self.0.key_frame_wanted.notified() => Alert::KeyFrameWanted,
            () = self.0.broken.notified() => Alert::Broken,
        }
    }

    pub(super) fn hear(&self) {
        self.0.has_heard.store(true, Ordering::Relaxed);
    }

    pub(super) fn raise(&self, alert: Alert) {
        match alert {
            Alert::WrongCertificate => self.0.wrong_certificate.notify_one(),
            Alert::KeyFrameWanted => self.0.key_frame_wanted.notify_one(),
            Alert::Broken => self.0.broken.notify_one(),
        }
    }
}
