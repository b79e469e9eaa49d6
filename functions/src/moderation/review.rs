//! The review queue and its decisions. Each has two paths, with a rate limit for each kind of client.

use serde::{Deserialize, Serialize};
use tollgate_platform::audit::Acting;
use tollgate_platform::http::Paging;
use tollgate_platform::identity::{Roles, tenants};
use tollgate_platform::moderation::{queue, review};
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::input;
use tollgate_rules::input::{Input, check};
use tollgate_rules::moderation::result::{Entry, Status};
use tollgate_rules::moderation::review::ReviewDecision;
use tollgate_rules::moderation::{QUEUE_READERS, REVIEWERS};

use super::results::{Answer, no_such_result};
use super::{BODY_LIMIT, id_in_path, limited_member};

function! {
    REVIEW_QUEUE = api("review-queue", [list_review_queue, list_judge_queue]);
    REVIEW_DECISION = api("review-decision", [decide_by_path, decide_by_body]).body_limit(BODY_LIMIT);
}

#[derive(Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
enum QueueName {
    Pending,
    Escalated,
}

#[derive(PartialEq, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
enum QueueScope {
    /// The tenant that the request acts in.
    Tenant,
    /// Every tenant that the caller may act in.
    All,
}

#[derive(Serialize, utoipa::ToSchema)]
struct QueueItem<'a> {
    #[serde(flatten)]
    entry: Entry,
    /// With `scope=all`.
    #[serde(skip_serializing_if = "Option::is_none")]
    tenant_id: Option<&'a str>,
    /// With `scope=all`, for a tenant that the gate has a record of.
    #[serde(skip_serializing_if = "Option::is_none")]
    tenant_name: Option<&'a str>,
}

#[derive(Serialize, utoipa::ToSchema)]
struct QueueTenant<'a> {
    id: &'a str,
    #[schema(required)]
    name: Option<&'a str>,
}

#[derive(Serialize, utoipa::ToSchema)]
struct QueuePage<'a> {
    items: Vec<QueueItem<'a>>,
    /// With `scope=all`: whose queues these are.
    #[serde(skip_serializing_if = "Option::is_none")]
    tenants: Option<Vec<QueueTenant<'a>>>,
    /// Pass it as `cursor` for the next page. It is null on the last.
    #[schema(required)]
    next_cursor: Option<String>,
    /// How many wait in this queue, on all pages.
    total: u64,
}

/// List the results that wait for a reviewer, oldest first
#[utoipa::path(get, path = "/api/hitl/queue", tag = "moderation",
    params(Paging, ("status" = inline(Option<QueueName>), Query), ("scope" = inline(Option<QueueScope>), Query)), security(("member" = [])),
    responses((status = 200, description = "A page of the queue", body = QueuePage)))]
async fn list_review_queue(app: &App, request: &Request) -> Reply {
    list(app, request, "review_queue").await
}

/// List the same queue, under the limit judge_queue
#[utoipa::path(get, path = "/api/v1/judge/hitl-queue", tag = "moderation",
    params(Paging, ("status" = inline(Option<QueueName>), Query), ("scope" = inline(Option<QueueScope>), Query)), security(("member" = [])),
    responses((status = 200, description = "A page of the queue", body = QueuePage)))]
async fn list_judge_queue(app: &App, request: &Request) -> Reply {
    list(app, request, "judge_queue").await
}

async fn list(app: &App, request: &Request, limit: &str) -> Reply {
    let member = limited_member(app, request, Roles::OneOf(QUEUE_READERS), limit).await?;
    let mut fields = request.query_fields();
    let status = match fields.read::<Option<QueueName>>("status").flatten() {
        Some(QueueName::Escalated) => Status::Escalated,
        Some(QueueName::Pending) | None => Status::Pending,
    };
    let is_of_all = fields.read::<Option<QueueScope>>("scope").flatten() == Some(QueueScope::All);
    let names = match is_of_all {
        true => tenants::open_to(app, &member).await?,
        false => [(member.tenant_id, None)].into(),
    };
    let ids: Vec<_> = names.keys().map(String::as_str).collect();
    let (page, total) = queue::page(app, &ids, status, fields.finish()?).await?;
    let name = |id| names.get(id).and_then(Option::as_deref);
    let item = |(id, entry)| QueueItem { entry, tenant_id: is_of_all.then_some(id), tenant_name: name(id) };
    let items = page.items.into_iter().map(item);
    let tenants = is_of_all.then(|| ids.iter().map(|id| QueueTenant { id, name: name(id) }).collect());
    Response::ok(&QueuePage { items: items.collect(), tenants, next_cursor: page.next_cursor, total })
}

/// Decide on a result that waits for review
#[utoipa::path(post, path = "/api/hitl/queue/{result_id}/decision", tag = "moderation",
    params(("result_id" = String, Path)), request_body = ReviewDecision, security(("member" = [])),
    responses((status = 200, description = "The result as it now stands", body = Answer)))]
async fn decide_by_path(app: &App, request: &Request) -> Reply {
    let member = limited_member(app, request, Roles::OneOf(REVIEWERS), "review_decision").await?;
    let mut fields = request.fields()?;
    let decision = ReviewDecision::read_whole(&mut fields);
    let decision = fields.conclude(decision)?;
    let id = id_in_path(request, "result_id").ok_or_else(no_such_result)?;
    decide(app, &Acting::new(&member, request), id, &decision).await
}

input! {
    struct QueueItemId {
        /// The `result_id` of an item in the queue.
        hitl_queue_id: String => check::identifier,
    }
}

#[derive(utoipa::ToSchema)]
struct JudgeDecision {
    #[serde(flatten)]
    item: QueueItemId,
    #[serde(flatten)]
    decision: ReviewDecision,
}

/// Decide on a result that the body names
#[utoipa::path(post, path = "/api/v1/judge/hitl-decision", tag = "moderation", request_body = JudgeDecision,
    security(("member" = [])),
    responses((status = 200, description = "The result as it now stands", body = Answer)))]
async fn decide_by_body(app: &App, request: &Request) -> Reply {
    let member = limited_member(app, request, Roles::OneOf(REVIEWERS), "review_decision").await?;
    let mut fields = request.fields()?;
    let both = QueueItemId::read(&mut fields).zip(ReviewDecision::read_whole(&mut fields));
    let body = fields.conclude(both.map(|(item, decision)| JudgeDecision { item, decision }))?;
    decide(app, &Acting::new(&member, request), &body.item.hitl_queue_id, &body.decision).await
}

async fn decide(app: &App, acting: &Acting, id: &str, decision: &ReviewDecision) -> Reply {
    let record = review::decide(app, acting, id, decision).await?.ok_or_else(no_such_result)?;
    Answer::new(id, record.outcome()).reply()
}
