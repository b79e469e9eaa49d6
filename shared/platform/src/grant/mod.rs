//! Using a grant: its count of requests in the store, and the call to the model.

mod model;
mod relay;
mod token_log;

use tollgate_rules::grant::config::Profile;
use tollgate_rules::grant::refusal;
use tollgate_rules::grant::token::{self, Grant};
use tollgate_rules::{Period, Problem, Timestamp};

pub use self::model::ModelCall;
use crate::App;
use crate::keys::{self, KeyName};
use crate::store::{Claim, Item, Table, Write};

/// The count is kept past the grant's expiry, for instances whose clocks are behind.
const CLOCK_MARGIN: Period = Period::from_hours(1);

/// A grant that is genuine and in time. Its budgets are no higher than its profile's are today.
pub struct Grantee<'a> {
    pub grant: Grant,
    pub profile: &'a Profile,
}

impl<'a> Grantee<'a> {
    /// Takes no store call.
    pub async fn verify(app: &'a App, presented: Option<&str>) -> Result<Self, Problem> {
        let text = presented.filter(|text| text.starts_with(token::PREFIX)).ok_or_else(refusal::grant_invalid)?;
        let verified = keys::verify(app, KeyName::Grant, |key| Grant::verify(key, text)).await?;
        let mut grant = verified.ok_or_else(refusal::grant_invalid)?;
        let profile = app.config.grants.get(&grant.subject).ok_or_else(refusal::grant_invalid)?;
        if grant.expires_at <= app.now() {
            return Err(refusal::grant_expired());
        }
        grant.budgets = grant.budgets.at_most(profile.budgets());
        Ok(Self { grant, profile })
    }
}

/// One of a grant's requests.
struct OneRequest<'a>(&'a Grant);

impl Claim for OneRequest<'_> {
    fn propose(&mut self, _: Timestamp) -> Result<Write, Problem> {
        Ok(Write::update(Table::State.single(format!("grant#{}", self.0.id)), "ADD #used :one")
            .when("attribute_not_exists(#used) OR #used < :most")
            .value(":one", 1)
            .value(":most", self.0.budgets.max_requests)
            .tidy_after(self.0.expires_at + CLOCK_MARGIN))
    }

    fn refused(&mut self, _: Option<Item>, _: Timestamp) -> Result<(), Problem> {
        Err(refusal::budget_exceeded("maxRequests", "The grant's requests are spent. Ask for a new one."))
    }
}
