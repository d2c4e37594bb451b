//! Errors as `application/problem+json` (RFC 9457), and the extractors that raise them.

use std::fmt::Display;

use axum::Json;
use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, PathRejection, QueryRejection};
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use utoipa::ToSchema;

use super::MAX_BODY_SIZE;
use crate::focus::Refusal;
use crate::text;

pub(super) const MEDIA_TYPE: &str = "application/problem+json";

/// RFC 9457.
#[derive(Serialize, ToSchema)]
#[schema(as = Problem)]
pub(super) struct ProblemBody {
    title: &'static str,
    status: u16,
    /// Names the cause.
    detail: String,
}

pub(super) struct Problem {
    status: StatusCode,
    detail: String,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl Display) -> Problem {
        Problem {
            status,
            detail: detail.to_string(),
        }
    }

    /// A request that is well-formed and has a value that cannot be used.
    pub fn invalid(detail: impl Display) -> Problem {
        Problem::new(StatusCode::UNPROCESSABLE_ENTITY, detail)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Problem { status, detail } = self;
        let body = ProblemBody {
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            detail,
        };
        (status, [(header::CONTENT_TYPE, MEDIA_TYPE)], Json(body)).into_response()
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Problem {
        let status = match (&refusal, refusal.sip_status()) {
            (
                Refusal::Exists(_)
                | Refusal::Conflict(_)
                | Refusal::NamesNobody(..)
                | Refusal::IsFactory(_)
                | Refusal::IsControlUser(_)
                | Refusal::Full(_),
                _,
            ) => StatusCode::CONFLICT,
            (Refusal::NoConference(_) | Refusal::NoParticipant(_), _) => StatusCode::NOT_FOUND,
            (_, 403) => StatusCode::FORBIDDEN,
            (_, 503) => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::UNPROCESSABLE_ENTITY,
        };
        Problem::new(status, refusal)
    }
}

impl From<BytesRejection> for Problem {
    fn from(error: BytesRejection) -> Problem {
        match error.status() {
            status @ StatusCode::PAYLOAD_TOO_LARGE => {
                Problem::new(status, format!("a body may have {MAX_BODY_SIZE} bytes"))
            }
            status => Problem::new(status, error),
        }
    }
}

/// The parameters of the path.
pub(super) struct Path<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let path = axum::extract::Path::from_request_parts(parts, state).await;
        path.map(|path| Path(path.0))
            .map_err(|e: PathRejection| Problem::new(e.status(), e))
    }
}

/// The parameters of the query.
pub(super) struct Query<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let query = axum::extract::Query::try_from_uri(&parts.uri);
        query
            .map(|query| Query(query.0))
            .map_err(|e: QueryRejection| Problem::new(e.status(), e))
    }
}

/// A JSON body, in any encoding that an editor saves it in.
pub(super) struct Body<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for Body<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        // A page on another site cannot make a browser send this type without asking first.
        let content_type = request.headers().get(header::CONTENT_TYPE);
        let essence = content_type.and_then(|value| value.to_str().ok()?.split(';').next());
        if !essence.is_some_and(|name| name.trim().eq_ignore_ascii_case("application/json")) {
            let detail = "send the body with Content-Type: application/json";
            return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail));
        }
        let bytes = Bytes::from_request(request, state).await;
        let bytes = bytes.map_err(Problem::from)?;
        let json = text::decode(&bytes).map_err(|e| Problem::new(StatusCode::BAD_REQUEST, e))?;
        let value: Value = serde_json::from_str(&json).map_err(|error| {
            Problem::new(StatusCode::BAD_REQUEST, format!("malformed JSON: {error}"))
        })?;
        // serde would take the items of a list for the fields.
        if !value.is_object() {
            return Err(Problem::invalid("expected a JSON object"));
        }
        serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(&json))
            .map(Body)
            .map_err(Problem::invalid)
    }
}
