//! What an owner gets without asking for it.

use std::time::Duration;

use serde_json::json;

use crate::support::{DEFAULT_CONFIG, Fault, Gate, Received, Upstream};

const ATTACKER: &str = "192.0.2.66";
const HOUR: u64 = 3600;

/// Without bans, which would only stop the attacker sooner.
fn starter(text: &str) -> String {
    format!("{text}\n[bans]\nrefusals = 1000000")
}

#[tokio::test]
async fn one_address_gets_a_tenth_of_the_api_starters_day_at_most() {
    let config = include_str!("../../infra/starters/api.toml");
    let limits = tollgate_rules::Config::parse(config.as_bytes(), &|_| None).unwrap().limits;
    let most = |name| tollgate_rules::limit::worst_day::most_in_a_day(limits.get(name).unwrap());
    assert!(most("per_visitor") * 10 <= most("ceiling"));

    let gate = Gate::start(starter(config) + "\n[credits]\nbootstrap = 1000\ncap = 1000").await;
    gate.advance_to_start_of(HOUR as i64).await;
    let session = gate.session().await;
    let replies = crate::support::parallel(140, |_| gate.visit("/api/summarize", &session).source(ATTACKER)).await;
    assert!((120..125).contains(&crate::support::count_status(&replies, 200)));
    gate.visit("/api/summarize", &session).source("192.0.2.1").await.expect(200);
}

#[tokio::test]
async fn one_address_gets_a_tenth_of_the_page_starters_day_and_a_drained_gate_is_back_within_the_hour() {
    // It bills a token for each byte.
    let provider = Upstream::start(|request: Received| async move {
        let usage = json!({ "prompt_tokens": request.body.len(), "completion_tokens": 300 });
        json!({ "choices": [{ "message": {} }], "usage": usage }).to_string()
    })
    .await;
    let config = include_str!("../../infra/starters/page.toml").replace("example:model", &provider.url);
    let config = config.replace("grants.help", "grants.minibob").replace("session_cost = 20", "");
    let gate = Gate::start(starter(&config)).await;
    gate.advance_to_start_of(86_400).await;
    let body = json!({ "messages": [{ "role": "user", "content": "a".repeat(4000) }] });
    let drain = async |address: &str| {
        let mut served = 0;
        loop {
            let grant = gate.grant().await;
            for _ in 0..5 {
                if gate.post("/v1/chat/completions").source(address).bearer(&grant).json(body.clone()).await.status
                    != 200
                {
                    return served;
                }
                served += 1;
            }
        }
    };
    assert!(drain(ATTACKER).await > 0 && drain("192.0.2.1").await > 0);
    assert_eq!(drain("192.0.2.2").await, 0);
    gate.advance(HOUR).await;
    assert!(drain("192.0.2.2").await > 0);

    let others = provider.count() - 8;
    for _ in 0..5 {
        gate.advance(HOUR).await;
        drain(ATTACKER).await;
    }
    assert_eq!(drain(ATTACKER).await, 0);
    let dollars = (provider.count() - others) as f64 * (provider.last().body.len() as f64 * 3.0 + 4500.0) / 1e6;
    assert!((0.3..=0.48).contains(&dollars), "{dollars}");
    assert!(!gate.everything_kept().await.contains(ATTACKER));
}

#[tokio::test]
async fn a_budget_by_address_is_exact_on_several_instances() {
    let provider = crate::money::Provider::start().await;
    let gate =
        Gate::builder(provider.config(&[("b", "max = 7, per = 'month', by = 'address'")])).instances(3).start().await;
    let key = gate.customer().await.key;
    let call =
        |index: usize| gate.nth(index).spend(&key, 1, "use 1").source(&format!("2001:db8:{}::{index}", index % 2));
    assert_eq!(crate::support::count_status(&crate::support::parallel(40, call).await, 200), 14);
}

#[tokio::test]
async fn a_call_that_was_not_sent_costs_no_credits() {
    let route = |caller, more| {
        format!("[[routes]]\nmatch = 'POST /{caller}'\nupstream = 'app'\ncaller = '{caller}'\ncost = 100\n{more}\n")
    };
    let routes = route("member", "roles = ['customer']") + &route("visitor", "quota = { count = 1, per = '1h' }");
    let gate = Gate::start(format!("upstreams.app.url = 'http://127.0.0.1:9'\n{routes}")).await;
    let (customer, session) = (gate.customer_with(json!({ "credits": 100 })).await, gate.session().await);
    for _ in 0..2 {
        gate.post("/member").bearer(&customer.key).await.expect(502);
        gate.visit("/visitor", &session).await.expect(502);
    }
    assert_eq!(gate.as_admin("GET", &format!("/tokens/{}", customer.id)).await.json["credits"], 100);
}

#[tokio::test]
async fn manual_blocks_hold_without_their_policy_and_no_list_has_loopback() {
    let gate = Gate::start(format!("gate.blocklist_policy = 'standrad'\n{DEFAULT_CONFIG}")).await;
    for cidr in [ATTACKER, "127.0.0.53", "::1", "0.0.0.0"] {
        gate.as_admin("POST", "/manual-blocks").json(json!({ "cidr": cidr, "reason": "Abuse" })).await.expect(201);
    }
    gate.get("/api/a/b").source(ATTACKER).await.expect_problem(403, "address_blocked");
    let (_, consumer) = gate.token(json!({ "kind": "consumer", "consumer_id": gate.token_holders().await.1 })).await;
    assert_eq!(gate.get("/api/v1/blocklist").bearer(&consumer).await.expect(200).text().trim(), ATTACKER);
}

#[tokio::test]
async fn a_transaction_that_is_in_progress_for_five_seconds_completes() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let (proof, mut began) = (gate.proof().await, None);
    gate.store.inject(move |call| {
        let mut age = || began.get_or_insert_with(std::time::Instant::now).elapsed();
        (call.is_transaction() && age() < Duration::from_secs(5)).then_some(Fault::InProgress)
    });
    gate.verify(&proof).await.expect(200);
}

#[tokio::test]
async fn keys_that_a_batch_leaves_unread_are_asked_for_again_after_a_pause() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let (tell, told) = std::sync::mpsc::channel();
    let mut rounds = 0..3;
    gate.store.inject(move |call| {
        let is_batch = call.operation == "BatchGetItem" && tell.send(std::time::Instant::now()).is_ok();
        (is_batch && rounds.next().is_some()).then_some(Fault::LeaveUnread)
    });
    gate.budget("daily", "everyone").await;
    let times: Vec<_> = told.try_iter().collect();
    assert!(times.len() == 4 && times[3] - times[0] >= Duration::from_millis(140));
}
