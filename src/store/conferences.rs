//! The provisioned conferences.

use super::query::Query;
use super::{Store, StoreError};

#[derive(Clone, Debug, PartialEq, Eq, sqlx::FromRow)]
pub(crate) struct StoredConference {
    pub(crate) id: String,
    pub(crate) name: Option<String>,
    /// JSON.
    pub(crate) policy: String,
    /// Seconds since the Unix epoch.
    pub(crate) created_at: i64,
}

impl StoredConference {
    async fn write(&self, query: Query<'_>) -> Result<bool, StoreError> {
        let query = query.bind(&self.id).bind(&self.name).bind(&self.policy);
        Ok(query.bind(self.created_at).execute().await? > 0)
    }
}

impl Store {
    /// Returns false if the ID is taken.
    pub(crate) async fn add_conference(&self, new: &StoredConference) -> Result<bool, StoreError> {
        let sql = "INSERT INTO conferences (id, name, policy, created_at) VALUES ($1, $2, $3, $4) \
                   ON CONFLICT (id) DO NOTHING";
        new.write(self.query(sql)).await
    }

    /// Returns false if there is no such conference.
    pub(crate) async fn replace_conference(
        &self,
        new: &StoredConference,
    ) -> Result<bool, StoreError> {
        let sql = "UPDATE conferences SET name = $2, policy = $3, created_at = $4 WHERE id = $1";
        new.write(self.query(sql)).await
    }

    pub(crate) async fn delete_conference(&self, id: &str) -> Result<(), StoreError> {
        let query = self.query("DELETE FROM conferences WHERE id = $1");
        query.bind(id).execute().await.map(drop)
    }

    pub(crate) async fn conference(
        &self,
        id: &str,
    ) -> Result<Option<StoredConference>, StoreError> {
        let query =
            self.query("SELECT id, name, policy, created_at FROM conferences WHERE id = $1");
        Ok(query.bind(id).fetch().await?.pop())
    }

    /// Every conference, the oldest first.
    pub(crate) async fn conferences(&self) -> Result<Vec<StoredConference>, StoreError> {
        let sql = "SELECT id, name, policy, created_at FROM conferences ORDER BY created_at, id";
        self.query(sql).fetch().await
    }
}
