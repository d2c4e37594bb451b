//! Writes each entry as one flat object, with the fields of its spans beside its own.
//!
//! Some lines know only their call: the SIP stack has just the Call-ID, and a connection of media
//! control is joined to its conference from outside. They get the conference of the oldest open span
//! that names both.

use std::fmt::Debug;
use std::io::Write;

use dashmap::DashMap;
use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Map, Value};
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Subscriber};
use tracing_subscriber::field::RecordFields;
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::{LookupSpan, Scope, SpanRef};

const CALL: &str = "call_id";
const CONFERENCE: &str = "conference";

#[derive(Default)]
pub(super) struct Json {
    /// By Call-ID, the open spans that name a conference too, and that conference.
    seats: DashMap<String, Vec<(Id, Value)>>,
}

#[derive(Serialize)]
struct Line {
    timestamp: String,
    level: &'static str,
    message: Option<Value>,
    #[serde(flatten)]
    fields: Map<String, Value>,
}

impl Json {
    fn record<S: for<'a> LookupSpan<'a>>(&self, span: &SpanRef<'_, S>, values: &impl RecordFields) {
        let mut news = Fields::of(values).0;
        // The `id` of a span says which one of its kind it is.
        if let Some(id) = news.remove("id") {
            news.insert(span.name().to_owned(), id);
        }
        // A call that is placed again gets another Call-ID.
        self.unseat(span);
        if let Some(fields) = span.extensions_mut().get_mut::<Fields>() {
            fields.0.extend(news);
        }
        let conference = Fields::within(span.scope()).0.remove(CONFERENCE);
        if let Some((call_id, conference)) = own_call_id(span).zip(conference) {
            let mut seats = self.seats.entry(call_id).or_default();
            seats.push((span.id(), conference));
        }
    }

    fn unseat<S: for<'a> LookupSpan<'a>>(&self, span: &SpanRef<'_, S>) {
        if let Some(call_id) = own_call_id(span) {
            self.seats.remove_if_mut(&call_id, |_, seats| {
                seats.retain(|(id, _)| *id != span.id());
                seats.is_empty()
            });
        }
    }

    fn conference_of(&self, call_id: &str) -> Option<Value> {
        Some(self.seats.get(call_id)?.first()?.1.clone())
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Json {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        if let Some(span) = context.span(id) {
            span.extensions_mut().insert(Fields::default());
            self.record(&span, attributes);
        }
    }

    fn on_record(&self, id: &Id, values: &Record<'_>, context: Context<'_, S>) {
        if let Some(span) = context.span(id) {
            self.record(&span, values);
        }
    }

    fn on_close(&self, id: Id, context: Context<'_, S>) {
        if let Some(span) = context.span(&id) {
            self.unseat(&span);
        }
    }

    fn on_event(&self, event: &Event<'_>, context: Context<'_, S>) {
        let mut fields = (context.event_scope(event).map(Fields::within)).unwrap_or_default();
        fields.0.extend(Fields::of(event).0);
        if !fields.0.contains_key(CONFERENCE)
            && let Some(conference) = fields.call_id().and_then(|id| self.conference_of(id))
        {
            fields.0.insert(CONFERENCE.to_owned(), conference);
        }
        let line = Line {
            timestamp: format!("{:.6}", Timestamp::now()),
            level: event.metadata().level().as_str(),
            message: fields.0.remove("message"),
            fields: fields.0,
        };
        if let Ok(mut bytes) = serde_json::to_vec(&line) {
            bytes.push(b'\n');
            // There is nowhere to say that the log cannot be written.
            std::io::stderr().write_all(&bytes).ok();
        }
    }
}

fn own_call_id<S: for<'a> LookupSpan<'a>>(span: &SpanRef<'_, S>) -> Option<String> {
    Some(span.extensions().get::<Fields>()?.call_id()?.to_owned())
}

#[derive(Default)]
struct Fields(Map<String, Value>);

impl Fields {
    fn of(values: &impl RecordFields) -> Fields {
        let mut fields = Fields::default();
        values.record(&mut fields);
        fields
    }

    /// Those of a span and of all around it. The innermost prevails.
    fn within<S: for<'a> LookupSpan<'a>>(scope: Scope<'_, S>) -> Fields {
        let own = |span: SpanRef<'_, S>| Some(span.extensions().get::<Fields>()?.0.clone());
        Fields(scope.from_root().filter_map(own).flatten().collect())
    }

    fn call_id(&self) -> Option<&str> {
        self.0.get(CALL)?.as_str()
    }

    fn put(&mut self, field: &Field, value: impl Into<Value>) {
        self.0.insert(field.name().to_owned(), value.into());
    }
}

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.put(field, format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.put(field, value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.put(field, value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.put(field, value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.put(field, value);
    }
}

#[cfg(test)]
mod tests {
    use tracing::{Dispatch, dispatcher, error_span, field};
    use tracing_subscriber::layer::SubscriberExt;

    use super::*;

    #[test]
    fn a_call_has_the_conference_that_it_came_to_first_and_nothing_is_kept_after_the_last() {
        let dispatch = Dispatch::new(tracing_subscriber::registry().with(Json::default()));
        let json: &Json = dispatch.downcast_ref().unwrap();
        dispatcher::with_default(&dispatch, || {
            let [first, second] = ["first", "second"].map(|id| {
                let conference = error_span!("conference", id);
                let call = error_span!(parent: &conference, "call", call_id = field::Empty);
                call.record("call_id", "refused").record("call_id", "abc");
                call
            });
            assert_eq!(json.conference_of("refused"), None);
            assert_eq!(json.conference_of("abc").unwrap(), "first");
            drop(first);
            assert_eq!(json.conference_of("abc").unwrap(), "second");
            drop(second);
        });
        assert!(json.seats.is_empty());
    }
}
