//! Budgets in money, priced routes, and usage.

mod adjustments;
mod admin;
mod end_users;
mod ledger;
mod pipelines;
mod plans;
mod races;
mod receipts;
mod refunds;
mod routes;
mod settlement;
mod time_zones;
mod usage;
mod usage_size;
mod webhooks;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::Json;
use axum::response::{IntoResponse, Response};
use http::StatusCode;
use serde_json::{Value, json};
use tokio::sync::oneshot;

use crate::support::{Call, Gate, Instance, Received, Reply, Upstream};

/// A provider that does what a prompt says: `use 3`, `status 500`, `no usage`, `garbage`, or `wait <name>` until it is told.
pub struct Provider {
    pub upstream: Upstream,
    waiting: Arc<Mutex<HashMap<String, oneshot::Sender<String>>>>,
}

impl Provider {
    pub async fn start() -> Self {
        let waiting = Arc::<Mutex<HashMap<_, oneshot::Sender<String>>>>::default();
        let calls = waiting.clone();
        let upstream = Upstream::start(move |request: Received| {
            let calls = calls.clone();
            async move {
                let body = request.json();
                let mut order =
                    body["messages"].as_array().unwrap().last().unwrap()["content"].as_str().unwrap().to_owned();
                if let Some(name) = order.strip_prefix("wait ") {
                    let (tell, told) = oneshot::channel();
                    calls.lock().unwrap().insert(name.to_owned(), tell);
                    order = told.await.unwrap_or_default();
                }
                obey(&order)
            }
        });
        Self { upstream: upstream.await, waiting }
    }

    fn has(&self, name: &str) -> bool {
        self.waiting.lock().unwrap().contains_key(name)
    }

    async fn await_call(&self, name: &str) {
        while !self.has(name) {
            tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        }
    }

    fn tell(&self, name: &str, order: &str) {
        self.waiting.lock().unwrap().remove(name).unwrap().send(order.to_owned()).unwrap();
    }

    /// The model `m`, on which a token of output costs $1 and input is free. So a call's bound is its cap.
    pub fn config(&self, budgets: &[(&str, &str)]) -> String {
        let names: Vec<_> = budgets.iter().map(|(name, _)| name).collect();
        let budgets: String = budgets.iter().map(|(name, terms)| format!("budgets.{name} = {{ {terms} }}\n")).collect();
        format!(
            "{budgets}
            upstreams.provider = {{ url = '{}/v1', timeout = '14m' }}
            [models.m]
            upstream = 'provider'
            price = {{ input = 0, output = 1000000 }}
            max_input_tokens = 10000
            max_output_tokens = 1000
            roles = ['customer']
            budgets = {names:?}
            ",
            self.upstream.url
        )
    }
}

fn obey(order: &str) -> Response {
    let choices =
        json!([{ "message": { "role": "assistant", "content": "{\"topics\": []}" }, "finish_reason": "stop" }]);
    match order.split_once(' ') {
        Some(("status", status)) => (status.parse::<StatusCode>().unwrap(), "The provider's words.").into_response(),
        Some(("no", "usage")) => Json(json!({ "choices": choices })).into_response(),
        Some(("use", tokens)) => {
            let tokens: u64 = tokens.split_whitespace().next().unwrap().parse().unwrap();
            let usage = json!({ "prompt_tokens": 7, "completion_tokens": tokens });
            Json(json!({ "choices": choices, "usage": usage })).into_response()
        }
        _ => "<html>".into_response(),
    }
}

const OWN_AND_ALL: &[(&str, &str)] =
    &[("own", "max = 100, per = 'day', by = 'token'"), ("all", "max = 1000, per = 'day', by = 'everyone'")];

/// At the start of a UTC day.
async fn gate_on(config: String, instances: usize) -> Gate {
    let gate = Gate::builder(config).instances(instances).start().await;
    gate.advance_to_start_of(86_400).await;
    gate
}

impl Reply {
    pub fn request_id(&self) -> String {
        self.header("x-request-id").unwrap().to_owned()
    }
}

pub struct Customer {
    pub id: u64,
    pub key: String,
    pub tenant: String,
}

impl Instance {
    /// A call to `m` that holds `bound` dollars.
    pub fn spend(&self, key: &str, bound: u64, order: &str) -> Call {
        let messages = [json!({ "role": "user", "content": order })];
        self.post("/v1/chat/completions")
            .bearer(key)
            .json(json!({ "model": "m", "max_tokens": bound, "messages": messages }))
    }
}

impl Gate {
    pub async fn customer(&self) -> Customer {
        self.customer_with(json!({})).await
    }

    pub async fn customer_with(&self, mut order: Value) -> Customer {
        let tenant = self.tenant().await;
        (order["kind"], order["tenant_id"], order["roles"]) =
            ("client".into(), tenant.as_str().into(), json!(["customer"]));
        let (id, key) = self.token(order).await;
        Customer { id, key, tenant }
    }

    pub async fn budget(&self, name: &str, subject: impl std::fmt::Display) -> Value {
        self.as_admin("GET", &format!("/budgets/{name}/{subject}")).await.expect(200).json
    }

    /// What is spent and what is held.
    pub async fn ledger(&self, name: &str, subject: impl std::fmt::Display) -> [String; 2] {
        let state = self.budget(name, subject).await;
        ["spent", "held"].map(|member| state[member].as_str().unwrap().to_owned())
    }

    pub async fn receipt(&self, id: &str) -> Value {
        self.as_admin("GET", &format!("/calls/{id}")).await.expect(200).json
    }

    pub async fn receipts(&self, query: &str) -> Vec<Value> {
        self.as_admin("GET", &format!("/calls?{query}")).await.expect(200).json["items"].as_array().unwrap().clone()
    }

    /// Runs the command on this gate's data.
    pub async fn command(&self, arguments: &[&str]) -> (bool, String, String) {
        crate::command::run(&self.data(), &[arguments, &["--data", self.data().to_str().unwrap()]].concat()).await
    }

    pub async fn usage(&self, query: &str) -> Vec<Value> {
        self.as_admin("GET", &format!("/usage?{query}")).await.expect(200).json["items"].as_array().unwrap().clone()
    }
}
