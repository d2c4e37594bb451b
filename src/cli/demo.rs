//! `clue-focus demo`

use std::io::Write;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::serve;
use crate::call::{Form, Srtp};
use crate::endpoint::{self, BUILT_IN, Network, Options, Room};
use crate::focus::{ConferenceRecord, Refusal};
use crate::{Config, Server};

const CONFERENCE: &str = "demo";

#[derive(clap::Args)]
#[command(mut_arg("database", |arg| arg.help("Where conferences are kept [default: in memory]")))]
pub(super) struct Arguments {
    #[command(flatten)]
    serve: serve::Arguments,

    /// Stop after this time
    #[arg(long, value_name = "SECONDS", value_parser = super::parse_seconds)]
    duration: Option<Duration>,
}

pub(super) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let leave = super::signals::stop_token(arguments.duration)?;
    let defaults = Config {
        database: "sqlite::memory:".to_owned(),
        ..Config::default()
    };
    let config = arguments.serve.into_config(defaults)?;
    let scheme = if config.https { "https" } else { "http" };
    let rtp_ports = config.rtp_ports.clone();
    let srtp = (config.srtp == Srtp::Required).then_some(config.srtp_keying);
    let server = Server::bind(config).await?;
    let blank = server.focus.blank_record(CONFERENCE.parse()?);
    let record = ConferenceRecord {
        name: Some("Three test rooms".to_owned()),
        ..blank
    };
    match server.focus.provision(record).await {
        Ok(_) | Err(Refusal::Exists(_)) => {}
        Err(error) => return Err(error.into()),
    }

    let uri = format!("sip:{CONFERENCE}@{}", reachable(server.sip_addresses()[0]));
    let http = reachable(server.http_address());
    let greeting = format!(
        "Three rooms meet at {uri}, and speak in turn. Ctrl-C ends the demo.\n  \
         console       {scheme}://{http}/#/conferences/{CONFERENCE}\n  \
         participants  {scheme}://{http}/api/v1/conferences/{CONFERENCE}/participants\n  \
         metrics       {scheme}://{http}/metrics\n  \
         join in       clue-focus endpoint {uri} --name Guest --choose grid --save received\n"
    );
    writeln!(std::io::stdout(), "{greeting}").ok();

    let mut rooms = JoinSet::new();
    for (name, turn) in BUILT_IN.into_iter().zip(1..) {
        let options = Options {
            room: Room::load(name)?,
            // One room takes a composed picture, and the others the speaker.
            choose: if turn == 1 {
                vec!["grid".into()]
            } else {
                Vec::new()
            },
            save: None,
            present: false,
            floor_control: None,
            plain: false,
            voice: endpoint::voice(turn, BUILT_IN.len() as u16),
            rtp_ports: rtp_ports.clone(),
            form: Form::Published,
            srtp,
            in_company: true,
        };
        let network = Network {
            target: Some(uri.clone()),
            ..Network::default()
        };
        rooms.spawn(endpoint::run(network, options, leave.clone()));
    }

    let empty = CancellationToken::new();
    let visits = async {
        let _stop_the_server = empty.clone().drop_guard();
        while let Some(visit) = rooms.join_next().await {
            visit??;
        }
        anyhow::Ok(())
    };
    let (served, visited) = tokio::join!(server.run(empty.cancelled()), visits);
    served?;
    visited
}

/// Loopback stands in for a wildcard.
fn reachable(mut address: SocketAddr) -> SocketAddr {
    match address.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    address
}
