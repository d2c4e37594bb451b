//! Writes `application/conference-info+xml`.

use super::edition::Difference;
use super::{Disconnection, Endpoint, EndpointStatus, Roster};
use crate::xml::Writer;

const NAMESPACE: &str = "urn:ietf:params:xml:ns:conference-info";

/// Each user that has changed is written whole.
pub(super) fn document(roster: &Roster, difference: &Difference, version: u32) -> String {
    let state = Some(if difference.is_partial {
        "partial"
    } else {
        "full"
    });
    let (entity, version) = (uri(&roster.entity), version.to_string());
    let attributes = [
        ("xmlns", Some(NAMESPACE)),
        ("entity", Some(entity.as_str())),
        ("state", state),
        ("version", Some(version.as_str())),
    ];
    let count = difference.present;
    Writer::document(|w| {
        w.element("conference-info", &attributes, |w| {
            w.element("conference-description", &[], |w| {
                w.leaves("display-text", &roster.name);
                w.leaf("maximum-user-count", &roster.max_users.to_string());
            });
            w.element("conference-state", &[], |w| {
                w.leaf("user-count", &count.to_string());
                w.leaf("active", &(count > 0).to_string());
                w.leaf("locked", &roster.locked.to_string());
            });
            w.element("users", &[("state", state)], |w| {
                users(w, roster, difference)
            });
        });
    })
}

fn users(w: &mut Writer, roster: &Roster, difference: &Difference) {
    for user in difference.changed.iter().map(|at| &roster.users.list[*at]) {
        keyed(w, "user", &user.entity, "full", |w| {
            w.leaves("display-text", &user.name);
            let role = if user.moderator {
                "moderator"
            } else {
                "participant"
            };
            w.element("roles", &[], |w| w.leaf("entry", role));
            user.endpoints.iter().for_each(|each| endpoint(w, each));
        });
    }
    for entity in &difference.deleted {
        keyed(w, "user", entity, "deleted", |_| {});
    }
}

fn endpoint(w: &mut Writer, endpoint: &Endpoint) {
    keyed(w, "endpoint", &endpoint.entity, "full", |w| {
        w.leaf("status", endpoint.status.name());
        w.leaf(
            "joining-method",
            if endpoint.dialed_out {
                "dialed-out"
            } else {
                "dialed-in"
            },
        );
        if let EndpointStatus::Disconnected(method, reason) = &endpoint.status {
            let method = match method {
                Disconnection::Departed => "departed",
                Disconnection::Booted => "booted",
                Disconnection::Failed => "failed",
                Disconnection::Busy => "busy",
            };
            w.leaf("disconnection-method", method);
            w.element("disconnection-info", &[], |w| w.leaf("reason", reason));
        }
        for medium in &endpoint.media {
            w.element("media", &[("id", Some(&medium.id.to_string()))], |w| {
                w.leaf("type", medium.kind);
                w.leaves("label", &medium.label);
                w.leaf("status", medium.direction.name());
            });
        }
    });
}

fn keyed(w: &mut Writer, name: &str, entity: &str, state: &str, content: impl FnOnce(&mut Writer)) {
    w.element(
        name,
        &[("entity", Some(&uri(entity))), ("state", Some(state))],
        content,
    );
}

/// Handsets put `#` in their URIs unescaped. In an `xs:anyURI` it would start a fragment.
fn uri(text: &str) -> String {
    let is_escape = |rest: &str| {
        rest.get(..2)
            .is_some_and(|hex| u8::from_str_radix(hex, 16).is_ok())
    };
    let escape = |(at, c): (usize, char)| match c {
        '#' => "%23".to_owned(),
        '%' if !is_escape(&text[at + 1..]) => "%25".to_owned(),
        _ => c.to_string(),
    };
    text.char_indices().map(escape).collect()
}
