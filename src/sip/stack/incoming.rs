//! A request outside any dialog, for the stack's user to decide on.

use std::net::SocketAddr;
use std::time::Instant;

use super::screen::Extras;
use super::{Link, Service};
use crate::sip::capabilities::Capabilities;
use crate::sip::contact::Place;
use crate::sip::dialog::Dialog;
use crate::sip::digest::Authorizer;
use crate::sip::identity::Standing;
use crate::sip::message::{NameAddr, Request, Response, Uri};
use crate::sip::session::Role;
use crate::sip::usage::Usages;
use crate::sip::{Contact, Input, Method, Origin, Output, Replaces, Session, Target};

/// An INVITE, which has had its 100, an OPTIONS, a REFER or a SUBSCRIBE. Dropping it answers 500.
#[derive(Debug)]
pub(crate) struct Incoming {
    pub(super) request: Request,
    pub(super) origin: Origin,
    pub(super) standing: Standing,
    /// Where its responses go.
    pub(super) peer: SocketAddr,
    pub(super) extras: Extras,
    pub(super) capabilities: Capabilities,
    pub(super) authorizer: Authorizer,
    pub(super) tag: String,
    pub(super) place: Place,
    pub(super) link: Link,
}

impl Incoming {
    pub(crate) fn method(&self) -> Method {
        self.request.method
    }

    /// The user of the Request-URI, unescaped and without its parameters. For `tel:`, the number.
    pub(crate) fn user(&self) -> Option<String> {
        Uri::parse(&self.request.uri).ok()?.user()
    }

    pub(crate) fn origin(&self) -> Origin {
        self.origin.clone()
    }

    /// The dialog that an INVITE is to take the place of (RFC 3891).
    pub(crate) fn replaces(&self) -> Option<Replaces> {
        self.extras.replaces.clone()
    }

    /// Whom an INVITE asks us to call as well (RFC 5366).
    pub(crate) fn recipients(&self) -> Vec<Target> {
        self.extras.recipients.clone()
    }

    pub(crate) fn call_id(&self) -> &str {
        self.request.headers.call_id()
    }

    /// The tags of the dialog that the request would create: ours, and the peer's.
    pub(crate) fn tags(&self) -> [String; 2] {
        let theirs = self.request.headers.tag("From").unwrap_or_default();
        [self.tag.clone(), theirs.to_owned()]
    }

    pub(crate) fn sdp(&self) -> Option<&str> {
        self.request.sdp()
    }

    /// Our concrete address that faces the peer.
    pub(crate) fn local_address(&self) -> SocketAddr {
        self.link.local_address()
    }

    /// Whether the Contact has a feature parameter, such as `+sip.clue`.
    pub(crate) fn contact_has(&self, feature: &str) -> bool {
        let contact = self.request.headers.contact().and_then(NameAddr::parse);
        contact.is_some_and(|contact| contact.has_feature(feature))
    }

    /// Sends a final response that names `cause` in a Warning.
    pub(crate) fn refuse(self, status: u16, cause: &str) {
        let refusal = self.response(status).because(cause);
        self.link.send(Output::Response(refusal));
    }

    /// Answers an OPTIONS with what we can do (RFC 3261 11.2).
    pub(crate) fn answer_options(self, contact: &Contact) {
        self.answer_options_accepting(contact, None);
    }

    /// The same, with one more media type in Accept.
    pub(crate) fn answer_options_accepting(self, contact: &Contact, media_type: Option<&str>) {
        let mut response = self.response(200).with("Contact", self.header(contact));
        self.capabilities.advertise(&mut response.headers);
        if let Some(media_type) = media_type {
            response.headers.push("Accept", media_type);
        }
        self.link.send(Output::Response(response));
    }

    /// Takes an INVITE. The session's first event is `Offer` or `OfferWanted`.
    pub(crate) fn into_session(self, contact: Contact, now: Instant) -> (Session, Link) {
        let dialog = Dialog::awaiting(self.header(&contact), &self.tag);
        let mut session = Session::new(
            Role::Callee,
            dialog,
            self.capabilities,
            self.authorizer,
            rand::random(),
        );
        session.handle(Input::Request(self.request), now);
        (session, self.link)
    }

    /// Takes a REFER or a SUBSCRIBE. The service's first event is `Refer` or `Subscribe`.
    pub(crate) fn into_service(self, contact: Contact) -> Service {
        Service {
            dialog: Dialog::awaiting(self.header(&contact), &self.tag),
            first_request: self.request,
            capabilities: self.capabilities,
            authorizer: self.authorizer,
            usages: Usages::default(),
            link: self.link,
        }
    }

    fn header(&self, contact: &Contact) -> String {
        contact.header(&self.place)
    }

    fn response(&self, status: u16) -> Response {
        Response::to(&self.request.headers, status).tagged(&self.tag)
    }
}
