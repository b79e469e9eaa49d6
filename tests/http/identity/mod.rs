//! Members: sign-in, roles, tenants and switches.

mod addresses;
mod admin;
mod cookies;
mod credentials;
mod issuers;
mod jwt;
mod login;
mod matrix;
mod other_sites;
mod refresh;
mod refusals;
mod revocation;
mod services;
mod switches;
mod tenancy;

use serde_json::{Value, json};

use crate::support::{Call, DEFAULT_CONFIG, Gate, Instance};

pub const PASSWORD: &str = "correct horse battery";

/// A member route of the default configuration that the role `viewer` opens.
const AGENTS: &str = "/api/agents";

/// A gate with the default routes and these further settings, and a `viewer` in a tenant.
async fn gate_with_viewer(instances: usize, settings: &str) -> (Gate, Account) {
    let gate = Gate::builder(format!("{DEFAULT_CONFIG}\n{settings}")).instances(instances).start().await;
    let account = gate.user(&gate.tenant().await, &["viewer"]).await;
    (gate, account)
}

/// What a JWT says, unchecked.
fn claims_of(token: &str) -> Value {
    jsonwebtoken::dangerous::insecure_decode_claims(token).unwrap()
}

/// A method and a path that a pattern matches, with an id that nothing has for each parameter.
fn concrete(pattern: &str) -> (String, String) {
    let (method, path) = pattern.split_once(' ').unwrap();
    let segments: Vec<_> = path.split('/').map(|part| if part.starts_with('{') { "999999" } else { part }).collect();
    (method.to_owned(), segments.join("/"))
}

pub struct Account {
    pub id: String,
    pub tenant: String,
    pub email: String,
}

impl Account {
    pub fn credentials(&self) -> Value {
        json!({ "email": self.email, "password": PASSWORD, "tenant_id": self.tenant })
    }
}

impl Gate {
    /// The id of a new tenant.
    pub async fn tenant(&self) -> String {
        self.as_admin("POST", "/tenants").json(json!({ "name": "Acme" })).await.expect(201).string("id")
    }

    /// The bearer token of a new member, which is a client token.
    pub async fn member(&self, tenant: &str, roles: &[&str]) -> String {
        self.token(json!({ "kind": "client", "tenant_id": tenant, "roles": roles })).await.1
    }

    pub async fn user(&self, tenant: &str, roles: &[&str]) -> Account {
        let email = format!("user{}@example.com", fastrand::u64(..));
        let user = json!({ "tenant_id": tenant, "email": email, "password": PASSWORD, "roles": roles });
        let id = self.as_admin("POST", "/users").json(user).await.expect(201).string("id");
        Account { id, tenant: tenant.to_owned(), email }
    }

    pub async fn change_user(&self, account: &Account, change: Value) {
        self.as_admin("PATCH", &format!("/users/{}", account.id)).json(change).await.expect(200);
    }

    async fn set_tenant_active(&self, tenant: &str, is_active: bool) {
        self.as_admin("PATCH", &format!("/tenants/{tenant}")).json(json!({ "is_active": is_active })).await.expect(200);
    }
}

impl Instance {
    /// From an address of its own, so that no limit by address is in the way.
    pub fn login(&self, credentials: Value) -> Call {
        let source = format!("2001:db8:{:x}:{:x}::1", fastrand::u16(..), fastrand::u16(..));
        self.post("/api/v1/auth/login").source(&source).json(credentials)
    }

    pub fn refresh(&self, token: &str) -> Call {
        self.post("/api/v1/auth/refresh").json(json!({ "refresh_token": token }))
    }

    /// An access token and a refresh token.
    pub async fn sign_in(&self, account: &Account) -> (String, String) {
        let reply = self.login(account.credentials()).await.expect(200);
        (reply.string("access_token"), reply.string("refresh_token"))
    }
}
