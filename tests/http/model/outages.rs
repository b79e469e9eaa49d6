use serde_json::json;

use super::CHAT;
use super::provider::Provider;
use crate::support::{Fault, Gate, StoreCall, count_status, parallel};

/// A gate of four instances, and the keys of three tenants.
async fn start(provider: &Provider, more: &str) -> (Gate, [String; 3]) {
    let model = provider.model("main", &format!("roles = ['customer']\nbudgets = ['all']\n{more}"));
    let config = format!("budgets.all = {{ max = 100000, by = 'everyone' }}\ngrants.minibob.model = 'main'\n{model}");
    let gate = Gate::builder(config).instances(4).start().await;
    let keys = [gate.customer().await.key, gate.customer().await.key, gate.customer().await.key];
    (gate, keys)
}

/// Two tenants call each instance at once, and then ten seconds pass. Returns the statuses.
async fn round(gate: &Gate, keys: &[String]) -> Vec<u16> {
    let replies = parallel(8, |n| gate.nth(n).prompt(&keys[n / 4], CHAT, "ok", n % 3 == 0)).await;
    for down in replies.iter().filter(|reply| reply.status == 503) {
        assert!(
            down.json["code"] == "MODEL_DOWN" && down.retry_after() <= 30 && down.header("x-should-retry").is_none()
        );
    }
    gate.advance(10).await;
    replies.iter().map(|reply| reply.status).collect()
}

async fn announcements(gate: &Gate) -> [usize; 2] {
    [gate.store.audit("model.down").await.len(), gate.store.audit("model.up").await.len()]
}

#[tokio::test]
async fn five_minutes_of_500s_cost_nothing_and_shut_nobody_out() {
    let provider = Provider::start("500").await;
    let (gate, keys) = start(&provider, "").await;
    for _ in 0..30 {
        assert_eq!(round(&gate, &keys).await, [502; 8]);
    }
    assert_eq!((gate.spent().await.as_str(), announcements(&gate).await), ("0", [0, 0]));
    provider.set("ok");
    assert_eq!(round(&gate, &keys).await, [200; 8]);
}

#[tokio::test]
async fn in_five_minutes_of_504s_only_probes_are_sent_after_the_first() {
    let provider = Provider::start("504").await;
    let (gate, keys) = start(&provider, "").await;
    for _ in 0..6 {
        round(&gate, &keys).await;
    }
    let in_first_minute = provider.count();
    for _ in 6..30 {
        assert!(round(&gate, &keys).await.iter().filter(|status| **status != 503).count() <= 1);
    }
    assert!((3..=6).contains(&(provider.count() - in_first_minute)), "{}", provider.count() - in_first_minute);
    assert_eq!((gate.spent().await, announcements(&gate).await), ((10 * provider.count()).to_string(), [1, 0]));
    let alarms: Vec<_> = gate.instances.iter().flat_map(|instance| instance.events("model.down")).collect();
    assert_eq!(json!([alarms.len(), alarms[0]["ModelsDown"], alarms[0]["for_everyone"]]), json!([1, 1, true]));

    provider.set("ok");
    let mut seconds = 0;
    while round(&gate, &keys).await != [200; 8] {
        seconds += 10;
        assert!(seconds <= 140);
    }
    assert_eq!(announcements(&gate).await, [1, 1]);
}

#[tokio::test]
async fn a_model_that_is_down_is_skipped_for_its_fallback() {
    let (provider, spare) = (Provider::start("500").await, Provider::start("ok").await);
    let (gate, keys) = start(&provider, &format!("fallbacks = ['spare']\n{}", spare.model("spare", ""))).await;
    for _ in 0..18 {
        assert_eq!(round(&gate, &keys).await, [200; 8]);
    }
    assert!(provider.count() <= 5 * 8 + 5, "{}", provider.count());
    gate.as_admin("PATCH", "/budgets/all/everyone").json(json!({ "max": 0 })).await.expect(200);
    gate.advance(30).await;
    gate.prompt(&keys[2], CHAT, "ok", false).await.expect_problem(402, "BUDGET_EXHAUSTED");
}

#[tokio::test]
async fn one_tenant_or_all_grants_shut_a_model_only_for_themselves() {
    let provider = Provider::start("ok").await;
    let (gate, [hostile, other, _]) = start(&provider, "").await;
    for is_grant in [false, true] {
        let mut callers = Vec::new();
        for _ in 0..9 {
            callers.push(if is_grant { gate.grant_for(json!({ "maxRequests": 1 })).await } else { hostile.clone() });
        }
        assert_eq!(count_status(&parallel(8, |n| gate.nth(n).prompt(&callers[n], CHAT, "504", false)).await, 502), 8);
        gate.advance(40).await;
        // The first probe may be due already, on a slow machine.
        let refused = parallel(4, |n| gate.nth(n).prompt(&callers[8], CHAT, "504", false)).await;
        assert!(count_status(&refused, 502) <= 1 && count_status(&refused, 503) > 0);
        assert_eq!(count_status(&parallel(4, |n| gate.nth(n).prompt(&other, CHAT, "ok", false)).await, 200), 4);
    }
    assert_eq!(announcements(&gate).await, [2, 2]);
}

#[tokio::test]
async fn a_model_that_fails_one_call_in_twenty_is_never_shut() {
    let provider = Provider::start("ok").await;
    let (gate, keys) = start(&provider, "").await;
    for n in 1..=200 {
        let (order, status) = if n % 20 == 0 { ("504", 502) } else { ("ok", 200) };
        gate.nth(n / 7).prompt(&keys[n % 3], CHAT, order, false).await.expect(status);
        if n % 100 == 0 {
            gate.advance(45).await;
        }
    }
    assert_eq!(announcements(&gate).await, [0, 0]);
}

#[tokio::test]
async fn a_success_on_another_instance_clears_a_suspicion() {
    let provider = Provider::start("ok").await;
    let (gate, keys) = start(&provider, "").await;
    for n in 0..6 {
        gate.prompt(&keys[n % 2], CHAT, "504", false).await.expect(502);
    }
    gate.advance(30).await;
    gate.nth(1).prompt(&keys[2], CHAT, "ok", false).await.expect(200);
    gate.advance(11).await;
    assert_eq!(round(&gate, &keys).await, [200; 8]);
}

#[tokio::test]
async fn a_429_never_counts() {
    let (provider, spare) = (Provider::start("429").await, Provider::start("no credit").await);
    let (gate, keys) = start(&provider, &format!("fallbacks = ['spare']\n{}", spare.model("spare", ""))).await;
    for _ in 0..7 {
        assert_eq!(round(&gate, &keys).await, [429; 8]);
    }
    assert_eq!([provider.count(), spare.count()], [56, 56]);
}

#[tokio::test]
async fn a_healthy_call_pays_no_store_call_and_a_failing_store_loses_no_call() {
    let (provider, spare) = (Provider::start("ok").await, Provider::start("ok").await);
    let (gate, keys) = start(&provider, &format!("fallbacks = ['spare']\n{}", spare.model("spare", ""))).await;
    let operations = async || {
        gate.store.take_calls();
        gate.prompt(&keys[0], CHAT, "ok", true).await.expect(200);
        let calls = gate.store.take_calls();
        let of_outages: Vec<_> = calls.iter().filter(|call| call.touches("outages")).collect();
        assert!(of_outages.iter().all(|call| call.touches("switches")));
        (of_outages.len(), calls.iter().filter(|call| call.is_write()).count())
    };
    // The hold, its settlement and usage. The health comes with the switches.
    assert_eq!([operations().await, operations().await], [(1, 7), (0, 7)]);

    provider.set("500");
    gate.store.inject(|call: &StoreCall| (call.is_write() && call.touches("outages")).then_some(Fault::Error));
    gate.prompt(&keys[0], CHAT, "ok", false).await.expect(200);
    assert_eq!(gate.events("outage.not_recorded").len(), 1);
}
