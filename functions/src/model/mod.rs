//! Models, in their providers' own protocols.

pub(crate) mod endpoints;

use std::future::ready;

use tollgate_platform::function::Delivery;
use tollgate_platform::grant::Grantee;
use tollgate_platform::model::{
    Caller, {self},
};
use tollgate_platform::{App, Reply, Request};
use tollgate_rules::grant::token;
use tollgate_rules::identity::jwt;
use tollgate_rules::model::request::LARGEST_BODY;
use tollgate_rules::model::{Chat, Protocol};
use tollgate_rules::token::PlainToken;
use tollgate_rules::{Dialect, Problem};

use crate::grant::rebuilt_chat;

function! {
    CHAT_COMPLETIONS = api("chat-completions", [chat])
        .dialect(Dialect::OpenAi)
        .delivery(Delivery::AlwaysWasStreamed)
        .body_limit(LARGEST_BODY);
}

/// Call a model in OpenAI's chat protocol
///
/// A member gets the provider's own 400, 404, 413 and 422, here and on the other endpoints of models.
///
/// For a grant whose profile has an `upstream`, only text messages, `max_tokens`, `max_completion_tokens`, `temperature`,
/// `top_p`, `stream` and `stream_options` are used, and `X-Tollgate-Ignored` names the other fields.
#[utoipa::path(post, path = "/v1/chat/completions", tag = "models", request_body = Object,
    security(("member" = []), ("service_key" = []), ("grant" = [])),
    responses((status = 200, description = "A chat completion or, with `stream`, its chunks as server-sent events",
        content((Object = "application/json"), (String = "text/event-stream")))))]
async fn chat(app: &App, request: &Request) -> Reply {
    let is_members = |key| PlainToken::parse(key).is_some() || jwt::claimed_issuer(key).is_some();
    if !app.config.models.is_empty() && (app.config.grants.is_empty() || request.api_key().is_some_and(is_members)) {
        return serve(app, request, &Chat).await;
    }
    let on_grant = async {
        let grantee = Grantee::verify(app, request, request.api_key()).await?;
        match grantee.profile.priced_model(&app.config) {
            Some(_) => model::serve(app, request, &Chat, ready(Ok(Caller::Grant(grantee)))).await,
            None => rebuilt_chat::serve(app, request, &grantee).await,
        }
    };
    on_grant.await.map_err(|problem| Dialect::Grant.translate(problem))
}

async fn serve(app: &App, request: &Request, protocol: &'static dyn Protocol) -> Reply {
    let reply = model::serve(app, request, protocol, Caller::identify(app, request)).await;
    reply.map_err(|problem| in_callers_dialect(request, problem))
}

/// A grant's errors have the same codes on every endpoint.
fn in_callers_dialect(request: &Request, problem: Problem) -> Problem {
    match request.api_key().is_some_and(|key| key.starts_with(token::PREFIX)) {
        true => Dialect::Grant.translate(problem),
        false => problem,
    }
}
