//! Keeps whoever may only read from taking the database, a conference's queue or every event stream.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use futures_util::StreamExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::guard::Reader;
use super::problem::Problem;
use crate::focus::Refusal;

const EVENTS: &str = "/api/v1/events";
const MAX_REQUESTS: usize = 32;
const MAX_STREAMS: usize = 192;

/// What is left for the read token.
#[derive(Clone)]
pub(super) struct Share {
    requests: Arc<Semaphore>,
    streams: Arc<Semaphore>,
}

impl Share {
    pub fn new() -> Share {
        Share {
            requests: Arc::new(Semaphore::new(MAX_REQUESTS)),
            streams: Arc::new(Semaphore::new(MAX_STREAMS)),
        }
    }
}

/// Leaves `/metrics` out, so that no other reader can keep Prometheus away.
pub(super) async fn keep_within(
    State(share): State<Share>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let path = request.uri().path();
    if request.extensions().get::<Reader>().is_none() || !path.starts_with("/api/") {
        return Ok(next.run(request).await);
    }
    if path != EVENTS {
        let _place = take(
            share.requests,
            MAX_REQUESTS,
            "requests of the read token at once",
        )?;
        return Ok(next.run(request).await);
    }
    let place = take(
        share.streams,
        MAX_STREAMS,
        "event streams of the read token",
    )?;
    let hold = move |_: &_| _ = &place;
    let response = next.run(request).await;
    Ok(response.map(|body| Body::from_stream(body.into_data_stream().inspect(hold))))
}

fn take(
    places: Arc<Semaphore>,
    limit: usize,
    what: &'static str,
) -> Result<OwnedSemaphorePermit, Refusal> {
    (places.try_acquire_owned()).map_err(|_| Refusal::TooMany(limit, what))
}
