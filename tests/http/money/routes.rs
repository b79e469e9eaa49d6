use http::StatusCode;
use serde_json::json;

use crate::support::{Gate, Received, Upstream, count_status, parallel};

async fn start(instances: usize) -> (Upstream, Gate) {
    let upstream = Upstream::start(|request: Received| async move {
        let mut headers = http::HeaderMap::new();
        headers.extend(request.headers.get("x-cost").map(|cost| ("x-tollgate-cost".parse().unwrap(), cost.clone()))
            as Option<(http::HeaderName, _)>);
        (request.header("x-status").unwrap_or("200").parse::<StatusCode>().unwrap(), headers, "done")
    });
    let upstream = upstream.await;
    let config = format!(
        "upstreams.pdf.url = '{}'
        budgets.daily = {{ max = 1, per = 'day', by = 'everyone' }}
        budgets.per_key = {{ max = 1, per = 'day', by = 'token' }}
        routes = [
          {{ match = ['POST /render', 'PUT /render'], upstream = 'pdf', caller = 'member', roles = ['customer'], price = 0.02, budgets = ['per_key', 'daily'] }},
          {{ match = 'GET /preview', upstream = 'pdf', caller = 'public', price = 0.02, budgets = ['per_key', 'daily'] }},
          {{ match = 'POST /draft', upstream = 'pdf', caller = 'visitor', cost = 60, price = 2, budgets = ['daily'] }},
          {{ match = 'POST /free', upstream = 'pdf', caller = 'visitor', cost = 100 }},
        ]",
        upstream.url
    );
    let gate = Gate::builder(config).instances(instances).start().await;
    gate.advance_to_start_of(86_400).await;
    (upstream, gate)
}

#[tokio::test]
async fn a_priced_route_is_charged_its_price_or_what_its_upstream_says() {
    let (_upstream, gate) = start(1).await;
    let customer = gate.customer().await;
    let rows = [
        ("200", "", "0.02"),
        ("302", "", "0.02"),
        ("404", "", "0"),
        ("503", "", "0"),
        ("500", "", "0"),
        ("307", "", "0"),
        ("504", "", "0.02"),
        ("200", "0.005", "0.005"),
        ("422", "0.001", "0.001"),
        ("200", "0.1", "0.1"),
        ("200", "-1", "0.02"),
        ("200", "cheap", "0.02"),
    ];
    for (status, stated, charged) in rows {
        let call = gate.call("PUT", "/render").bearer(&customer.key).header("x-status", status);
        let reply = if stated.is_empty() { call } else { call.header("x-cost", stated) }.await;
        assert_eq!((reply.status.to_string().as_str(), reply.header("x-tollgate-cost")), (status, Some(charged)));
    }
    assert_eq!(gate.ledger("per_key", customer.id).await, ["0.206", "0"]);
    assert_eq!(gate.get("/preview").header("x-cost", "0.004").await.expect(200).header("x-tollgate-cost"), None);
    let usage = gate.usage("group_by=model,caller,tenant").await;
    let shown: Vec<_> =
        usage.iter().map(|item| json!([item["model"], item["caller"], item["tenant_id"], item["cost"]])).collect();
    let member = json!(["POST /render", format!("token:{}", customer.id), customer.tenant, "0.206"]);
    assert_eq!(shown, [json!(["GET /preview", "anonymous", null, "0.004"]), member]);
}

#[tokio::test]
async fn anonymous_callers_race_for_a_budget_by_everyone_and_keep_their_credits_if_it_refuses() {
    let (upstream, gate) = start(4).await;
    let session = gate.session().await;
    gate.post("/draft").same_origin().bearer(&session).await.expect_problem(402, "budget_exhausted");
    gate.post("/free").same_origin().bearer(&session).await.expect(200);

    let replies = parallel(120, |index| gate.nth(index).get("/preview")).await;
    assert_eq!((count_status(&replies, 200), upstream.count()), (50, 51));
    assert_eq!(gate.ledger("daily", "everyone").await, ["1", "0"]);
    gate.advance(86_400).await;
    gate.get("/preview").await.expect(200);
}
