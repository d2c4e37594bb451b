//! Follows the SIP side of a channel: its offers, and the connection that each calls for.

use std::net::SocketAddr;
use std::time::Instant;

use tokio::net::TcpListener;
use tracing::{info, warn};

use super::offer::{DISCARD_PORT, Offer, Role};
use super::{Claim, Dialog};
use crate::mediactrl::channel::{PATIENCE, Terms};
use crate::mediactrl::decline;
use crate::sdp::{Description, Origin};
use crate::sip::Event;

/// What the last offer and answer came to.
pub(super) struct Agreement {
    /// As it arrived.
    text: String,
    offer: Offer,
    our_id: String,
    /// Our address as it is bound. The port is that of the answer.
    local: SocketAddr,
    origin: Origin,
    written: Description,
}

impl Agreement {
    pub fn terms(&self) -> Terms {
        Terms {
            is_active: self.offer.role != Role::Listen,
            our_id: self.our_id.clone(),
            their_id: self.offer.id.clone(),
        }
    }
}

/// A SIP status, and its cause.
pub(super) type Rejection = (u16, String);

impl Dialog {
    pub(super) fn take_sip_event(&mut self, event: Event, now: Instant) {
        match event {
            Event::Offer(text) => match self.take_offer(text, now) {
                Ok(answer) => {
                    self.session.answer(answer, now);
                    if !self.is_established {
                        self.session.accept(now);
                    }
                }
                Err((status, cause)) => {
                    warn!(status, cause, "refused an offer");
                    self.session.refuse_offer(status, 399, &cause, now);
                }
            },
            Event::OfferWanted | Event::RefreshWanted => {
                let offer = self.describe(!self.wire.is_closed());
                self.session.offer(offer, now);
            }
            Event::Established => {
                self.is_established = true;
                self.begin(now);
            }
            Event::Service(event) => decline(&event)
                .into_iter()
                .for_each(|refusal| self.session.serve(refusal, now)),
            Event::Ended(reason) => {
                info!(reason = reason.to_string(), "the control channel has ended");
                self.link.trace().note(reason);
                self.release();
            }
            Event::Answer(_)
            | Event::OfferFailed { .. }
            | Event::KeyFrameWanted
            | Event::Progress(_) => {}
        }
    }

    /// An error changes nothing.
    fn take_offer(&mut self, text: String, now: Instant) -> Result<String, Rejection> {
        let offer = Offer::read(&text).map_err(|cause| (488, cause))?;
        if let Some(before) = &self.agreement {
            if before.offer.id != offer.id {
                return Err((488, "a=cfw-id may not change".to_owned()));
            }
            // A session timer repeats the first offer, `a=connection:new` and all (RFC 4028 7.4).
            if before.text == text && !self.wire.is_closed() {
                return Ok(before.written.write(before.origin));
            }
            if offer.keeps_connection
                && offer.is_tls == before.offer.is_tls
                && !self.wire.is_closed()
            {
                return Ok(self.describe(true));
            }
        }

        let (local, listener) = self.prepare(&offer)?;
        if self.agreement.is_none() {
            self.claim = Some(Claim::stake(&self.shared, &offer.id)?);
        }
        self.hang_up_connection();
        self.wire.listener = listener.map(|listener| (listener, offer.is_tls));
        let address = self.shared.focus.equipment().address_to_state(local.ip());
        let (our_id, origin, written) = match self.agreement.take() {
            Some(before) => (before.our_id, before.origin, before.written),
            None => {
                let origin = Origin {
                    session_id: rand::random::<u32>().into(),
                    version: 0,
                    address,
                };
                (
                    offer.answering_id(rand::random()),
                    origin,
                    Description::default(),
                )
            }
        };
        self.agreement = Some(Agreement {
            text,
            offer,
            our_id,
            local,
            origin,
            written,
        });
        self.begin(now);
        Ok(self.describe(false))
    }

    /// Our end of the connection that an offer calls for.
    fn prepare(&self, offer: &Offer) -> Result<(SocketAddr, Option<TcpListener>), Rejection> {
        let (equipment, signalling) = (
            self.shared.focus.equipment(),
            self.link.local_address().ip(),
        );
        let toward = match offer.role {
            Role::Listen if offer.is_tls && self.shared.acceptor.is_none() => {
                return Err((
                    488,
                    "TCP/TLS needs the settings tls_certificate and tls_key".to_owned(),
                ));
            }
            Role::Connect(peer) if !self.shared.sip.trusts(peer.ip()) => {
                return Err((
                    488,
                    format!("{} is outside the trusted networks", peer.ip()),
                ));
            }
            Role::Connect(peer) => peer.ip(),
            Role::Listen | Role::Hold => signalling,
        };
        let ip = equipment
            .address_to_bind(signalling, toward)
            .map_err(|error| (488, error.to_string()))?;
        if offer.role != Role::Listen {
            return Ok((SocketAddr::new(ip, DISCARD_PORT), None));
        }
        let listener = equipment.ports.listener(ip).and_then(TcpListener::from_std);
        let bound = listener.and_then(|listener| Ok((listener.local_addr()?, Some(listener))));
        bound.map_err(|error| (503, error.to_string()))
    }

    /// Starts to wait for SYNC. Our own connection waits for the ACK (RFC 6230 6).
    fn begin(&mut self, now: Instant) {
        let is_due = self.is_established && !self.is_released;
        let Some(Agreement { offer, local, .. }) = self.agreement.as_ref().filter(|_| is_due)
        else {
            return;
        };
        let waits = offer.role != Role::Hold && !self.is_synchronised();
        self.deadline = waits.then(|| {
            (
                now + PATIENCE,
                format!("no SYNC succeeded in {} s", PATIENCE.as_secs()),
            )
        });
        if let Role::Connect(peer) = offer.role {
            self.wire
                .connect(self.shared.clone(), local.ip(), peer, offer.is_tls);
        }
    }

    /// Our SDP. Its version steps only when it differs (RFC 3264 8).
    fn describe(&mut self, is_existing: bool) -> String {
        let agreement = self
            .agreement
            .as_mut()
            .expect("a channel begins with an offer");
        let stated = self
            .shared
            .focus
            .equipment()
            .address_to_state(agreement.local.ip());
        let description = agreement.offer.answer(
            &agreement.our_id,
            SocketAddr::new(stated, agreement.local.port()),
            is_existing,
        );
        if description != agreement.written {
            agreement.origin.version += 1;
            agreement.written = description;
        }
        agreement.written.write(agreement.origin)
    }
}
