//! Caps on an agent's transfers.

use http::StatusCode;
use serde_json::json;
use serde_json::value::to_raw_value;

use super::config::Spend;
use crate::input::lazy::{Document, View};
use crate::moderation::artifact::{ArtifactType, Payload};
use crate::moderation::forwarded::{ForwardedBody, field_name};
use crate::moderation::result::{Outcome, Reason, Record, Status, Summary};
use crate::money::amount::Amount;
use crate::time::Rfc3339;
use crate::{Period, Problem, Refusal, Timestamp};

/// Failed transfers count towards a pause for this long.
pub const FAILURE_MEMORY: Period = Period::from_hours(1);
const LONGEST_KEPT_BODY: usize = 16 * 1024;
const DEEPEST_TX_HASH: usize = 8;
const LONGEST_TX_HASH: usize = 256;

pub fn requested_amount(body: &ForwardedBody, pointer: &str) -> Result<Amount, Problem> {
    let invalid = |reason: &str| Problem::invalid(field_name(pointer), reason);
    let amount =
        Amount::from_json(&body.find(pointer)?.ok_or_else(|| invalid("is required"))?.raw()).map_err(invalid)?;
    amount.above_zero().map(|()| amount).map_err(|reason| invalid(&reason))
}

impl Spend {
    /// Requires that a transfer fits a day with so much spent, in so many transfers.
    pub fn ensure_fits(&self, amount: Amount, spent: Amount, transfers: u32) -> Result<(), Problem> {
        let (cap, value) = if amount > self.max_tx_usdc {
            ("max_tx_usdc", self.max_tx_usdc)
        } else if spent + amount > self.max_daily_usdc {
            ("max_daily_usdc", self.max_daily_usdc)
        } else if transfers >= self.max_daily_count {
            ("max_daily_count", u64::from(self.max_daily_count).into())
        } else {
            return Ok(());
        };
        let detail = format!("A transfer of {amount} would pass {cap}, which is {value}.");
        let problem = Problem::new(StatusCode::PAYMENT_REQUIRED, "budget_limit_exceeded", detail);
        Err(problem.with("limit", cap).as_refusal(Refusal::OverSpendCap { cap }))
    }
}

pub struct RefusedTransfer<'a> {
    pub agent: &'a str,
    pub amount: Amount,
    pub cap: &'a str,
    pub path: &'a str,
    pub body: &'a [u8],
}

impl RefusedTransfer<'_> {
    /// The review item that tells people of it. It is a task of its own, so approving it changes nothing else.
    pub fn for_review(&self, result_id: String, now: Timestamp) -> Result<(Record, Payload), Problem> {
        let Self { agent, amount, cap, path, body } = *self;
        let body = (body.len() <= LONGEST_KEPT_BODY).then(|| String::from_utf8_lossy(body));
        let payload = json!({ "agent_id": agent, "amount_usdc": amount, "limit": cap, "path": path, "body": body });
        let payload = to_raw_value(&payload).map_err(Problem::internal)?.try_into().map_err(Problem::internal)?;
        let summary = Summary {
            task_id: format!("transfer:{result_id}"),
            result_id,
            agent_id: agent.to_owned(),
            artifact_type: ArtifactType::TransactionRequest,
            artifact_preview: format!("{agent} asked to transfer {amount} USDC, which would pass {cap}."),
            confidence_score: 0.0,
            sensitive_topics_detected: Vec::new(),
            reasoning_trace: None,
            created_at: Rfc3339(now),
        };
        let judged = Outcome::new(Status::Pending, Reason::BudgetLimitExceeded);
        Ok((Record { summary, state_version_snapshot: None, judged, review: None }, payload))
    }
}

/// The `tx_hash` of an upstream's reply, at the top or inside an envelope such as `data`.
pub fn tx_hash(reply: &[u8]) -> Option<String> {
    fn search(value: View, depth: usize) -> Option<String> {
        let own: String = value.get("tx_hash").text().chars().take(LONGEST_TX_HASH).collect();
        let below = || value.members().find_map(|(_, member)| search(member, depth.checked_sub(1)?));
        if own.is_empty() { below() } else { Some(own) }
    }
    search(Document::read(reply)?.view(), DEEPEST_TX_HASH)
}
