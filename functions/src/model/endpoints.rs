//! The endpoints that exist only with `[models]`. Without it their paths belong to the routes, so the proxy serves them.

use serde_json::{Value, json};
use tollgate_platform::function::Handler;
use tollgate_platform::model::{self, Callers};
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::model::refusal::model_not_found;
use tollgate_rules::model::registry;

use super::{CHAT_PATH, serve};

/// Those of the protocols, but for the one that has a function to itself.
pub(crate) fn of_protocols() -> Vec<(String, Handler)> {
    let handler: Handler = |app, request| Box::pin(serve(app, request, Callers::All));
    let paths = registry::operations().map(|operation| operation.path()).filter(|path| *path != CHAT_PATH);
    paths.map(|path| (format!("POST {path}"), handler)).collect()
}

/// List the models that the caller may use
#[utoipa::path(get, path = "/v1/models", tag = "models", security(("member" = []), ("service_key" = []), ("grant" = [])),
    responses((status = 200, description = "A list that both OpenAI's and Anthropic's clients read", body = Object)))]
pub(crate) async fn list_models(app: &App, request: &Request) -> Reply {
    let names = model::usable_models(app, &model::identify(app, request, Callers::All).await?).await?;
    let data: Vec<_> = names.iter().map(|name| described(name)).collect();
    Response::ok(
        &json!({ "object": "list", "data": data, "has_more": false, "first_id": names.first(), "last_id": names.last() }),
    )
}

/// Read one of the caller's models, by its name or an alias
#[utoipa::path(get, path = "/v1/models/{*id}", tag = "models", params(("id" = String, Path)),
    security(("member" = []), ("service_key" = []), ("grant" = [])),
    responses((status = 200, description = "As in the list", body = Object)))]
pub(crate) async fn read_model(app: &App, request: &Request) -> Reply {
    let names = model::usable_models(app, &model::identify(app, request, Callers::All).await?).await?;
    let id = request.param("id").unwrap_or_default();
    let name = app.config.catalog().resolve(id).map_or(id.into(), |entry| entry.name);
    if names.iter().any(|usable| *usable == name) { Response::ok(&described(&name)) } else { Err(model_not_found(id)) }
}

fn described(name: &str) -> Value {
    json!({
        "id": name, "object": "model", "created": 0, "owned_by": "tollgate",
        "type": "model", "display_name": name, "created_at": "1970-01-01T00:00:00Z",
    })
}
