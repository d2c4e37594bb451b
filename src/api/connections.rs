//! HTTP connections, each in a task of its own, so that a slow or silent client holds up nobody.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use futures_util::TryFutureExt;
use hyper::Request;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tracing::debug;

use crate::crowd::{Crowd, Member};
use crate::sip::Acceptor;
use crate::tcp::{self, Stream};

/// The time in which the head of the first request, and of each next one, has to arrive.
const HEAD_TIMEOUT: Duration = Duration::from_secs(30);
/// A client that takes no data for so long would keep its response in memory for ever.
#[cfg(target_os = "linux")]
const WRITE_TIMEOUT: Duration = Duration::from_secs(30);
/// The most that is read ahead, and so the size of a head.
const MAX_HEAD_SIZE: usize = 64 * 1024;

/// At the limit a connection is closed, and not the new one refused: silent clients could
/// otherwise keep out the health checks.
pub(super) async fn serve(
    (listener, tls): (TcpListener, Option<Acceptor>),
    router: Router,
    limit: usize,
) {
    let mut open = Crowd::new(limit);
    loop {
        let stream = tcp::accept(&listener, |_| true).await;
        let Ok(address) = stream.peer_addr().map(|peer| peer.ip()) else {
            continue;
        };
        let is_known = Arc::new(AtomicBool::new(false));
        let served = converse(stream, tls.clone(), router.clone(), is_known.clone());
        let served = served.unwrap_or_else(|error| debug!(%error, "an HTTP connection failed"));
        let task = tokio::spawn(served).abort_handle();
        if let Some(peer) = open.admit(Member {
            address,
            task,
            is_known,
        }) {
            debug!(%peer, "closing an HTTP connection: the limit of {limit} is reached");
        }
    }
}

async fn converse(
    stream: TcpStream,
    tls: Option<Acceptor>,
    router: Router,
    is_known: Arc<AtomicBool>,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    #[cfg(target_os = "linux")]
    socket2::SockRef::from(&stream).set_tcp_user_timeout(Some(WRITE_TIMEOUT))?;
    let stream: Box<dyn Stream> = match tls {
        Some(acceptor) => Box::new(acceptor.accept(stream).await?),
        None => Box::new(stream),
    };
    let router = TowerToHyperService::new(router);
    let service = service_fn(move |request: Request<_>| {
        let (is_for_api, is_known) = (request.uri().path().starts_with("/api/"), is_known.clone());
        router.call(request).inspect_ok(move |response| {
            let is_served = is_for_api && response.status().is_success();
            is_known.fetch_or(is_served, Ordering::Relaxed);
        })
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEAD_TIMEOUT)
        .max_buf_size(MAX_HEAD_SIZE)
        .serve_connection(TokioIo::new(stream), service);
    connection.await.map_err(io::Error::other)
}
