//! The one record of a call. Budgets, usage and the log are all settled from it.

use http::StatusCode;

use super::amount::Amount;
use super::cost::{Cost, Units};
use crate::Timestamp;
use crate::caller::Caller;

pub struct CallRecord {
    pub caller: Caller,
    /// In the order in which they were made. Only a model with fallbacks has more than one.
    pub attempts: Vec<Attempt>,
}

/// One request to an upstream, which holds and settles its own money.
#[derive(Default)]
pub struct Attempt {
    /// A model's name, or a priced route's first pattern.
    pub product: String,
    /// It belongs to the windows around this time.
    pub admitted: Timestamp,
    pub held: Amount,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, Default)]
pub struct Outcome {
    pub status: Option<StatusCode>,
    pub provider_request_id: Option<String>,
    /// As far as they are known.
    pub units: Units,
    pub cost: Cost,
}

impl CallRecord {
    pub fn cost(&self) -> Amount {
        self.attempts.iter().map(|attempt| attempt.outcome.cost.amount()).sum()
    }
}

impl From<Cost> for Outcome {
    fn from(cost: Cost) -> Self {
        Self { cost, ..Self::default() }
    }
}
