//! `/api/v1/conferences/{id}/picture`

use std::sync::Arc;

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;

use super::problem::{Path, Problem};
use crate::focus::Focus;

/// Get a still of the conference's grid
///
/// Rooms are asked for their cameras until 10 s after the last request.
#[utoipa::path(get, path = "/api/v1/conferences/{id}/picture",
    operation_id = "readPicture", tag = "media",
    responses(
        (status = OK, description = "1280 by 720 pixels.", content(("image/jpeg"))),
        (status = CONFLICT, description = "There is nobody to show.")))]
pub(super) async fn read(
    State(focus): State<Arc<Focus>>,
    Path(conference): Path<String>,
) -> Result<impl IntoResponse, Problem> {
    let headers = [
        (header::CONTENT_TYPE, "image/jpeg"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    Ok((headers, focus.picture(&conference).await?))
}
