//! The web console: the files of `console/web`, at `/` and below `/console/`.

use axum::Router;
use axum::http::header;
use axum::routing::get;
use include_dir::{Dir, DirEntry, File, include_dir};

static FILES: Dir = include_dir!("$CARGO_MANIFEST_DIR/console/web");

/// Nothing comes from elsewhere, nothing inline runs, and no string can become markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    files(&FILES)
        .into_iter()
        .fold(Router::new(), |router, file| {
            let name = file.path().to_string_lossy();
            let Some(media_type) = media_type(&name) else {
                return router;
            };
            let headers = [
                (header::CONTENT_TYPE, media_type),
                (header::CONTENT_SECURITY_POLICY, POLICY),
                (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
                // Modules of two releases must not meet.
                (header::CACHE_CONTROL, "no-cache"),
            ];
            let path = match &*name {
                "index.html" => "/".to_owned(),
                _ => format!("/console/{name}"),
            };
            router.route(&path, get((headers, file.contents())))
        })
}

/// The files are the same for every focus, and a browser must have them to ask for a token.
pub(super) fn is_public(path: &str) -> bool {
    let name = path.strip_prefix("/console/");
    path == "/" || name.is_some_and(|name| FILES.get_file(name).is_some())
}

fn files(folder: &Dir<'static>) -> Vec<&'static File<'static>> {
    let within = |entry: &'static DirEntry| match entry {
        DirEntry::Dir(folder) => files(folder),
        DirEntry::File(file) => vec![file],
    };
    folder.entries().iter().flat_map(within).collect()
}

fn media_type(name: &str) -> Option<&'static str> {
    match name.rsplit_once('.')?.1 {
        "html" => Some("text/html; charset=utf-8"),
        "css" => Some("text/css; charset=utf-8"),
        "js" => Some("text/javascript; charset=utf-8"),
        "svg" => Some("image/svg+xml"),
        _ => None,
    }
}
