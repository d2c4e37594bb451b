//! The OpenAPI document: what the handlers state, and the problems that follow from their form.

use axum::http::StatusCode;
use utoipa::openapi::path::{Operation, ParameterIn};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, OpenApi, Ref, RefOr, Response};
use utoipa::{OpenApi as _, ToSchema};

use super::events::Event;
use super::problem::{self, ProblemBody};
use super::{HEALTH, READINESS};

const BEARER: &str = "bearer";

#[derive(utoipa::OpenApi)]
#[openapi(components(schemas(Event, ProblemBody)))]
struct Outline;

/// A document without routes.
pub(super) fn outline() -> OpenApi {
    let mut document = Outline::openapi();
    document.info.contact = None;
    let scheme = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    (document.components.get_or_insert_default()).add_security_scheme(BEARER, scheme);
    document
}

/// Adds to each operation what the guard and the extractors may answer, so that a handler states
/// only the statuses that are its own. Every error gets the body of a problem.
pub(super) fn complete(document: &mut OpenApi) {
    for (path, item) in &mut document.paths.paths {
        let operations = [
            &mut item.get,
            &mut item.put,
            &mut item.post,
            &mut item.patch,
            &mut item.delete,
        ];
        for operation in operations.into_iter().flatten() {
            if ![HEALTH, READINESS].contains(&path.as_str()) {
                operation.security = Some(vec![SecurityRequirement::new(BEARER, [""; 0])]);
                add_usual_problems(operation);
            }
            give_problems_a_body(operation);
        }
    }
}

fn add_usual_problems(operation: &mut Operation) {
    let takes = |place: ParameterIn| {
        let mut parameters = operation.parameters.iter().flatten();
        parameters.any(|it| matches!(it, RefOr::T(it) if it.parameter_in == place))
    };
    let (path, query) = (takes(ParameterIn::Path), takes(ParameterIn::Query));
    let body = operation.request_body.is_some();
    let problems = [
        (400, path || query || body, "The request is malformed."),
        (401, true, "The token is absent or wrong."),
        (403, true, "Access is denied."),
        (404, path, "The path names something that does not exist."),
        (413, body, "The body is too large."),
        (415, body, "The body is not JSON."),
        (422, query || body, "A value cannot be used."),
        (503, true, "The focus cannot do this now."),
    ];
    for (status, _, description) in problems.into_iter().filter(|(_, applies, _)| *applies) {
        let responses = &mut operation.responses.responses;
        (responses.entry(status.to_string())).or_insert(Response::new(description).into());
    }
}

fn give_problems_a_body(operation: &mut Operation) {
    for (status, response) in &mut operation.responses.responses {
        let status = status.parse::<StatusCode>().unwrap_or_default();
        if let RefOr::T(response) = response
            && (status.is_client_error() || status.is_server_error())
        {
            let body = Content::new(Some(Ref::from_schema_name(ProblemBody::name())));
            response.content = [(problem::MEDIA_TYPE.to_owned(), body.into())].into();
        }
    }
}
