use serde_json::{Value, json};

use super::gate_with_viewer;
use crate::support::{Call, DEFAULT_CONFIG, Gate, count_status, parallel};

fn set(gate: &Gate, change: Value) -> Call {
    gate.as_admin("PATCH", "/switches").json(change)
}

#[tokio::test]
async fn a_disabled_route_is_503_on_a_warm_instance_and_costs_nothing() {
    let (gate, account) = gate_with_viewer(2, "").await;
    let (warm, session) = (gate.nth(1), gate.session().await);
    warm.get("/api/a/x").await.expect(200);
    let routes = ["POST /api/report-pdf", "get /api/a/x", "POST /api/v1/auth/login", "ANY /api/session/{*rest}"];
    assert_eq!(
        set(&gate, json!({ "disabled_routes": routes })).await.expect(200).json["disabled_routes"],
        json!(routes)
    );
    gate.advance(30).await;

    for call in [
        warm.visit("/api/report-pdf", &session),
        warm.get("/api/a/x"),
        warm.get("/api/a/%78"),
        warm.get("/api/a/X/"),
        warm.login(account.credentials()),
        warm.post("/auth/login").json(account.credentials()),
        warm.get("/api/session/challenge"),
    ] {
        call.await.expect_problem(503, "route_disabled");
    }
    warm.get("/api/a/y").await.expect(200);

    set(&gate, json!({ "disabled_routes": [] })).await.expect(200);
    gate.advance(30).await;
    warm.visit("/api/report-pdf", &session).await.expect(200);
}

#[tokio::test]
async fn everything_can_be_turned_off_but_the_way_back() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    set(&gate, json!({ "disabled_routes": ["ANY /{*rest}"] })).await.expect(200);
    gate.advance(30).await;
    for (method, path) in [("POST", "/api/v1/report"), ("GET", "/api/v1/blocklist"), ("GET", "/api/hitl/queue")] {
        gate.call(method, path).await.expect_problem(503, "route_disabled");
    }
    gate.get("/healthz").await.expect(200);
    set(&gate, json!({ "disabled_routes": [] })).await.expect(200);
}

#[tokio::test]
async fn the_difficulty_rises_for_one_read_and_leaves_the_other_switch_alone() {
    let gate = Gate::start(format!("{DEFAULT_CONFIG}\n[pow]\nprotocol = 'v1'\nmax_counter = 100")).await;
    let defaults = gate.as_admin("GET", "/switches").await.json;
    assert_eq!((&defaults["disabled_routes"], &defaults["difficulty_factor"]), (&json!([]), &json!(1)));
    let (earlier, changes) =
        (gate.proof().await, [json!({ "difficulty_factor": 2.5 }), json!({ "disabled_routes": ["GET /api/a/x"] })]);
    assert_eq!(count_status(&parallel(2, |index| set(&gate, changes[index].clone())).await, 200), 2);
    gate.advance(30).await;

    gate.store.take_calls();
    for _ in 0..3 {
        assert_eq!(gate.get("/api/session/challenge").await.json["maxnumber"], 250);
    }
    assert_eq!(gate.store.take_calls().iter().filter(|call| call.touches("switches")).count(), 1);
    gate.get("/api/a/x").await.expect(503);
    gate.verify(&earlier).await.expect(200);
}

#[tokio::test]
async fn a_switch_that_would_do_nothing_is_refused() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    for pattern in
        ["/api/summarize", "POST /api/sumarize", "GET /api/summarize", "GET /healthz", "ANY /api/v1/admin/tokens"]
    {
        let reply = set(&gate, json!({ "disabled_routes": [pattern], "difficulty_factor": 0 })).await;
        assert_eq!(reply.bad_fields(), ["difficulty_factor", "disabled_routes"], "{pattern}");
    }
    assert_eq!(set(&gate, json!({})).await.bad_fields(), ["body"]);
    assert!(gate.store.audit("switches.update").await.is_empty());
}

#[tokio::test]
async fn what_was_turned_off_and_has_left_the_configuration_jams_no_switch() {
    let mut gate = Gate::start(DEFAULT_CONFIG).await;
    set(&gate, json!({ "disabled_routes": ["POST /api/report-pdf"] })).await.expect(200);
    gate.redeploy(DEFAULT_CONFIG.replace("/api/report-pdf", "/api/pdf")).await;
    set(&gate, json!({ "disabled_routes": ["POST /api/report-pdf", "POST /api/pdf"] })).await.expect(200);
}

#[tokio::test]
async fn a_switch_on_any_route_of_the_gates_is_refused_or_turns_it_off() {
    let gate = crate::support::Gate::start(crate::support::DEFAULT_CONFIG).await;
    let routes = tollgate_functions::ALL.iter().flat_map(|function| crate::support::routes_of(function));
    let routes = routes.filter(|route| !route.contains("/admin/"));
    let routes =
        routes.map(|route| super::concrete(&route.replace("{*asset}", "client.js").replace("{profile}", "minibob")));
    let switch = |routes| gate.as_admin("PATCH", "/switches").json(json!({ "disabled_routes": routes }));
    let mut accepted = Vec::new();
    for (method, path) in routes {
        match switch(vec![format!("{method} {path}")]).await.status {
            200 => accepted.push((method, path)),
            status => assert_eq!(status, 400),
        }
    }
    switch(accepted.iter().map(|(method, path)| format!("{method} {path}")).collect()).await.expect(200);
    assert!(accepted.len() > 30);
    for (method, path) in accepted {
        assert_eq!(gate.call(&method, &path).await.status, 503, "{method} {path}");
    }
}
