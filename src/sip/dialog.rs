//! The state that two user agents share, whatever they use it for (RFC 3261 section 12).

use super::capabilities::Capabilities;
use super::message::{CHARGING_VECTOR, Headers, NameAddr, Request, Response, Uri};
use super::{Method, Output};

/// Identifies a dialog, as we see it.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct DialogId {
    call_id: String,
    local_tag: String,
    remote_tag: String,
}

impl DialogId {
    pub(super) fn new(call_id: &str, local_tag: &str, remote_tag: &str) -> Self {
        Self {
            call_id: call_id.to_owned(),
            local_tag: local_tag.to_owned(),
            remote_tag: remote_tag.to_owned(),
        }
    }

    pub(crate) fn call_id(&self) -> &str {
        &self.call_id
    }
}

/// One side of a dialog.
#[derive(Debug, Clone, Default)]
pub(super) struct Dialog {
    pub(super) call_id: String,
    local_tag: String,
    /// The From of our requests, with its tag.
    local: String,
    /// The To of our requests, with its tag once that is known.
    remote: String,
    local_contact: String,
    /// The peer's latest Contact. Until there is one, the dialled URI.
    remote_contact: String,
    route_set: Vec<String>,
    local_sequence: u32,
    remote_sequence: Option<u32>,
    /// That of the request which created the dialog. All our requests repeat it.
    charging_vector: Option<String>,
}

impl Dialog {
    /// The state from which we send a request that creates a dialog (RFC 3261 8.1.1).
    pub(super) fn toward(
        target: &str,
        from: &str,
        contact: String,
        call_id: &str,
        tag: &str,
    ) -> Self {
        // RFC 3261 19.1.1: To names no transport and has no URI headers.
        let to =
            Uri::parse(target).map_or(target.to_owned(), |uri| uri.without_parameter("transport"));
        Self {
            call_id: call_id.to_owned(),
            local: format!("{from};tag={tag}"),
            remote: format!("<{to}>"),
            remote_contact: format!("<{target}>"),
            ..Self::awaiting(contact, tag)
        }
    }

    /// The state in which we wait for a request that creates a dialog.
    pub(super) fn awaiting(contact: String, tag: &str) -> Self {
        Self {
            local_tag: tag.to_owned(),
            local_contact: contact,
            ..Self::default()
        }
    }

    /// Sends the first request by way of a loose router (RFC 3261 8.1.2).
    pub(super) fn preload_route(&mut self, proxy: &str) {
        self.route_set = vec![format!("<{proxy}>")];
    }

    /// Puts another URI in To than the one that the requests go to.
    pub(super) fn address_to(&mut self, uri: &str) {
        self.remote = format!("<{uri}>");
    }

    pub(super) fn charge_to(&mut self, charging_vector: Option<String>) {
        self.charging_vector = charging_vector;
    }

    /// RFC 3261 12.1.1.
    pub(super) fn establish_from_request(&mut self, request: &Headers) {
        let field = |name| request.get(name).unwrap_or_default();
        self.call_id = request.call_id().to_owned();
        self.local = format!("{};tag={}", field("To"), self.local_tag);
        self.remote = field("From").to_owned();
        self.route_set = request.list("Record-Route").map(str::to_owned).collect();
        self.remote_sequence = Some(request.sequence());
        self.charging_vector = request.get(CHARGING_VECTOR).map(str::to_owned);
        self.refresh_target(request);
    }

    /// RFC 3261 12.1.2, and 13.2.2.4 when a 2xx confirms an early dialog.
    pub(super) fn establish_from_response(&mut self, response: &Headers) {
        if self.remote_tag() != response.tag("To") {
            self.remote_sequence = None;
        }
        self.remote = response.get("To").unwrap_or_default().to_owned();
        self.route_set = response.list("Record-Route").map(str::to_owned).collect();
        self.route_set.reverse();
        self.refresh_target(response);
    }

    /// RFC 3261 12.2.1.2 and 12.2.2.
    pub(super) fn refresh_target(&mut self, message: &Headers) {
        if let Some(contact) = message.contact() {
            contact.clone_into(&mut self.remote_contact);
        }
    }

    /// A target refresh by a message whose Contact may lack the features of the call.
    pub(super) fn follow_target(&mut self, message: &Headers) {
        let contact = message.contact().and_then(NameAddr::parse);
        if contact.is_some_and(|it| it.uri.without_headers != self.remote_target()) {
            self.refresh_target(message);
        }
    }

    /// Forgets the early dialogs of a first request that is to be sent again.
    pub(super) fn restart(&mut self, request: &Request) {
        self.remote = request.headers.get("To").unwrap_or_default().to_owned();
        self.remote_contact = format!("<{}>", request.uri);
        self.route_set = request.headers.list("Route").map(str::to_owned).collect();
        self.remote_sequence = None;
    }

    pub(super) fn id(&self) -> Option<DialogId> {
        Some(DialogId::new(
            &self.call_id,
            &self.local_tag,
            self.remote_tag()?,
        ))
    }

    pub(super) fn remote_tag(&self) -> Option<&str> {
        NameAddr::parse(&self.remote)?.parameter("tag")
    }

    pub(super) fn remote_contact(&self) -> Option<NameAddr<'_>> {
        NameAddr::parse(&self.remote_contact)
    }

    pub(super) fn remote_target(&self) -> &str {
        self.remote_contact()
            .map_or("", |contact| contact.uri.without_headers)
    }

    /// Whether a request that was addressed to our tag comes from this dialog's peer.
    pub(super) fn is_from_peer(&self, request: &Request) -> bool {
        request.headers.tag("From") == self.remote_tag()
    }

    /// Takes a request into the dialog, or returns its refusal (RFC 3261 12.2.2).
    pub(super) fn admit(&mut self, request: &Request) -> Option<Response> {
        let sequence = Some(request.headers.sequence());
        if !self.is_from_peer(request) {
            Some(self.response(request, 481).because("no such dialog"))
        } else if sequence <= self.remote_sequence {
            Some(self.response(request, 500).because("CSeq is out of order"))
        } else {
            self.remote_sequence = sequence;
            None
        }
    }

    /// The next request (RFC 3261 12.2.1.1).
    pub(super) fn request(&mut self, method: Method) -> Request {
        self.local_sequence += 1;
        self.numbered_request(method, self.local_sequence)
    }

    /// Makes a request that was refused the next one (RFC 3261 8.1.3.5).
    pub(super) fn renumber(&mut self, request: &mut Request) {
        self.local_sequence += 1;
        request.headers.set_sequence(self.local_sequence);
    }

    /// The ACK of a 2xx (RFC 3261 13.2.2.4).
    pub(super) fn ack(&self, sequence: u32) -> Request {
        self.numbered_request(Method::Ack, sequence)
    }

    /// Acts in the dialog that a response from another branch of a fork creates. All branches
    /// draw on one sequence, so that any of them can become this dialog.
    pub(super) fn in_fork<T>(&mut self, response: &Headers, act: impl FnOnce(&mut Self) -> T) -> T {
        let mut fork = self.clone();
        fork.establish_from_response(response);
        let result = act(&mut fork);
        self.local_sequence = fork.local_sequence;
        result
    }

    /// The URI of the hop that our requests go to (RFC 3261 8.1.2).
    pub(super) fn next_hop(&self) -> &str {
        self.first_route()
            .map_or(self.remote_target(), |route| route.without_headers)
    }

    /// Addresses one of this dialog's requests to the next hop.
    pub(super) fn route(&self, request: Request) -> Output {
        Output::Request {
            next_hop: self.next_hop().to_owned(),
            request,
        }
    }

    pub(super) fn response(&self, request: &Request, status: u16) -> Response {
        let mut response = Response::to(&request.headers, status).tagged(&self.local_tag);
        if status < 300 && has_contact(request.method) {
            response.headers.copy(&request.headers, &["Record-Route"]);
            response.headers.push("Contact", &self.local_contact);
        }
        response
    }

    /// RFC 3261 11.2.
    pub(super) fn answer_options(&self, options: &Request, capabilities: Capabilities) -> Response {
        let mut response = self.response(options, 200);
        capabilities.advertise(&mut response.headers);
        response.with("Contact", &self.local_contact)
    }

    pub(super) fn local_contact(&self) -> &str {
        &self.local_contact
    }

    fn first_route(&self) -> Option<Uri<'_>> {
        Some(NameAddr::parse(self.route_set.first()?)?.uri)
    }

    fn numbered_request(&self, method: Method, sequence: u32) -> Request {
        let target = self.remote_target();
        let strict_router = self
            .first_route()
            .filter(|route| route.parameter("lr").is_none());
        let mut routes = self.route_set.clone();
        let mut request = match strict_router {
            Some(router) => {
                routes.remove(0);
                routes.push(format!("<{target}>"));
                Request::new(method, router.without_headers)
            }
            None => Request::new(method, target),
        };
        for route in routes {
            request.headers.push("Route", route);
        }
        request.headers.push("From", &self.local);
        request.headers.push("To", &self.remote);
        request.headers.push("Call-ID", &self.call_id);
        request.headers.push("CSeq", format!("{sequence} {method}"));
        if has_contact(method) {
            request.headers.push("Contact", &self.local_contact);
        }
        if let Some(vector) = &self.charging_vector {
            request.headers.push(CHARGING_VECTOR, vector);
        }
        request
    }
}

/// Whether a request and its 2xx carry a Contact.
fn has_contact(method: Method) -> bool {
    use Method::{Invite, Notify, Refer, Register, Subscribe, Update};
    matches!(
        method,
        Invite | Update | Refer | Subscribe | Notify | Register
    )
}
