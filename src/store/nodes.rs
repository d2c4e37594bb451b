//! The nodes that share PostgreSQL, and their leases. Only the database's clock tells their age.

use std::time::Duration;

use super::{Store, StoreError};

/// The database's time, in milliseconds since the Unix epoch.
macro_rules! now {
    () => {
        "(extract(epoch FROM now()) * 1000)::bigint"
    };
}

#[derive(Clone, PartialEq, Eq, sqlx::FromRow)]
pub(crate) struct StoredNode {
    pub(crate) name: String,
    pub(crate) address: String,
    pub(crate) certificate: String,
    pub(crate) secret: String,
}

fn milliseconds(duration: Duration) -> i64 {
    duration.as_millis() as i64
}

impl Store {
    /// Adds a node or renews it, for `term`. Returns false if another has its name.
    pub(crate) async fn renew_node(
        &self,
        node: &StoredNode,
        term: Duration,
    ) -> Result<bool, StoreError> {
        let query = self.query(concat!(
            "INSERT INTO nodes (name, address, certificate, secret, renewed_at, steady_since) \
             VALUES ($1, $2, $3, $4, ",
            now!(),
            ", ",
            now!(),
            ") ON CONFLICT (name) DO UPDATE SET renewed_at = excluded.renewed_at, \
             steady_since = CASE WHEN nodes.renewed_at < excluded.renewed_at - $5 / 2 \
                 THEN excluded.renewed_at ELSE nodes.steady_since END \
             WHERE nodes.secret = excluded.secret"
        ));
        let query = query.bind(&node.name).bind(&node.address);
        let query = query.bind(&node.certificate).bind(&node.secret);
        Ok(query.bind(milliseconds(term)).execute().await? > 0)
    }

    /// Removes the nodes that have not renewed within `term`, with their leases, and names them.
    ///
    /// After an outage of the database every node is late. So `judge`, be it old or new, removes none
    /// until it has renewed without a gap for half a term, in which the others have had their chance.
    pub(crate) async fn remove_lapsed_nodes(
        &self,
        judge: &str,
        term: Duration,
    ) -> Result<Vec<String>, StoreError> {
        let query = self.query(concat!(
            "DELETE FROM nodes USING nodes AS judge, (SELECT ",
            now!(),
            " AS now) AS clock WHERE judge.name = $1 AND nodes.renewed_at < now - $2 \
             AND judge.renewed_at > now - $2 / 2 AND judge.steady_since < now - $2 / 2 \
             RETURNING nodes.name"
        ));
        let names = query.bind(judge).bind(milliseconds(term)).fetch().await?;
        Ok(names.into_iter().map(|(name,)| name).collect())
    }

    /// Removes a node with its leases.
    pub(crate) async fn remove_node(&self, name: &str) -> Result<(), StoreError> {
        let query = self.query("DELETE FROM nodes WHERE name = $1");
        query.bind(name).execute().await.map(drop)
    }

    pub(crate) async fn nodes(&self) -> Result<Vec<StoredNode>, StoreError> {
        let sql = "SELECT name, address, certificate, secret FROM nodes ORDER BY name";
        self.query(sql).fetch().await
    }

    /// Each conference that has an owner, with that node's name.
    pub(crate) async fn leases(&self) -> Result<Vec<(String, String)>, StoreError> {
        self.query("SELECT conference, node FROM leases")
            .fetch()
            .await
    }

    pub(crate) async fn owner(&self, conference: &str) -> Result<Option<String>, StoreError> {
        let query = self.query("SELECT node FROM leases WHERE conference = $1");
        let mut rows = query.bind(conference).fetch().await?;
        Ok(rows.pop().map(|(node,)| node))
    }

    /// Gives a conference to a node unless it has an owner, and returns its owner.
    pub(crate) async fn claim(&self, conference: &str, node: &str) -> Result<String, StoreError> {
        // An update that changes nothing returns the row of a rival, even one that has only just won.
        let query = self.query(
            "INSERT INTO leases (conference, node) VALUES ($1, $2) \
             ON CONFLICT (conference) DO UPDATE SET node = leases.node RETURNING node",
        );
        let row = query.bind(conference).bind(node).fetch().await?.pop();
        (row.map(|(node,)| node)).ok_or(StoreError::Query(sqlx::Error::RowNotFound))
    }

    pub(crate) async fn release(&self, conference: &str, node: &str) -> Result<(), StoreError> {
        let query = self.query("DELETE FROM leases WHERE conference = $1 AND node = $2");
        query.bind(conference).bind(node).execute().await.map(drop)
    }

    /// Changes whenever the conferences do, and costs less than to read them.
    pub(crate) async fn digest_of_conferences(&self) -> Result<Option<String>, StoreError> {
        let sql = "SELECT encode(sha256(convert_to(string_agg(c::text, '' ORDER BY id), 'UTF8')), 'hex') \
                   FROM conferences AS c";
        let mut rows = self.query(sql).fetch().await?;
        Ok(rows.pop().and_then(|(digest,)| digest))
    }
}
