//! A receipt as it is stored. What is empty is left out, so that most fit one write unit.

use serde::{Deserialize, Serialize};

use crate::Timestamp;
use crate::money::amount::Amount;
use crate::money::cost::{Cost, Units};
use crate::money::markup::Markup;
use crate::money::record::{Attempt, CallRecord, Outcome, Share};
use crate::usage::Subject;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CallOutcome {
    #[default]
    Running,
    Ok,
    Failed,
    InDoubt,
    Refused,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Receipt {
    pub id: String,
    pub started: Timestamp,
    pub caller: String,
    pub model: String,
    pub outcome: CallOutcome,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tenant_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_user: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub session: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_byte_ms: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration_ms: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub code: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detail: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget: Option<String>,
    #[serde(skip_serializing_if = "Markup::is_none")]
    pub markup: Markup,
    /// Until it has ended: from when its last hold counts as spent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lapses: Option<Timestamp>,
    /// Input, cache reads, cache writes, output, searches and images.
    pub counts: [u64; 6],
    pub attempts: Vec<AttemptEntry>,
    /// The budgets that may still count its hold, since the store failed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unsettled: Vec<Share>,
    /// Its budgets are known to have been charged more than it held.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_overrun_settled: bool,
    /// These two are kept beside the rest, so that no late write of the call's own can undo a refund.
    #[serde(skip)]
    pub refunded_at: Option<Timestamp>,
    #[serde(skip)]
    pub not_billed: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct AttemptEntry {
    pub model: String,
    pub admitted: Timestamp,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider_request_id: Option<String>,
    pub held: Amount,
    pub cost: Amount,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_estimated: bool,
    pub budgets: Vec<Share>,
}

#[derive(Serialize, utoipa::ToSchema)]
#[schema(as = CallCounts)]
pub struct Counts {
    /// Without the cache's.
    pub input_tokens: u64,
    pub cache_read_tokens: u64,
    pub cache_write_tokens: u64,
    pub output_tokens: u64,
    pub searches: u64,
    pub images: u64,
}

impl CallOutcome {
    /// Of a call that was admitted, and has ended.
    pub fn of(CallRecord { attempts, told, .. }: &CallRecord, was_refused: bool) -> Self {
        let is_answer =
            |outcome: &Outcome| !outcome.is_in_doubt && outcome.status.is_some_and(|status| status.as_u16() < 400);
        match attempts.last() {
            _ if was_refused => Self::Refused,
            Some(last) if told.is_none() && is_answer(&last.outcome) => Self::Ok,
            _ if attempts.iter().any(|attempt| attempt.outcome.is_in_doubt) => Self::InDoubt,
            _ => Self::Failed,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Ok => "ok",
            Self::Failed => "failed",
            Self::InDoubt => "in_doubt",
            Self::Refused => "refused",
        }
    }
}

impl From<&Attempt> for AttemptEntry {
    fn from(Attempt { product, admitted, held, budgets, outcome }: &Attempt) -> Self {
        Self {
            model: product.clone(),
            admitted: *admitted,
            status: outcome.status.map(|status| status.as_u16()),
            provider_request_id: outcome.provider_request_id.clone(),
            held: *held,
            cost: outcome.cost.amount(),
            is_estimated: matches!(outcome.cost, Cost::Estimated(_)),
            budgets: budgets.clone(),
        }
    }
}

impl Receipt {
    /// A call whose instance was lost has been charged its hold.
    pub fn as_of(mut self, now: Timestamp) -> Self {
        if let Some(last) = self.attempts.last_mut().filter(|_| self.lapses.is_some_and(|lapses| lapses <= now)) {
            (last.cost, last.is_estimated, self.outcome) = (last.held, true, CallOutcome::InDoubt);
        }
        self
    }

    pub fn is_lost(&self) -> bool {
        self.lapses.is_some() && self.outcome == CallOutcome::InDoubt
    }

    pub fn set_attempts(&mut self, attempts: &[Attempt]) {
        self.attempts = attempts.iter().map(AttemptEntry::from).collect();
        // As in usage, an estimate has no counts.
        let reported = attempts.iter().filter(|attempt| matches!(attempt.outcome.cost, Cost::Reported(_)));
        let sum =
            |count: fn(Units) -> u64| reported.clone().map(|it| count(it.outcome.units)).fold(0, u64::saturating_add);
        self.counts = [
            sum(|units| units.input),
            sum(|units| units.cache_read),
            sum(|units| units.cache_write + units.cache_write_long),
            sum(|units| units.output),
            sum(|units| units.searches),
            sum(|units| units.images),
        ];
    }

    pub fn counts(&self) -> Counts {
        let [input_tokens, cache_read_tokens, cache_write_tokens, output_tokens, searches, images] = self.counts;
        Counts { input_tokens, cache_read_tokens, cache_write_tokens, output_tokens, searches, images }
    }

    pub fn cost(&self) -> Amount {
        self.attempts.iter().map(|attempt| attempt.cost).sum()
    }

    pub fn charge(&self) -> Amount {
        self.attempts.iter().map(|attempt| self.markup.charge(attempt.cost)).sum()
    }

    /// Of the row of usage that has an attempt on this model.
    pub fn subject(&self, model: &str) -> Subject {
        let Self { tenant_id, caller, end_user, .. } = self;
        Subject {
            tenant_id: tenant_id.clone(),
            caller: caller.clone(),
            end_user: end_user.clone(),
            model: model.to_owned(),
        }
    }
}
