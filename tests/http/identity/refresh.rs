use serde_json::json;

use super::{AGENTS, gate_with_viewer};
use crate::support::{Fault, Gate, parallel};

#[tokio::test]
async fn tabs_that_refresh_together_stay_signed_in_and_a_late_reuse_ends_them_all() {
    let (gate, account) = gate_with_viewer(2, "").await;
    let ((_, first), (other_access, other_refresh)) = (gate.sign_in(&account).await, gate.sign_in(&account).await);
    let mut tabs = Vec::new();
    for reply in parallel(4, |index| gate.nth(index).refresh(&first)).await {
        gate.advance(60).await;
        tabs.push(gate.refresh(&reply.expect(200).string("refresh_token")).await.expect(200));
    }
    gate.get(AGENTS).bearer(&tabs[0].string("access_token")).await.expect(200);

    gate.nth(1).refresh(&first).await.expect_problem(401, "unauthorized");
    for tab in &tabs {
        gate.refresh(&tab.string("refresh_token")).await.expect_problem(401, "unauthorized");
    }
    gate.advance(30).await;
    gate.get(AGENTS).bearer(&tabs[0].string("access_token")).await.expect(401);
    assert_eq!(gate.store.audit("auth.refresh_reused").await.len(), 1);

    gate.get(AGENTS).bearer(&other_access).await.expect(200);
    gate.refresh(&other_refresh).await.expect(200);
}

#[tokio::test]
async fn reuse_does_not_prolong_the_ten_seconds() {
    let (gate, account) = gate_with_viewer(1, "").await;
    let (_, token) = gate.sign_in(&account).await;
    gate.refresh(&token).await.expect(200);
    gate.advance(3).await;
    gate.refresh(&token).await.expect(200);
    gate.advance(8).await;
    gate.refresh(&token).await.expect(401);
}

#[tokio::test]
async fn a_store_fault_does_not_cost_the_token_and_seven_days_do() {
    let (gate, account) = gate_with_viewer(1, "").await;
    let (_, token) = gate.sign_in(&account).await;
    gate.store.fail_writes(usize::MAX, Fault::Error);
    gate.refresh(&token).await.expect_problem(503, "unavailable");
    gate.store.heal();
    gate.advance(6 * 86_400).await;
    let mut faults = Some(Fault::LoseReply);
    gate.store.inject(move |call| faults.take_if(|_| call.is_transaction()));
    let next = gate.refresh(&token).await.expect(200).string("refresh_token");
    assert_eq!(gate.store.audit("auth.refresh").await.len(), 1);
    gate.advance(7 * 86_400).await;
    gate.refresh(&next).await.expect(401);
}

#[tokio::test]
async fn logout_takes_either_token_and_ends_both() {
    let (gate, account) = gate_with_viewer(2, "").await;
    for by_access_token in [false, true] {
        let (access, refresh) = gate.sign_in(&account).await;
        for _ in 0..2 {
            let logout = gate.post("/api/v1/auth/logout");
            let logout =
                if by_access_token { logout.bearer(&access) } else { logout.json(json!({ "refresh_token": refresh })) };
            logout.await.expect(204);
        }
        gate.nth(1).refresh(&refresh).await.expect(401);
        gate.advance(30).await;
        gate.nth(1).get(AGENTS).bearer(&access).await.expect(401);
    }
    assert_eq!(gate.store.audit("auth.logout").await.len(), 2);
}

#[tokio::test]
async fn a_misspelt_field_is_named_and_an_expired_cookie_is_401() {
    let gate = Gate::start("").await;
    for path in ["/api/v1/auth/refresh", "/api/v1/auth/logout"] {
        assert_eq!(gate.post(path).json(json!({ "refreshToken": "x" })).await.bad_fields(), ["refresh_token"]);
        gate.post(path).await.expect_problem(401, "unauthorized");
        gate.post(path).header("x-csrf-token", "x").json(json!({})).await.expect_problem(401, "unauthorized");
    }
}
