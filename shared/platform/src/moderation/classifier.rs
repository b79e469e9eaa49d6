//! Asking the classifier. Whatever goes wrong with it is an opinion too, which sends the result to review.

use std::time::Duration;

use http::HeaderMap;
use serde_json::json;
use tollgate_rules::Problem;
use tollgate_rules::model::completion::Completion;
use tollgate_rules::model::conversation::Question;
use tollgate_rules::model::refusal::provider_refused;
use tollgate_rules::moderation::classifier::Exhibit;
use tollgate_rules::moderation::config::Classifier;
use tollgate_rules::moderation::pipeline::Opinion;
use tollgate_rules::moderation::result::Submission;

use super::agents;
use crate::admission::Admission;
use crate::audit::Acting;
use crate::model::{self, Caller};
use crate::upstream::Upstream;
use crate::{App, Request, log};

/// Whatever the upstream's own timeout, there must be time left to store the result.
const LONGEST_WAIT: Duration = Duration::from_secs(20);
const MAX_REPLY_BYTES: usize = 2 << 20;

pub async fn opinion(
    app: &App,
    request: &Request,
    classifier: &Classifier,
    acting: &Acting,
    submission: &Submission,
) -> Result<Opinion, Problem> {
    let reference_image = match submission.content().media.is_empty() {
        true => None,
        false => agents::reference_image(app, &acting.tenant, &submission.agent_id).await?,
    };
    let opinion = async {
        let exhibit = Exhibit::of(submission, reference_image.as_deref())?;
        let answer = ask(app, request, classifier, acting, &exhibit.question()).await;
        Ok::<_, String>(exhibit.read_answer(&answer.map_err(|problem| problem.to_string())?)?)
    };
    Ok(opinion.await.unwrap_or_else(|cause| {
        log::warn("classifier.failed", json!({ "cause": cause })).count("ClassifierFailures", 1).write();
        Opinion::Failed
    }))
}

async fn ask(
    app: &App,
    request: &Request,
    classifier: &Classifier,
    acting: &Acting,
    question: &Question<'_>,
) -> Result<Completion, Problem> {
    let Some(upstream) = &classifier.upstream else {
        return model::ask(app, request, &Caller::Classifier(acting), &classifier.model, question, Some(LONGEST_WAIT))
            .await;
    };
    let upstream = Upstream::open(app, upstream).await?;
    let (protocol, body) = question.request(&classifier.model, upstream.settings);
    let outgoing = upstream.model_request(protocol, &[], HeaderMap::new(), body.to_string().into())?;
    let reservation = Admission::without_limits(app).reserve(None).await?;
    let reply = reservation.call(request, outgoing.within(LONGEST_WAIT)).await?.whole(MAX_REPLY_BYTES).await?;
    match reply.status().is_success() {
        true => Completion::parse(protocol.family(), reply.body()),
        false => Err(provider_refused(reply.status())),
    }
}
