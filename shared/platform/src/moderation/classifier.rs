//! Asking the classifier. Whatever goes wrong with it is an opinion too, which approves nothing.

use std::time::Duration;

use bytes::Bytes;
use http::HeaderMap;
use serde_json::json;
use tollgate_rules::Problem;
use tollgate_rules::caller::Caller;
use tollgate_rules::model::completion::Completion;
use tollgate_rules::model::question::Question;
use tollgate_rules::model::refusal::provider_error;
use tollgate_rules::moderation::classifier::{self, Classifier, Exhibit, ServiceCall, Source};
use tollgate_rules::moderation::opinion::Opinion;
use tollgate_rules::moderation::result::Submission;

use super::agents;
use crate::admission::Admission;
use crate::upstream::{LARGEST_ANSWER, Outgoing, Upstream};
use crate::{App, Request, log, model};

/// Whatever the upstream's own timeout, there must be time left to store a result, or to forward a request.
const WAIT_FOR_RESULT: Duration = Duration::from_secs(20);
const WAIT_FOR_SCREENING: Duration = Duration::from_secs(8);

pub struct Inquiry<'a> {
    pub app: &'a App,
    pub request: &'a Request,
    pub classifier: &'a Classifier,
    /// Whose content it is.
    pub caller: &'a Caller,
}

impl Inquiry<'_> {
    pub async fn about_result(&self, submission: &Submission) -> Result<Opinion, Problem> {
        let content = submission.content();
        if let Some(call) = self.classifier.service_call(&classifier::text_of(&content), Source::Output) {
            return Ok(or_failed(self.ask_service(call, WAIT_FOR_RESULT).await));
        }
        let reference_image = match self.caller.tenant().filter(|_| !content.media.is_empty()) {
            Some(tenant) => agents::reference_image(self.app, tenant, &submission.agent_id).await?,
            None => None,
        };
        let opinion =
            async { self.ask_model(Exhibit::of(submission, reference_image.as_deref())?, WAIT_FOR_RESULT).await };
        Ok(or_failed(opinion.await))
    }

    pub async fn about_request(&self, text: String) -> Opinion {
        or_failed(match self.classifier.service_call(&text, Source::Input) {
            Some(call) => self.ask_service(call, WAIT_FOR_SCREENING).await,
            None => self.ask_model(Exhibit::of_text(text), WAIT_FOR_SCREENING).await,
        })
    }

    async fn ask_service(&self, call: ServiceCall, wait: Duration) -> Result<Opinion, String> {
        let reply = async {
            let upstream = Upstream::open(self.app, self.classifier.upstream.as_deref().unwrap_or_default()).await?;
            self.send(upstream.json_request(&call.path, &[], HeaderMap::new(), call.body.to_string().into())?, wait)
                .await
        };
        Ok((call.read)(&reply.await.map_err(|problem| problem.to_string())?)
            .ok_or("the reply is no whole classification")?)
    }

    async fn ask_model(&self, exhibit: Exhibit<'_>, wait: Duration) -> Result<Opinion, String> {
        let answer = self.complete(&exhibit.question(), wait).await.map_err(|problem| problem.to_string())?;
        Ok(exhibit.read_answer(&answer)?)
    }

    async fn complete(&self, question: &Question<'_>, wait: Duration) -> Result<Completion, Problem> {
        let caller = Caller::Classifier(self.caller.clone().into());
        model::ask(self.app, self.request, caller, question, Some(wait)).await?.completion().await
    }

    async fn send(&self, outgoing: Outgoing, wait: Duration) -> Result<Bytes, Problem> {
        let reservation = Admission::without_limits(self.app, self.caller).reserve(None).await?;
        let reply = reservation.call(self.request, outgoing.within(wait)).await?.whole(LARGEST_ANSWER).await?;
        if reply.status().is_success() {
            Ok(reply.into_body())
        } else {
            Err(provider_error(format!("the provider answered {}", reply.status())))
        }
    }
}

fn or_failed(opinion: Result<Opinion, String>) -> Opinion {
    opinion.unwrap_or_else(|cause| {
        log::warn("classifier.failed", json!({ "cause": cause })).count("ClassifierFailures", 1).write();
        Opinion::Failed
    })
}
