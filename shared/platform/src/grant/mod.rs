//! Using a grant: verifying it, and its count of requests in the store.

mod token_log;

use crate::admission::{Ending, give_back_unless_sent};
use async_trait::async_trait;
use http::HeaderMap;
use tollgate_rules::grant::config::Profile;
use tollgate_rules::grant::refusal;
use tollgate_rules::grant::token::{self, Grant};
use tollgate_rules::limit::edge;
use tollgate_rules::money::record::CallRecord;
use tollgate_rules::{Period, Problem, Timestamp};

pub(crate) use self::token_log::TokenLog;
use crate::admission::{self, Hold, Settle, lease};
use crate::keys::{self, KeyName};
use crate::store::{Claim, Item, ItemKey, Table, Write};
use crate::{App, Request, switches};

/// The count is kept past the grant's expiry, for instances whose clocks are behind.
const CLOCK_MARGIN: Period = Period::from_hours(1);

/// A grant that is genuine and in time. Its caps are no higher than its profile's are today.
pub async fn verify(app: &App, request: &Request, presented: Option<&str>) -> Result<Grant, Problem> {
    let text = presented.filter(|text| text.starts_with(token::PREFIX)).ok_or_else(refusal::grant_invalid)?;
    let verified = keys::verify(app, KeyName::Grant, |key| Grant::verify(key, text)).await?;
    let mut grant = verified.ok_or_else(refusal::grant_invalid)?;
    grant.caps = grant.caps.at_most(profile(app, &grant)?.caps());
    if grant.expires_at <= app.now() {
        return Err(refusal::grant_expired());
    }
    switches::in_force(app).await?.ensure_grants_enabled(&grant.subject)?;
    admission::pass_edge(app, request, edge::MODEL_CALLS).await?;
    Ok(grant)
}

pub fn profile<'a>(app: &'a App, grant: &Grant) -> Result<&'a Profile, Problem> {
    app.config.grants.get(&grant.subject).ok_or_else(refusal::grant_invalid)
}

/// One of a grant's requests.
pub(crate) struct OneRequest {
    key: ItemKey,
    most: u32,
    expires_at: Timestamp,
}

impl OneRequest {
    pub fn of(grant: &Grant) -> Self {
        let key = Table::State.single(format!("grant#{}", grant.id));
        Self { key, most: grant.caps.max_requests, expires_at: grant.expires_at }
    }
}

impl Claim for OneRequest {
    fn propose(&mut self, _: Timestamp) -> Result<Write, Problem> {
        Ok(Write::update(self.key.clone(), "ADD #used :one")
            .when("attribute_not_exists(#used) OR #used < :most")
            .value(":one", 1)
            .value(":most", self.most)
            .tidy_after(self.expires_at + CLOCK_MARGIN))
    }

    fn refused(&mut self, _: Option<Item>, _: Timestamp) -> Result<(), Problem> {
        let detail = "The grant's requests are spent. Ask for a new one.";
        Err(refusal::budget_exceeded("maxRequests", detail))
    }

    fn give_back(&mut self, _: Timestamp) -> Vec<Write> {
        let write = Write::update(self.key.clone(), "SET #used = #used - :returned");
        vec![write.when("#used >= :returned").value(":returned", 1)]
    }
}

/// A request that was sent stays spent, since the provider may charge for one that failed.
#[async_trait]
impl Settle for OneRequest {
    async fn settle(&mut self, app: &App, ending: Ending<'_>, _: &CallRecord) -> Result<HeaderMap, Problem> {
        give_back_unless_sent(app, ending, self).await;
        Ok(HeaderMap::new())
    }
}

#[async_trait]
impl Hold for OneRequest {
    async fn explain(&self, app: &App, refusal: Problem) -> Problem {
        lease::take(app, &self.key, refusal, |write| write.when("#used >= :most").value(":most", self.most)).await
    }
}
