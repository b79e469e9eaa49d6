//! Submitting a result, and asking what became of it.

use http::StatusCode;
use serde::Serialize;
use tollgate_platform::identity::Roles;
use tollgate_platform::moderation::results::{self, Details};
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::Problem;
use tollgate_rules::moderation::artifact::{Artifact, ArtifactType, Payload};
use tollgate_rules::moderation::result::{Outcome, Reason, Review, Status, Submission};
use tollgate_rules::moderation::topic::Topic;
use tollgate_rules::moderation::{REVIEWERS, SERVICES};
use tollgate_rules::time::Rfc3339;

use super::{BODY_LIMIT, id_in_path, limited_member};

function! {
    SUBMIT_RESULT = api("submit-result", [submit_result]).body_limit(BODY_LIMIT);
    RESULTS = api("results", [read_result]);
}

#[derive(Serialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = ResultDecision)]
enum Decision {
    Approved,
    Rejected,
    Review,
}

#[derive(Serialize, utoipa::ToSchema)]
#[schema(as = ResultAnswer)]
pub(super) struct Answer {
    result_id: String,
    decision: Decision,
    requires_hitl: bool,
    #[serde(flatten)]
    outcome: Outcome,
}

impl Answer {
    pub fn new(result_id: &str, outcome: &Outcome) -> Self {
        let decision = match outcome.status {
            Status::Approved => Decision::Approved,
            Status::Rejected | Status::EditRequested => Decision::Rejected,
            Status::Pending | Status::Escalated => Decision::Review,
        };
        let requires_hitl = outcome.status.awaits_review();
        Self { result_id: result_id.to_owned(), decision, requires_hitl, outcome: outcome.clone() }
    }

    /// A conflict is an error, and still has the members of an answer.
    pub fn reply(self) -> Reply {
        let Some(reason @ Reason::RejectedOccConflict) = self.outcome.reason else { return Response::ok(&self) };
        let detail = "The task is not at the version in state_version_snapshot, so the result is rejected.";
        let problem = Problem::new(StatusCode::CONFLICT, "rejected_occ_conflict", detail);
        let problem = problem.with("result_id", self.result_id).with("decision", self.decision);
        Err(problem.with("requires_hitl", self.requires_hitl).with("reason", reason))
    }
}

pub(super) fn no_such_result() -> Problem {
    Problem::not_found("This tenant has no result with this id.")
}

/// Submit what an agent made, to be approved, rejected or sent to review
#[utoipa::path(post, path = "/api/v1/worker/submit-result", tag = "moderation", request_body = Submission,
    security(("member" = []), ("service_key" = [])),
    responses((status = 200, description = "The judgement", body = Answer)))]
async fn submit_result(app: &App, request: &Request) -> Reply {
    let member = limited_member(app, request, Roles::OneOf(SERVICES), "submit_result").await?;
    let record = results::submit(app, request, &member, request.json()?).await?;
    Answer::new(&record.summary.result_id, &record.judged).reply()
}

#[derive(Serialize, utoipa::ToSchema)]
struct ResultState {
    #[serde(flatten)]
    answer: Answer,
    task_id: String,
    agent_id: String,
    artifact_type: ArtifactType,
    confidence_score: f64,
    sensitive_topics_detected: Vec<Topic>,
    state_version_snapshot: Option<u64>,
    /// The task's version now.
    state_version_current: u64,
    created_at: Rfc3339,
    /// With the edited payload, after an edit. Other roles than reviewers and services get it only once it is approved.
    artifact: Option<Artifact>,
    /// The payload before an edit. For reviewers and services.
    original_payload: Option<Payload>,
    /// For reviewers and services.
    reasoning_trace: Option<String>,
    /// For reviewers and services.
    review: Option<Review>,
}

/// Read a result's state and content
#[utoipa::path(get, path = "/api/results/{id}", tag = "moderation", params(("id" = String, Path)),
    security(("member" = []), ("service_key" = [])),
    responses((status = 200, description = "The result as it stands", body = ResultState)))]
async fn read_result(app: &App, request: &Request) -> Reply {
    let member = limited_member(app, request, Roles::Any, "read").await?;
    let id = id_in_path(request, "id").ok_or_else(no_such_result)?;
    let record = results::find(app, &member.tenant_id, id).await?.ok_or_else(no_such_result)?;
    let Details { content, edit, task_version } = results::details(app, &member.tenant_id, &record).await?;
    let (payload, original_payload) = match edit {
        Some(edit) => (edit, Some(content.payload)),
        None => (content.payload, None),
    };
    let sees_all = member.roles.iter().any(|role| REVIEWERS.contains(&&**role) || SERVICES.contains(&&**role));
    let (answer, summary) = (Answer::new(id, record.outcome()), record.summary);
    let (artifact_type, approved) = (summary.artifact_type, answer.outcome.status == Status::Approved);
    Response::ok(&ResultState {
        answer,
        task_id: summary.task_id,
        agent_id: summary.agent_id,
        artifact_type,
        confidence_score: summary.confidence_score,
        sensitive_topics_detected: summary.sensitive_topics_detected,
        state_version_snapshot: record.state_version_snapshot,
        state_version_current: task_version,
        created_at: summary.created_at,
        artifact: (sees_all || approved).then_some(Artifact { artifact_type, payload }),
        original_payload: original_payload.filter(|_| sees_all),
        reasoning_trace: content.reasoning_trace.filter(|_| sees_all),
        review: record.review.filter(|_| sees_all),
    })
}
