use std::future::IntoFuture;

use serde_json::json;

use super::Provider;
use crate::support::{Gate, count_status, parallel};

async fn racing(config: String) -> Gate {
    let gate = Gate::builder(config).instances(4).start().await;
    gate.advance_to_start_of(86_400).await;
    gate.store.set_write_time(2);
    gate
}

#[tokio::test]
async fn calls_that_cost_their_whole_hold_use_a_budget_up_exactly() {
    let provider = Provider::start().await;
    let gate = racing(provider.config(&[("daily", "max = 150, per = 'day', by = 'everyone'")])).await;
    let customer = gate.customer().await;
    gate.store.take_calls();

    let replies = parallel(200, |index| gate.nth(index).spend(&customer.key, 3, "use 3")).await;
    assert_eq!((count_status(&replies, 200), provider.upstream.count()), (50, 50));
    assert_eq!(count_status(&replies, 402) + count_status(&replies, 429), 150);
    assert!(gate.store.take_calls().iter().all(|call| !call.is_transaction()));
    assert_eq!(gate.ledger("daily", "everyone").await, ["150", "0"]);
    assert_eq!(gate.usage("").await[0]["cost"], "150");

    let replies = parallel(20, |index| gate.nth(index).spend(&customer.key, 1, "use 1")).await;
    assert_eq!(count_status(&replies, 402), 20);
    for action in ["budget.warn", "budget.exhaust"] {
        let lines: Vec<_> = gate.instances.iter().flat_map(|instance| instance.events(action)).collect();
        assert_eq!((gate.store.audit(action).await.len(), lines.len()), (1, 1), "{action}");
        assert_eq!(lines[0]["by"], "everyone");
    }
}

#[tokio::test]
async fn a_call_takes_all_of_its_budgets_or_none_and_usage_adds_up_to_them() {
    let provider = Provider::start().await;
    let budgets =
        [("daily", "max = 100, per = 'day', by = 'everyone'"), ("per_key", "max = 60, per = 'month', by = 'token'")];
    let config = provider.config(&budgets).replace("input = 0,", "input = 0.123456789,");
    let gate = racing(config).await;
    let customers = [gate.customer().await, gate.customer().await, gate.customer().await];

    let order = |index: usize| ["use 1", "use 4", "status 400", "no usage", "use 0"][index % 5];
    let replies = parallel(200, |index| gate.nth(index).spend(&customers[index % 3].key, 4, order(index))).await;
    assert!(replies.iter().all(|reply| [200, 400, 402, 429].contains(&reply.status)));
    let amount = |text: &str| text.parse::<tollgate_rules::money::amount::Amount>().unwrap();
    let charged = replies.iter().filter_map(|reply| reply.header("x-tollgate-cost")).map(amount).sum();
    assert!(amount("20") < charged && charged <= amount("100"), "{charged}");
    assert_eq!(gate.ledger("daily", "everyone").await, [charged.to_string(), "0".into()]);
    assert_eq!(gate.usage("").await[0]["cost"], charged.to_string());
    for customer in &customers {
        let used = gate.usage(&format!("caller={}", customer.id)).await;
        let [spent, held] = gate.ledger("per_key", customer.id).await;
        assert!(amount(&spent) <= amount("60"));
        assert_eq!(
            [json!(spent), json!(held)],
            [used.first().map_or(json!("0"), |sums| sums["cost"].clone()), json!("0")]
        );
    }
}

#[tokio::test]
async fn what_was_held_and_not_used_is_free_again_at_once_on_every_instance() {
    let provider = Provider::start().await;
    let gate = racing(provider.config(&[("per_key", "max = 10, per = 'day', by = 'token'")])).await;
    let customer = gate.customer().await;
    let running = tokio::spawn(gate.spend(&customer.key, 10, "wait first").into_future());
    provider.await_call("first").await;
    assert_eq!(gate.ledger("per_key", customer.id).await, ["0", "10"]);

    let busy = gate.nth(1).spend(&customer.key, 8, "use 8").await.expect_problem(429, "BUDGET_BUSY");
    assert_eq!((busy.retry_after(), busy.header("x-should-retry")), (1, None));
    assert_eq!([&busy.json["budget"], &busy.json["needed"], &busy.json["remaining"]], ["per_key", "8", "0"]);
    provider.tell("first", "use 2");
    assert_eq!(running.await.unwrap().header("x-tollgate-cost"), Some("2"));
    gate.nth(1).spend(&customer.key, 8, "use 8").await.expect(200);
}
