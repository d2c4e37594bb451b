//! Counts messages on the wire, retransmissions included.

use prometheus::{IntCounterVec, Opts, Registry};

use crate::sip::{Error, Method};
use crate::trace::Direction;

pub(super) struct Metrics(IntCounterVec);

impl Metrics {
    pub(super) fn register(registry: &Registry) -> Result<Self, Error> {
        let options = Opts::new(
            "clue_focus_sip_messages_total",
            "SIP messages by direction, method and class (request, 1xx to 6xx, or malformed)",
        );
        let counter = IntCounterVec::new(options, &["direction", "method", "class"])
            .map_err(Error::Metrics)?;
        registry
            .register(Box::new(counter.clone()))
            .map_err(Error::Metrics)?;
        Ok(Self(counter))
    }

    pub(super) fn request(&self, direction: Direction, method: Method) {
        self.count(direction, Some(method), "request");
    }

    pub(super) fn response(&self, direction: Direction, method: Option<Method>, status: u16) {
        self.count(direction, method, &format!("{}xx", status / 100));
    }

    pub(super) fn malformed(&self) {
        self.count(Direction::In, None, "malformed");
    }

    fn count(&self, direction: Direction, method: Option<Method>, class: &str) {
        let direction = match direction {
            Direction::In => "in",
            Direction::Out => "out",
        };
        let method = method.map_or_else(|| "other".to_owned(), |method| method.to_string());
        self.0.with_label_values(&[direction, &method, class]).inc();
    }
}
