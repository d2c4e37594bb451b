//! `clue-focus serve`

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::CommandFactory;
use tokio::signal::unix::SignalKind;

use super::signals::Signals;
use crate::call::{Keying, Srtp};
use crate::config::{Network, Retention, Token, parse_port_range};
use crate::sip::{Advertised, DigestAlgorithm};
use crate::{Config, Server};

/// Flags override variables, which override the file.
#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Arguments {
    /// A TOML file of settings
    #[arg(long, env = "CLUE_FOCUS_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,

    /// Where to listen for SIP, over UDP and TCP; may be repeated [default: 127.0.0.1:5060]
    #[arg(
        long,
        env = "CLUE_FOCUS_SIP",
        value_name = "ADDR",
        value_delimiter = ','
    )]
    sip: Option<Vec<SocketAddr>>,

    /// Where to listen for REST and metrics [default: 127.0.0.1:8080]
    #[arg(long, env = "CLUE_FOCUS_HTTP", value_name = "ADDR")]
    http: Option<SocketAddr>,

    /// The bearer token that may do everything over HTTP. Other users can see a flag, so prefer the variable
    #[arg(
        long,
        env = "CLUE_FOCUS_ADMIN_TOKEN",
        value_name = "TOKEN",
        hide_env_values = true,
        allow_hyphen_values = true
    )]
    admin_token: Option<Token>,

    /// The bearer token that may only read
    #[arg(
        long,
        env = "CLUE_FOCUS_READ_TOKEN",
        value_name = "TOKEN",
        hide_env_values = true,
        allow_hyphen_values = true
    )]
    read_token: Option<Token>,

    /// Serve HTTP over TLS, with our certificate [default: false]
    #[arg(long, env = "CLUE_FOCUS_HTTPS", value_name = "true|false", num_args = 0..=1, default_missing_value = "true", hide_possible_values = true)]
    https: Option<bool>,

    /// The address for media, one for each IP version [default: where the call's SIP arrived]
    #[arg(
        long,
        env = "CLUE_FOCUS_MEDIA_IP",
        value_name = "IP",
        value_delimiter = ','
    )]
    media_ip: Option<Vec<IpAddr>>,

    /// The ports for media, CLUE, BFCP and control channels [default: 20000-29999]
    #[arg(long, env = "CLUE_FOCUS_RTP_PORTS", value_name = "LOW-HIGH", value_parser = parse_port_range)]
    rtp_ports: Option<RangeInclusive<u16>>,

    /// Where conferences are kept: sqlite://FILE or postgres://USER:PASSWORD@HOST/DATABASE [default: sqlite://clue-focus.db]
    #[arg(
        long,
        env = "CLUE_FOCUS_DATABASE",
        value_name = "URL",
        hide_env_values = true
    )]
    database: Option<String>,

    /// How long the records of calls are kept, such as 12h, or forever, or off [default: 30d]
    #[arg(long, env = "CLUE_FOCUS_RECORD_RETENTION", value_name = "TIME")]
    record_retention: Option<Retention>,

    /// Where the other nodes that share PostgreSQL reach this one [default: a free port at the address of SIP]
    #[arg(long, env = "CLUE_FOCUS_NODE_ADDRESS", value_name = "ADDR")]
    node_address: Option<SocketAddr>,

    /// The SIP users that create a conference [default: conference-factory,conference-factory1,mmtel]
    #[arg(
        long,
        env = "CLUE_FOCUS_FACTORY_USERS",
        value_name = "USER",
        value_delimiter = ','
    )]
    factory_users: Option<Vec<String>>,

    /// The SIP user that application servers call for media control [default: mediactrl]
    #[arg(long, env = "CLUE_FOCUS_MEDIACTRL_USER", value_name = "USER")]
    mediactrl_user: Option<String>,

    /// The number of media threads [default: one for each core, up to 8]
    #[arg(long, env = "CLUE_FOCUS_MEDIA_WORKERS", value_name = "COUNT")]
    media_workers: Option<usize>,

    /// The networks whose callers need no password and whose identities are believed [default: loopback]
    #[arg(
        long,
        env = "CLUE_FOCUS_TRUSTED",
        value_name = "NETWORK",
        value_delimiter = ','
    )]
    trusted: Option<Vec<Network>>,

    /// The proxy through which the focus places calls, such as sip:192.0.2.9:6060
    #[arg(long, env = "CLUE_FOCUS_OUTBOUND_PROXY", value_name = "SIP-URI")]
    outbound_proxy: Option<String>,

    /// What SIP messages and conference URIs say instead of the bound address
    #[arg(long, env = "CLUE_FOCUS_ADVERTISED_SIP", value_name = "HOST[:PORT]")]
    advertised_sip: Option<Advertised>,

    /// What SDP says instead of the bound address, one for each IP version
    #[arg(
        long,
        env = "CLUE_FOCUS_ADVERTISED_MEDIA_IP",
        value_name = "IP",
        value_delimiter = ','
    )]
    advertised_media_ip: Option<Vec<IpAddr>>,

    /// Where to listen for SIP over TLS; may be repeated
    #[arg(
        long,
        env = "CLUE_FOCUS_SIP_TLS",
        value_name = "ADDR",
        value_delimiter = ','
    )]
    sip_tls: Option<Vec<SocketAddr>>,

    /// Our certificate chain, in PEM
    #[arg(long, env = "CLUE_FOCUS_TLS_CERTIFICATE", value_name = "FILE")]
    tls_certificate: Option<PathBuf>,

    /// Its private key, in PEM
    #[arg(long, env = "CLUE_FOCUS_TLS_KEY", value_name = "FILE")]
    tls_key: Option<PathBuf>,

    /// The authorities that vouch for the servers that we call over TLS [default: the system's]
    #[arg(long, env = "CLUE_FOCUS_TLS_CA", value_name = "FILE")]
    tls_ca: Option<PathBuf>,

    /// The DNS servers to ask [default: the system's]
    #[arg(
        long,
        env = "CLUE_FOCUS_DNS_SERVERS",
        value_name = "ADDR",
        value_delimiter = ','
    )]
    dns_servers: Option<Vec<SocketAddr>>,

    /// The realm of digest authentication [default: clue-focus]
    #[arg(long, env = "CLUE_FOCUS_REALM", value_name = "NAME")]
    realm: Option<String>,

    /// The hashes that digest challenges offer, in this order: MD5, SHA-256 or both [default: MD5]
    #[arg(
        long,
        env = "CLUE_FOCUS_DIGEST_ALGORITHMS",
        value_name = "NAME",
        value_delimiter = ','
    )]
    digest_algorithms: Option<Vec<DigestAlgorithm>>,

    /// Whether media is secured [default: optional]
    #[arg(long, env = "CLUE_FOCUS_SRTP", value_name = "off|optional|required")]
    srtp: Option<Srtp>,

    /// The keys that the focus offers when SRTP is required [default: dtls]
    #[arg(long, env = "CLUE_FOCUS_SRTP_KEYING", value_name = "dtls|sdes")]
    srtp_keying: Option<Keying>,

    /// The DSCP of audio [default: 46]
    #[arg(long, env = "CLUE_FOCUS_AUDIO_DSCP", value_name = "0-63")]
    audio_dscp: Option<usize>,

    /// The DSCP of video [default: 34]
    #[arg(long, env = "CLUE_FOCUS_VIDEO_DSCP", value_name = "0-63")]
    video_dscp: Option<usize>,

    /// The memory for the traces of calls, or 0 to keep none [default: 32]
    #[arg(long, env = "CLUE_FOCUS_TRACE_SIZE", value_name = "MIB")]
    trace_size: Option<usize>,

    /// End a call whose media has stopped for this long, or never with 0 [default: 60]
    #[arg(long, env = "CLUE_FOCUS_MEDIA_TIMEOUT", value_name = "SECONDS")]
    media_timeout: Option<usize>,

    /// How long running conferences may go on after SIGTERM [default: 25]
    #[arg(long, env = "CLUE_FOCUS_DRAIN_TIMEOUT", value_name = "SECONDS")]
    drain_timeout: Option<usize>,
}

impl Arguments {
    /// `defaults` apply to what neither the arguments nor the file set.
    pub fn into_config(self, defaults: Config) -> anyhow::Result<Config> {
        warn_of_unknown_variables();
        let file = match &self.config {
            Some(path) => defaults.with_file(path)?,
            None => defaults,
        };
        Ok(Config {
            sip: self.sip.unwrap_or(file.sip),
            http: self.http.unwrap_or(file.http),
            media_ip: self.media_ip.unwrap_or(file.media_ip),
            rtp_ports: self.rtp_ports.unwrap_or(file.rtp_ports),
            database: self.database.unwrap_or(file.database),
            node_address: self.node_address.unwrap_or(file.node_address),
            record_retention: self.record_retention.unwrap_or(file.record_retention),
            factory_users: self.factory_users.unwrap_or(file.factory_users),
            mediactrl_user: self.mediactrl_user.unwrap_or(file.mediactrl_user),
            media_workers: self.media_workers.unwrap_or(file.media_workers),
            trusted: self.trusted.unwrap_or(file.trusted),
            outbound_proxy: self.outbound_proxy.or(file.outbound_proxy),
            advertised_sip: self.advertised_sip.or(file.advertised_sip),
            advertised_media_ip: self.advertised_media_ip.unwrap_or(file.advertised_media_ip),
            sip_tls: self.sip_tls.unwrap_or(file.sip_tls),
            tls_certificate: self.tls_certificate.or(file.tls_certificate),
            tls_key: self.tls_key.or(file.tls_key),
            tls_ca: self.tls_ca.or(file.tls_ca),
            dns_servers: self.dns_servers.unwrap_or(file.dns_servers),
            realm: self.realm.unwrap_or(file.realm),
            digest_algorithms: self.digest_algorithms.unwrap_or(file.digest_algorithms),
            srtp: self.srtp.unwrap_or(file.srtp),
            srtp_keying: self.srtp_keying.unwrap_or(file.srtp_keying),
            audio_dscp: self.audio_dscp.unwrap_or(file.audio_dscp),
            video_dscp: self.video_dscp.unwrap_or(file.video_dscp),
            trace_size: self.trace_size.unwrap_or(file.trace_size),
            media_timeout: self.media_timeout.unwrap_or(file.media_timeout),
            drain_timeout: self.drain_timeout.unwrap_or(file.drain_timeout),
            admin_token: self.admin_token.or(file.admin_token),
            read_token: self.read_token.or(file.read_token),
            https: self.https.unwrap_or(file.https),
            ..file
        })
    }
}

/// No error, since Kubernetes makes such variables for a service that is named `clue-focus`.
fn warn_of_unknown_variables() {
    let command = super::Arguments::command();
    let commands = std::iter::once(&command).chain(command.get_subcommands());
    let arguments = commands.flat_map(clap::Command::get_arguments);
    let known: Vec<_> = arguments.filter_map(clap::Arg::get_env).collect();
    for (name, _) in std::env::vars_os().filter(|(name, _)| !known.contains(&&**name)) {
        let name = name.to_string_lossy();
        let is_of_a_service = name.contains("_SERVICE_") || name.split('_').any(|it| it == "PORT");
        if name.starts_with("CLUE_FOCUS_") && !is_of_a_service {
            tracing::warn!("the variable {name} is no setting, and is ignored");
        }
    }
}

pub(super) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let mut signals = Signals::listen()?;
    let server = Server::bind(arguments.into_config(Config::default())?).await?;
    let drain = server.drain();
    let shutdown = async {
        if signals.next().await == SignalKind::terminate() {
            tokio::select! {
                () = drain => {}
                _ = signals.next() => {}
            }
        }
    };
    Ok(server.run(shutdown).await?)
}
