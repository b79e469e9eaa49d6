//! What one subject has used of a budget in one window.
//!
//! One total has all that is spent or held, so one condition on it keeps the budget. Beside it, holds are summed by the
//! minute in which their calls can no longer be running. A hold that is never settled thus turns into spending by itself.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::Timestamp;
use crate::money::amount::Amount;
use crate::money::signed::SignedAmount;
use crate::time::Rfc3339;

#[derive(Clone, Debug, Default)]
pub struct Ledger {
    pub used: Amount,
    /// By minutes since the epoch.
    pub holds: BTreeMap<i64, Amount>,
}

/// What a subject may use in one window.
#[derive(Clone, Copy, Debug, Serialize, utoipa::ToSchema)]
#[schema(as = BudgetAllowance)]
pub struct Allowance {
    pub max: Amount,
    /// The sum of this window's adjustments, which adds to `max`.
    pub adjusted: SignedAmount,
}

#[derive(Clone, Copy, Debug, Serialize, utoipa::ToSchema)]
#[schema(as = BudgetState)]
pub struct State {
    #[serde(flatten)]
    pub allowance: Allowance,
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

impl Allowance {
    pub fn total(self) -> Amount {
        self.adjusted.added_to(self.max)
    }
}

impl Ledger {
    pub fn lapsed(&self, now: Timestamp) -> impl Iterator<Item = i64> {
        self.holds.range(..minute_after(now)).map(|(minute, _)| *minute)
    }

    pub fn state(&self, allowance: Allowance, resets_at: Option<Timestamp>, now: Timestamp) -> State {
        let held = self.holds.range(minute_after(now)..).map(|(_, amount)| *amount).sum();
        let [spent, remaining] =
            [self.used.minus(held), allowance.total().minus(self.used)].map(Option::unwrap_or_default);
        State { allowance, spent, held, remaining, resets_at: resets_at.map(Rfc3339) }
    }
}

impl State {
    pub fn is_too_spent_for(&self, bound: Amount) -> bool {
        self.spent + bound > self.allowance.total()
    }

    /// What would remain if running calls cost nothing.
    pub fn unspent(&self) -> Amount {
        self.allowance.total().minus(self.spent).unwrap_or_default()
    }

    /// Not even in a later window, or with nothing spent.
    pub fn can_never_hold(&self, bound: Amount) -> bool {
        bound > self.allowance.max.max(self.allowance.total())
    }
}
