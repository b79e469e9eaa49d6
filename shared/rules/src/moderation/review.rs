//! What a reviewer may decide, and what follows from it.

use http::StatusCode;

use super::artifact::Payload;
use super::config::Moderation;
use super::pipeline;
use super::result::{Action, Outcome, Reason, Record, Status};
use crate::Problem;
use crate::input::{Fields, Input, check};

crate::input! {
    #[derive(Debug)]
    pub struct ReviewDecision {
        decision: Action,
        /// The whole new payload. Only `edit` uses it, and `approve` refuses one.
        edit_payload: Option<Payload>,
        #[schema(max_length = 2000)]
        edit_notes: Option<String> => check::optional(check::text(0..=2000)),
    }
}

impl ReviewDecision {
    /// Keeps a payload only for an edit. With `approve` it is refused, or the unedited content would be published.
    pub fn read_whole(fields: &mut Fields) -> Option<Self> {
        let mut decision = Self::read(fields)?;
        match (decision.decision, &decision.edit_payload) {
            (Action::Edit, None) => fields.reject("edit_payload", "is required for an edit"),
            (Action::Edit, Some(_)) => {}
            (Action::Approve, Some(payload)) if !payload.is_empty() => {
                fields.reject("edit_payload", r#"would not be published; use the decision "edit""#);
            }
            _ => decision.edit_payload = None,
        }
        Some(decision)
    }

    /// An approval still has to commit: see [`Record::at_version`].
    pub fn outcome(&self, settings: &Moderation, record: &Record) -> Result<Outcome, Problem> {
        let current = record.outcome();
        if !current.status.awaits_review() {
            return Err(already_decided());
        }
        let edited = self.edit_payload.as_ref().map(|payload| payload.content(record.summary.artifact_type));
        let violations = edited.map(|content| pipeline::check_policy(settings, &content)).unwrap_or_default();
        if !violations.is_empty() {
            let detail = "The edited content fails the policy. The result is still waiting for a decision.";
            let problem = Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "rejected_policy", detail);
            return Err(problem.with("reason", Reason::RejectedPolicy).with("violations", violations));
        }
        Ok(match self.decision {
            Action::Approve | Action::Edit => Outcome::new(Status::Approved, Reason::ApprovedByHitl),
            Action::Reject => Outcome::new(Status::Rejected, Reason::RejectedByHitl),
            Action::RequestEdit => Outcome::new(Status::EditRequested, Reason::EditRequested),
            Action::Escalate if current.status == Status::Escalated => {
                return Err(Problem::conflict("This result is already escalated."));
            }
            Action::Escalate => Outcome { status: Status::Escalated, ..current.clone() },
        })
    }
}

pub fn already_decided() -> Problem {
    Problem::conflict("This result has already been decided.")
}
