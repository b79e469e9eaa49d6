//! Asking the classifier. Whatever goes wrong with it is an opinion too, which sends the result to review.

use std::time::Duration;

use http::{HeaderMap, HeaderValue, Method, header};
use serde_json::json;
use tollgate_rules::Problem;
use tollgate_rules::moderation::classifier::Question;
use tollgate_rules::moderation::config::Classifier;
use tollgate_rules::moderation::pipeline::Opinion;
use tollgate_rules::moderation::result::Submission;

use super::agents;
use crate::admission::Admission;
use crate::upstream::Upstream;
use crate::{App, Request, log};

/// Whatever the upstream's own timeout, there must be time left to store the result.
const LONGEST_WAIT: Duration = Duration::from_secs(20);
const MAX_REPLY_BYTES: usize = 2 << 20;

pub async fn opinion(
    app: &App,
    request: &Request,
    classifier: &Classifier,
    tenant: &str,
    submission: &Submission,
) -> Result<Opinion, Problem> {
    let reference_image = match submission.content().media.is_empty() {
        true => None,
        false => agents::reference_image(app, tenant, &submission.agent_id).await?,
    };
    Ok(ask(app, request, classifier, submission, reference_image.as_deref()).await.unwrap_or_else(|cause| {
        log::warn("classifier.failed", json!({ "cause": cause })).count("ClassifierFailures", 1).write();
        Opinion::Failed
    }))
}

async fn ask(
    app: &App,
    request: &Request,
    classifier: &Classifier,
    submission: &Submission,
    reference_image: Option<&str>,
) -> Result<Opinion, String> {
    let question = Question::about(submission, reference_image)?;
    let reply = send(app, request, classifier, &question).await.map_err(|problem| problem.to_string())?;
    if !reply.status().is_success() {
        return Err(format!("it answered {}", reply.status()));
    }
    Ok(question.read_reply(reply.body())?)
}

async fn send(
    app: &App,
    request: &Request,
    classifier: &Classifier,
    question: &Question,
) -> Result<http::Response<bytes::Bytes>, Problem> {
    let upstream = Upstream::open(app, &classifier.upstream).await?;
    let body = question.request(&classifier.model, upstream.settings.max_tokens_field).to_string();
    let headers = HeaderMap::from_iter([(header::CONTENT_TYPE, HeaderValue::from_static("application/json"))]);
    let outgoing = upstream.request(Method::POST, "/chat/completions", &[], headers, body.into())?;
    let reservation = Admission::without_limits(app).reserve(None).await?;
    reservation.call(request, outgoing.within(LONGEST_WAIT)).await?.whole(MAX_REPLY_BYTES).await
}
