//! Reads the URL of a database, and repeats no part of it that could be a password.

use std::str::FromStr;

use sqlx::postgres::PgConnectOptions;
use sqlx::sqlite::SqliteConnectOptions;

use super::StoreError;

pub(super) const FORMS: &str =
    "sqlite://FILE, sqlite::memory: or postgres://USER:PASSWORD@HOST/DATABASE";

/// sqlx logs the value of a parameter that it does not know, such as a misspelt `password`.
const POSTGRES_PARAMETERS: [&str; 13] = [
    "application_name",
    "dbname",
    "host",
    "hostaddr",
    "options",
    "password",
    "port",
    "sslcert",
    "sslkey",
    "sslmode",
    "sslrootcert",
    "statement-cache-capacity",
    "user",
];

pub(super) enum Url {
    Sqlite(Box<SqliteConnectOptions>),
    Postgres(Box<PgConnectOptions>),
}

impl FromStr for Url {
    type Err = StoreError;

    fn from_str(url: &str) -> Result<Url, StoreError> {
        let is_scheme = |text: &str| text.chars().all(|c| c.is_ascii_alphanumeric() || c == '+');
        match url.split_once("://") {
            _ if url.starts_with("sqlite:") => sqlite(url),
            Some(("postgres" | "postgresql", rest)) => {
                check_postgres(rest).map_err(|cause| StoreError::Url(cause.into()))?;
                Ok(Url::Postgres(Box::new(url.parse().map_err(invalid)?)))
            }
            Some((scheme, _)) if is_scheme(scheme) => Err(StoreError::Scheme(scheme.to_owned())),
            _ => Err(StoreError::NoUrl),
        }
    }
}

/// Left to itself, sqlx takes no file name for a temporary database.
fn sqlite(url: &str) -> Result<Url, StoreError> {
    let options: SqliteConnectOptions = url.parse().map_err(invalid)?;
    match options.get_filename().as_os_str().is_empty() {
        true => Err(StoreError::NoUrl),
        false => Ok(Url::Sqlite(Box::new(options))),
    }
}

/// Takes what follows `://`.
fn check_postgres(rest: &str) -> Result<(), String> {
    // The end of such a password would be read as the name of the database, which errors give.
    let tail = rest.find(['/', '?', '#']).map_or("", |end| &rest[end..]);
    if tail.contains('@') {
        return Err("write / ? # and @ in a name or a password as %2F %3F %23 and %40".to_owned());
    }
    let query = tail.split_once('?').map_or("", |(_, query)| query);
    let is_known = |pair: &str| {
        (pair.split_once('=')).is_some_and(|(name, _)| POSTGRES_PARAMETERS.contains(&name))
    };
    match query.split_terminator('&').position(|pair| !is_known(pair)) {
        Some(index) => Err(format!(
            "parameter {} is none of {}",
            index + 1,
            POSTGRES_PARAMETERS.join(", ")
        )),
        None => Ok(()),
    }
}

fn invalid(error: sqlx::Error) -> StoreError {
    match error {
        sqlx::Error::Configuration(cause) => StoreError::Url(cause),
        error => StoreError::Url(error.into()),
    }
}
