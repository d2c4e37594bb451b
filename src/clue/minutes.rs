//! Keeps the advertisements and configures that are in force on a channel, as they travelled.
//!
//! It listens to both ends alike: a request is in force once the other end has accepted it.

use std::collections::VecDeque;
use std::sync::Arc;

use super::draft::{self, Reason};
use super::xml::Reading;
use super::{Body, Configure, Incoming, Info, Outgoing};
use crate::text;

/// The most configures of ours whose late answer is still understood. We answer the peer's at once.
const MAX_UNANSWERED: usize = 8;

/// One request, with its number as its protocol counts.
#[derive(Debug)]
pub(crate) struct Request<T> {
    pub sequence: u64,
    pub content: T,
    text: Text,
}

#[derive(Debug)]
enum Text {
    Received(Arc<[u8]>),
    /// It shares the model, and so costs no memory until it is written again.
    Sent(Outgoing),
}

impl<T> Request<T> {
    /// The very bytes if they were UTF-8, and else the characters that they stood for.
    pub fn xml(&self) -> String {
        let bytes = match &self.text {
            Text::Sent(message) => return message.to_xml(),
            Text::Received(bytes) => bytes,
        };
        match str::from_utf8(bytes) {
            Ok(text) if !text.contains('\0') => text.to_owned(),
            // The only other encoding that is accepted is Latin-1.
            _ => text::decode(bytes)
                .unwrap_or_else(|_| bytes.iter().copied().map(char::from).collect()),
        }
    }
}

/// What governs the media of one provider. It is cheap to clone and to compare.
#[derive(Clone, Debug, Default)]
pub(crate) struct InForce {
    pub advertisement: Option<Arc<Request<Arc<Info>>>>,
    pub configure: Option<Arc<Request<Configure>>>,
}

impl PartialEq for InForce {
    fn eq(&self, other: &Self) -> bool {
        let addresses = |it: &Self| {
            (
                it.advertisement.as_ref().map(Arc::as_ptr),
                it.configure.as_ref().map(Arc::as_ptr),
            )
        };
        addresses(self) == addresses(other)
    }
}

/// The requests about the media of one provider.
#[derive(Debug, Default)]
struct Dealings {
    in_force: InForce,
    advertised: Option<Request<Arc<Info>>>,
    configures: VecDeque<Request<Configure>>,
}

impl Dealings {
    fn answer_advertisement(&mut self, sequence: u64, accepts: bool) {
        let answered = self.advertised.take_if(|it| it.sequence == sequence);
        if let Some(advertisement) = answered.filter(|_| accepts) {
            self.in_force.advertisement = Some(Arc::new(advertisement));
        }
    }

    fn answer_configure(&mut self, sequence: u64, accepts: bool) {
        let position = (self.configures.iter()).position(|it| it.sequence == sequence);
        let answered = position.and_then(|last| self.configures.drain(..=last).next_back());
        if let Some(configure) = answered.filter(|_| accepts) {
            self.answer_advertisement(configure.content.advertisement, true);
            self.in_force.configure = Some(Arc::new(configure));
        }
    }
}

/// What a message of either protocol means for the minutes.
enum Gist {
    Advertisement(u64, Arc<Info>),
    Configure(u64, Configure),
    /// The numbers of the requests that it may answer.
    Response {
        advertisement: Option<u64>,
        configure: Option<u64>,
        accepts: bool,
    },
}

impl Gist {
    fn of_published(sequence: u64, body: &Body) -> Option<Gist> {
        Some(match body {
            Body::Advertisement(info) => Gist::Advertisement(sequence, info.clone()),
            Body::Configure(configure) => Gist::Configure(sequence, configure.clone()),
            Body::Ack(response) => Gist::Response {
                advertisement: Some(response.request),
                configure: None,
                accepts: response.code.is_success(),
            },
            Body::ConfigureResponse(response) => Gist::Response {
                advertisement: None,
                configure: Some(response.request),
                accepts: response.code.is_success(),
            },
            Body::Options(_) | Body::OptionsResponse(_) => return None,
        })
    }

    fn of_draft(number: u64, body: &draft::Body) -> Option<Gist> {
        Some(match body {
            draft::Body::Advertisement(info) => Gist::Advertisement(number, info.clone()),
            draft::Body::Configure {
                advertisement,
                choice,
            } => Gist::Configure(number, Configure::new(*advertisement, choice.clone())),
            draft::Body::Response { code, text } => Gist::Response {
                advertisement: Some(number),
                configure: Some(number),
                accepts: Reason::of_response(*code, text) == Some(Reason::Success),
            },
            draft::Body::Supported(_) | draft::Body::Required(_) => return None,
        })
    }
}

/// A message of the peer's, while it is not yet known whether it counts.
pub(crate) struct Heard(Gist, Text);

impl Heard {
    pub fn of(message: &Incoming) -> Option<Heard> {
        let gist = match &*message.0 {
            Reading::Published(envelope, body) => {
                Gist::of_published(envelope.sequence?, body.as_ref().ok()?)
            }
            Reading::Draft(reading) => Gist::of_draft(reading.number?, reading.body.as_ref().ok()?),
        };
        Some(Heard(gist?, Text::Received(message.1.clone())))
    }
}

#[derive(Debug, Default)]
pub(crate) struct Minutes {
    ours: Dealings,
    theirs: Dealings,
}

impl Minutes {
    /// What governs the media that we send.
    pub fn ours(&self) -> &InForce {
        &self.ours.in_force
    }

    /// What governs the media that the peer sends.
    pub fn theirs(&self) -> &InForce {
        &self.theirs.in_force
    }

    /// A response that was rejected has answered nothing. A request that was will get its refusal.
    pub fn note_received(&mut self, Heard(gist, text): Heard, was_rejected: bool) {
        match gist {
            Gist::Response { .. } if was_rejected => return,
            // An earlier one that has had no answer is being ignored.
            Gist::Configure(..) => self.ours.configures.clear(),
            _ => {}
        }
        note(gist, text, &mut self.theirs, &mut self.ours);
    }

    pub fn note_sent(&mut self, message: &Outgoing) {
        let gist = match message {
            Outgoing::Published(message) => Gist::of_published(message.sequence, &message.body),
            Outgoing::Draft(message) => Gist::of_draft(message.number, &message.body),
        };
        if let Some(gist) = gist {
            let text = Text::Sent(message.clone());
            note(gist, text, &mut self.ours, &mut self.theirs);
        }
    }
}

/// The sender of the message is the provider in `provided`, and the consumer in `consumed`.
fn note(gist: Gist, text: Text, provided: &mut Dealings, consumed: &mut Dealings) {
    match gist {
        Gist::Advertisement(sequence, content) => {
            provided.advertised = Some(Request {
                sequence,
                content,
                text,
            });
        }
        Gist::Configure(sequence, content) => {
            // RFC 8847 5.5: a configure may stand for the ack.
            if content.ack {
                consumed.answer_advertisement(content.advertisement, true);
            }
            if consumed.configures.len() == MAX_UNANSWERED {
                consumed.configures.pop_front();
            }
            consumed.configures.push_back(Request {
                sequence,
                content,
                text,
            });
        }
        Gist::Response {
            advertisement,
            configure,
            accepts,
        } => {
            if let Some(sequence) = advertisement {
                consumed.answer_advertisement(sequence, accepts);
            }
            if let Some(sequence) = configure {
                provided.answer_configure(sequence, accepts);
            }
        }
    }
}
