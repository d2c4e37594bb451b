//! What probes and scrapers ask for.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use prometheus::{Registry, TEXT_FORMAT, TextEncoder};

use super::problem::Problem;
use super::{HEALTH, READINESS};
use crate::focus::Focus;

/// Whether the process serves
#[utoipa::path(get, path = HEALTH, operation_id = "checkHealth", tag = "operation",
    responses((status = OK, description = "It does.", body = String)))]
pub(super) async fn health() -> &'static str {
    "ok\n"
}

/// Whether the focus takes new conferences
#[utoipa::path(get, path = READINESS, operation_id = "checkReadiness", tag = "operation", responses(
    (status = OK, description = "It does.", body = String),
    (status = SERVICE_UNAVAILABLE, description = "It drains, or its database fails.")))]
pub(super) async fn readiness(State(focus): State<Arc<Focus>>) -> Result<&'static str, Problem> {
    focus.check_ready().await?;
    Ok("ok\n")
}

/// Read the metrics
#[utoipa::path(get, path = "/metrics", operation_id = "readMetrics", tag = "operation",
    responses((status = OK, description = "The text format of Prometheus.", body = String)))]
pub(super) async fn metrics(
    Extension(registry): Extension<Registry>,
) -> Result<impl IntoResponse, Problem> {
    let text = TextEncoder::new().encode_to_string(&registry.gather());
    let text = text.map_err(|error| Problem::new(StatusCode::INTERNAL_SERVER_ERROR, error))?;
    Ok(([(header::CONTENT_TYPE, TEXT_FORMAT)], text))
}
