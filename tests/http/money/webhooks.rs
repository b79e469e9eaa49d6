use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use http::StatusCode;
use serde_json::json;

use super::{OWN_AND_ALL, Provider};
use crate::support::{Gate, Received, Upstream};

#[tokio::test]
async fn an_endpoint_that_was_down_for_an_hour_gets_every_event_and_has_delayed_no_other() {
    let (provider, slack, is_up) = (Provider::start().await, Upstream::ok().await, Arc::new(AtomicBool::new(false)));
    let (state, taken) = (is_up.clone(), Arc::new(std::sync::Mutex::new(BTreeSet::new())));
    let log = taken.clone();
    let billing = Upstream::start(move |request: Received| {
        let is_taken = state.load(Ordering::Relaxed) && request.json()["data"]["payload"]["max"] != "13";
        log.lock().unwrap().extend(is_taken.then(|| request.header("webhook-id").unwrap().to_owned()));
        std::future::ready(if is_taken { StatusCode::NO_CONTENT } else { StatusCode::BAD_GATEWAY })
    })
    .await;
    let hooks = format!(
        "webhooks.billing = {{ url = '{}', secret = 'HOOK_KEY', events = ['budget.*'] }}
        webhooks.team = {{ url_secret = 'SLACK_URL', format = 'slack', events = ['budget.exhaust'] }}\n",
        billing.url
    );
    let builder = Gate::builder(hooks + &provider.config(OWN_AND_ALL))
        .env("HOOK_KEY", "whsec_c2VjcmV0")
        .env("SLACK_URL", &format!("{}/private", slack.url));
    let gate = builder.instances(2).start().await;
    gate.advance_to_start_of(86_400).await;
    let customer = gate.customer_with(json!({ "name": "<!channel> & co" })).await;
    for max in [13, 14, 15, 16, 100] {
        gate.as_admin("PATCH", &format!("/budgets/own/{}", customer.id)).json(json!({ "max": max })).await.expect(200);
    }
    gate.spend(&customer.key, 90, "use 90").await.expect(200);
    gate.spend(&customer.key, 20, "use 20").await.expect(402);
    gate.advance(5).await;
    let text = slack.last().json()["text"].as_str().unwrap().to_owned();
    assert!(
        text.starts_with("The budget own for &lt;!channel&gt; &amp; co (token:")
            && text.ends_with("$90 of $100 is spent."),
        "{text}"
    );

    for _ in 0..6 {
        gate.advance(600).await;
    }
    assert!(gate.instances.iter().any(|instance| instance.log_text().contains("WebhooksFailing")));
    is_up.store(true, Ordering::Relaxed);
    gate.advance(60).await;
    // All but the one that it always refuses, which is given up after a day.
    assert_eq!((taken.lock().unwrap().len(), slack.count()), (6, 1));
    gate.advance(86_400).await;
    let sent = billing.count();
    gate.advance(120).await;
    assert!(
        billing.count() == sent && gate.instances.iter().any(|instance| !instance.events("webhook.dropped").is_empty())
    );
    assert!(
        ["private", "c2VjcmV0"].iter().all(|secret| gate.instances.iter().all(|it| !it.log_text().contains(secret)))
    );
}
