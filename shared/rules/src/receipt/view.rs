//! Receipts as their callers and the owner get them. They are two types, so that no cost reaches a member by oversight.

use serde::Serialize;
use serde_json::{Value, json};

use super::stored::{AttemptEntry, CallOutcome, Counts, Receipt};
use crate::money::amount::Amount;
use crate::time::Rfc3339;
use crate::usage::Names;

#[rustfmt::skip]
const COLUMNS: [&str; 28] = [
    "request_id", "started_at", "caller", "caller_name", "tenant_id", "tenant_name", "end_user", "session", "model", "outcome",
    "status", "code", "detail", "budget", "held", "cost", "charge", "refunded_at", "not_billed", "input_tokens",
    "cache_read_tokens", "cache_write_tokens", "output_tokens", "searches", "images", "first_byte_ms", "duration_ms", "trace_id",
];

#[derive(Serialize, utoipa::ToSchema)]
pub struct OwnReceipt {
    /// The reply's `X-Request-Id`.
    pub request_id: String,
    pub started_at: Rfc3339,
    /// Until the upstream's reply began.
    pub first_byte_ms: Option<i64>,
    pub duration_ms: Option<i64>,
    pub caller: String,
    pub tenant_id: Option<String>,
    pub end_user: Option<String>,
    pub session: Option<String>,
    pub trace_id: Option<String>,
    /// The model that was asked for, or a priced route's first pattern.
    pub model: String,
    pub outcome: CallOutcome,
    /// This and the next three are what the caller was told.
    pub status: Option<u16>,
    pub code: Option<String>,
    pub detail: Option<String>,
    pub budget: Option<String>,
    /// What the caller's own budgets paid, before any refund.
    pub charge: Amount,
    pub refunded_at: Option<Rfc3339>,
    #[serde(flatten)]
    pub counts: Counts,
}

#[derive(Serialize, utoipa::ToSchema)]
pub struct OwnersReceipt {
    #[serde(flatten)]
    pub own: OwnReceipt,
    /// For the role `admin`.
    pub caller_name: Option<String>,
    pub tenant_name: Option<String>,
    /// The largest hold of its attempts, before any markup.
    pub held: Amount,
    pub cost: Amount,
    /// Its refund gave the cost back to the budgets by everyone.
    pub not_billed: bool,
    /// Its instance was lost, so it was charged its hold. It takes an adjustment in place of a refund.
    pub lost: bool,
    pub attempts: Vec<AttemptView>,
    /// Those that it was held in.
    pub budgets: Vec<BudgetView>,
}

#[derive(Serialize, utoipa::ToSchema)]
#[schema(as = CallAttempt)]
pub struct AttemptView {
    pub model: String,
    pub status: Option<u16>,
    pub provider_request_id: Option<String>,
    pub cost: Amount,
}

#[derive(PartialEq, Serialize, utoipa::ToSchema)]
#[schema(as = CallBudget)]
pub struct BudgetView {
    pub name: String,
    pub subject: String,
    /// The end of the call's window.
    pub resets_at: Option<Rfc3339>,
    /// The store failed, so this budget may still count the hold.
    pub unsettled: bool,
}

impl From<&Receipt> for OwnReceipt {
    fn from(receipt: &Receipt) -> Self {
        Self {
            request_id: receipt.id.clone(),
            started_at: Rfc3339(receipt.started),
            first_byte_ms: receipt.first_byte_ms,
            duration_ms: receipt.duration_ms,
            caller: receipt.caller.clone(),
            tenant_id: receipt.tenant_id.clone(),
            end_user: receipt.end_user.clone(),
            session: receipt.session.clone(),
            trace_id: receipt.trace_id.clone(),
            model: receipt.model.clone(),
            outcome: receipt.outcome,
            status: receipt.status,
            code: receipt.code.clone(),
            detail: receipt.detail.clone(),
            budget: receipt.budget.clone(),
            charge: receipt.charge(),
            refunded_at: receipt.refunded_at.map(Rfc3339),
            counts: receipt.counts(),
        }
    }
}

impl OwnersReceipt {
    pub fn new(receipt: &Receipt, names: &Names) -> Self {
        let attempt = |AttemptEntry { model, status, provider_request_id, cost, .. }: &AttemptEntry| AttemptView {
            model: model.clone(),
            status: *status,
            provider_request_id: provider_request_id.clone(),
            cost: *cost,
        };
        let mut budgets = Vec::new();
        for share in receipt.attempts.iter().flat_map(|attempt| &attempt.budgets).chain(&receipt.unsettled) {
            let (name, subject, unsettled) =
                (share.name.clone(), share.subject.clone(), receipt.unsettled.contains(share));
            let budget = BudgetView { name, subject, resets_at: share.ends.map(Rfc3339), unsettled };
            budgets.extend(Some(budget).filter(|budget| !budgets.contains(budget)));
        }
        Self {
            own: receipt.into(),
            caller_name: names.callers.get(&receipt.caller).cloned(),
            tenant_name: receipt.tenant_id.as_ref().and_then(|id| names.tenants.get(id)).cloned(),
            held: receipt.attempts.iter().map(|attempt| attempt.held).max().unwrap_or_default(),
            cost: receipt.cost(),
            not_billed: receipt.not_billed,
            lost: receipt.is_lost(),
            attempts: receipt.attempts.iter().map(attempt).collect(),
            budgets,
        }
    }

    /// The headings, and then each receipt.
    pub fn table(receipts: &[Self]) -> Vec<Vec<String>> {
        let cell = |value: &Value| {
            value
                .as_str()
                .map_or_else(|| if value.is_null() { String::new() } else { value.to_string() }, str::to_owned)
        };
        let row = |receipt| {
            let fields = json!(receipt);
            COLUMNS.map(|name| cell(&fields[name])).into()
        };
        [COLUMNS.map(str::to_owned).into()].into_iter().chain(receipts.iter().map(row)).collect()
    }
}
