//! Every member route, for every role, in the caller's own, an assigned and a foreign tenant.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use serde_json::json;
use tollgate_rules::Config;
use tollgate_rules::route::CallerKind;

use super::credentials::FOR_MEMBERS;
use super::{claims_of, concrete};
use crate::support::{DEFAULT_CONFIG, Gate, Upstream, routes_of};

/// The letter that stands for each role in the tables.
const ROLES: [(char, &str); 9] = [
    ('N', "network_operator"),
    ('D', "developer"),
    ('Y', "system"),
    ('S', "super_orchestrator"),
    ('H', "hitl_reviewer"),
    ('R', "human_reviewer"),
    ('O', "operator"),
    ('V', "viewer"),
    ('A', "admin"),
];
const CROSS_TENANT: char = 'S';

const FORWARDED: &[(&str, &str)] = &[
    ("ND.......", "GET /api/v1/agents"),
    ("ND.......", "GET /api/v1/campaigns"),
    ("ND.......", "GET /api/v1/analytics/{*rest}"),
    ("N........", "POST /api/v1/agents/{agent}/campaigns"),
    ("N........", "POST /api/v1/campaigns"),
    (".DY......", "POST /api/v1/planner/decompose"),
    (".DY......", "POST /api/v1/skills/{*rest}"),
    (".D.......", "POST /api/v1/commerce/wallet/{agent}/transfer"),
    ("...SH.OV.", "GET /api/fleet/status"),
    ("...SH.OV.", "GET /api/agents"),
    ("...SH.OV.", "GET /api/tasks/{id}"),
    ("...SH.OV.", "GET /api/tenants/{tenant_id}/agents"),
    ("...S..OV.", "GET /api/campaigns"),
    ("...S..OV.", "GET /api/campaigns/{id}"),
    ("...S.....", "POST /api/campaigns"),
    ("...S.....", "PATCH /api/campaigns/{id}"),
    ("...S.....", "DELETE /api/campaigns/{id}"),
];

const THE_GATES_OWN: &[(&str, &str)] = &[
    (".DY......", "POST /api/v1/moderation/screen"),
    (".DY......", "POST /api/v1/worker/submit-result"),
    (".D.SHR...", "GET /api/hitl/queue"),
    (".D.SHR...", "GET /api/v1/judge/hitl-queue"),
    ("...SHR...", "POST /api/hitl/queue/{result_id}/decision"),
    ("...SHR...", "POST /api/v1/judge/hitl-decision"),
    ("NDYSHROVA", "GET /api/results/{id}"),
    (".DY......", "GET /api/v1/planner/signals"),
    (".DY......", "DELETE /api/v1/planner/signals/{signal_id}"),
    ("NDYSHROVA", "GET /api/v1/moderation/agents/{agent}"),
    ("...SHR...", "PATCH /api/v1/moderation/agents/{agent}"),
    (".DY......", "POST /api/v1/moderation/agents/{agent}/engagement"),
    ("...SHR...", "POST /api/v1/moderation/agents/{agent}/pause"),
    ("...SHR...", "POST /api/v1/moderation/agents/{agent}/resume"),
    (".DY......", "POST /api/v1/meters/take"),
    (".DY......", "POST /api/v1/meters/give"),
    ("NDYSHROVA", "GET /api/v1/meters/{meter}/{key}"),
];

#[test]
fn the_tables_have_every_member_route() {
    let listed = |table: &[(&str, &str)]| table.iter().map(|(_, route)| route.to_string()).collect::<BTreeSet<_>>();
    let config = Config::parse(DEFAULT_CONFIG.as_bytes(), &|_| None).unwrap();
    let configured = config.routes.iter().filter(|route| route.caller == CallerKind::Member);
    assert_eq!(listed(FORWARDED), configured.flat_map(|route| &route.patterns.0).map(ToString::to_string).collect());
    let own = tollgate_functions::ALL.iter().filter(|function| FOR_MEMBERS.contains(&function.name));
    assert_eq!(listed(THE_GATES_OWN), own.flat_map(|function| routes_of(function)).collect());
}

#[tokio::test]
async fn each_role_reaches_its_routes_and_only_in_its_tenants() {
    // It answers with the assertion, which tells the tenant that the caller acted in.
    let upstream =
        Upstream::start(|request| async move { request.header("x-tollgate-assertion").unwrap().to_owned() }).await;
    let gate = &Gate::start(upstream.as_app()).await;
    let [own, assigned, foreign] = &[gate.tenant().await, gate.tenant().await, gate.tenant().await];

    let walk = async |column: usize, (letter, role): (char, &str)| {
        let account = gate.user(own, &[role]).await;
        gate.change_user(&account, json!({ "assigned_tenants": [assigned] })).await;
        let (token, _) = gate.sign_in(&account).await;
        for (row, (allowed, route)) in FORWARDED.iter().chain(THE_GATES_OWN).enumerate() {
            for (whose, tenant) in [("own", own), ("assigned", assigned), ("foreign", foreign)] {
                let (method, path) = concrete(&route.replace("{tenant_id}", tenant));
                // The ways to name a tenant take turns, so that each route and each role meets them all.
                let mut body = json!({ "goal_description": "Plan a launch.", "amount_usdc": "1" });
                let call = match (row + column) % 4 {
                    3 if row >= FORWARDED.len() => {
                        body["tenant_id"] = tenant.as_str().into();
                        gate.call(&method, &path)
                    }
                    _ if route.contains("{tenant_id}") => gate.call(&method, &path),
                    0 if whose == "own" => gate.call(&method, &path),
                    1 => gate.call(&method, &format!("{path}?tenant_id={tenant}")),
                    _ => gate.call(&method, &path).header("x-tenant-id", tenant),
                };
                let reply = call.bearer(&token).json(body).await;
                let case = format!("{role} at {route} in the {whose} tenant: {}", reply.text());
                if !allowed.contains(letter) || (whose == "foreign" && letter != CROSS_TENANT) {
                    assert_eq!((reply.status, reply.json["code"].as_str()), (403, Some("forbidden")), "{case}");
                } else if row < FORWARDED.len() {
                    assert_eq!(reply.status, 200, "{case}");
                    assert_eq!(claims_of(&reply.text())["tenant_id"], *tenant, "{case}");
                } else {
                    // Authenticated: the body or the id may still be refused.
                    assert!([200, 204, 400, 404].contains(&reply.status), "{case}");
                }
            }
        }
    };
    join_all(ROLES.into_iter().enumerate().map(|(column, role)| walk(column, role))).await;
}
