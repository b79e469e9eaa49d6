use serde_json::json;

use super::Provider;
use crate::command::run;
use crate::support::{Gate, parallel};

const DAILY: [(&str, &str); 1] = [("daily", "max = 1000, per = 'day', by = 'everyone'")];

#[tokio::test]
async fn usage_is_grouped_filtered_and_bounded_by_days() {
    let provider = Provider::start().await;
    let gate = Gate::start(provider.config(&DAILY)).await;
    let (first, second) = (gate.customer().await, gate.customer().await);
    gate.advance_to_start_of(86_400).await;
    gate.spend(&first.key, 9, "use 1").await.expect(200);
    gate.advance(40 * 86_400).await;
    gate.spend(&first.key, 9, "use 2").await.expect(200);
    gate.spend(&second.key, 9, "no usage").await.expect(200);

    let total = json!({ "calls": 2, "input_tokens": 7, "cache_read_tokens": 0, "cache_write_tokens": 0, "output_tokens": 2, "cost": "11", "estimated_cost": "9", "charge": "11" });
    assert_eq!(gate.usage("").await, [total]);
    let now = gate.advance_alone(0.0).await;
    let day = |ago: i64| tollgate_rules::Timestamp::from_seconds(now - ago * 86_400).utc_day();
    let costs =
        async |query: String| gate.usage(&query).await.iter().map(|item| item["cost"].clone()).collect::<Vec<_>>();
    assert_eq!(costs(format!("from={}&group_by=day", day(399))).await, ["1", "11"]);
    assert_eq!(costs(format!("from={}&to={0}", day(40))).await, ["1"]);
    assert_eq!(costs(format!("from={}&group_by=caller&group_by=day", day(40))).await, ["1", "2", "9"]);
    assert_eq!(costs(format!("tenant_id={}", second.tenant)).await, ["9"]);
    assert_eq!(costs(format!("caller=token:{}&model=m", first.id)).await, ["2"]);
    assert!(costs("model=other".into()).await.is_empty());

    let bad = [
        ("from", day(400)),
        ("from", day(-1)),
        ("to", "2026-02-30".into()),
        ("to", "today".into()),
        ("group_by", "week".into()),
        ("format", "xml".into()),
    ];
    for (field, value) in bad {
        assert!(
            gate.as_admin("GET", &format!("/usage?{field}={value}")).await.expect(400).json["details"][field]
                .is_string()
        );
    }
}

#[tokio::test]
async fn a_query_takes_the_same_store_calls_after_ten_times_the_calls() {
    let provider = Provider::start().await;
    let gate = Gate::start(provider.config(&DAILY)).await;
    let customer = gate.customer().await;
    gate.advance_to_start_of(86_400).await;
    let mut work = Vec::new();
    for (calls, total) in [(5, 5), (45, 50)] {
        parallel(calls, |_| gate.spend(&customer.key, 1, "use 1")).await;
        gate.store.take_calls();
        assert_eq!(gate.usage("group_by=day,caller").await[0]["calls"], total);
        work.push((gate.store.take_operations(), gate.store.items("data").await.len()));
    }
    assert_eq!(work[0], work[1]);
}

#[tokio::test]
async fn a_name_stays_text_in_the_export_and_the_command_prints_the_same() {
    let provider = Provider::start().await;
    let name = "=SUM(1,\"2\");@x";
    let gate = Gate::start(provider.config(&DAILY).replace("[models.m]", &format!("[models.'{name}']"))).await;
    let body = json!({ "model": name, "max_tokens": 5, "messages": [{ "role": "user", "content": "use 4" }] });
    gate.post("/v1/chat/completions").bearer(&gate.customer().await.key).json(body).await.expect(200);

    let export = gate.as_admin("GET", "/usage?group_by=model&format=csv").await.expect(200);
    assert_eq!(export.header("content-type"), Some("text/csv; charset=utf-8"));
    let headings =
        "model,calls,input_tokens,cache_read_tokens,cache_write_tokens,output_tokens,cost,estimated_cost,charge";
    assert_eq!(export.text(), format!("{headings}\r\n\"'=SUM(1,\"\"2\"\");'@x\",1,7,0,0,4,4,0,4\r\n"));

    let usage = async |more: &[&str]| {
        run(&gate.data(), &[&["usage", "--data", ".", "--group-by", "model"], more].concat()).await
    };
    assert_eq!(usage(&["--format", "csv"]).await.1, export.text());
    let table = usage(&[]).await.1;
    assert_eq!(
        table.lines().nth(1).unwrap().split_whitespace().collect::<Vec<_>>(),
        [name, "1", "7", "0", "0", "4", "4", "0", "4"]
    );
    assert!(usage(&["--from", "2001-01-01"]).await.2.contains("--from must leave a range of at most 400 days"));
}

#[tokio::test]
async fn the_overview_has_what_was_spent_and_what_is_left() {
    let provider = Provider::start().await;
    let limit =
        "limits = ['ceiling']\n[limits]\nceiling = { kind = 'fixed', count = 50, per = '24h', by = 'everyone' }";
    let gate = Gate::start(provider.config(&DAILY) + limit).await;
    gate.advance_to_start_of(86_400).await;
    let (small, large) = (gate.customer().await, gate.customer_with(json!({ "name": "Shop" })).await);
    for (customer, order) in [(&small, "use 1"), (&large, "use 2"), (&large, "use 3")] {
        gate.spend(&customer.key, 9, order).await.expect(200);
    }
    let overview = gate.as_admin("GET", "/overview").await.expect(200).json;
    let amounts = ["/spent_today", "/spent_this_month", "/budgets/0/spent", "/daily/0/cost"];
    assert_eq!(amounts.map(|place| overview.pointer(place).unwrap()), ["6"; 4]);
    assert_eq!(overview["ceilings"][0]["remaining"], 47);
    assert_eq!([&overview["top_callers"][0]["name"], &overview["top_callers"][0]["cost"]], ["Shop", "5"]);

    let viewer = gate.admin_with_role("viewer").await;
    assert_eq!(
        gate.get("/api/v1/admin/overview").bearer(&viewer).await.expect(200).json["top_callers"][0]["name"],
        json!(null)
    );
    let offer = gate.get("/api/v1/admin/offer").bearer(&viewer).await.expect(200).json;
    assert_eq!([&offer["roles"][0], &offer["models"][0]["endpoints"][0]], ["customer", "/v1/chat/completions"]);
}
