//! Charging a session. Its quota uses live in the same item as its credits, so one write takes both.

use async_trait::async_trait;
use http::{HeaderMap, StatusCode};
use tollgate_rules::money::record::CallRecord;
use tollgate_rules::route::Route;
use tollgate_rules::session::credits::Balance;
use tollgate_rules::session::token::SessionId;
use tollgate_rules::upstream::Upstream;
use tollgate_rules::{Period, Problem, Refusal, Timestamp};

use super::quota::QuotaUse;
use super::session_key;
use crate::App;
use crate::admission::{Ending, Hold, Settle, give_back_unless_sent, lease};
use crate::store::{Claim, Item, ItemKey, Progress, Write};

pub struct Charge {
    key: ItemKey,
    cost: u32,
    /// The most that a give-back may leave.
    cap: u32,
    session_idle: Period,
    quota_use: Option<QuotaUse>,
    /// Whether the store has the use as a success or as cancelled, once it has either.
    recorded: Option<bool>,
}

impl Charge {
    pub fn new(app: &App, session: &SessionId, cost: u32) -> Self {
        let terms = &app.config.credits;
        Self {
            key: session_key(session),
            cost,
            cap: terms.cap,
            session_idle: terms.session_idle,
            quota_use: None,
            recorded: None,
        }
    }

    pub fn for_route(app: &App, session: &SessionId, route: &Route) -> Result<Self, Problem> {
        let longest_call = app.config.upstreams.get(&route.upstream).map(Upstream::longest_call).unwrap_or_default();
        Ok(Self { quota_use: QuotaUse::of(route, longest_call)?, ..Self::new(app, session, route.cost.unwrap_or(0)) })
    }
}

fn short() -> Problem {
    Problem::new(StatusCode::TOO_MANY_REQUESTS, "challenge_required", "A proof of work is needed.")
        .as_refusal(Refusal::ShortOfCredits)
}

impl Claim for Charge {
    fn propose(&mut self, now: Timestamp) -> Result<Write, Problem> {
        let assignments = "SET credits = credits - :cost, session_until = :session_until";
        let mut write = match &self.quota_use {
            Some(quota_use) => quota_use.reserve(self.key.clone(), assignments, now),
            None => Write::update(self.key.clone(), assignments),
        };
        if self.cost > 0 {
            write = write.when("credits >= :cost AND credits_until > :now");
        }
        let session_until = now + self.session_idle;
        let write = write.when("session_until > :now").value(":now", now).value(":cost", self.cost);
        Ok(write.value(":session_until", session_until).tidy_after(session_until))
    }

    fn refused(&mut self, current: Option<Item>, now: Timestamp) -> Result<(), Problem> {
        // A proof opens a new session in place of one that has ended, so this token stays refused.
        let ended = || short().standing_until(now + Period::DAY);
        let session = current.ok_or_else(ended)?;
        let balance =
            Some(session.clone().parse::<Balance>()?).filter(|balance| balance.is_live(now)).ok_or_else(ended)?;
        if let Some(quota_use) = &mut self.quota_use {
            quota_use.see(&session, now)?;
        }
        if balance.affords(self.cost, now) { Ok(()) } else { Err(short()) }
    }

    fn applied(&mut self, updated: Item) -> Result<Progress, Problem> {
        let left: u32 = updated.field("credits").ok().flatten().unwrap_or(0);
        self.cap = self.cap.max(left.saturating_add(self.cost));
        Ok(Progress::Taken)
    }

    fn give_back(&mut self, _: Timestamp) -> Vec<Write> {
        let undo = |assignment: &str, guess: &str| {
            let write = match &self.quota_use {
                Some(quota_use) => quota_use.release(self.key.clone(), assignment),
                None => Write::update(self.key.clone(), assignment),
            };
            write.when(guess).value(":returned", self.cost).value(":cap", self.cap).value(":room", self.cap - self.cost)
        };
        if self.cost == 0 && self.quota_use.is_none() {
            return Vec::new();
        }
        // A top-up may have filled the session meanwhile.
        vec![
            undo("SET credits = credits + :returned", "credits <= :room"),
            undo("SET credits = :cap", "credits > :room AND credits <= :cap"),
        ]
    }
}

#[async_trait]
impl Hold for Charge {
    async fn explain(&self, app: &App, refusal: Problem) -> Problem {
        if !refusal.is(&Refusal::ShortOfCredits) || refusal.stands_until().is_some() {
            return refusal;
        }
        let still_short = |write: Write| {
            write.when("credits < :cost OR credits_until <= :now").value(":cost", self.cost).value(":now", app.now())
        };
        lease::take(app, &self.key, refusal, still_short).await
    }
}

#[async_trait]
impl Settle for Charge {
    /// A use is counted before any of a stream is delivered, and given back if the upstream then breaks off.
    async fn begin_reply(&mut self, app: &App, status: StatusCode) -> Result<HeaderMap, Problem> {
        self.record_use(app, status.is_success()).await
    }

    async fn settle(&mut self, app: &App, ending: Ending<'_>, _: &CallRecord) -> Result<HeaderMap, Problem> {
        give_back_unless_sent(app, ending, self).await;
        self.record_use(app, matches!(ending, Ending::Answered { status, .. } if status.is_success())).await
    }
}

impl Charge {
    async fn record_use(&mut self, app: &App, succeeded: bool) -> Result<HeaderMap, Problem> {
        let Some(quota_use) = &self.quota_use else { return Ok(HeaderMap::new()) };
        match (self.recorded.replace(succeeded) == Some(succeeded), succeeded) {
            (true, _) => Ok(HeaderMap::new()),
            // A success that the quota did not record must not be delivered.
            (_, true) => quota_use.keep(app, &self.key).await,
            // If this fails, a reservation lapses by itself.
            (_, false) => Ok(quota_use.cancel(app, &self.key).await.unwrap_or_default()),
        }
    }
}
