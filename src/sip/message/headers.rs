//! The header fields of a message, found by their long names.

use std::fmt;

use rsipstack::sip::headers::make_header;
use rsipstack::sip::{Header, typed::Via};

use super::address::NameAddr;
use super::text::{split, split_once};
use crate::sip::Method;
use crate::trace::Withheld;

/// Header fields in their order. Content-Length is not among them: it follows from the body.
#[derive(Clone, Default)]
pub(in crate::sip) struct Headers(Vec<Header>);

impl Headers {
    /// Adds a field, which stays one line whatever its value holds.
    pub(in crate::sip) fn push(&mut self, name: &str, value: impl Into<String>) {
        let mut value = value.into();
        if value.contains(char::is_control) {
            value = value.replace(char::is_control, " ");
        }
        self.0.push(make_header(name, value));
    }

    /// Adds a Via above all other fields.
    pub(in crate::sip) fn push_via(&mut self, value: impl Into<String>) {
        self.0.insert(0, make_header("Via", value.into()));
    }

    /// Appends the fields of `source` that have one of `names`.
    pub(in crate::sip) fn copy(&mut self, source: &Self, names: &[&str]) {
        for name in names {
            let fields = source.0.iter().filter(|field| is_named(field, name));
            self.0.extend(fields.cloned());
        }
    }

    /// Rewrites the first field of this name.
    pub(super) fn edit(&mut self, name: &str, edit: impl FnOnce(&str) -> String) {
        if let Some(field) = self.0.iter_mut().find(|field| is_named(field, name)) {
            *field = make_header(name, edit(field.value()));
        }
    }

    /// Removes the fields of this name and returns the first one's value.
    pub(in crate::sip) fn take(&mut self, name: &str) -> Option<String> {
        let value = self.get(name).map(str::to_owned);
        self.0.retain(|field| !is_named(field, name));
        value
    }

    pub(in crate::sip) fn get(&self, name: &str) -> Option<&str> {
        let field = self.0.iter().find(|field| is_named(field, name))?;
        Some(field.value())
    }

    pub(in crate::sip) fn append(&mut self, others: Self) {
        self.0.extend(others.0);
    }

    /// The whole value of each field of this name.
    pub(in crate::sip) fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        let fields = self.0.iter().filter(move |field| is_named(field, name));
        fields.map(Header::value)
    }

    /// Every value of a list, whether on lines of their own or joined by commas.
    pub(in crate::sip) fn list(&self, name: &str) -> impl Iterator<Item = &str> {
        self.all(name).flat_map(|value| split(value, ','))
    }

    pub(in crate::sip) fn lists(&self, name: &str, token: &str) -> bool {
        self.list(name).any(|item| item.eq_ignore_ascii_case(token))
    }

    /// From or To.
    pub(in crate::sip) fn address(&self, name: &str) -> Option<NameAddr<'_>> {
        NameAddr::parse(self.get(name)?)
    }

    /// The tag of From or To.
    pub(in crate::sip) fn tag(&self, name: &str) -> Option<&str> {
        self.address(name)?.parameter("tag")
    }

    /// The first Contact, if it is valid.
    pub(in crate::sip) fn contact(&self) -> Option<&str> {
        let contact = self.list("Contact").next()?;
        NameAddr::parse(contact).map(|_| contact)
    }

    pub(in crate::sip) fn call_id(&self) -> &str {
        self.get("Call-ID").unwrap_or_default()
    }

    pub(super) fn cseq(&self) -> Option<(u32, &str)> {
        let (number, method) = self.get("CSeq")?.split_once([' ', '\t'])?;
        Some((number.parse().ok()?, method.trim()))
    }

    /// The number in CSeq.
    pub(in crate::sip) fn sequence(&self) -> u32 {
        self.cseq().map_or(0, |(number, _)| number)
    }

    pub(in crate::sip) fn set_sequence(&mut self, sequence: u32) {
        let method = self.method_name().to_owned();
        self.edit("CSeq", |_| format!("{sequence} {method}"));
    }

    /// The method in CSeq, if it is a known one.
    pub(in crate::sip) fn method(&self) -> Option<Method> {
        self.cseq()?.1.parse().ok()
    }

    /// The method in CSeq, as it is written.
    pub(in crate::sip) fn method_name(&self) -> &str {
        self.cseq().map_or("", |(_, method)| method)
    }

    pub(in crate::sip) fn top_via(&self) -> Option<Via> {
        Via::parse(self.list("Via").next()?).ok()
    }

    pub(in crate::sip) fn set_top_via(&mut self, via: &Via) {
        self.edit("Via", |line| match split_once(line, ',') {
            Some((_, others)) => format!("{via},{others}"),
            None => via.to_string(),
        });
    }
}

fn is_named(field: &Header, name: &str) -> bool {
    field.name().eq_ignore_ascii_case(name)
}

impl fmt::Debug for Headers {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        Withheld(self.to_string().as_bytes()).fmt(formatter)
    }
}

impl fmt::Display for Headers {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .iter()
            .try_for_each(|field| write!(formatter, "{field}\r\n"))
    }
}
