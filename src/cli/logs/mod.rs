//! Sends the log to standard error.

mod json;
mod one_line;

use std::backtrace::Backtrace;
use std::io::IsTerminal;

use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, fmt};

use super::LogFormat;
use json::Json;
use one_line::OneLine;

/// The level holds unless `RUST_LOG` is set.
pub(super) fn start(log_level: &str, log_format: LogFormat) {
    let filter = EnvFilter::try_from_default_env()
        .unwrap_or_else(|_| EnvFilter::new(format!("clue_focus={log_level}")));
    let logs = tracing_subscriber::registry().with(filter);
    match log_format {
        LogFormat::Text => {
            let text = fmt::layer()
                .with_target(false)
                .with_writer(std::io::stderr)
                .with_ansi(std::io::stderr().is_terminal())
                .fmt_fields(OneLine);
            logs.with(text).init();
        }
        LogFormat::Json => {
            logs.with(Json::default()).init();
            std::panic::set_hook(Box::new(|panic| {
                tracing::error!(backtrace = %Backtrace::capture(), "{panic}");
            }));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    /// The log and the panic hook are those of a whole process, so the test starts one.
    #[test]
    fn a_panic_is_one_line_of_json_that_names_its_call() {
        if std::env::var_os("IS_CHILD").is_some() {
            start("error", LogFormat::Json);
            let _call = tracing::error_span!("call", call_id = "abc").entered();
            panic!("two\nlines");
        }
        let name = std::thread::current().name().unwrap().to_owned();
        let mut child = Command::new(std::env::current_exe().unwrap());
        child.args([&name, "--exact"]).env("IS_CHILD", "1");
        let output = child.env_remove("RUST_LOG").output().unwrap();
        let line: serde_json::Value = serde_json::from_slice(&output.stderr).unwrap();
        assert_eq!(line["call_id"], "abc");
        assert!(line["message"].as_str().unwrap().ends_with("two\nlines"));
    }
}
