//! What one subject has used of a budget in one window.
//!
//! One total has all that is spent or held, so one condition on it keeps the budget. Beside it, holds are summed by the
//! minute in which their calls can no longer be running. A hold that is never settled thus turns into spending by itself.

use std::collections::BTreeMap;

use serde::Serialize;

use super::config::Budget;
use crate::Timestamp;
use crate::money::amount::Amount;
use crate::time::Rfc3339;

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

    /// What would remain if running calls cost nothing.
    pub fn unspent(&self) -> Amount {
        self.max.minus(self.spent).unwrap_or_default()
    }
}
