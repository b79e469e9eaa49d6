//! Models, in their providers' own protocols. The endpoints and their descriptions follow from the registry of protocols.

pub(crate) mod endpoints;

use serde_json::{Value, json};
use tollgate_platform::function::Delivery;
use tollgate_platform::model::{self, Callers};
use tollgate_platform::{App, Function, Reply, Request};
use tollgate_rules::grant::token;
use tollgate_rules::identity::jwt;
use tollgate_rules::model::edits::MODEL_IN_PATH;
use tollgate_rules::model::protocol::{Operation, Work};
use tollgate_rules::model::registry;
use tollgate_rules::model::request::LARGEST_BODY;
use tollgate_rules::route::own;
use tollgate_rules::token::PlainToken;
use tollgate_rules::{Dialect, Problem};

/// It is the gate's even without `[models]`, for grants.
const CHAT_PATH: &str = "/v1/chat/completions";

function! {
    CHAT_COMPLETIONS = undescribed(Function::api("chat-completions", &[]))
        .registered(|| vec![(format!("POST {CHAT_PATH}"), |app, request| Box::pin(chat(app, request)))])
        .dialect(Dialect::MODEL)
        .delivery(Delivery::Streamed)
        .body_limit(LARGEST_BODY);
}

async fn chat(app: &App, request: &Request) -> Reply {
    let is_members = |key| PlainToken::parse(key).is_some() || jwt::claimed_issuer(key).is_some();
    let may_be_member = app.config.grants.is_empty() || request.api_key(&app.config).is_some_and(is_members);
    serve(app, request, if app.config.has_models() && may_be_member { Callers::All } else { Callers::Grants }).await
}

async fn serve(app: &App, request: &Request, callers: Callers) -> Reply {
    let is_served =
        |_: &Operation| request.path == CHAT_PATH || own::operation(app.config.catalog(), &request.path).is_some();
    let operation = registry::find(&request.path).filter(is_served).ok_or_else(Problem::no_route)?;
    // A grant's errors have the same codes on every endpoint.
    let is_grant =
        callers == Callers::Grants || request.api_key(&app.config).is_some_and(|key| key.starts_with(token::PREFIX));
    let reply = model::serve(app, request, operation, callers).await;
    reply.map_err(|problem| if is_grant { Dialect::Grant.translate(problem) } else { problem })
}

/// For the OpenAPI file.
pub(crate) fn describe(operation: Operation) -> Value {
    let object = json!({ "schema": { "type": "object" } });
    let mut content = json!({ "application/json": object });
    let name = json!({ "name": "model", "in": "path", "required": true, "schema": { "type": "string" } });
    let parameters = Vec::from_iter(operation.path().contains(MODEL_IN_PATH).then_some(name));
    if matches!(operation.work(), Work::Generates | Work::Draws) {
        content[operation.protocol.framing.media_type()] = json!({});
    }
    let mut responses = json!({ "200": { "description": "The provider's own reply", "content": content } });
    let error = operation.protocol.dialect.body(&Problem::unauthorized());
    // Such errors do not fit the schema that the others share.
    if error.get("status").is_none() {
        let content = json!({ "application/json": { "schema": { "type": "object" }, "example": error } });
        responses["default"] = json!({ "description": "An error, in the protocol's own shape", "content": content });
    }
    json!({
        "tags": ["models"],
        "summary": operation.endpoint.describe().summary,
        "description": "A member gets the provider's own 400, 404, 413 and 422.",
        "parameters": parameters,
        "requestBody": { "content": { "application/json": object }, "required": true },
        "responses": responses,
        "security": [{ "member": [] }, { "service_key": [] }, { "grant": [] }],
    })
}
