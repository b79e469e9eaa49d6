//! The OpenAPI document. Each function describes its own endpoints, and what all of them share is added here.

mod errors;

use std::sync::LazyLock;

use http::header;
use serde_json::{Map, Value, json};
use tollgate_platform::function::Guard;
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::model::registry;
use utoipa::OpenApi;

function! {
    OPENAPI = api("openapi", [openapi]).guard(Guard::Static);
}

#[derive(OpenApi)]
#[openapi(components(schemas(tollgate_rules::session::proof::Challenge)))]
struct SharedSchemas;

/// Get this description of the gate's own routes
#[utoipa::path(get, path = "/openapi.json", tag = "system",
    responses((status = 200, description = "OpenAPI 3.1", body = Object)))]
async fn openapi(_: &App, _: &Request) -> Reply {
    static DOCUMENT: LazyLock<Value> = LazyLock::new(document);
    Ok(Response::ok(&*DOCUMENT)?
        .with_static_header(header::CACHE_CONTROL, "public, max-age=300")
        .with_static_header(header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"))
}

/// What each function says of its endpoints.
pub fn parts() -> Vec<utoipa::openapi::OpenApi> {
    crate::DESCRIPTIONS.iter().map(|describe| describe()).chain([SharedSchemas::openapi()]).collect()
}

pub fn document() -> Value {
    let mut merged = json!(parts().into_iter().reduce(utoipa::openapi::OpenApi::merge_from));
    // OpenAPI has no parameter for the rest of a path.
    merged["paths"] =
        members(&mut merged["paths"]).map(|(path, item)| (path.replace("{*", "{"), item.take())).collect();
    for operation in registry::operations() {
        merged["paths"][operation.path()]["post"] = crate::model::describe(operation);
    }
    for (path, item) in members(&mut merged["paths"]) {
        for (method, operation) in members(item) {
            // utoipa takes the handler's name, and many are called `list`.
            operation["operationId"] = operation_id(method, path).into();
            errors::add_to(operation, method, path);
        }
    }
    if let Some(paths) = merged["paths"].as_object_mut() {
        paths.sort_keys();
    }
    let mut schemas = merged["components"]["schemas"].take();
    errors::add_schemas(&mut schemas);
    schemas.sort_all_objects();
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Tollgate",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "The routes that the gate answers itself. Routes that it forwards are the upstream's to describe.",
            "license": { "name": "MIT", "identifier": "MIT" },
        },
        // Relative to the document, so that it holds under any stage.
        "servers": [{ "url": "." }],
        "paths": merged["paths"],
        "components": { "schemas": schemas, "responses": errors::responses(), "securitySchemes": security_schemes() },
    })
}

fn members(object: &mut Value) -> impl Iterator<Item = (&String, &mut Value)> {
    object.as_object_mut().into_iter().flat_map(Map::iter_mut)
}

/// `DELETE /api/v1/admin/manual-blocks/{id}` is `delete_admin_manual_blocks_by_id`.
fn operation_id(method: &str, path: &str) -> String {
    // The short path of the sign-in would otherwise get the long one's name.
    let method = if path == "/auth/login" { "post_root" } else { method };
    let path = path.strip_prefix("/api/v1/").or(path.strip_prefix("/api/")).unwrap_or(path).replace('{', "by_");
    let words = path.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    [method].into_iter().chain(words).collect::<Vec<_>>().join("_")
}

fn security_schemes() -> Value {
    let bearer = |description: &str| json!({ "type": "http", "scheme": "bearer", "description": description });
    let key = |name: &str, description: &str| json!({ "type": "apiKey", "in": "header", "name": name, "description": description });
    json!({
        "session": bearer("A visitor's session token, from /api/session/verify."),
        "grant": bearer("A grant, from /api/ai/{profile}/grant."),
        "admin": bearer("An admin token with the role viewer, operator or admin."),
        "reporter": bearer("A reporter's token."),
        "consumer": bearer("A consumer's token."),
        "member": bearer("An access token from /api/v1/auth/login or another accepted issuer, or a client token."),
        "service_key": key("X-API-Key", "A service key. One that is bound to no tenant names it in X-Tenant-Id."),
        "abuseipdb": key("Key", "A reporter's token, where AbuseIPDB's clients send their key."),
    })
}
