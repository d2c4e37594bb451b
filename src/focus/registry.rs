//! Which conferences exist, in memory and in the store.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use anyhow::Context;
use dashmap::mapref::entry::Entry;
use jiff::Timestamp;

use super::meeting::{self, Command, Handle};
use super::steering::Steering;
use super::{Change, ConferenceId, Focus, Refusal};
use crate::conference::Policy;
use crate::store::{StoreError, StoredConference};

const MAX_NAME_LENGTH: usize = 256;

/// A conference, apart from who is in it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ConferenceRecord {
    pub id: ConferenceId,
    pub name: Option<String>,
    pub policy: Policy,
    pub created_at: Timestamp,
    /// It is not stored. If a call made it, it ends with its calls.
    pub ad_hoc: bool,
}

impl ConferenceRecord {
    fn validate(&self) -> Result<(), Refusal> {
        if self
            .name
            .as_ref()
            .is_some_and(|name| name.chars().count() > MAX_NAME_LENGTH)
        {
            let cause = format!("name has more than {MAX_NAME_LENGTH} characters");
            return Err(Refusal::Invalid(cause));
        }
        if self.name.as_ref().is_some_and(|name| name.contains('\0')) {
            return Err(Refusal::Invalid("name has a NUL character".to_owned()));
        }
        self.policy
            .validate()
            .map_err(|cause| Refusal::Invalid(format!("policy: {cause}")))
    }

    pub(super) fn to_stored(&self) -> StoredConference {
        StoredConference {
            id: self.id.to_string(),
            name: self.name.clone(),
            policy: serde_json::to_string(&self.policy).expect("a policy is plain data"),
            created_at: self.created_at.as_second(),
        }
    }

    fn from_stored(stored: &StoredConference) -> Result<ConferenceRecord, Refusal> {
        let read = || {
            anyhow::Ok(ConferenceRecord {
                id: stored.id.parse()?,
                name: stored.name.clone(),
                policy: serde_json::from_str(&stored.policy)?,
                created_at: Timestamp::from_second(stored.created_at)?,
                ad_hoc: false,
            })
        };
        read().map_err(|cause| StoreError::Unreadable(cause.to_string()).into())
    }
}

impl Focus {
    /// A conference as it is unless someone says otherwise.
    pub fn blank_record(&self, id: ConferenceId) -> ConferenceRecord {
        let policy = self.config.policy.clone();
        ConferenceRecord {
            id,
            name: None,
            policy,
            created_at: Timestamp::now(),
            ad_hoc: false,
        }
    }

    /// Creates a conference that stays until it is deleted.
    pub async fn provision(self: &Arc<Self>, record: ConferenceRecord) -> Result<(), Refusal> {
        record.validate()?;
        let _turn = self.turns.take(record.id.as_str()).await?;
        self.check_opening(&record.id)?;
        if !self.store.add_conference(&record.to_stored()).await? {
            self.reread(record.id.as_str()).await?;
            return Err(Refusal::Exists(record.id));
        }
        self.follow(record.clone()).await?;
        self.events.tell(&record.id, Change::ConferenceCreated);
        Ok(())
    }

    /// Changes a conference's name or policy, or nothing if that fails.
    pub async fn revise(
        self: &Arc<Self>,
        id: &str,
        change: impl FnOnce(&mut ConferenceRecord) -> Result<(), Refusal>,
    ) -> Result<ConferenceRecord, Refusal> {
        let _turn = self.turns.take(id).await?;
        // The whole row is written, and another node may have changed it while this one was cut off.
        if self.cluster().is_some() && !self.conference(id)?.ad_hoc {
            self.reread(id).await?;
        }
        let handle = self.find(id)?;
        let mut record = handle.record.borrow().clone();
        change(&mut record)?;
        record.validate()?;
        if !record.ad_hoc && !self.store.replace_conference(&record.to_stored()).await? {
            self.close(&handle);
            return Err(Refusal::NoConference(id.to_owned()));
        }
        self.amend(&handle, record.clone()).await?;
        self.events.tell(&record.id, Change::ConferenceChanged);
        Ok(record)
    }

    /// Ends a conference and all its calls.
    pub async fn delete(&self, id: &str) -> Result<(), Refusal> {
        let _turn = self.turns.take(id).await?;
        let handle = self.find(id)?;
        if !handle.record.borrow().ad_hoc {
            self.store.delete_conference(id).await?;
        }
        self.close(&handle);
        Ok(())
    }

    /// Takes up what the store has under an ID. It needs the ID's turn, and tells of nothing: the
    /// node that has made a change has done that.
    pub(super) async fn reread(self: &Arc<Self>, id: &str) -> Result<(), Refusal> {
        match (self.store.conference(id).await?, self.find(id)) {
            (Some(stored), _) => self.follow(ConferenceRecord::from_stored(&stored)?).await?,
            (None, Ok(handle)) if !handle.record.borrow().ad_hoc => self.close_quietly(&handle),
            (None, _) => {}
        }
        Ok(())
    }

    /// Takes up a stored record. An ad-hoc conference that has come by its ID meanwhile becomes it.
    async fn follow(self: &Arc<Self>, record: ConferenceRecord) -> Result<(), Refusal> {
        match self.find(record.id.as_str()) {
            Ok(handle) if *handle.record.borrow() == record => Ok(()),
            Ok(handle) => self.amend(&handle, record).await,
            Err(_) => self.enter(record, None).map(drop),
        }
    }

    async fn amend(&self, handle: &Handle, record: ConferenceRecord) -> Result<(), Refusal> {
        let id = record.id.clone();
        handle.record.send_replace(record.clone());
        self.note_change(&record);
        self.ask(id.as_str(), |reply| {
            Command::Revise(Box::new(record), reply)
        })
        .await
    }

    pub fn conference(&self, id: &str) -> Result<ConferenceRecord, Refusal> {
        Ok(self.find(id)?.record.borrow().clone())
    }

    /// Every conference, in the order of their IDs.
    pub fn conferences(&self) -> Vec<ConferenceRecord> {
        let handles = self.conferences.iter();
        let mut records: Vec<_> = handles
            .map(|handle| handle.record.borrow().clone())
            .collect();
        records.sort_by(|a, b| a.id.cmp(&b.id));
        records
    }

    pub(super) async fn restore(self: &Arc<Self>) -> anyhow::Result<()> {
        for stored in self.store.conferences().await? {
            let restored = ConferenceRecord::from_stored(&stored).and_then(|r| self.enter(r, None));
            restored.with_context(|| format!("cannot restore conference {:?}", stored.id))?;
        }
        Ok(())
    }

    pub(super) fn is_factory(&self, user: &str) -> bool {
        self.config
            .factory_users
            .iter()
            .any(|factory| factory == user)
    }

    pub(super) fn find(&self, id: &str) -> Result<Handle, Refusal> {
        let handle = self.conferences.get(id).map(|handle| handle.clone());
        handle.ok_or_else(|| Refusal::NoConference(id.to_owned()))
    }

    /// Begins an ad-hoc conference. Its ID is a random one, or has been placed on this node.
    pub(super) fn open(
        self: &Arc<Self>,
        record: ConferenceRecord,
        steering: Option<Steering>,
    ) -> Result<Handle, Refusal> {
        self.check_opening(&record.id)?;
        let id = record.id.clone();
        if let Some(cluster) = self.cluster().filter(|it| !it.hold_on(id.as_str())) {
            cluster.hold(id.as_str());
            self.stir_leases();
        }
        let handle = self.enter(record, steering)?;
        self.events.tell(&id, Change::ConferenceCreated);
        Ok(handle)
    }

    /// Only for a new conference: one that is stored is taken up whatever the limit is now.
    fn check_opening(&self, id: &ConferenceId) -> Result<(), Refusal> {
        self.check_not_draining()?;
        self.check_id(id)?;
        let limit = self.config.limits.conferences;
        match self.conferences.len() < limit {
            true => Ok(()),
            false => Err(Refusal::TooMany(limit, "conferences")),
        }
    }

    fn check_id(&self, id: &ConferenceId) -> Result<(), Refusal> {
        if self.is_factory(id.as_str()) {
            Err(Refusal::IsFactory(id.clone()))
        } else if id.as_str() == self.config.mediactrl_user {
            Err(Refusal::IsControlUser(id.clone()))
        } else if self.conferences.contains_key(id) {
            Err(Refusal::Exists(id.clone()))
        } else {
            Ok(())
        }
    }

    pub(super) fn enter(
        self: &Arc<Self>,
        record: ConferenceRecord,
        steering: Option<Steering>,
    ) -> Result<Handle, Refusal> {
        self.check_id(&record.id)?;
        let Entry::Vacant(entry) = self.conferences.entry(record.id.clone()) else {
            return Err(Refusal::Exists(record.id));
        };
        self.metrics.conferences.inc();
        let handle = meeting::spawn(self.clone(), record.clone(), steering);
        entry.insert(handle.clone());
        self.note_change(&record);
        Ok(handle)
    }

    pub(super) fn close(&self, handle: &Handle) {
        handle.ending.cancel();
        let record = handle.record.borrow().clone();
        let same = |_: &_, listed: &Handle| listed.commands.same_channel(&handle.commands);
        if self.conferences.remove_if(&record.id, same).is_some() {
            self.metrics.conferences.dec();
            self.note_change(&record);
        }
    }

    /// For a conference whose end, if it is one, is for another node to tell of.
    pub(super) fn close_quietly(&self, handle: &Handle) {
        handle.ends_quietly.store(true, Ordering::SeqCst);
        self.close(handle);
    }
}
