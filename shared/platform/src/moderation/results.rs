//! Submitting results, and reading them back.

use futures_util::future::{try_join, try_join3};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tollgate_rules::Problem;
use tollgate_rules::caller::Caller;
use tollgate_rules::identity::Member;
use tollgate_rules::moderation::artifact::Payload;
use tollgate_rules::moderation::opinion::Opinion;
use tollgate_rules::moderation::pipeline::judge;
use tollgate_rules::moderation::result::{Record, Submission};

use super::agents::Agent;
use super::classifier::Inquiry;
use super::commit::{self, Step};
use super::keys::{self, Part};
use crate::audit::Acting;
use crate::store::{Document, Refused, Transaction, Write};
use crate::{App, Request, random};

/// What the record has only excerpts of.
#[derive(Serialize, Deserialize)]
pub struct Content {
    pub payload: Payload,
    pub reasoning_trace: Option<String>,
}

pub struct Details {
    pub content: Content,
    pub edit: Option<Payload>,
    pub task_version: u64,
}

pub async fn find(app: &App, tenant: &str, id: &str) -> Result<Option<Record>, Problem> {
    app.store.document(&keys::result(tenant, id, Part::Record)).await
}

pub async fn details(app: &App, tenant: &str, record: &Record) -> Result<Details, Problem> {
    let key = |part| keys::result(tenant, &record.summary.result_id, part);
    // Only an edit that this record knows of: another may have landed since it was read.
    let edit = async { if record.is_edited() { app.store.document(&key(Part::Edit)).await } else { Ok(None) } };
    let version = commit::task_version(app, tenant, &record.summary.task_id);
    let content = async { app.store.document(&key(Part::Content)).await };
    let (content, edit, task_version) = try_join3(content, edit, version).await?;
    Ok(Details { content: content.ok_or_else(|| Problem::internal("a result has no content"))?, edit, task_version })
}

/// Judges and stores a result. A repeat gets the earlier result, and changes nothing.
pub async fn submit(app: &App, request: &Request, member: &Member, submission: Submission) -> Result<Record, Problem> {
    let acting = Acting::new(member, request);
    let (tenant, agent_id) = (&acting.tenant, &submission.agent_id);
    let id = submission.result_id.clone().unwrap_or_else(random::uuid);
    let settings = &app.config.moderation;
    let mut judgement = judge(settings, &submission, &Opinion::Absent);
    if let Some(classifier) = settings.classifier().filter(|_| judgement.outcome.violations.is_empty()) {
        // Both are checked again before it is stored. Looking first saves a model call that would be for nothing.
        let (earlier, agent) = try_join(find(app, tenant, &id), Agent::load(app, tenant, agent_id)).await?;
        if let Some(earlier) = earlier {
            return repeated(app, tenant, earlier, &submission).await;
        }
        agent.ensure_active(agent_id)?;
        let caller = &Caller::Member(member.clone());
        let opinion = Inquiry { app, request, classifier, caller }.about_result(&submission).await?;
        judgement = judge(settings, &submission, &opinion);
    }

    let proposed = Record::new(id, &submission, judgement, app.now());
    let content = Content { reasoning_trace: submission.trace(), payload: submission.artifact.payload.clone() };
    let id = proposed.summary.result_id.clone();
    let writes = |record: &Record| {
        file(tenant, record, &content).and(acting.record("result.submit", audit_payload(record), app.now()))
    };
    let earlier = match commit::commit(app, tenant, Step::Submission, proposed, writes).await? {
        Ok(record) => return Ok(record),
        Err(Refused { current: Some(earlier), .. }) => earlier.document()?,
        // A repeat gets the first answer even if the agent has been paused since.
        Err(Refused { reason, .. }) => find(app, tenant, &id).await?.ok_or(reason)?,
    };
    repeated(app, tenant, earlier, &submission).await
}

/// An earlier approval must not pass for that of other content.
async fn repeated(app: &App, tenant: &str, earlier: Record, submission: &Submission) -> Result<Record, Problem> {
    let (summary, artifact) = (&earlier.summary, &submission.artifact);
    let content = app.store.document::<Content>(&keys::result(tenant, &summary.result_id, Part::Content)).await?;
    let is_same = content.is_some_and(|content| content.payload.is_same_as(&artifact.payload))
        && (&summary.task_id, &summary.agent_id, summary.artifact_type)
            == (&submission.task_id, &submission.agent_id, artifact.artifact_type);
    let other = || Problem::conflict("This result_id has been used for another artifact, task or agent.");
    if is_same { Ok(earlier) } else { Err(other()) }
}

/// The writes that [`commit::commit`] needs to store a new result.
pub(crate) fn file(tenant: &str, record: &Record, content: &Content) -> Transaction<Problem> {
    let key = |part| keys::result(tenant, &record.summary.result_id, part);
    Write::create(key(Part::Record), &Document(record))
        .or(Problem::internal("a new id is taken"))
        .and(Write::document(key(Part::Content), content))
}

/// None of the content, which may hold anything.
pub(super) fn audit_payload(record: &Record) -> serde_json::Value {
    let (summary, outcome) = (&record.summary, record.outcome());
    json!({
        "result_id": summary.result_id,
        "task_id": summary.task_id,
        "agent_id": summary.agent_id,
        "topics": summary.sensitive_topics_detected,
        "status": outcome.status,
        "reason": outcome.reason,
        "violations": outcome.violations,
    })
}
