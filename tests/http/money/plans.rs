use serde_json::{Value, json};

use super::{Provider, gate_on};
use crate::support::{Received, Upstream, count_status, parallel};

const BUDGETS: &[(&str, &str)] =
    &[("own", "max = 1, by = 'token'"), ("team", "max = 500, by = 'tenant'"), ("all", "max = 100, by = 'everyone'")];
const PLANS: &str = "limits.slow = { kind = 'sliding', count = 1, per = '1h', by = 'token' }
    plans.free = { roles = ['customer'], budgets = { own = 10, team = 20 }, limits = ['slow'] }
    plans.pro = { roles = ['customer'], budgets = { own = 90, team = 1000 }, markup = 0.5 }\n";

#[tokio::test]
async fn parallel_calls_under_a_markup_pass_neither_the_customers_budget_nor_the_owners() {
    let provider = Provider::start().await;
    let gate = gate_on(PLANS.to_owned() + &provider.config(BUDGETS), 4).await;
    for (served, own, all) in [(30, "90", "60"), (20, "60", "100")] {
        let customer = gate.customer_with(json!({ "plan": "pro" })).await;
        let replies = parallel(200, |n| gate.nth(n).spend(&customer.key, 2, "use 2")).await;
        assert_eq!(count_status(&replies, 200), served);
        assert!(replies.iter().all(|reply| reply.status != 200 || reply.header("x-tollgate-cost") == Some("3")));
        assert_eq!(
            [gate.ledger("own", customer.id).await, gate.ledger("all", "everyone").await],
            [[own, "0"], [all, "0"]]
        );
    }
    let usage = &gate.usage("group_by=month").await[0];
    assert_eq!([&usage["cost"], &usage["charge"]], ["100", "150"]);
}

#[tokio::test]
async fn a_keys_plan_wins_but_for_the_tenants_budget_and_a_change_keeps_what_was_spent() {
    let provider = Provider::start().await;
    let mut gate = gate_on(PLANS.to_owned() + &provider.config(BUDGETS), 1).await;
    let tenant = gate
        .as_admin("POST", "/tenants")
        .json(json!({ "name": "Acme", "plan": "free" }))
        .await
        .expect(201)
        .string("id");
    let (id, key) = gate.token(json!({ "kind": "client", "tenant_id": tenant })).await;
    let maxes = async |key: &str| {
        let items = gate.get("/tollgate/balance").bearer(key).await.expect(200).json["items"].take();
        [0, 1].map(|at| format!("{} of {}", items[at]["spent"].as_str().unwrap(), items[at]["max"].as_str().unwrap()))
    };
    gate.spend(&key, 4, "use 4").await.expect(200);
    gate.spend(&key, 1, "use 1").await.expect_problem(429, "RATE_LIMIT_EXCEEDED");
    assert_eq!(maxes(&key).await, ["4 of 10", "4 of 20"]);

    let successor = gate.as_admin("POST", &format!("/tokens/{id}/rotate")).await.expect(201).string("raw_token");
    let change = |body| gate.as_admin("PATCH", &format!("/tokens/{id}")).json(body);
    assert!(change(json!({ "plan": "por" })).await.expect(400).text().contains("did you mean `pro`"));
    assert_eq!(change(json!({ "plan": "pro", "name": "Ada" })).await.expect(200).json["plan"], "pro");
    gate.spend(&successor, 2, "use 2").await.expect(200);
    assert_eq!(maxes(&successor).await, ["7 of 90", "7 of 20"]);
    assert_eq!(gate.budget("own", id).await["max"], "90");
    gate.as_admin("PATCH", &format!("/budgets/own/{id}")).json(json!({ "max": 50 })).await.expect(200);
    change(json!({ "plan": null })).await.expect(200);
    assert_eq!(maxes(&successor).await, ["7 of 50", "7 of 20"]);

    gate.redeploy(provider.config(BUDGETS)).await;
    gate.spend(&successor, 1, "use 1").await.expect(403);
    assert!(gate.events("plan.missing")[0]["cause"].as_str().unwrap().contains("free"));
}

#[tokio::test]
async fn nothing_that_a_member_gets_shows_a_cost_or_the_markup() {
    let provider = Upstream::start(|request: Received| async move {
        let usage = json!({ "prompt_tokens": 1, "completion_tokens": 14, "cost": 13.99, "cost_details": { "upstream": 13.99 } });
        let reply = json!({ "choices": [{ "message": {}, "finish_reason": "stop" }], "usage": usage });
        let is_stream = request.body.windows(6).any(|word| word == b"stream");
        ([("x-tollgate-cost", "13.99")], if is_stream { format!("data: {reply}\n\ndata: [DONE]\n\n") } else { reply.to_string() })
    })
    .await;
    let routes = "routes = [{ match = 'GET /priced', upstream = 'provider', caller = 'member', roles = ['customer'], price = 14.2, budgets = ['own'] }]\n";
    let standard = Provider::start().await;
    let gate = gate_on(
        format!("{routes}{PLANS}{}", standard.config(BUDGETS).replace(&standard.upstream.url, &provider.url)),
        1,
    )
    .await;
    let key = gate.customer_with(json!({ "plan": "pro" })).await.key;
    let streamed = json!({ "model": "m", "max_tokens": 17, "stream": true, "messages": [] });
    let first = gate.spend(&key, 17, "").await.expect(200);
    let (path, priced) =
        (format!("/tollgate/calls/{}", first.request_id()), gate.get("/priced").bearer(&key).await.expect(200));
    assert_eq!([first.header("x-tollgate-cost"), priced.header("x-tollgate-cost")], [Some("21"), Some("20.985")]);
    let mut replies = vec![first, gate.post("/v1/chat/completions").bearer(&key).json(streamed).await.expect(200)];
    replies.push(gate.spend(&key, 19, "").await.expect(402));
    assert_eq!(replies[2].json["needed"], "28.5");
    for path in [
        "/tollgate/balance",
        "/tollgate/calls",
        &path,
        "/tollgate/usage?group_by=day,model",
        "/v1/models",
        "/tollgate/account",
    ] {
        replies.push(gate.get(path).bearer(&key).await.expect(200));
    }
    for text in replies.iter().map(|reply| reply.text()) {
        assert!(
            ["cost", "markup", "13.99", "\"14\"", "14.2\"", "\"17\"", "\"1000000\""]
                .iter()
                .all(|word| !text.contains(word)),
            "{text}"
        );
    }
    let account: &Value = &replies.last().unwrap().json;
    assert_eq!(
        [&account["models"][0]["price"]["output"], &account["routes"][0]["price"], &account["plan"]],
        ["1500000", "21.3", "pro"]
    );
}
