//! What a call has to hold, and what its caller is told when a budget cannot.

use crate::money::markup::Markup;
use http::StatusCode;

use super::ledger::State;
use crate::money::amount::Amount;
use crate::time::Rfc3339;
use crate::{Period, Problem, Refusal};

#[derive(Clone, Debug, Default)]
pub struct Need {
    pub total: Amount,
    /// `None` for a flat price.
    pub for_input: Option<Amount>,
    /// With the lowest cap on output, if the caller can ask for a lower one.
    pub with_one_token: Option<Amount>,
    /// Continues the sentence "Most of its hold is for".
    pub largest_part: Option<String>,
}

impl Need {
    pub fn flat(total: Amount) -> Self {
        Self { total, ..Self::default() }
    }

    /// As a budget with this markup counts it.
    pub fn marked_up(&self, markup: Markup) -> Self {
        let [for_input, with_one_token] =
            [self.for_input, self.with_one_token].map(|cost| cost.map(|cost| markup.charge(cost)));
        Self { total: markup.charge(self.total), for_input, with_one_token, largest_part: self.largest_part.clone() }
    }

    /// For a budget in which it does not fit. Only a member who `owns` that may know its amounts.
    pub fn refusal(&self, name: &str, state: &State, owns: bool) -> Problem {
        let (exhausted, can_never_fit) = (state.is_too_spent_for(self.total), state.can_never_hold(self.total));
        let resets_at = state.resets_at.filter(|_| !can_never_fit);
        let mut detail = match (exhausted, resets_at) {
            _ if can_never_fit => format!("The budget {name} could not hold this call even with nothing spent."),
            (false, _) => format!("The budget {name} is held by calls that are still running. Try again in a moment."),
            (true, Some(Rfc3339(at))) => format!("The budget {name} has too little left for this call until {at}."),
            (true, None) => format!("The budget {name} has too little left for this call."),
        };
        if owns {
            detail += &format!(" It needs {}, and {} remains.", self.total.dollars(), state.remaining.dollars());
        }
        if owns || can_never_fit {
            detail.extend(self.largest_part.as_ref().map(|part| format!(" Most of its hold is for {part}.")));
            if self.with_one_token.is_some_and(|least| least <= state.remaining) {
                detail += " A lower output cap would fit.";
            }
        }
        let problem = match exhausted {
            true => Problem::new(StatusCode::PAYMENT_REQUIRED, "budget_exhausted", detail)
                .with("resets_at", resets_at)
                .without_retry(),
            false => {
                Problem::new(StatusCode::TOO_MANY_REQUESTS, "budget_busy", detail).retry_after(Period::from_seconds(1))
            }
        };
        let problem = problem.with("budget", name).as_refusal(Refusal::OverBudget { exhausted });
        let amounts =
            [("needed", Some(self.total)), ("needed_for_input", self.for_input), ("remaining", Some(state.remaining))];
        let shown = amounts.into_iter().filter_map(|(member, amount)| Some((member, amount.filter(|_| owns)?)));
        shown.fold(problem, |problem, (member, amount)| problem.with(member, amount))
    }
}
