//! What another site can make a browser send.

use serde_json::json;

use super::gate_with_viewer;
use crate::support::{Call, count_status, parallel};

const SETTINGS: &str = "
    [bans]
    refusals = 3
    [limits.once]
    kind = 'sliding'
    count = 1
    per = '1h'
    by = 'address'
    [[routes]]
    match = 'GET /picture'
    upstream = 'app'
    caller = 'public'
    limits = ['once']";

fn from_a_form(call: Call) -> Call {
    call.header("origin", "https://evil.example").header("content-type", "text/plain;charset=UTF-8")
}

#[tokio::test]
async fn it_takes_no_limit_of_the_gates_own_and_earns_no_ban() {
    let (gate, account) = gate_with_viewer(1, SETTINGS).await;
    for path in ["/auth/login", "/api/v1/auth/refresh", "/api/ai/minibob/session", "/api/ai/minibob/grant"] {
        let replies = parallel(12, |_| from_a_form(gate.post(path)).body(account.credentials().to_string())).await;
        assert_eq!(count_status(&replies, 403), 12, "{path}");
    }
    for (name, value) in [("sec-fetch-site", "cross-site"), ("referer", "https://evil.example/"), ("origin", "null")] {
        assert!(count_status(&parallel(6, |_| gate.get("/picture").header(name, value)).await, 429) >= 5);
    }
    gate.advance(30).await;
    gate.post("/auth/login").json(account.credentials()).await.expect(200);

    // No page can send this without a preflight.
    for _ in 0..4 {
        gate.get("/picture").header("origin", "https://evil.example").json(json!({})).await;
    }
    gate.advance(30).await;
    gate.get("/picture").await.expect_problem(403, "address_blocked");
}

#[tokio::test]
async fn only_the_gates_own_pages_can_clear_cookies_that_no_longer_verify() {
    let (gate, _) = gate_with_viewer(1, "").await;
    let logout = || gate.post("/api/v1/auth/logout").header("cookie", "__Host-tollgate_refresh=stale");
    assert_eq!(from_a_form(logout()).await.expect(403).header("set-cookie"), None);
    let reply = logout().same_origin().await.expect(204);
    let cookies = reply.headers.get_all("set-cookie");
    assert_eq!(cookies.iter().filter(|cookie| cookie.to_str().unwrap().contains("Max-Age=0")).count(), 2);
}
