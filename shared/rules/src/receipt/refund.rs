//! What a refund gives back. It is never more than a budget is known to have been charged.

use super::stored::{AttemptEntry, CallOutcome, Receipt};
use crate::money::amount::Amount;
use crate::money::record::Share;
use crate::usage::{Subject, Sums};
use crate::{Problem, Timestamp};

pub struct Refund {
    /// Each comes once.
    pub budgets: Vec<(Share, Amount)>,
    pub usage: Vec<Returned>,
}

/// What a row of usage loses.
pub struct Returned {
    pub day: Timestamp,
    pub subject: Subject,
    pub sums: Sums,
}

impl Refund {
    pub fn of(receipt: &Receipt, not_billed: bool, now: Timestamp) -> Result<Self, Problem> {
        let obstacle = match receipt {
            Receipt { refunded_at: Some(at), .. } => Some(format!("This call was refunded at {at}.")),
            Receipt { outcome: CallOutcome::Running, .. } => Some("This call is still running.".into()),
            _ if receipt.is_lost() => {
                Some("This call's instance was lost, so what its budgets were charged is not certain. Make an adjustment instead.".into())
            }
            _ => receipt.charge().is_zero().then(|| "This call was charged nothing.".into()),
        };
        if let Some(obstacle) = obstacle {
            return Err(Problem::conflict(obstacle));
        }
        let mut refund = Self { budgets: Vec::new(), usage: Vec::new() };
        for attempt in receipt.attempts.iter().filter(|attempt| !attempt.cost.is_zero()) {
            let is_due = |share: &&Share| (not_billed || !share.is_owners) && share.ends.is_none_or(|end| now < end);
            attempt.budgets.iter().filter(is_due).for_each(|share| refund.add(share, taken(receipt, attempt, share)));
            let cost = if not_billed { attempt.cost } else { Amount::ZERO };
            let estimated_cost = if attempt.is_estimated { cost } else { Amount::ZERO };
            let sums = Sums { cost, estimated_cost, charge: receipt.markup.charge(attempt.cost), ..Sums::default() };
            refund.usage.push(Returned { day: attempt.admitted, subject: receipt.subject(&attempt.model), sums });
        }
        Ok(refund)
    }

    fn add(&mut self, share: &Share, amount: Amount) {
        match self.budgets.iter_mut().find(|(known, _)| known == share) {
            Some((_, sum)) => *sum = *sum + amount,
            None => self.budgets.push((share.clone(), amount)),
        }
    }
}

/// A budget has either the hold or the cost, unless its settlement is known to have landed.
fn taken(receipt: &Receipt, attempt: &AttemptEntry, share: &Share) -> Amount {
    let is_certain = receipt.is_overrun_settled && !receipt.unsettled.contains(share);
    let cost = if is_certain { attempt.cost } else { attempt.cost.min(attempt.held) };
    if share.is_owners { cost } else { receipt.markup.charge(cost) }
}
