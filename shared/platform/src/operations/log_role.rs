//! The role through which all REST APIs of a region write their logs.

use std::time::{Duration, Instant};

use aws_types::region::Region;
use http::{Request, StatusCode};
use serde_json::{Value, json};
use tollgate_rules::Problem;

use super::fault;
use super::service::Service;
use crate::{App, aws};

/// IAM takes some seconds to make a new role or policy known, and API Gateway refuses the call until then.
const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_secs(3);

/// Gives the region the role `ours`, unless it has one. Returns the one that it has then.
pub async fn ensure(app: &App, ours: &str) -> Result<String, Problem> {
    let gateway = Service::new(&app.client, &aws::settings(&app.client, "API_GATEWAY"), "apigateway", None).await?;
    let started = Instant::now();
    loop {
        match attempt(app, &gateway, ours).await {
            Err(_) if started.elapsed() < PATIENCE => tokio::time::sleep(PAUSE).await,
            outcome => return outcome,
        }
    }
}

async fn attempt(app: &App, gateway: &Service, ours: &str) -> Result<String, Problem> {
    let account = call(gateway, "GET", String::new()).await?;
    if let Some(role) = account["cloudwatchRoleArn"].as_str().filter(|role| !role.is_empty())
        && (role == ours || !is_deleted(app, role).await?)
    {
        return Ok(role.to_owned());
    }
    let change = json!({ "patchOperations": [{ "op": "replace", "path": "/cloudwatchRoleArn", "value": ours }] });
    call(gateway, "PATCH", change.to_string()).await.map(|_| ours.to_owned())
}

async fn call(gateway: &Service, method: &str, body: String) -> Result<Value, Problem> {
    let request = Request::builder()
        .method(method)
        .uri(format!("{}/account", gateway.url))
        .header("accept", "application/json")
        .header("content-type", "application/json");
    let reply = gateway.call(request, body.into()).await?;
    match reply.status() {
        status if status.is_success() => serde_json::from_slice(reply.body()).map_err(fault),
        status => Err(fault(format!("API Gateway answered {method} /account with {status}"))),
    }
}

/// The setting outlives a role that went with its stack, and then no API logs. In doubt, the role exists.
async fn is_deleted(app: &App, role: &str) -> Result<bool, Problem> {
    // Each other partition has IAM at an address of its own.
    let Some((_, name)) = role.strip_prefix("arn:aws:iam::").and_then(|rest| rest.rsplit_once('/')) else {
        return Ok(false);
    };
    let settings = aws::settings(&app.client, "IAM").into_builder().region(Region::new("us-east-1")).build();
    let iam = Service::new(&app.client, &settings, "iam", None).await?;
    let url = if settings.endpoint_url().is_some() { &iam.url } else { "https://iam.amazonaws.com" };
    let request = Request::post(format!("{url}/")).header("content-type", "application/x-www-form-urlencoded");
    let form = [("Action", "GetRole"), ("Version", "2010-05-08"), ("RoleName", name)];
    let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(form).finish();
    Ok(iam.call(request, form.into()).await.is_ok_and(|reply| reply.status() == StatusCode::NOT_FOUND))
}
