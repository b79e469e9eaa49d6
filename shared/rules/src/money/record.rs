//! The one record of a call. Budgets, usage, its receipt and the log are all settled from it.

use super::markup::Markup;
use crate::usage::Sums;
use http::StatusCode;
use serde::{Deserialize, Serialize};

use super::amount::Amount;
use super::cost::{Cost, Units};
use crate::caller::Caller;
use crate::{Problem, Timestamp};

pub struct CallRecord {
    pub caller: Caller,
    /// In the order in which they were made. Only a model with fallbacks has more than one.
    pub attempts: Vec<Attempt>,
    /// `None` if the caller got the last attempt's own reply.
    pub told: Option<Told>,
}

/// How a call that has failed looks to its caller.
pub struct Told {
    pub status: StatusCode,
    /// `None` where the upstream's own error is passed on.
    pub problem: Option<Problem>,
}

/// One request to an upstream, which holds and settles its own money.
#[derive(Clone, Default)]
pub struct Attempt {
    /// A model's name, or a priced route's first pattern.
    pub product: String,
    /// It belongs to the windows around this time.
    pub admitted: Timestamp,
    /// Before any markup.
    pub held: Amount,
    pub budgets: Vec<Share>,
    pub outcome: Outcome,
}

/// One subject's share of a budget, in one window.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Share {
    pub name: String,
    pub subject: String,
    /// As the budget's item names it.
    pub window: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ends: Option<Timestamp>,
    /// It counts the cost, and not the charge.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_owners: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Outcome {
    pub status: Option<StatusCode>,
    pub provider_request_id: Option<String>,
    /// When the upstream's reply began.
    pub answered: Option<Timestamp>,
    /// As far as they are known.
    pub units: Units,
    pub cost: Cost,
    /// The upstream may have done all of the work.
    pub is_in_doubt: bool,
}

impl Attempt {
    /// What it adds to usage.
    pub fn sums(&self, markup: Markup, counts_as_call: bool) -> Sums {
        let (units, estimated_cost) = match self.outcome.cost {
            Cost::Estimated(amount) => (Units::default(), amount),
            _ => (self.outcome.units, Amount::ZERO),
        };
        Sums {
            calls: counts_as_call.into(),
            input_tokens: units.input,
            cache_read_tokens: units.cache_read,
            cache_write_tokens: units.cache_write + units.cache_write_long,
            output_tokens: units.output,
            cost: self.outcome.cost.amount(),
            estimated_cost,
            charge: markup.charge(self.outcome.cost.amount()),
        }
    }
}

impl CallRecord {
    pub fn charge(&self) -> Amount {
        self.attempts.iter().map(|attempt| self.caller.markup().charge(attempt.outcome.cost.amount())).sum()
    }
}

impl From<Problem> for Told {
    fn from(problem: Problem) -> Self {
        Self { status: problem.status(), problem: Some(problem) }
    }
}

/// For a flat price.
impl From<Cost> for Outcome {
    fn from(cost: Cost) -> Self {
        Self { cost, is_in_doubt: matches!(cost, Cost::Estimated(amount) if !amount.is_zero()), ..Self::default() }
    }
}
