mod agents;
mod classifier;
mod config;
mod intents;
mod meters;
mod overrides;
mod queue;
mod results;
mod review;
mod screen;
mod services;
mod spend;
mod spend_faults;
mod tenants;

use serde_json::{Value, json};

use crate::support::{Call, DEFAULT_CONFIG, Gate, Reply, Upstream};

const SUBMIT: &str = "/api/v1/worker/submit-result";
const SIGNALS: &str = "/api/v1/planner/signals";
const QUEUE: &str = "/api/hitl/queue";
const AGENT: &str = "/api/v1/moderation/agents/ada";

/// A tenant, with tokens for a service and a reviewer. Its calls go to the gate's instances at random.
struct Team<'a> {
    gate: &'a Gate,
    tenant: String,
    service: String,
    reviewer: String,
}

impl<'a> Team<'a> {
    async fn join(gate: &'a Gate) -> Self {
        let tenant = gate.tenant().await;
        let service = gate.member(&tenant, &["developer"]).await;
        Self { gate, service, reviewer: gate.member(&tenant, &["hitl_reviewer"]).await, tenant }
    }

    fn call(&self, token: &str, method: &str, path: &str) -> Call {
        self.gate.nth(fastrand::usize(..)).call(method, path).bearer(token)
    }

    fn serve(&self, method: &str, path: &str) -> Call {
        self.call(&self.service, method, path)
    }

    fn review(&self, method: &str, path: &str) -> Call {
        self.call(&self.reviewer, method, path)
    }

    fn submit(&self, changes: Value) -> Call {
        self.serve("POST", SUBMIT).json(submission(changes))
    }

    /// The id of a result that waits for review.
    async fn doubtful(&self, changes: Value) -> String {
        let reply = self.submit(merged(json!({ "confidence_score": 0.8 }), changes)).await.expect(200);
        assert_eq!(reply.json["decision"], "review");
        reply.string("result_id")
    }

    fn decide(&self, id: &str, body: Value) -> Call {
        self.review("POST", &format!("{QUEUE}/{id}/decision")).json(body)
    }

    async fn result(&self, id: &str) -> Value {
        self.review("GET", &format!("/api/results/{id}")).await.expect(200).json
    }

    async fn queue(&self, query: &str) -> Value {
        self.review("GET", &format!("{QUEUE}{query}")).await.expect(200).json
    }

    async fn signals(&self) -> Vec<Value> {
        self.serve("GET", SIGNALS).await.expect(200).json["items"].as_array().unwrap().clone()
    }

    async fn agent(&self) -> Value {
        self.serve("GET", AGENT).await.expect(200).json
    }

    /// `verb` is take or give.
    fn meters(&self, verb: &str, takes: Value) -> Call {
        let body = json!({ "idempotency_key": uuid::Uuid::new_v4(), "takes": takes });
        self.serve("POST", &format!("/api/v1/meters/{verb}")).json(body)
    }

    fn take(&self, meter: &str, amount: impl Into<Value>) -> Call {
        self.meters("take", json!([{ "meter": meter, "key": "ada", "amount": amount.into() }]))
    }

    async fn used(&self, meter: &str) -> String {
        self.serve("GET", &format!("/api/v1/meters/{meter}/ada")).await.expect(200).string("used")
    }

    fn wallet(&self, agent: &str) -> Call {
        self.serve("POST", &format!("/api/v1/commerce/wallet/{agent}/transfer"))
    }

    fn transfer(&self, amount: impl Into<Value>) -> Call {
        self.wallet("ada").json(json!({ "to_address": "0xabc", "amount_usdc": amount.into() }))
    }
}

fn merged(mut base: Value, changes: Value) -> Value {
    base.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    base
}

/// A result that is approved, but for the changes.
fn submission(changes: Value) -> Value {
    let base = json!({
        "task_id": "task", "agent_id": "ada", "confidence_score": 0.95, "sensitive_topics_detected": [], "is_generated": true,
    });
    merged(merged(base, text("Good morning.")), changes)
}

fn text(content: &str) -> Value {
    json!({ "artifact": { "artifact_type": "text", "payload": { "content": content } } })
}

fn column(rows: &[Value], member: &str) -> Value {
    rows.iter().map(|row| row[member].clone()).collect()
}

#[track_caller]
fn expect_invalid(reply: Reply, field: &str) {
    let reply = reply.expect_problem(400, "validation_failed");
    assert!(reply.json["details"][field].is_string(), "{field} is not in {}", reply.text());
}

/// Unless the sections have a classifier, keywords alone approve.
async fn gate_with(sections: &str, instances: usize) -> Gate {
    let none = "[moderation]\nclassifier = 'none'";
    let sections = match (sections.contains("classifier"), sections.contains("[moderation]")) {
        (true, _) => sections.to_owned(),
        (false, true) => sections.replace("[moderation]", none),
        (false, false) => format!("{sections}\n{none}"),
    };
    Gate::builder(format!("{DEFAULT_CONFIG}\n{sections}")).instances(instances).start().await
}

/// Without the rate limit on transfers, and just after midnight, so that no test sees a day end.
async fn gate_before(upstream: &Upstream, sections: &str, instances: usize) -> Gate {
    let routes = upstream.as_app().replace("limits = [\"transfer\"]", "");
    let gate = Gate::builder(format!("{routes}\n{sections}")).instances(instances).start().await;
    gate.advance_to_start_of(86_400).await;
    gate
}
