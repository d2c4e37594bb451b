//! Gets each request to the node that has the answer, and serves the requests of other nodes.

mod events;
mod lists;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request, State};
use axum::http::request::Parts;
use axum::http::{self, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use hyper::{client, server};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use serde_json::Value;
use tokio::time::timeout;
use tracing::debug;

use super::conferences;
use super::problem::Problem;
use crate::cluster::{Door, Link};
use crate::focus::{Errand, Focus, Need, Purpose};
use crate::text;
use lists::Poll;

const TRACES: &str = "/api/v1/traces";
const ANSWER_PATIENCE: Duration = Duration::from_secs(15);
const MAX_ANSWER_SIZE: usize = 64 << 20;

type Answer = http::Response<Bytes>;

/// Serves other nodes with `routes`, which ask for no token and pass nothing on, and follows the
/// events of those nodes. It never completes.
pub(super) async fn serve(door: Option<Door>, focus: Arc<Focus>, routes: Router) {
    let Some((mut door, cluster)) = door.zip(focus.cluster()) else {
        return std::future::pending().await;
    };
    let accept = async {
        loop {
            let visit = receive(door.accept().await, focus.clone(), routes.clone());
            tokio::spawn(async {
                if let Err(error) = visit.await {
                    debug!(%error, "a link from another node has ended");
                }
            });
        }
    };
    tokio::join!(accept, events::follow_all(&focus, cluster));
}

async fn receive(mut link: Link, focus: Arc<Focus>, routes: Router) -> io::Result<()> {
    match focus.welcome(&mut link).await? {
        Some(Purpose::Request) => {
            let (stream, routes) = (
                TokioIo::new(link.into_stream()),
                TowerToHyperService::new(routes),
            );
            let served = server::conn::http1::Builder::new().serve_connection(stream, routes);
            served.await.map_err(io::Error::other)
        }
        Some(Purpose::Dialog) => focus.take_over(link).await,
        Some(Purpose::Events(position)) => events::share(&focus, link, position).await,
        Some(Purpose::Stance(id)) => link.send(&focus.cluster().map(|it| it.stance(&id))).await,
        None => Ok(()),
    }
}

/// The layer that stands between the guard and the routes.
pub(super) async fn forward(
    State(focus): State<Arc<Focus>>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let Some(cluster) = focus.cluster() else {
        return Ok(next.run(request).await);
    };
    let (uri, is_get) = (request.uri().clone(), request.method() == Method::GET);
    let below = |path| uri.path().strip_prefix(path);
    let poll = |request, next| Poll {
        focus: &focus,
        cluster,
        request,
        next,
    };
    match (below(conferences::PATH), below(TRACES)) {
        (Some(""), _) if is_get => poll(request, next).conferences().await,
        (_, Some("")) if is_get => poll(request, next).traces().await,
        (_, Some(_)) if is_get => poll(request, next).longest_answer().await,
        (Some(_), _) => to_owner(&focus, request, next).await,
        _ => Ok(next.run(request).await),
    }
}

async fn to_owner(focus: &Arc<Focus>, request: Request, next: Next) -> Result<Response, Problem> {
    let (mut head, body) = request.into_parts();
    let body = Bytes::from_request(Request::from_parts(head.clone(), body), &()).await;
    let body = body.map_err(|error| Problem::new(error.status(), error))?;
    if let Some(errand) = errand_of(&mut head, &body).await
        && let Some(link) = focus.reach_owner(&errand, Purpose::Request).await?
    {
        let answer = ask(link, &head, body).await.map_err(|error| {
            let cause = format!("the conference's node has not answered: {error}");
            Problem::new(StatusCode::SERVICE_UNAVAILABLE, cause)
        })?;
        return Ok(answer.map(Body::from).into_response());
    }
    Ok(next.run(Request::from_parts(head, body.into())).await)
}

/// `None` if it names no conference, so that any node can serve or refuse it.
async fn errand_of(head: &mut Parts, body: &[u8]) -> Option<Errand> {
    let (id, need) = if head.uri.path() == conferences::PATH {
        let new: Value = serde_json::from_str(&text::decode(body).ok()?).ok()?;
        (new["id"].as_str()?.parse(), Need::Create)
    } else {
        let parameters = RawPathParams::from_request_parts(head, &()).await.ok()?;
        let (_, id) = parameters.iter().find(|(name, _)| *name == "id")?;
        (id.parse(), Need::Use)
    };
    Some(Errand {
        conference: id.ok()?,
        need: if head.method.is_safe() {
            Need::Look
        } else {
            need
        },
    })
}

/// Has another node answer a request that the guard has let in.
async fn ask(link: Link, head: &Parts, body: Bytes) -> anyhow::Result<Answer> {
    let mut request = http::Request::new(Body::from(body));
    (*request.method_mut(), *request.uri_mut()) = (head.method.clone(), head.uri.clone());
    for name in [header::HOST, header::CONTENT_TYPE] {
        (request.headers_mut()).extend(head.headers.get(&name).map(|value| (name, value.clone())));
    }
    let (mut sender, connection) =
        client::conn::http1::handshake(TokioIo::new(link.into_stream())).await?;
    let exchange = async move {
        let (head, body) = sender.send_request(request).await?.into_parts();
        let body = to_bytes(Body::new(body), MAX_ANSWER_SIZE).await?;
        anyhow::Ok(Answer::from_parts(head, body))
    };
    // The connection ends when its sender is dropped.
    let (answer, _) = timeout(ANSWER_PATIENCE, async {
        tokio::join!(exchange, connection)
    })
    .await?;
    answer
}
