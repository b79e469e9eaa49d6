//! What one subject has used of a budget in one window.
//!
//! One total has all that is spent or held, so one condition on it keeps the budget. Beside it, holds are summed by the
//! minute in which their calls can no longer be running. A hold that is never settled thus turns into spending by itself.

use std::collections::BTreeMap;

use http::StatusCode;
use serde::Serialize;

use super::config::Budget;
use crate::money::amount::Amount;
use crate::time::Rfc3339;
use crate::{Period, Problem, Refusal, Timestamp};

#[derive(Clone, Debug, Default)]
pub struct Ledger {
    pub used: Amount,
    /// By minutes since the epoch.
    pub holds: BTreeMap<i64, Amount>,
}

#[derive(Clone, Copy, Debug, Serialize, utoipa::ToSchema)]
#[schema(as = BudgetState)]
pub struct State {
    pub max: Amount,
    pub spent: Amount,
    /// By calls that are still running.
    pub held: Amount,
    pub remaining: Amount,
    /// Null if it never renews.
    #[schema(required)]
    pub resets_at: Option<Rfc3339>,
}

/// The minute under which a hold is kept.
pub fn minute_after(end_of_call: Timestamp) -> i64 {
    end_of_call.seconds().div_euclid(60) + 1
}

impl Ledger {
    pub fn lapsed(&self, now: Timestamp) -> impl Iterator<Item = i64> {
        self.holds.range(..minute_after(now)).map(|(minute, _)| *minute)
    }

    pub fn state(&self, budget: &Budget, max: Amount, now: Timestamp) -> State {
        let held = self.holds.range(minute_after(now)..).map(|(_, amount)| *amount).sum();
        let (spent, remaining) = (self.used.minus(held).unwrap_or_default(), max.minus(self.used).unwrap_or_default());
        State { max, spent, held, remaining, resets_at: budget.resets_at(now).map(Rfc3339) }
    }
}

impl State {
    /// For a window that may have ended by now.
    pub fn of_window_around(self, budget: &Budget, at: Timestamp) -> Self {
        Self { resets_at: budget.resets_at(at).map(Rfc3339), ..self }
    }

    pub fn is_too_spent_for(&self, bound: Amount) -> bool {
        self.spent + bound > self.max
    }

    /// For a call that does not fit. `advice` is for a budget whose amounts the caller may know, and is its last sentence.
    pub fn refusal(&self, name: &str, bound: Amount, advice: Option<&str>) -> Problem {
        let (exhausted, remaining) = (self.is_too_spent_for(bound), self.remaining);
        let mut detail = match (exhausted, self.resets_at) {
            (false, _) => format!("The budget {name} is held by calls that are still running. Try again in a moment."),
            (true, Some(Rfc3339(at))) => format!("The budget {name} has too little left for this call until {at}."),
            (true, None) => format!("The budget {name} has too little left for this call."),
        };
        if let Some(advice) = advice {
            detail +=
                format!(" It needs {}, and {} remains. {advice}", bound.dollars(), remaining.dollars()).trim_end();
        }
        let problem = match exhausted {
            true => Problem::new(StatusCode::PAYMENT_REQUIRED, "budget_exhausted", detail)
                .with("resets_at", self.resets_at)
                .without_retry(),
            false => {
                Problem::new(StatusCode::TOO_MANY_REQUESTS, "budget_busy", detail).retry_after(Period::from_seconds(1))
            }
        };
        let problem = problem.with("budget", name).as_refusal(Refusal::OverBudget { exhausted });
        if advice.is_some() { problem.with("needed", bound).with("remaining", remaining) } else { problem }
    }
}
