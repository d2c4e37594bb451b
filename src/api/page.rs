//! Lists, a page at a time.

use std::fmt::Display;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::problem::Problem;

const DEFAULT_LIMIT: usize = 100;
const MAX_LIMIT: usize = 1000;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Paging {
    /// The most items on the page.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<usize>,
    /// The `next` of the page before.
    pub after: Option<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(super) struct Page<Item> {
    pub items: Vec<Item>,
    /// If there is more: the `after` of the next page.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next: Option<String>,
}

impl Paging {
    pub fn limit(&self) -> Result<usize, Problem> {
        Some(self.limit.unwrap_or(DEFAULT_LIMIT))
            .filter(|limit| (1..=MAX_LIMIT).contains(limit))
            .ok_or_else(|| Problem::invalid(format!("limit must be from 1 to {MAX_LIMIT}")))
    }

    pub fn after<Key: FromStr>(&self) -> Result<Option<Key>, Problem> {
        let after = self.after.as_deref().map(str::parse).transpose();
        after.map_err(|_| Problem::invalid("after must be the `next` of a page"))
    }

    /// The page asked for, from all entries in the order of their keys.
    pub fn page<Key: Ord + Display + FromStr, Item>(
        self,
        entries: impl IntoIterator<Item = (Key, Item)>,
    ) -> Result<Page<Item>, Problem> {
        let after = self.after::<Key>()?;
        let rest = (entries.into_iter()).filter(|(key, _)| Some(key) > after.as_ref());
        Ok(Page::first(self.limit()?, rest))
    }
}

impl<Item> Page<Item> {
    pub fn first(limit: usize, mut rest: impl Iterator<Item = (impl Display, Item)>) -> Self {
        let (keys, items): (Vec<_>, Vec<Item>) = rest.by_ref().take(limit).unzip();
        Page {
            items,
            next: rest.next().and(keys.last()).map(ToString::to_string),
        }
    }
}
