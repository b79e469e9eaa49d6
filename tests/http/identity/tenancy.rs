//! What a forwarded route refuses without being told to.

use serde_json::json;

use crate::support::{Gate, Upstream};

async fn gate(upstream: &Upstream) -> Gate {
    let route = |paths, more| {
        format!("[[routes]]\nmatch = {paths}\nupstream = 'app'\ncaller = 'member'\nroles = ['developer']\n{more}\n")
    };
    let checked =
        route("['POST /a/{tenantId}', 'POST /b/{tenant}', 'POST /c', 'POST /d/{agent}', 'POST /e/{agentId}']", "");
    let unchecked = route("'POST /free/{agent}'", "tenant = 'none'\nrefuse_paused = false");
    Gate::start(format!("upstreams.app.url = '{}'\n{checked}{unchecked}", upstream.url)).await
}

#[tokio::test]
async fn another_tenant_is_refused_in_the_usual_spellings() {
    let upstream = Upstream::ok().await;
    let gate = gate(&upstream).await;
    let (own, other) = (gate.tenant().await, gate.tenant().await);
    let key = gate.member(&own, &["developer"]).await;
    for (tenant, status) in [(&other, 403), (&own, 200)] {
        for call in [
            gate.post(&format!("/a/{tenant}")),
            gate.post(&format!("/b/{tenant}")),
            gate.post(&format!("/c?tenantId={tenant}")),
            gate.post("/c").header("tenant-id", tenant),
            gate.post("/c").json(json!({ "tenant_id": tenant })),
            gate.post("/c").body(json!({ "TenantId": tenant }).to_string()),
        ] {
            call.bearer(&key).await.expect(status);
        }
    }
    gate.post("/free/ada").bearer(&key).json(json!({ "tenant_id": other })).await.expect(200);
    assert_eq!(upstream.count(), 7);
}

#[tokio::test]
async fn a_paused_agent_is_refused() {
    let upstream = Upstream::ok().await;
    let gate = gate(&upstream).await;
    let key = gate.member(&gate.tenant().await, &["developer", "hitl_reviewer"]).await;
    gate.post("/api/v1/moderation/agents/ada/pause").bearer(&key).await.expect(200);
    for (path, status) in [("/d/ada", 403), ("/e/ada", 403), ("/d/bob", 200), ("/free/ada", 200)] {
        gate.post(path).bearer(&key).await.expect(status);
    }
}
