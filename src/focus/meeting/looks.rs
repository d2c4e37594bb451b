//! Answers an operator who looks into the conference.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::sync::{Mutex, oneshot};

use super::{Meeting, Reply};
use crate::call::{ClueState, Dossier};
use crate::conference::Survey;
use crate::focus::Refusal;
use crate::media;
use crate::media::plan::{Canvas, PartyId};

/// How long cameras are asked for, and decoded, after a request for the picture.
const WATCH: Duration = Duration::from_secs(10);

pub(in crate::focus) enum Look {
    Dossier(PartyId, Reply<(ClueState, Dossier)>),
    Survey(oneshot::Sender<(Survey, Option<media::Session>)>),
    Overview(Reply<Overview>),
}

/// A run of requests for the picture.
#[derive(Clone)]
pub(in crate::focus) struct Watch {
    pub since: Instant,
    pub until: Instant,
    /// The last JPEG, and when it was made.
    pub latest: Arc<Mutex<Option<(Instant, Bytes)>>>,
}

/// All that it takes to make the picture, for which the conference does not wait.
pub(in crate::focus) struct Overview {
    pub canvas: Option<Canvas>,
    /// No camera is still to come.
    pub is_complete: bool,
    pub session: media::Session,
    pub watch: Watch,
}

impl Meeting {
    pub(super) fn answer(&mut self, look: Look) {
        match look {
            Look::Dossier(party, reply) => {
                let status = self.member(party).map(|member| &member.status);
                let dossier = status.map(|status| (status.clue.clone(), status.dossier.clone()));
                reply.send(dossier).ok();
            }
            Look::Survey(reply) if reply.is_closed() => {}
            Look::Survey(reply) => drop(reply.send((self.model.survey(), self.current_session()))),
            Look::Overview(reply) => drop(reply.send(self.overview())),
        }
    }

    /// Tells the model whether anybody still asks for the picture.
    pub(super) fn follow_watch(&mut self) {
        self.watch.take_if(|watch| watch.until <= Instant::now());
        self.model.has_onlooker = self.watch.is_some();
    }

    fn overview(&mut self) -> Result<Overview, Refusal> {
        let is_attended = self.members.values().any(|member| member.is_established());
        let session = self.current_session().filter(|_| is_attended);
        let session = session.ok_or(Refusal::Conflict(
            "there is nothing to show: nobody is in the conference",
        ))?;
        if session.is_overloaded() {
            return Err(Refusal::Unavailable(
                "media is overloaded, so no picture is composed",
            ));
        }
        let now = Instant::now();
        let watch = self.watch.get_or_insert_with(|| Watch {
            since: now,
            until: now,
            latest: Arc::default(),
        });
        watch.until = now + WATCH;
        let watch = watch.clone();
        if !self.model.has_onlooker {
            self.publish();
        }
        Ok(Overview {
            canvas: self.model.overview(),
            is_complete: self.model.is_overview_complete(),
            session,
            watch,
        })
    }

    /// The media session, if there is one already.
    pub(super) fn current_session(&self) -> Option<media::Session> {
        let steered = self.steering.as_ref().map(|steering| &steering.session);
        let own = self.media.as_ref().map(|media| &media.session);
        steered.or(own).cloned()
    }
}
