//! The review queues of several tenants at once, and what a paused agent cannot do.

use serde_json::{Value, json};

use super::{AGENT, QUEUE, Team};
use crate::support::{DEFAULT_CONFIG, Gate};

#[tokio::test]
async fn a_reviewer_pages_through_every_tenant_that_is_open_to_them() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let teams = [Team::join(&gate).await, Team::join(&gate).await, Team::join(&gate).await];
    let mut waiting = Vec::new();
    for turn in 0..7 {
        waiting.push(json!([teams[turn % 3].tenant, teams[turn % 3].doubtful(json!({})).await]));
    }
    let account = gate.user(&teams[0].tenant, &["hitl_reviewer"]).await;
    gate.change_user(&account, json!({ "assigned_tenants": [teams[1].tenant] })).await;
    let (assigned, roaming) =
        (gate.sign_in(&account).await.0, gate.member(&teams[0].tenant, &["super_orchestrator"]).await);
    let expect_tenants = async |token: &str, path: &str, count: usize| {
        let is_open = |entry: &&Value| teams[..count].iter().any(|team| entry[0] == team.tenant);
        let (expected, mut listed, mut cursor) =
            (Vec::from_iter(waiting.iter().filter(is_open).cloned()), Vec::new(), json!(""));
        while let Some(after) = cursor.as_str() {
            let mut page =
                gate.get(&format!("{path}?scope=all&limit=2&cursor={after}")).bearer(token).await.expect(200).json;
            assert_eq!((&page["total"], page["tenants"].as_array().unwrap().len()), (&json!(expected.len()), count));
            assert!(page["items"][0]["tenant_name"].is_string());
            listed.extend(
                page["items"].as_array().unwrap().iter().map(|item| json!([item["tenant_id"], item["result_id"]])),
            );
            cursor = page["next_cursor"].take();
        }
        assert_eq!(listed, expected);
    };
    expect_tenants(&teams[0].reviewer, QUEUE, 1).await;
    expect_tenants(&assigned, "/api/v1/judge/hitl-queue", 2).await;
    expect_tenants(&roaming, QUEUE, 3).await;
    assert_eq!(gate.get(QUEUE).bearer(&roaming).await.json["total"], 3);
    gate.get(&format!("{QUEUE}?scope=any")).bearer(&roaming).await.expect(400);

    gate.as_admin("PATCH", &format!("/tenants/{}", teams[2].tenant))
        .json(json!({ "is_active": false }))
        .await
        .expect(200);
    gate.advance(30).await;
    expect_tenants(&roaming, QUEUE, 2).await;
}

#[tokio::test]
async fn a_paused_agents_results_wait_and_a_route_can_refuse_it() {
    let route = "[[routes]]\nmatch = 'GET /api/tasks/of/{agent}'\nupstream = 'app'\ncaller = 'member'\nroles = ['developer']\nrefuse_paused = true";
    let app = crate::support::Upstream::ok().await;
    let gate = Gate::start(format!("{}\n{route}", app.as_app())).await;
    let team = Team::join(&gate).await;
    let (kept, dropped) = (team.doubtful(json!({})).await, team.doubtful(json!({})).await);
    team.review("POST", &format!("{AGENT}/pause")).await.expect(200);

    let edit = json!({ "decision": "edit", "edit_payload": { "text": "Better." } });
    for decision in [json!({ "decision": "approve" }), edit] {
        team.decide(&kept, decision).await.expect_problem(403, "agent_paused");
    }
    team.decide(&dropped, json!({ "decision": "reject" })).await.expect(200);
    for (agent, status) in [("ada", 403), ("ADA", 403), ("ada%20", 400), ("bob", 200)] {
        team.serve("GET", &format!("/api/tasks/of/{agent}")).await.expect(status);
    }

    team.review("POST", &format!("{AGENT}/resume")).await.expect(200);
    assert_eq!(team.decide(&kept, json!({ "decision": "approve" })).await.expect(200).json["decision"], "approved");
    team.serve("GET", "/api/tasks/of/ada").await.expect(200);
}

#[tokio::test]
async fn reading_a_result_takes_the_limit_read() {
    let gate =
        Gate::start(format!("{DEFAULT_CONFIG}\n[limits.read]\nkind = 'sliding'\ncount = 2\nper = '1h'\nby = 'user'"))
            .await;
    let team = Team::join(&gate).await;
    let path = format!("/api/results/{}", team.doubtful(json!({})).await);
    for status in [200, 200, 429] {
        team.review("GET", &path).await.expect(status);
    }
}
