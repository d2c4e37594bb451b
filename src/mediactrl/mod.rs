//! The focus as a media server that an application server controls (RFC 6230, RFC 7058).
//!
//! | Part | Job |
//! |---|---|
//! | `dialog` | a task for each channel, with its SIP dialog and its TCP or TLS connection |
//! | `channel` | the framework's messages and timers, as a state machine |
//! | `package` | what a channel and a package exchange |
//! | `mixer` | `msc-mixer/1.0`, and the calls that wait to be joined |

mod channel;
mod dialog;
mod mixer;
mod package;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use anyhow::ensure;
use dashmap::DashSet;
use prometheus::{IntGauge, Registry};
use tokio::sync::mpsc;

use crate::focus::{self, Focus, Refusal};
use crate::sip::{self, Contact, Incoming, Method, ServiceCommand, ServiceEvent};
#[cfg(any(test, fuzzing))]
pub(crate) use mixer::fuzz;
use package::Package;

const NO_SERVICES: &str = "the media control user takes only INVITE and OPTIONS";

/// Takes the requests to the media control user.
pub(crate) struct MediaControl {
    shared: Arc<Shared>,
    connections: mpsc::Sender<Incoming>,
    /// How many connections there are.
    pub calls: IntGauge,
}

/// What all channels have in common.
struct Shared {
    focus: Arc<Focus>,
    sip: sip::Stack,
    packages: Vec<Package>,
    /// `None` without a certificate.
    acceptor: Option<sip::Acceptor>,
    connector: sip::Connector,
    /// The `cfw-id` of each channel's peer.
    ids: DashSet<String>,
    opened: AtomicU64,
    channels: IntGauge,
}

impl MediaControl {
    pub fn start(
        focus: Arc<Focus>,
        sip: sip::Stack,
        registry: &Registry,
    ) -> anyhow::Result<MediaControl> {
        let config = focus.config();
        let user = &config.mediactrl_user;
        ensure!(
            !config.factory_users.contains(user),
            "mediactrl_user: {user} is one of factory_users as well"
        );
        let gauge = |name, help| {
            let gauge = IntGauge::new(name, help)?;
            registry.register(Box::new(gauge.clone())).map(|()| gauge)
        };
        let acceptor = config
            .tls_identity()
            .as_ref()
            .map(sip::Acceptor::load)
            .transpose()?;
        let connector = sip::Connector::load(config.tls_ca.as_deref())?;
        let channels = gauge(
            "clue_focus_control_channels",
            "Media control channels that have a SIP dialog.",
        )?;
        let calls = gauge(
            "clue_focus_control_connections",
            "Calls to the media control user, joined or not.",
        )?;
        let (mixer, connections) = mixer::spawn(&focus, calls.clone());
        let (ids, opened) = Default::default();
        let shared = Shared {
            focus,
            sip,
            packages: vec![mixer],
            acceptor,
            connector,
            ids,
            opened,
            channels,
        };
        Ok(MediaControl {
            shared: Arc::new(shared),
            connections,
            calls,
        })
    }

    pub fn is_addressed(&self, request: &Incoming) -> bool {
        request
            .user()
            .is_some_and(|user| user == self.shared.focus.config().mediactrl_user)
    }

    pub fn take(&self, request: Incoming) {
        let focus = &self.shared.focus;
        let refusal = match (focus.check_request(&request), request.method()) {
            (Err(refusal), _) => refusal,
            _ if !request.origin().trusted => Refusal::Untrusted("use media control"),
            // RFC 6230 4.2.
            (_, Method::Options) => {
                return request.answer_options_accepting(&contact(focus), Some("application/cfw"));
            }
            (_, Method::Invite) if request.replaces().is_some() => Refusal::NothingToReplace,
            (_, Method::Invite) if !request.recipients().is_empty() => {
                Refusal::Forbidden("a connection has no recipient list")
            }
            (_, Method::Invite) if request.sdp().is_some_and(dialog::offers_channel) => {
                match focus.check_not_draining() {
                    Ok(()) => return dialog::spawn(&self.shared, request),
                    Err(refusal) => refusal,
                }
            }
            (_, Method::Invite) => match self.connections.try_reserve() {
                Ok(permit) => return permit.send(request),
                Err(_) => Refusal::Unavailable("media control is overloaded"),
            },
            _ => Refusal::Forbidden(NO_SERVICES),
        };
        focus.refuse(request, &refusal);
    }
}

fn contact(focus: &Focus) -> Contact {
    focus::contact(&focus.config().mediactrl_user)
}

/// The answer to a REFER or a SUBSCRIBE in one of our dialogs.
fn decline(event: &ServiceEvent) -> Option<ServiceCommand> {
    let (ServiceEvent::Refer { usage, .. } | ServiceEvent::Subscribe { usage }) = *event else {
        return None;
    };
    Some(ServiceCommand::Refuse {
        usage,
        status: 403,
        cause: NO_SERVICES.to_owned(),
    })
}
