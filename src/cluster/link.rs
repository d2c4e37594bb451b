//! A connection from one node to another: lines of JSON over TLS.
//!
//! Each run of a node makes a certificate and a secret, and writes them in its row. So a node that
//! calls knows whom it has reached, and the one that is called lets in only readers of the database.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use socket2::{SockRef, TcpKeepalive};
use subtle::ConstantTimeEq;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_rustls::rustls::pki_types::{PrivateKeyDer, ServerName};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};
use tracing::debug;

use super::Peer;
use crate::crowd::{Crowd, Member};
use crate::store::StoredNode;
use crate::{tcp, tls};

/// The name in every node's certificate, which is known by its key.
const SERVER_NAME: &str = "node.invalid";
const SECRET_LENGTH: usize = 64;
const MAX_LINE: usize = 1 << 20;
pub(super) const MAX_HANDSHAKES: usize = 256;
/// For a connection with its handshake, and for a line to be written.
const PATIENCE: Duration = Duration::from_secs(3);
const PROBE_PERIOD: Duration = Duration::from_secs(10);

pub(crate) struct Link {
    stream: BufReader<Box<dyn tcp::Stream>>,
    /// The part of a line that has come.
    line: Vec<u8>,
}

impl Link {
    fn new(stream: impl tcp::Stream + 'static) -> Link {
        Link {
            stream: BufReader::new(Box::new(stream)),
            line: Vec::new(),
        }
    }

    pub async fn send(&mut self, message: &impl Serialize) -> io::Result<()> {
        let mut line = serde_json::to_vec(message)?;
        line.push(b'\n');
        self.write(&line).await
    }

    /// Cancel-safe.
    pub async fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        let mut rest = (&mut self.stream).take((MAX_LINE - self.line.len()) as u64);
        rest.read_until(b'\n', &mut self.line).await?;
        let line = std::mem::take(&mut self.line);
        match line.last() {
            Some(b'\n') => Ok(serde_json::from_slice(&line)?),
            _ if line.len() == MAX_LINE => Err(io::Error::other(format!(
                "a message has more than {MAX_LINE} bytes"
            ))),
            _ => Err(io::Error::other("the node has closed the connection")),
        }
    }

    /// For another protocol to go on with.
    pub fn into_stream(self) -> impl tcp::Stream {
        self.stream
    }

    async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let write = async {
            self.stream.write_all(bytes).await?;
            self.stream.flush().await
        };
        timeout(PATIENCE, write).await?
    }
}

impl Peer {
    pub async fn connect(&self) -> io::Result<Link> {
        let node = &self.0;
        let address: SocketAddr = node.address.parse().map_err(io::Error::other)?;
        let name = ServerName::try_from(SERVER_NAME).map_err(io::Error::other)?;
        let connector = trusting(&node.certificate).map_err(io::Error::other)?;
        let connect = async {
            let stream = TcpStream::connect(address).await?;
            tune(&stream)?;
            connector.connect(name, stream).await
        };
        let mut link = Link::new(timeout(PATIENCE, connect).await??);
        link.write(node.secret.as_bytes()).await?;
        Ok(link)
    }
}

/// The link of a dialog is silent for most of its life, and must end if the other host vanishes.
fn tune(stream: &TcpStream) -> io::Result<()> {
    let probes = TcpKeepalive::new().with_time(PROBE_PERIOD);
    SockRef::from(stream).set_tcp_keepalive(&probes.with_interval(PROBE_PERIOD))?;
    stream.set_nodelay(true)
}

fn trusting(certificate: &str) -> anyhow::Result<TlsConnector> {
    let mut roots = RootCertStore::empty();
    roots.add(hex::decode(certificate)?.into())?;
    let config = ClientConfig::builder_with_provider(tls::provider())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
    Ok(Arc::new(config).into())
}

/// Where other nodes connect.
pub(crate) struct Door {
    listener: TcpListener,
    acceptor: TlsAcceptor,
    secret: Arc<str>,
    handshakes: JoinSet<io::Result<Link>>,
    under_way: Crowd,
}

impl Door {
    /// Also returns what other nodes need to know to get in.
    pub(super) async fn open(name: String, at: SocketAddr) -> anyhow::Result<(Door, StoredNode)> {
        let listener = TcpListener::bind(at).await?;
        let made = rcgen::generate_simple_self_signed([SERVER_NAME.to_owned()])?;
        let key = PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into());
        let config = ServerConfig::builder_with_provider(tls::provider())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(vec![made.cert.der().clone()], key)?;
        let node = StoredNode {
            name,
            address: listener.local_addr()?.to_string(),
            certificate: hex::encode(made.cert.der()),
            secret: hex::encode(rand::random::<[u8; SECRET_LENGTH / 2]>()),
        };
        let door = Door {
            listener,
            acceptor: Arc::new(config).into(),
            secret: node.secret.as_str().into(),
            handshakes: JoinSet::new(),
            under_way: Crowd::new(MAX_HANDSHAKES),
        };
        Ok((door, node))
    }

    /// The next connection that has shown our secret. Cancel-safe.
    pub async fn accept(&mut self) -> Link {
        loop {
            tokio::select! {
                stream = tcp::accept(&self.listener, |_| true) => self.shake_hands(stream),
                Some(outcome) = self.handshakes.join_next() => match outcome {
                    Ok(Ok(link)) => return link,
                    Ok(Err(error)) => debug!(%error, "refused a connection for nodes"),
                    Err(error) => debug!(%error, "gave up a connection for nodes"),
                },
            }
        }
    }

    fn shake_hands(&mut self, stream: TcpStream) {
        let Ok(peer) = stream.peer_addr() else {
            return;
        };
        let admitted = admit(stream, self.acceptor.clone(), self.secret.clone());
        let task = (self.handshakes).spawn(async { timeout(PATIENCE, admitted).await? });
        self.under_way.admit(Member {
            address: peer.ip(),
            task,
            is_known: Arc::default(),
        });
    }
}

async fn admit(stream: TcpStream, acceptor: TlsAcceptor, secret: Arc<str>) -> io::Result<Link> {
    tune(&stream)?;
    let mut link = Link::new(acceptor.accept(stream).await?);
    let mut shown = [0; SECRET_LENGTH];
    link.stream.read_exact(&mut shown).await?;
    match shown.ct_eq(secret.as_bytes()).into() {
        true => Ok(link),
        false => Err(io::Error::other("the secret is wrong")),
    }
}
