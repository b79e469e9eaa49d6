//! The endpoints that exist only with `[models]`. Without it their paths belong to the routes, so the proxy serves them.

use serde_json::json;
use tollgate_platform::model::Caller;
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::model::{CountTokens, Embeddings, Messages, Responses};

use super::serve;

/// Call a model in OpenAI's Responses protocol
#[utoipa::path(post, path = "/v1/responses", tag = "models", request_body = Object,
    security(("member" = []), ("service_key" = []), ("grant" = [])),
    responses((status = 200, description = "The provider's own reply", content((Object = "application/json"), (String = "text/event-stream")))))]
pub(crate) async fn responses(app: &App, request: &Request) -> Reply {
    serve(app, request, &Responses).await
}

/// Make embeddings, in OpenAI's protocol
#[utoipa::path(post, path = "/v1/embeddings", tag = "models", request_body = Object,
    security(("member" = []), ("service_key" = []), ("grant" = [])),
    responses((status = 200, description = "The provider's own reply", body = Object)))]
pub(crate) async fn embeddings(app: &App, request: &Request) -> Reply {
    serve(app, request, &Embeddings).await
}

/// Call a model in Anthropic's Messages protocol
#[utoipa::path(post, path = "/v1/messages", tag = "models", request_body = Object,
    security(("member" = []), ("service_key" = []), ("grant" = [])),
    responses((status = 200, description = "The provider's own reply", content((Object = "application/json"), (String = "text/event-stream")))))]
pub(crate) async fn messages(app: &App, request: &Request) -> Reply {
    serve(app, request, &Messages).await
}

/// Count the tokens of a Messages request, which costs nothing
#[utoipa::path(post, path = "/v1/messages/count_tokens", tag = "models", request_body = Object,
    security(("member" = []), ("service_key" = []), ("grant" = [])),
    responses((status = 200, description = "The provider's own reply", body = Object)))]
pub(crate) async fn count_tokens(app: &App, request: &Request) -> Reply {
    serve(app, request, &CountTokens).await
}

/// List the models that the caller may use
#[utoipa::path(get, path = "/v1/models", tag = "models", security(("member" = []), ("service_key" = []), ("grant" = [])),
    responses((status = 200, description = "A list that both OpenAI's and Anthropic's clients read", body = Object)))]
pub(crate) async fn list_models(app: &App, request: &Request) -> Reply {
    let names = Caller::identify(app, request).await?.models(app).await?;
    let entry = |name: &&str| {
        json!({
            "id": name, "object": "model", "created": 0, "owned_by": "tollgate",
            "type": "model", "display_name": name, "created_at": "1970-01-01T00:00:00Z",
        })
    };
    let data: Vec<_> = names.iter().map(entry).collect();
    Response::ok(
        &json!({ "object": "list", "data": data, "has_more": false, "first_id": names.first(), "last_id": names.last() }),
    )
}
