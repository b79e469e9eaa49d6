//! A result: what is submitted, where it stands, and what the planner is told of it.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::artifact::{Artifact, ArtifactType, Content};
use super::topic::{Topic, Topics};
use crate::Timestamp;
use crate::input::check;
use crate::time::Rfc3339;

// With these, the largest page of the queue stays far below the 6 MB that Lambda can return.
const PREVIEW_CHARACTERS: usize = 500;
const TRACE_CHARACTERS: usize = 2000;

crate::input! {
    #[derive(Debug)]
    pub struct Submission {
        /// Makes a retry safe: the same id and artifact get the first answer again. Without one, the gate makes one.
        result_id: Option<String> => check::optional(check::identifier),
        task_id: String => check::identifier,
        agent_id: String => check::identifier,
        artifact: Artifact,
        #[schema(minimum = 0, maximum = 1)]
        confidence_score: f64 => check::within(0.0..=1.0),
        sensitive_topics_detected: Vec<Topic>,
        /// Anything but true is a policy failure.
        is_generated: Option<Value>,
        /// The version of the task that the work began from.
        state_version_snapshot: Option<u64>,
        /// Text. Any other JSON is kept as its text.
        reasoning_trace: Option<Value>,
    }
}

impl Submission {
    pub fn trace(&self) -> Option<String> {
        self.reasoning_trace.as_ref().map(|trace| trace.as_str().map_or_else(|| trace.to_string(), str::to_owned))
    }

    pub fn content(&self) -> Content<'_> {
        self.artifact.payload.content(self.artifact.artifact_type)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = ResultStatus)]
pub enum Status {
    Pending,
    Escalated,
    Approved,
    Rejected,
    EditRequested,
}

impl Status {
    pub fn awaits_review(self) -> bool {
        matches!(self, Self::Pending | Self::Escalated)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = ResultReason)]
pub enum Reason {
    RejectedPolicy,
    RejectedLowConfidence,
    RejectedOccConflict,
    RejectedByHitl,
    ApprovedByHitl,
    EditRequested,
    SensitiveTopic,
    MediumConfidence,
    MediaUnchecked,
    TextUnchecked,
    LikenessMismatch,
    ClassifierFailed,
    /// For something that is none of the topics.
    ClassifierFlagged,
    BudgetLimitExceeded,
}

/// A way to fail the policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Violation {
    BannedPhrase,
    HateSpeech,
    Harassment,
    Length,
    Url,
    IsGenerated,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = ResultOutcome)]
pub struct Outcome {
    pub status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub violations: Vec<Violation>,
}

impl Outcome {
    pub fn new(status: Status, reason: Reason) -> Self {
        Self { status, reason: Some(reason), violations: Vec::new() }
    }
}

/// What a result is, in brief.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = ResultSummary)]
pub struct Summary {
    pub result_id: String,
    pub task_id: String,
    pub agent_id: String,
    pub artifact_type: ArtifactType,
    /// The first 500 characters of its text.
    pub artifact_preview: String,
    pub confidence_score: f64,
    pub sensitive_topics_detected: Vec<Topic>,
    /// The first 2,000 characters.
    #[schema(required)]
    pub reasoning_trace: Option<String>,
    pub created_at: Rfc3339,
}

/// A result as the queue lists it.
#[derive(Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = QueueEntry)]
pub struct Entry {
    #[serde(flatten)]
    pub summary: Summary,
    #[serde(flatten)]
    pub outcome: Outcome,
    /// The same as `result_id`.
    pub hitl_queue_id: String,
}

/// All that is kept of a result, but for its full content.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub summary: Summary,
    pub state_version_snapshot: Option<u64>,
    /// What the submitter was told, and is told again on a retry.
    pub judged: Outcome,
    pub review: Option<Review>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Judgement {
    pub outcome: Outcome,
    /// Declared or detected.
    pub topics: Topics,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = ReviewAction)]
pub enum Action {
    Approve,
    Reject,
    /// Replaces the payload, and approves.
    Edit,
    RequestEdit,
    /// Moves it to the legal queue, where it can still be decided.
    Escalate,
}

/// A reviewer's last word on a result.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = ResultReview)]
pub struct Review {
    pub reviewer_id: String,
    pub action: Action,
    pub edit_notes: Option<String>,
    pub outcome: Outcome,
    pub decided_at: Rfc3339,
}

impl Record {
    pub fn new(result_id: String, submission: &Submission, judgement: Judgement, now: Timestamp) -> Self {
        let excerpt = |trace: &String| trace.chars().take(TRACE_CHARACTERS).collect();
        let summary = Summary {
            result_id,
            task_id: submission.task_id.clone(),
            agent_id: submission.agent_id.clone(),
            artifact_type: submission.artifact.artifact_type,
            artifact_preview: submission.content().preview(PREVIEW_CHARACTERS),
            confidence_score: submission.confidence_score,
            sensitive_topics_detected: judgement.topics.into_iter().collect(),
            reasoning_trace: submission.trace().as_ref().map(excerpt),
            created_at: Rfc3339(now),
        };
        let state_version_snapshot = submission.state_version_snapshot;
        Self { summary, state_version_snapshot, judged: judgement.outcome, review: None }
    }

    /// Where it stands now.
    pub fn outcome(&self) -> &Outcome {
        self.review.as_ref().map_or(&self.judged, |review| &review.outcome)
    }

    /// An approval stands only while the task is at the version that the work began from.
    pub fn at_version(&self, version: u64) -> Self {
        let mut record = self.clone();
        let outcome = record.review.as_mut().map_or(&mut record.judged, |review| &mut review.outcome);
        if outcome.status == Status::Approved && self.state_version_snapshot.is_some_and(|began| began != version) {
            *outcome = Outcome::new(Status::Rejected, Reason::RejectedOccConflict);
        }
        record
    }

    pub fn is_edited(&self) -> bool {
        self.review.as_ref().is_some_and(|review| review.action == Action::Edit)
    }

    pub fn entry(&self) -> Entry {
        let (summary, outcome) = (self.summary.clone(), self.outcome().clone());
        Entry { hitl_queue_id: summary.result_id.clone(), summary, outcome }
    }

    /// Every end but an automatic approval leaves one. `version` is the task's, after this result's own commit.
    pub fn signal(&self, signal_id: String, version: u64, now: Timestamp) -> Option<Signal> {
        let outcome = self.outcome();
        Some(Signal {
            reason: outcome.reason.filter(|_| !outcome.status.awaits_review())?,
            signal_id,
            result_id: self.summary.result_id.clone(),
            task_id: self.summary.task_id.clone(),
            violations: outcome.violations.clone(),
            edit_notes: self.review.as_ref().and_then(|review| review.edit_notes.clone()),
            state_version_current: version,
            created_at: Rfc3339(now),
        })
    }
}

/// Tells the planner what became of a result.
#[derive(Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Signal {
    pub signal_id: String,
    pub result_id: String,
    pub task_id: String,
    pub reason: Reason,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub violations: Vec<Violation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub edit_notes: Option<String>,
    pub state_version_current: u64,
    pub created_at: Rfc3339,
}
