//! Checks a consumer's choice against an advertisement (RFC 8845 sections 8 to 10).

use std::collections::{BTreeMap, BTreeSet};

use super::index::{Index, Sets, positions};
use super::{CaptureEncoding, EncodingGroup, EncodingId, Fault, Info, ResponseCode};

/// Checks any number of choices against one advertisement.
pub(crate) struct Checker<'a> {
    index: Index<'a>,
    sets: Sets<'a>,
}

impl<'a> Checker<'a> {
    pub(crate) fn new(info: &'a Info) -> Self {
        let index = Index::new(info);
        let sets = Sets::new(&index);
        Self { index, sets }
    }

    /// Checks that all of `choice` can be sent at once.
    ///
    /// `bandwidth` has the bit/s that SDP gave each encoding. One that it lacks counts for
    /// nothing, since SDP may be behind (RFC 8848 section 5.1).
    pub(crate) fn check(
        &self,
        choice: &[CaptureEncoding],
        bandwidth: &BTreeMap<EncodingId, u64>,
    ) -> Result<(), Fault> {
        let index = &self.index;
        let mut captures = Vec::new();
        let mut encodings = BTreeSet::new();
        let mut group_totals = BTreeMap::new();
        for entry in choice {
            let CaptureEncoding {
                capture, encoding, ..
            } = entry;
            let position = index.position(capture).ok_or_else(|| {
                invalid(format!("captureID {capture} is not in the advertisement"))
            })?;
            let group = index.info.group_for(position, encoding)?;
            if !encodings.insert(encoding) {
                return Err(conflict(format!("encodingID {encoding} is used twice")));
            }
            check_subset(index, entry, position)?;
            captures.push(position);

            let total: &mut u64 = group_totals.entry(&group.id).or_default();
            *total = total.saturating_add(bandwidth.get(encoding).copied().unwrap_or(0));
            if *total > group.max_bandwidth {
                return Err(conflict(format!(
                    "encodingID {encoding} brings encodingGroup {} to {total} bit/s, above its \
                     maxGroupBandwidth of {}",
                    group.id, group.max_bandwidth
                )));
            }
        }
        match self.sets.conflict(captures) {
            Some(ids) => Err(conflict(format!("no simultaneousSet holds all of {ids}"))),
            None => Ok(()),
        }
    }
}

impl Info {
    pub(crate) fn check_choice(
        &self,
        choice: &[CaptureEncoding],
        bandwidth: &BTreeMap<EncodingId, u64>,
    ) -> Result<(), Fault> {
        Checker::new(self).check(choice, bandwidth)
    }

    /// Drops each `configuredContent` that asks for the whole capture.
    pub(super) fn simplify_choice(&self, choice: &mut [CaptureEncoding]) {
        let index = Index::new(self);
        for entry in choice {
            let position = index.position(&entry.capture);
            if position.is_some_and(|position| is_whole(&index, entry, position)) {
                entry.configured_content = None;
            }
        }
    }

    /// Drops the entries whose capture or encoding is not on offer.
    pub(super) fn prune_choice(&self, choice: &mut Vec<CaptureEncoding>) {
        choice.retain(|entry| {
            self.capture(&entry.capture).is_some() && self.has_encoding(&entry.encoding)
        });
    }

    fn has_encoding(&self, id: &EncodingId) -> bool {
        self.encoding_groups
            .iter()
            .any(|group| group.encodings.contains(id))
    }

    /// RFC 8845 section 9.3.
    fn group_for(&self, position: usize, encoding: &EncodingId) -> Result<&EncodingGroup, Fault> {
        let capture = &self.captures[position];
        let id = &capture.id;
        match capture
            .encoding_group
            .as_ref()
            .and_then(|group| self.group(group))
        {
            Some(group) if group.encodings.contains(encoding) => Ok(group),
            _ if !self.has_encoding(encoding) => Err(invalid(format!(
                "encodingID {encoding} is not in the advertisement"
            ))),
            Some(group) => Err(conflict(format!(
                "encodingID {encoding} is not in encodingGroup {}, which carries captureID {id}",
                group.id
            ))),
            None => Err(Fault::new(
                ResponseCode::SEMANTIC_ERRORS,
                format!("captureID {id} has no encoding group, so it cannot be sent on its own"),
            )),
        }
    }
}

/// RFC 8845 section 7.2.1.4.
fn check_subset(index: &Index, entry: &CaptureEncoding, position: usize) -> Result<(), Fault> {
    let Some(wanted) = &entry.configured_content else {
        return Ok(());
    };
    let id = &entry.capture;
    let unknown_capture = wanted
        .captures
        .iter()
        .find(|id| index.position(id).is_none());
    let unknown_view = wanted.views.iter().find(|id| index.view(id).is_none());
    if let Some(unknown) = unknown_capture
        .map(|id| id.as_str())
        .or(unknown_view.map(|id| id.as_str()))
    {
        return Err(invalid(format!(
            "the configuredContent of {id} names {unknown}, which is not in the advertisement"
        )));
    }
    if is_whole(index, entry, position) {
        return Ok(());
    }
    let mcc = index.info.captures[position].mcc.as_ref();
    let Some(mcc) = mcc.filter(|mcc| mcc.allow_subset_choice && !mcc.content.is_empty()) else {
        return Err(Fault::new(
            ResponseCode::SUBSET_CHOICE_NOT_ALLOWED,
            format!("the configuredContent of {id} asks for a subset, which {id} does not allow"),
        ));
    };
    let offered = index.members(&mcc.content.captures, &mcc.content.views);
    match positions(&index.members(&wanted.captures, &wanted.views)).find(|&at| !offered[at]) {
        Some(outside) => Err(conflict(format!(
            "the configuredContent of {id} names {}, which is not in its content",
            index.info.captures[outside].id
        ))),
        None => Ok(()),
    }
}

/// Naming all of an MCC's content, or the MCC itself, is no subset choice: RFC 8847 sections
/// 10.4 and 10.8 do so.
fn is_whole(index: &Index, entry: &CaptureEncoding, position: usize) -> bool {
    let Some(wanted) = &entry.configured_content else {
        return true;
    };
    let wanted = index.members(&wanted.captures, &wanted.views);
    let mcc = index.info.captures[position].mcc.as_ref();
    positions(&wanted).all(|member| member == position)
        || mcc.is_some_and(|mcc| wanted == index.members(&mcc.content.captures, &mcc.content.views))
}

fn invalid(reason: String) -> Fault {
    Fault::new(ResponseCode::INVALID_VALUE, reason)
}

fn conflict(reason: String) -> Fault {
    Fault::new(ResponseCode::CONFLICTING_VALUES, reason)
}
