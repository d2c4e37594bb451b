//! The command line: arguments in, exit codes out.

mod check;
mod demo;
mod endpoint;
mod logs;
mod serve;
mod signals;

use std::io::Write;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Parser, Subcommand, ValueEnum};

#[derive(Parser)]
#[command(version, about)]
struct Arguments {
    #[command(subcommand)]
    command: Command,

    /// How log lines are written to standard error
    #[arg(
        long,
        global = true,
        env = "CLUE_FOCUS_LOG_FORMAT",
        value_name = "FORMAT",
        default_value = "text"
    )]
    log_format: LogFormat,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(Subcommand)]
enum Command {
    /// Run the conference focus
    Serve(Box<serve::Arguments>),
    /// Join a conference as a telepresence room
    Endpoint(Box<endpoint::Arguments>),
    /// Run a focus with three rooms in it
    Demo(Box<demo::Arguments>),
    /// Say whether a CLUE document is valid, and if not, where and why
    Check(check::Arguments),
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    let Arguments {
        command,
        log_format,
    } = Arguments::parse();
    let outcome = match command {
        Command::Serve(arguments) => on_network("info", log_format, serve::run(*arguments)),
        Command::Endpoint(arguments) => on_network("warn", log_format, endpoint::run(*arguments)),
        Command::Demo(arguments) => on_network("warn", log_format, demo::run(*arguments)),
        Command::Check(arguments) => check::run(&arguments),
    };
    outcome.unwrap_or_else(|error| {
        writeln!(std::io::stderr(), "error: {error:#}").ok();
        ExitCode::FAILURE
    })
}

/// Runs a command that needs logs, sockets and a runtime.
fn on_network(
    log_level: &str,
    log_format: LogFormat,
    command: impl Future<Output = anyhow::Result<()>>,
) -> anyhow::Result<ExitCode> {
    logs::start(log_level, log_format);

    // A room takes some forty sockets, and the usual soft limit is 1024.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!("cannot raise the limit on open files: {error}");
    }
    tokio::runtime::Runtime::new()?
        .block_on(command)
        .map(|()| ExitCode::SUCCESS)
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text
        .parse()
        .ok()
        .and_then(|n| Duration::try_from_secs_f64(n).ok());
    seconds.ok_or("expected a number of seconds, such as 30")
}
