use http::StatusCode;
use serde::Serialize;
use serde_json::Value;
use tollgate_platform::function::Delivery;
use tollgate_platform::grant::{Grantee, ModelCall};
use tollgate_platform::http::Body;
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::Dialect;
use tollgate_rules::grant::completion::Envelope;
use tollgate_rules::grant::prompt::{ChatRequest, ExecuteRequest, Prompt};
use tollgate_rules::grant::refusal;

function! {
    EXECUTE = api("execute", [execute]).dialect(Dialect::Grant).delivery(Delivery::Streamed);
    CHAT_COMPLETIONS = api("chat-completions", [chat]).dialect(Dialect::Grant).delivery(Delivery::AlwaysWasStreamed);
}

#[derive(Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
struct Execution<'a> {
    request_id: &'a str,
    agent_id: &'a str,
    /// `{message}`, or with `output = "json"` the model's own object.
    #[schema(value_type = Object)]
    result: Value,
    usage: ExecutionUsage<'a>,
}

/// The token counts are the provider's, and 0 if it gave none.
#[derive(Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
struct ExecutionUsage<'a> {
    provider: &'a str,
    model: &'a str,
    prompt_tokens: u32,
    completion_tokens: u32,
    latency_ms: u64,
}

/// Ask the model, on a grant
#[utoipa::path(post, path = "/v1/execute", tag = "grants", request_body = ExecuteRequest,
    responses((status = 200, description = "The model's answer", body = Execution)))]
async fn execute(app: &App, request: &Request) -> Reply {
    let asked: ExecuteRequest = request.json()?;
    let grantee = Grantee::verify(app, Some(&asked.grant)).await?;
    let profile = grantee.profile;
    if asked.agent_id != profile.agent {
        return Err(refusal::capability_denied());
    }
    let prompt = Prompt::for_execute(asked.input, profile, grantee.grant.budgets.max_tokens)?;
    let (completion, latency) = ModelCall::start(app, request, &grantee, &prompt).await?.finish().await?;
    let used = completion.usage.unwrap_or_default();
    let usage = ExecutionUsage {
        provider: &profile.upstream,
        model: &profile.model,
        prompt_tokens: used.prompt_tokens,
        completion_tokens: used.completion_tokens,
        latency_ms: latency.as_millis() as u64,
    };
    Response::ok(&Execution {
        request_id: &request.id,
        agent_id: &profile.agent,
        result: completion.result(profile.output)?,
        usage,
    })
}

/// Ask the model in OpenAI's protocol, with a grant as the API key
#[utoipa::path(post, path = "/v1/chat/completions", tag = "grants", operation_id = "chat_completions",
    request_body = ChatRequest, security(("grant" = [])),
    responses((status = 200, description = "A chat completion or, with `stream`, its chunks as server-sent events",
        content((Object = "application/json"), (String = "text/event-stream")))))]
async fn chat(app: &App, request: &Request) -> Reply {
    let grantee = Grantee::verify(app, request.bearer()).await?;
    let asked: ChatRequest = request.json()?;
    let prompt = Prompt::for_chat(&asked, grantee.profile, grantee.grant.budgets.max_tokens)?;
    let call = ModelCall::start(app, request, &grantee, &prompt).await?;
    let envelope =
        Envelope { request_id: request.id.clone(), model: grantee.profile.model.clone(), created: app.now() };
    if !prompt.stream {
        return Response::ok(&envelope.whole(&call.finish().await?.0));
    }
    let include_usage = asked.stream_options.is_some_and(|options| options.include_usage == Some(true));
    Ok(Response::new(StatusCode::OK, "text/event-stream", Body::Stream(call.stream(envelope, include_usage).await?)))
}
