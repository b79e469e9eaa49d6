//! What one round sets up, and the requests that compete for it.

use super::wire::Wire;
use serde_json::{Value, json};

use super::provider::{Fate, Order};
use crate::grant::AGENT;
use crate::support::{Call, Gate, Instance};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// A call to `/<name>/<round>`, which the route of that name limits.
    Forward(&'static str),
    Execute,
    /// The round's one proof, as a top-up.
    Redeem,
    Report,
    /// Takes 3 of a meter's 10, under one of a few idempotency keys.
    Take(usize),
    Decide,
    CreateReporter,
    /// One of the round's two customers calls the model, and meets the fate at this position.
    Ask(usize, usize),
    /// Of the budget that the two share.
    ChangeMax(u64),
    /// Of the call that the second customer makes first.
    Refund,
}

impl Operation {
    pub fn plan(random: &mut fastrand::Rng) -> Vec<Self> {
        let routes = ["credits", "quota", "ceiling", "fixed", "sliding", "bucket", "client", "transfer", "screened"];
        let others = [Self::Execute, Self::Redeem, Self::Report, Self::Decide];
        let mut plan: Vec<_> =
            routes.map(Self::Forward).into_iter().chain(others).flat_map(|kind| [kind; 15]).collect();
        plan.extend((0..15).map(|turn| Self::Take(turn % 5)).chain([Self::CreateReporter; 5]).chain([Self::Refund; 4]));
        plan.extend((0..Fate::ALL.len()).flat_map(|position| [Self::Ask(0, position), Self::Ask(1, position)]));
        plan.extend([(); 2].map(|()| Self::ChangeMax(random.u64(20..90))));
        random.shuffle(&mut plan);
        plan
    }

    pub fn fate(self) -> Option<Fate> {
        if let Self::Ask(_, position) = self { Some(Fate::ALL[position]) } else { None }
    }
}

pub struct Round {
    pub number: usize,
    pub tenant: String,
    /// Pays for `/credits` and uses `/quota`.
    spender: String,
    /// Pays for `/ceiling`.
    pub sharer: String,
    /// Pays for `/screened`, which refuses it and gives that back.
    pub refused: String,
    /// Only ever topped up.
    pub saver: String,
    proof: Value,
    grant: String,
    /// Has 20 credits, and the roles of a service and a reviewer.
    pub member: String,
    /// The ids and secrets of their keys.
    pub customers: Vec<(u64, String)>,
    /// A request id, once there is such a call.
    refundable: String,
    reporter: String,
    admin: String,
}

impl Round {
    pub async fn set_up(gate: &Gate, number: usize) -> Self {
        let admin = gate.admin_token();
        let create = async |resource: &str, body| {
            gate.nth(number).post(&format!("/api/v1/admin/{resource}")).bearer(&admin).json(body).await.expect(201)
        };
        let tenant = create("tenants", json!({ "name": format!("round {number}") })).await.string("id");
        let roles = ["system", "human_reviewer"];
        let member =
            create("tokens", json!({ "kind": "client", "tenant_id": tenant, "roles": roles, "credits": 20 })).await;
        let reporter_id = create("reporters", json!({ "name": format!("round {number}") })).await.json["id"].clone();
        let reporter =
            create("tokens", json!({ "kind": "reporter", "reporter_id": reporter_id })).await.string("raw_token");

        let member = member.string("raw_token");
        let doubtful = json!({
            "result_id": "result", "task_id": "task", "agent_id": "writer", "confidence_score": 0.8, "is_generated": true,
            "artifact": { "artifact_type": "text", "payload": { "content": "Hello." } }, "sensitive_topics_detected": [],
        });
        let submitted = gate.post("/api/v1/worker/submit-result").bearer(&member).json(doubtful).await;
        assert_eq!(submitted.json["decision"], "review", "{}", submitted.text());

        let (spender, sharer, saver) =
            (gate.nth(1).session().await, gate.nth(2).session().await, gate.nth(3).session().await);
        let (proof, grant, refused) = (gate.proof().await, gate.grant().await, gate.session().await);
        let customer = json!({ "kind": "client", "tenant_id": tenant, "roles": ["customer"] });
        let resold = json!({ "kind": "client", "tenant_id": tenant, "roles": ["customer"], "plan": "resold" });
        let (customers, refundable) = (vec![gate.token(customer).await, gate.token(resold).await], String::new());
        let round = Self {
            number,
            tenant,
            spender,
            sharer,
            refused,
            saver,
            proof,
            grant,
            member,
            customers,
            refundable,
            reporter,
            admin,
        };
        round.call(gate, Operation::ChangeMax(round.first_max()), 0).await.expect(200);
        round
    }

    /// Of the call that is refunded. No request of the history has it.
    pub fn first_serial(&self) -> usize {
        usize::MAX / 2 + self.number
    }

    /// Makes the call that is refunded.
    pub async fn open(mut self, gate: &Gate) -> Self {
        let reply = self.call(gate, Operation::Ask(1, 0), self.first_serial()).await;
        self.refundable = reply.header("x-request-id").unwrap().into();
        self
    }

    /// Of the budget that the customers share.
    pub fn first_max(&self) -> u64 {
        [40, 60, 80][self.number % 3]
    }

    pub fn team_budget(&self) -> String {
        format!("/api/v1/admin/budgets/team/{}", self.tenant)
    }

    pub fn reported_address(&self) -> String {
        format!("2001:db8:bad:{:x}::1", self.number + 1)
    }

    pub fn call(&self, instance: &Instance, operation: Operation, serial: usize) -> Call {
        let post = |path: &str, token: &str, body| instance.post(path).bearer(token).json(body);
        let call = match operation {
            Operation::Forward(route) => {
                let token = match route {
                    "credits" | "quota" => &self.spender,
                    "ceiling" => &self.sharer,
                    "screened" => &self.refused,
                    _ => &self.member,
                };
                post(&format!("/{route}/{}", self.number), token, json!({ "amount": 30, "text": "The election" }))
                    .same_origin()
            }
            Operation::Execute => {
                let input = json!({ "prompt": format!("/grant/{}", self.number) });
                instance.post("/v1/execute").json(json!({ "grant": self.grant, "agentId": AGENT, "input": input }))
            }
            Operation::Redeem => instance.verify(&self.proof).bearer(&self.saver),
            Operation::Report => {
                let metadata = json!({ "mark": format!("<report {serial}>") });
                post(
                    "/api/v1/report",
                    &self.reporter,
                    json!({ "ip": self.reported_address(), "category": "malware", "metadata": metadata }),
                )
            }
            Operation::Take(key) => {
                let takes = json!([{ "meter": "held", "key": "taker", "amount": 3 }]);
                post(
                    "/api/v1/meters/take",
                    &self.member,
                    json!({ "idempotency_key": format!("key-{key}"), "takes": takes }),
                )
            }
            Operation::Decide => post("/api/hitl/queue/result/decision", &self.member, json!({ "decision": "reject" })),
            Operation::Ask(customer, position) => {
                let (wire, fate) = (Wire::MIX[serial % Wire::MIX.len()], Fate::ALL[position]);
                // Some want more than the cap.
                let order = Order { serial, wire, fate, output_tokens: 1 + serial as u64 % 12 };
                let (path, body) = wire.request(&json!(order).to_string(), fate.streams());
                post(path, &self.customers[customer].1, body).header("x-tollgate-session", serial.to_string())
            }
            Operation::Refund => {
                post(&format!("/api/v1/admin/calls/{}/refund", self.refundable), &self.admin, json!({}))
            }
            Operation::ChangeMax(max) => {
                instance.patch(&self.team_budget()).bearer(&self.admin).json(json!({ "max": max }))
            }
            Operation::CreateReporter => {
                post("/api/v1/admin/reporters", &self.admin, json!({ "name": format!("<reporter {serial}>") }))
            }
        };
        call.source(&format!("2001:db8:0:{:x}::1", self.number))
    }
}
