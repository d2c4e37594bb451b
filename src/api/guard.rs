//! Who may use the HTTP interface: the bearers of a token, or without one this host's own programs.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::problem::Problem;
use super::{HEALTH, READINESS, console};
use crate::config::Token;
use crate::focus::Focus;

/// Marks a request that the read token has let in.
#[derive(Clone)]
pub(super) struct Reader;

pub(super) async fn admit(
    State(focus): State<Arc<Focus>>,
    mut request: Request,
    next: Next,
) -> Response {
    let config = focus.config();
    let verdict = match (&config.admin_token, &config.read_token) {
        _ if [HEALTH, READINESS].contains(&request.uri().path()) => Ok(()),
        _ if console::is_public(request.uri().path()) => Ok(()),
        (None, None) => check_site(request.headers()),
        (admin, reader) => check_bearer(&mut request, admin.as_ref(), reader.as_ref()),
    };
    let Err(problem) = verdict else {
        return next.run(request).await;
    };
    let mut response = problem.into_response();
    if response.status() == StatusCode::UNAUTHORIZED {
        let challenge = HeaderValue::from_static(r#"Bearer realm="clue-focus""#);
        (response.headers_mut()).insert(header::WWW_AUTHENTICATE, challenge);
    }
    response
}

fn check_bearer(
    request: &mut Request,
    admin: Option<&Token>,
    reader: Option<&Token>,
) -> Result<(), Problem> {
    let unauthorized = |cause| Problem::new(StatusCode::UNAUTHORIZED, cause);
    let shown = bearer_token(request.headers())
        .ok_or_else(|| unauthorized("send a token, as Authorization: Bearer TOKEN"))?;
    match [admin, reader].map(|token| token.is_some_and(|token| token.matches(shown.as_bytes()))) {
        [true, _] => Ok(()),
        [_, true] if request.method().is_safe() => {
            request.extensions_mut().insert(Reader);
            Ok(())
        }
        [_, true] => Err(Problem::new(
            StatusCode::FORBIDDEN,
            "this token may only read",
        )),
        _ => Err(unauthorized("the token is not valid")),
    }
}

/// RFC 6750 section 2.1.
fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let credentials = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
    let (scheme, token) = credentials.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

/// A page elsewhere can make a browser on this host send requests to loopback: openly, or under
/// its own name once its DNS points that here.
fn check_site(headers: &HeaderMap) -> Result<(), Problem> {
    let text = |name| (headers.get(name)).map(|value| value.to_str().unwrap_or_default());
    let host = text("host");
    let is_ours = |origin: &str| {
        let authorities = origin.split_once("://").zip(host);
        authorities.is_some_and(|((_, origin), host)| origin.eq_ignore_ascii_case(host))
    };
    let cause = if !host.is_none_or(names_loopback) {
        "without a token, Host must be localhost or a loopback address"
    } else if !text("origin").is_none_or(is_ours)
        || !matches!(text("sec-fetch-site"), None | Some("same-origin" | "none"))
    {
        "another web site has caused this request"
    } else {
        return Ok(());
    };
    Err(Problem::new(StatusCode::FORBIDDEN, cause))
}

fn names_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host();
        let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
        name.eq_ignore_ascii_case("localhost")
            || address.is_ok_and(|address| address.to_canonical().is_loopback())
    })
}
