//! Answers that take in every node. One that cannot be reached is left out.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Json;
use axum::body::{Body, Bytes, to_bytes};
use axum::extract::{FromRequestParts, Request};
use axum::http::StatusCode;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::future::join_all;
use jiff::Timestamp;
use serde_json::Value;

use super::{Answer, ask};
use crate::api::page::{Page, Paging};
use crate::api::problem::{Problem, Query};
use crate::cluster::Cluster;
use crate::focus::{Focus, Purpose, Subject};

/// Puts a request to every node.
pub(super) struct Poll<'a> {
    pub focus: &'a Arc<Focus>,
    pub cluster: &'a Cluster,
    pub request: Request,
    /// This node's own routes.
    pub next: Next,
}

impl Poll<'_> {
    /// Every node has the provisioned conferences, and its own ad-hoc ones.
    pub async fn conferences(self) -> Result<Response, Problem> {
        self.merge(Subject::Conferences, |conference| {
            let id = conference["id"].as_str()?.to_owned();
            Some((id.clone(), id))
        })
        .await
    }

    pub async fn traces(self) -> Result<Response, Problem> {
        self.merge(Subject::Nothing, |trace| {
            let start: Timestamp = trace["started_at"].as_str()?.parse().ok()?;
            let order = (Reverse(start), trace["call_id"].as_str()?.to_owned());
            Some((order, start.as_microsecond().to_string()))
        })
        .await
    }

    /// A call that one node has refused and another has taken has a trace on both.
    pub async fn longest_answer(self) -> Result<Response, Problem> {
        let (own, others) = self.answers(Subject::Nothing).await?;
        let answers = others.into_iter().chain([own]);
        let best = answers.max_by_key(|it| it.status().is_success().then(|| it.body().len()));
        Ok(best.map(|it| it.map(Body::from)).unwrap_or_default())
    }

    /// Makes one page of each node's. `key` gives an item's place, and the `next` that follows it.
    async fn merge<Order: Ord>(
        mut self,
        subject: Subject,
        key: impl Fn(&Value) -> Option<(Order, String)>,
    ) -> Result<Response, Problem> {
        let (mut head, body) = self.request.into_parts();
        let limit = Query::<Paging>::from_request_parts(&mut head, &())
            .await?
            .0
            .limit()?;
        self.request = Request::from_parts(head, body);
        let (own, others) = self.answers(subject).await?;
        if !own.status().is_success() {
            return Ok(own.map(Body::from));
        }
        let (mut merged, mut has_more) = (BTreeMap::new(), false);
        for answer in [own].iter().chain(&others) {
            let Ok(page) = serde_json::from_slice::<Page<Value>>(answer.body()) else {
                continue;
            };
            has_more |= page.next.is_some();
            for (item, (order, next)) in page
                .items
                .into_iter()
                .filter_map(|it| key(&it).map(|key| (it, key)))
            {
                // While the database is away, only a conference's owner may know that it has one.
                if !merged.contains_key(&order) || item["node"].is_string() {
                    merged.insert(order, (next, item));
                }
            }
        }
        has_more |= merged.len() > limit;
        let (mut nexts, items): (Vec<_>, _) = merged.into_values().take(limit).unzip();
        let next = nexts.pop().filter(|_| has_more);
        Ok(Json(Page { items, next }).into_response())
    }

    /// This node's answer, and those of the others.
    async fn answers(self, subject: Subject) -> Result<(Answer, Vec<Answer>), Problem> {
        self.focus.catch_up().await;
        let (head, body) = self.request.into_parts();
        let peers = self.cluster.peers();
        let others = join_all(peers.iter().map(|peer| async {
            let link = Focus::reach(peer, Purpose::Request, subject.clone()).await;
            ask(link.ok()?, &head, Bytes::new()).await.ok()
        }));
        let own = self.next.run(Request::from_parts(head.clone(), body));
        let (own, others) = tokio::join!(own, others);
        let (own_head, own_body) = own.into_parts();
        let own_body = to_bytes(own_body, usize::MAX).await;
        let own_body =
            own_body.map_err(|error| Problem::new(StatusCode::INTERNAL_SERVER_ERROR, error))?;
        Ok((
            Answer::from_parts(own_head, own_body),
            others.into_iter().flatten().collect(),
        ))
    }
}
