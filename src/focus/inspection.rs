//! What an operator can look at in a running conference: a call's terms, the routes and the picture.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::time::{sleep, timeout};

use super::meeting::{Command, Look};
use super::{Focus, Refusal};
use crate::call::{ClueState, Dossier};
use crate::conference::{Route, Survey};
use crate::media::plan::{LineId, PartyId, Plan};
use crate::media::{LineReport, Still};

/// A still serves every request for this long.
const FRESH_FOR: Duration = Duration::from_millis(200);
/// How long the first still waits for cameras to start and for their key frames.
const WARM_UP: Duration = Duration::from_secs(3);
const RETRY_PAUSE: Duration = Duration::from_millis(100);
const MAX_WAIT: Duration = Duration::from_secs(5);

/// The lines of a conference, and what the media engine does with them.
pub(crate) struct Routing {
    survey: Survey,
    plan: Arc<Plan>,
    reports: BTreeMap<LineId, LineReport>,
}

impl Routing {
    /// In the order of their lines.
    pub fn routes(&self) -> impl Iterator<Item = Route<'_>> {
        self.survey.routes(&self.plan, &self.reports)
    }
}

impl Focus {
    pub async fn dossier(
        &self,
        conference: &str,
        id: PartyId,
    ) -> Result<(ClueState, Dossier), Refusal> {
        self.ask(conference, |reply| Command::Look(Look::Dossier(id, reply)))
            .await?
    }

    /// It is the engine that is asked, since media control has the last word on some conferences.
    pub async fn routing(&self, conference: &str) -> Result<Routing, Refusal> {
        let (survey, session) = self
            .ask(conference, |reply| Command::Look(Look::Survey(reply)))
            .await?;
        let (plan, reports) = match session {
            Some(session) => tokio::join!(session.plan(), session.report()),
            None => Default::default(),
        };
        Ok(Routing {
            survey,
            plan,
            reports,
        })
    }

    /// A JPEG of the grid of everyone.
    pub async fn picture(&self, conference: &str) -> Result<Bytes, Refusal> {
        let late = Refusal::Unavailable("the picture could not be composed within 5 s");
        (timeout(MAX_WAIT, self.take_picture(conference)).await).map_err(|_| late)?
    }

    async fn take_picture(&self, conference: &str) -> Result<Bytes, Refusal> {
        let look = || self.ask(conference, |reply| Command::Look(Look::Overview(reply)));
        let mut overview = look().await??;
        // Those who ask meanwhile wait here, and get the same picture.
        let mut latest = overview.watch.latest.clone().lock_owned().await;
        if let Some((_, jpeg)) = latest.as_ref().filter(|(at, _)| at.elapsed() < FRESH_FOR) {
            return Ok(jpeg.clone());
        }
        loop {
            let takes_gaps = overview.watch.since.elapsed() >= WARM_UP;
            let still = match overview.canvas {
                Some(canvas) if overview.is_complete || takes_gaps => {
                    let (session, until) = (overview.session, overview.watch.until);
                    session.photograph(canvas, takes_gaps, until).await
                }
                None if takes_gaps => {
                    let cause = "there is nothing to show: no participant sends video yet";
                    return Err(Refusal::Conflict(cause));
                }
                _ => None,
            };
            if let Some(still) = still {
                let jpeg = encode(still).await?;
                *latest = Some((Instant::now(), jpeg.clone()));
                return Ok(jpeg);
            }
            sleep(RETRY_PAUSE).await;
            overview = look().await??;
        }
    }
}

async fn encode(still: Still) -> Result<Bytes, Refusal> {
    match tokio::task::spawn_blocking(move || still.to_jpeg()).await {
        Ok(Ok(jpeg)) => Ok(jpeg.into()),
        _ => Err(Refusal::Unavailable("the picture could not be encoded")),
    }
}
