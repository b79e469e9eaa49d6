//! API tokens.

mod admin;
mod command;
mod credits;
mod rotation;

use serde_json::{Value, json};

use crate::support::{Call, Gate, Reply};

impl Gate {
    /// A call under `/api/v1/admin`, with the folder's admin token.
    pub fn as_admin(&self, method: &str, path: &str) -> Call {
        self.call(method, &format!("/api/v1/admin{path}")).bearer(&self.admin_token())
    }

    /// The id and text of a new token.
    pub async fn token(&self, order: Value) -> (u64, String) {
        let reply = self.as_admin("POST", "/tokens").json(order).await.expect(201);
        (reply.json["id"].as_u64().unwrap(), reply.string("raw_token"))
    }

    pub async fn admin_with_role(&self, role: &str) -> String {
        self.token(json!({ "kind": "admin", "role": role })).await.1
    }

    /// Bound to the tenant, if one is given.
    pub async fn service_key(&self, tenant: Option<&str>) -> String {
        let mut arguments = vec!["token", "create", "--kind", "service", "--quiet", "--data", "."];
        arguments.extend(tenant.into_iter().flat_map(|tenant| ["--tenant", tenant]));
        let (ok, key, errors) = crate::command::run(&self.data(), &arguments).await;
        assert!(ok, "{errors}");
        key.trim().to_owned()
    }

    /// The ids of a new reporter and a new consumer.
    pub async fn token_holders(&self) -> (Value, Value) {
        let create = async |path, body| self.as_admin("POST", path).json(body).await.expect(201).json["id"].take();
        let reporter = create("/reporters", json!({ "name": "Mail server" })).await;
        (reporter, create("/consumers", json!({ "name": "Firewall", "policy_id": 2 })).await)
    }
}

impl Reply {
    /// The fields that a 400 names, in the order of the alphabet.
    #[track_caller]
    pub fn bad_fields(self) -> Vec<String> {
        self.expect_problem(400, "validation_failed").json["details"].as_object().unwrap().keys().cloned().collect()
    }
}
