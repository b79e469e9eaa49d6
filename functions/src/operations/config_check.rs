use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Value, json};
use tollgate_platform::App;
use tollgate_platform::http::event::STREAMING_MODE;
use tollgate_platform::operations::custom_resource::{Call, Operation};
use tollgate_platform::operations::log_role;
use tollgate_rules::key::sha256_hex;
use tollgate_rules::operations::deployment::{Stack, conflicts};
use tollgate_rules::{Config, Problem};

/// CloudFormation passes every value as a string.
#[derive(Default, Deserialize)]
#[serde(rename_all = "PascalCase", default)]
struct Properties {
    stage: String,
    gate_name: String,
    behind_proxy: String,
    upstream_arns: String,
    bedrock_model_arns: String,
    transfer_mode: String,
    /// What the other functions will find in their environment.
    variables: BTreeMap<String, String>,
}

pub async fn check(app: &App, event: Value) -> Result<Value, Problem> {
    let call: Call = super::read(event)?;
    if call.resource_type == "Custom::ApiLogRole" {
        return call.answer(app, "api-log-role", ensure_log_role(app, &call).await).await;
    }
    let properties = Properties::deserialize(&call.resource_properties).unwrap_or_default();
    // The resource is named after what cannot change. The old properties would not do: a rollback swaps them with the new.
    let identity = format!("{}/{}", properties.stage, properties.gate_name);
    let first = call.physical_resource_id.as_deref().map(|first| first.split_once('/').unwrap_or((first, "")));
    let outcome = match (call.request_type, first) {
        (Operation::Delete, _) => Ok(json!({})),
        (_, Some((stage, _))) if stage != properties.stage => Err(format!(
            "This stack's Stage is {stage} and cannot change. Set Stage={stage}, or deploy {} as a new stack.",
            properties.stage
        )),
        (_, Some((_, name))) if name != properties.gate_name => Err(format!(
            "This stack's GateName is {name:?} and cannot change, or its tables and keys would be replaced."
        )),
        _ => judge(&properties).map_err(|faults| format!("tollgate.toml cannot be deployed: {faults}.")),
    };
    call.answer(app, identity.trim_end_matches('/'), outcome).await
}

/// A deletion leaves the role in place, since other APIs may log through it by then.
async fn ensure_log_role(app: &App, call: &Call) -> Result<Value, String> {
    if call.request_type == Operation::Delete {
        return Ok(json!({}));
    }
    let ours = call.resource_properties["RoleArn"].as_str().ok_or("RoleArn is missing.")?;
    match log_role::ensure(app, ours).await {
        Ok(role) => Ok(json!({ "RoleArn": role })),
        Err(problem) => Err(format!(
            "The region's log role cannot be set: {problem}. Set one yourself, and deploy with SetApiGatewayLogRole=false."
        )),
    }
}

fn judge(properties: &Properties) -> Result<Value, String> {
    let file = super::setting("TOLLGATE_CANDIDATE").map_err(|problem| problem.to_string())?;
    let bytes = std::fs::read(&file).map_err(|error| format!("{file}: {error}; run sam build before sam deploy"))?;
    let variable = |name: &str| properties.variables.get(name).filter(|value| !value.is_empty()).cloned();
    let config = Config::parse(&bytes, &variable).map_err(|error| error.to_string().trim().replace('\n', ". "))?;
    let stack = Stack {
        behind_proxy: properties.behind_proxy == "true",
        may_sign_calls: !properties.upstream_arns.is_empty(),
        may_call_bedrock: !properties.bedrock_model_arns.is_empty(),
        streams: properties.transfer_mode == STREAMING_MODE,
    };
    match conflicts(&config, &stack) {
        none if none.is_empty() => Ok(json!({ "Sha256": sha256_hex(&bytes) })),
        conflicts => Err(conflicts.join(". ")),
    }
}
