//! What a release stored opens, whole, in every later one.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::{Gate, Reply, Upstream};

/// Members that `actual` has besides are fine, and so are elements.
fn includes(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (Value::Object(_), Value::Object(members)) => {
            members.iter().all(|(name, value)| includes(&actual[name], value))
        }
        (Value::Array(actual), Value::Array(expected)) => {
            expected.iter().all(|wanted| actual.iter().any(|element| includes(element, wanted)))
        }
        (Value::Number(actual), Value::Number(expected)) => actual.as_f64() == expected.as_f64(),
        _ => actual == expected,
    }
}

fn texts(object: &Value) -> impl Iterator<Item = (&String, &str)> {
    object.as_object().into_iter().flatten().map(|(name, value)| (name, value.as_str().unwrap()))
}

fn passes(check: &Value, reply: &Reply) -> bool {
    check["status"] == reply.status
        && check.get("json").is_none_or(|expected| includes(&reply.json, expected))
        && reply.text().contains(check["text"].as_str().unwrap_or_default())
        && texts(&check["reply_headers"]).all(|(name, value)| reply.header(name) == Some(value))
}

#[tokio::test]
async fn everything_that_format_1_stored_means_the_same() {
    // The changelog's upgrade step.
    replay("format-1", |config| config + "\n[moderation]\nclassifier = 'none'\n").await;
}

#[tokio::test]
async fn members_of_outside_issuers_keep_their_ids_and_what_they_have_spent() {
    let issuer = Upstream::start(|_| async { include_str!("../fixtures/issuers/jwks.json") }).await;
    replay("issuers", |config| config.replace("http://127.0.0.1:9", &issuer.url)).await;
}

async fn replay(name: &str, adapt: impl FnOnce(String) -> String) {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name);
    let read = |name: &str| fs::read_to_string(fixture.join(name)).unwrap();
    let config = adapt(read("tollgate.toml"));
    let parse = |text: &str| serde_json::from_str::<Value>(text).unwrap();

    // The first start makes the tables, and an admin token that the fixture's replaces.
    let mut gate = Gate::start(&config).await;
    for table in ["state", "data", "audit"] {
        for item in gate.store.items(table).await {
            let key = json!({ "pk": item["pk"], "sk": item["sk"] });
            gate.store.direct("DeleteItem", json!({ "TableName": format!("tollgate-{table}"), "Key": key })).await;
        }
    }
    for line in read("items.jsonl").lines().map(parse) {
        let table = format!("tollgate-{}", line["table"].as_str().unwrap());
        gate.store.direct("PutItem", json!({ "TableName": table, "Item": line["item"] })).await;
    }
    for (name, text) in texts(&parse(&read("folder.json"))) {
        fs::write(gate.data().join(name), text).unwrap();
    }
    gate.redeploy(config).await;
    let script = parse(&read("checks.json"));
    gate.advance(script["now"].as_u64().unwrap() - gate.advance_alone(0.0).await.unsigned_abs()).await;

    let checks = script["checks"].as_array().unwrap();
    assert!(checks.len() > 10);
    for check in checks {
        for _ in 0..check["times"].as_u64().unwrap_or(1) {
            let call = gate.call(check["method"].as_str().unwrap(), check["path"].as_str().unwrap()).same_origin();
            let call = texts(&check["headers"]).fold(call, |call, (name, value)| call.header(name, value));
            let reply = check.get("body").into_iter().fold(call, |call, body| call.json(body.clone())).await;
            // It sends other content, which is now refused. The id is still known.
            let is_reuse = check["what"] == "A used result id gets its first answer";
            assert!(
                if is_reuse { reply.status == 409 } else { passes(check, &reply) },
                "{}: {} {}",
                check["what"],
                reply.status,
                reply.text()
            );
        }
    }
}
