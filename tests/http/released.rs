//! What a release stored opens, whole, in every later one.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::{Gate, Reply};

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
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1");
    let read = |name: &str| fs::read_to_string(fixture.join(name)).unwrap();
    let parse = |text: &str| serde_json::from_str::<Value>(text).unwrap();

    // The first start makes the tables, and an admin token that the fixture's replaces.
    let mut gate = Gate::start(read("tollgate.toml")).await;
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
    gate.redeploy(read("tollgate.toml")).await;
    let script = parse(&read("checks.json"));
    gate.advance(script["now"].as_u64().unwrap() - gate.advance_alone(0.0).await.unsigned_abs()).await;

    let checks = script["checks"].as_array().unwrap();
    assert!(checks.len() > 50);
    for check in checks {
        for _ in 0..check["times"].as_u64().unwrap_or(1) {
            let call = gate.call(check["method"].as_str().unwrap(), check["path"].as_str().unwrap()).same_origin();
            let call = texts(&check["headers"]).fold(call, |call, (name, value)| call.header(name, value));
            let reply = check.get("body").into_iter().fold(call, |call, body| call.json(body.clone())).await;
            assert!(passes(check, &reply), "{}: {} {}", check["what"], reply.status, reply.text());
        }
    }
}
