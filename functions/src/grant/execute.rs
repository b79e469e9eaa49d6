use std::time::Instant;

use serde::Serialize;
use serde_json::{Value, json};
use tollgate_platform::function::Delivery;
use tollgate_platform::grant::{Grantee, ModelCall};
use tollgate_platform::model::{
    Caller, {self},
};
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::Dialect;
use tollgate_rules::grant::config::Output;
use tollgate_rules::grant::prompt::{ExecuteRequest, Prompt};
use tollgate_rules::grant::refusal;
use tollgate_rules::model::completion::Finish;

function! {
    EXECUTE = api("execute", [execute]).dialect(Dialect::Grant).delivery(Delivery::Streamed);
}

#[derive(Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
struct Execution<'a> {
    request_id: &'a str,
    agent_id: &'a str,
    /// `{message}`, or with `output = "json"` the model's own object.
    #[schema(value_type = Object)]
    result: Value,
    /// With `length`, the answer was cut at the grant's cap, and may be empty. Null if the provider gave no reason.
    finish_reason: Option<Finish>,
    usage: ExecutionUsage<'a>,
}

/// The token counts are the provider's, and 0 if it gave none.
#[derive(Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
struct ExecutionUsage<'a> {
    provider: &'a str,
    model: &'a str,
    prompt_tokens: u64,
    completion_tokens: u64,
    latency_ms: u64,
}

/// Ask the model, on a grant
#[utoipa::path(post, path = "/v1/execute", tag = "grants", request_body = ExecuteRequest,
    responses((status = 200, description = "The model's answer", body = Execution)))]
async fn execute(app: &App, request: &Request) -> Reply {
    let asked: ExecuteRequest = request.json()?;
    let grantee = Grantee::verify(app, request, Some(&asked.grant)).await?;
    let profile = grantee.profile;
    if asked.agent_id != profile.agent {
        return Err(refusal::capability_denied());
    }
    let prompt = Prompt::for_execute(asked.input, profile, grantee.grant.caps.max_tokens)?;
    let (priced, started) = (profile.priced_model(&app.config), Instant::now());
    let (completion, latency) = match priced {
        None => ModelCall::start(app, request, &grantee, &prompt).await?.finish().await?,
        Some(_) => {
            let (caller, question) = (Caller::Grant(grantee), prompt.question(profile));
            (model::ask(app, request, &caller, &profile.model, &question, None).await?, started.elapsed())
        }
    };
    let result = match profile.output {
        Output::Json if !completion.is_refusal => completion.json_object()?.into(),
        _ => json!({ "message": completion.text }),
    };
    let used = completion.usage.unwrap_or_default();
    let usage = ExecutionUsage {
        provider: priced.map_or(&profile.upstream, |model| &model.upstream),
        model: &profile.model,
        prompt_tokens: used.prompt_tokens,
        completion_tokens: used.completion_tokens,
        latency_ms: latency.as_millis() as u64,
    };
    Response::ok(&Execution {
        request_id: &request.id,
        agent_id: &profile.agent,
        result,
        finish_reason: completion.finish,
        usage,
    })
}
