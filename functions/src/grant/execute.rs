use std::time::Instant;

use serde::Serialize;
use serde_json::{Value, json};
use tollgate_platform::function::Delivery;
use tollgate_platform::model::{self, Answerer};
use tollgate_platform::{App, Reply, Request, Response, grant};
use tollgate_rules::Dialect;
use tollgate_rules::caller::Caller;
use tollgate_rules::grant::config::Output;
use tollgate_rules::grant::execute::ExecuteRequest;
use tollgate_rules::grant::refusal;
use tollgate_rules::model::completion::{Completion, Finish};
use tollgate_rules::model::question::{Piece, Question};

function! {
    EXECUTE = api("execute", [execute]).dialect(Dialect::Grant).delivery(Delivery::Streamed);
}

#[derive(Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
struct Execution {
    request_id: String,
    agent_id: String,
    /// `{message}`, or with `output = "json"` the model's own object.
    #[schema(value_type = Object)]
    result: Value,
    /// With `length`, the answer was cut at the grant's cap, and may be empty. Null if the provider gave no reason.
    finish_reason: Option<Finish>,
    usage: ExecutionUsage,
}

/// The token counts are the provider's, and 0 if it gave none.
#[derive(Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
struct ExecutionUsage {
    provider: String,
    model: String,
    prompt_tokens: u64,
    completion_tokens: u64,
    latency_ms: u64,
}

/// Ask the model, on a grant
#[utoipa::path(post, path = "/v1/execute", tag = "grants", request_body = ExecuteRequest,
    responses((status = 200, description = "The model's answer", body = Execution)))]
async fn execute(app: &App, request: &Request) -> Reply {
    let asked: ExecuteRequest = request.json()?;
    let grant = grant::verify(app, request, Some(&asked.grant)).await?;
    let profile = grant::profile(app, &grant)?;
    if asked.agent_id != profile.agent {
        return Err(refusal::capability_denied());
    }
    let message = asked.input.into_message(profile)?;
    // The grant's restrictions add the system prompt.
    let (max_tokens, wants_json) = (grant.caps.max_tokens, profile.output == Output::Json);
    let question = Question { system: "", pieces: vec![Piece::Text(&message)], max_tokens, wants_json };
    let answer = model::ask(app, request, Caller::Grant(grant), &question, None).await?;

    let (request_id, agent_id, started) = (request.id.clone(), asked.agent_id, Instant::now());
    let write = move |completion: Completion, Answerer { upstream, model }| {
        let result = match wants_json && !completion.is_refusal {
            true => completion.json_object()?.into(),
            false => json!({ "message": completion.text }),
        };
        let used = completion.usage.unwrap_or_default();
        let usage = ExecutionUsage {
            provider: upstream,
            model,
            prompt_tokens: used.prompt(),
            completion_tokens: used.output,
            latency_ms: started.elapsed().as_millis() as u64,
        };
        Response::ok(&Execution { request_id, agent_id, result, finish_reason: completion.finish, usage })
    };
    answer.reply(write).await
}
