//! The errors that an operation can give, which follow from its method, path, input and credentials.

use serde_json::{Map, Value, json};

const ERRORS: &[(u16, &str, &str)] = &[
    (400, "Invalid", "The input is not valid. `details` gives the reason for each bad field."),
    (401, "Unauthorized", "The credential is missing or not valid here."),
    (402, "OverBudget", "A budget has too little left for the call."),
    (403, "Forbidden", "The caller's role, tenant, origin or address is not allowed, or the agent is paused."),
    (404, "NotFound", "There is no such record or model."),
    (409, "Conflict", "The request conflicts with the present state."),
    (413, "TooLarge", "The body is too large."),
    (
        422,
        "Unprocessable",
        "The input is not valid under /api/ai/, a reviewer's edit fails the policy, or a model's provider says so.",
    ),
    (429, "TooMany", "A limit is used up, or a proof of work is needed."),
    (500, "Internal", "The gate failed. Its log has the cause, under `X-Request-Id`."),
    (502, "UpstreamFailed", "The model failed."),
    (
        503,
        "Unavailable",
        "The gate cannot reach its store or its keys, the route is switched off, or the model is down or overloaded.",
    ),
    (504, "UpstreamTimeout", "The model did not answer in time."),
    (529, "Overloaded", "The model's provider is overloaded."),
];

/// Adds each error that applies. Where the operation lists one itself, its description is kept.
pub fn add_to(operation: &mut Value, method: &str, path: &str) {
    if operation["responses"].get("default").is_some() {
        return;
    }
    for &(status, name, _) in ERRORS {
        let (status_text, shared) = (status.to_string(), json!({ "$ref": format!("#/components/responses/{name}") }));
        match operation["responses"].get(&status_text) {
            Some(own) if own.get("content").is_none() => {
                operation["responses"][status_text] =
                    json!({ "$ref": shared["$ref"], "description": own["description"] });
            }
            None if applies(status, operation, method, path) => operation["responses"][status_text] = shared,
            _ => {}
        }
    }
    if let Some(responses) = operation["responses"].as_object_mut() {
        responses.sort_keys();
    }
}

fn applies(status: u16, operation: &Value, method: &str, path: &str) -> bool {
    let has_body = operation.get("requestBody").is_some();
    let has_input = has_body || operation.get("parameters").is_some();
    let is_static = matches!(path, "/healthz" | "/openapi.json" | "/console" | "/demo" | "/tollgate/{asset}");
    let is_public = path.starts_with("/api/session/") || path.starts_with("/.well-known/");
    let mints = path.starts_with("/api/ai/");
    let calls_model = operation["tags"][0] == "models" && has_body;
    match status {
        402 | 504 | 529 => calls_model,
        404 | 422 if calls_model => true,
        404 => path.contains('{') || path.ends_with("/hitl-decision") || path.contains("/meters/"),
        500 => true,
        _ if is_static => false,
        400 => has_input && !mints,
        401 => !is_public && !mints,
        409 => method != "get" && !mints && !calls_model && !path.starts_with("/v1/"),
        413 => has_body,
        422 => mints || path.ends_with("decision"),
        429 => !is_public && !path.starts_with("/api/v1/admin/"),
        502 => calls_model || path.starts_with("/v1/"),
        _ => true,
    }
}

pub fn responses() -> Map<String, Value> {
    let response = |&(status, name, description): &(u16, &str, &str)| {
        let mut headers = json!({ "X-Request-Id": { "required": true, "schema": { "type": "string" } } });
        if matches!(status, 429 | 503 | 529) {
            let description = "Seconds until a retry can pass, where waiting helps.";
            headers["Retry-After"] =
                json!({ "description": description, "schema": { "type": "integer", "minimum": 1 } });
        }
        let content = json!({ "application/problem+json": { "schema": { "$ref": "#/components/schemas/Problem" } } });
        (name.to_owned(), json!({ "description": description, "headers": headers, "content": content }))
    };
    ERRORS.iter().map(response).collect()
}

pub fn add_schemas(schemas: &mut Value) {
    let text = |description: &str| json!({ "type": "string", "description": description });
    schemas["Problem"] = json!({
        "type": "object",
        "required": ["type", "title", "status", "detail", "code", "error"],
        "properties": {
            "type": text("A URN that ends with the code."),
            "title": text("The name of the status."),
            "status": { "type": "integer", "minimum": 400, "maximum": 599 },
            "detail": text("The cause, for a developer to read."),
            "code": text("Stable. Under /v1/ it is in upper case."),
            "error": { "oneOf": [
                text("The code again."),
                {
                    "description": "Under /api/ai/.",
                    "type": "object",
                    "required": ["kind", "reasonKey"],
                    "properties": {
                        "kind": { "type": "string", "enum": ["DENY", "VALIDATION", "INTERNAL"] },
                        "reasonKey": text("A key for the app's translations."),
                    },
                },
                {
                    "description": "Under /v1/.",
                    "type": "object",
                    "required": ["code", "message"],
                    "properties": { "code": text("The code again."), "message": text("The detail again.") },
                },
            ] },
            "details": {
                "description": "The reason for each bad field.",
                "type": "object",
                "additionalProperties": { "type": "string" },
            },
            "retry_after": { "description": "The same as Retry-After.", "type": "integer", "minimum": 1 },
            "limit": text("The name of the limit that refused."),
            "budget": text("The name of the budget that refused."),
            "challenge": { "$ref": "#/components/schemas/Challenge" },
        },
    });
}
