//! The HTTP interface: REST, health and metrics.

mod advertisement;
mod calls;
mod conferences;
mod connections;
mod console;
mod events;
mod floor;
mod guard;
mod health;
mod nodes;
mod openapi;
mod page;
mod participants;
mod picture;
mod problem;
mod routes;
mod share;
mod streams;
mod terms;
mod traces;

use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::routing::get;
use axum::{Extension, Json, Router, middleware};
use jiff::Timestamp;
use prometheus::Registry;
use tokio::net::TcpListener;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::cluster::Door;
use crate::focus::Focus;
use crate::sip::Acceptor;
use problem::Problem;

const MAX_BODY_SIZE: usize = 64 * 1024;
const HEALTH: &str = "/healthz";
const READINESS: &str = "/readyz";

/// Serves until the future is dropped; over TLS if there is an acceptor.
pub(crate) async fn serve(
    listener: (TcpListener, Option<Acceptor>),
    door: Option<Door>,
    focus: Arc<Focus>,
    registry: Registry,
) {
    let own = router(registry).with_state(focus.clone());
    let router = (own.clone())
        .layer(middleware::from_fn_with_state(
            focus.clone(),
            nodes::forward,
        ))
        .layer(DefaultBodyLimit::max(MAX_BODY_SIZE))
        .layer(middleware::from_fn_with_state(
            share::Share::new(),
            share::keep_within,
        ))
        .layer(middleware::from_fn_with_state(focus.clone(), guard::admit));
    let clients = connections::serve(listener, router, focus.config().limits.http_connections);
    tokio::join!(clients, nodes::serve(door, focus, own));
}

/// One line for each path.
fn routes() -> OpenApiRouter<Arc<Focus>> {
    OpenApiRouter::with_openapi(openapi::outline())
        .routes(routes!(conferences::list, conferences::create))
        .routes(routes!(
            conferences::read,
            conferences::change,
            conferences::delete
        ))
        .routes(routes!(floor::read, floor::grant, floor::revoke))
        .routes(routes!(participants::list, participants::dial))
        .routes(routes!(
            participants::read,
            participants::change,
            participants::remove
        ))
        .routes(routes!(terms::clue))
        .routes(routes!(terms::sdp))
        .routes(routes!(routes::list))
        .routes(routes!(picture::read))
        .routes(routes!(calls::list))
        .routes(routes!(calls::read))
        .routes(routes!(traces::list))
        .routes(routes!(traces::read))
        .routes(routes!(traces::download))
        .routes(routes!(events::follow))
        .routes(routes!(health::health))
        .routes(routes!(health::readiness))
        .routes(routes!(health::metrics))
}

fn router(registry: Registry) -> Router<Arc<Focus>> {
    let (router, mut document) = routes().split_for_parts();
    openapi::complete(&mut document);
    router
        .route("/openapi.json", get(Json(document)))
        .merge(console::routes())
        .fallback(async || Problem::new(StatusCode::NOT_FOUND, "there is no such route"))
        .method_not_allowed_fallback(async || {
            Problem::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "the route does not take this method",
            )
        })
        .layer(Extension(registry))
}

/// RFC 3339, to the millisecond.
fn instant(time: Timestamp) -> String {
    format!("{time:.3}")
}
