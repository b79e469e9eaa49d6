use serde_json::json;

use super::provider::Provider;
use super::{CHAT, MESSAGES};
use crate::support::{Gate, Reply, count_status, parallel};

const BUDGETS: &str = "
    budgets.all = { max = 100000, by = 'everyone' }
    budgets.own = { max = 100000, by = 'token' }
    budgets.spare = { max = 100000, by = 'everyone' }
    limits.ceiling = { kind = 'sliding', count = 7, per = '1h', by = 'everyone' }
    limits.each = { kind = 'sliding', count = 2, per = '1h', by = 'token' }
    grants.minibob.model = 'main'\n";

struct Pair {
    main: Provider,
    spare: Provider,
}

impl Pair {
    async fn start(main: &'static str) -> Self {
        Self { main: Provider::start(main).await, spare: Provider::start("ok").await }
    }

    /// Nobody has a role for the fallback.
    fn config(&self, of_main: &str, of_spare: &str) -> String {
        let main = format!("roles = ['customer']\nbudgets = ['own', 'all']\nfallbacks = ['spare']\n{of_main}");
        let spare = format!("budgets = ['all', 'spare']\n{of_spare}");
        format!("{BUDGETS}{}{}", self.main.model("main", &main), self.spare.model("spare", &spare))
    }
}

#[track_caller]
fn expect_from(reply: Reply, model: &str) -> Reply {
    assert_eq!((reply.status, reply.header("x-tollgate-model")), (200, Some(model)), "{}", reply.text());
    reply
}

#[tokio::test]
async fn a_failure_that_the_caller_has_not_seen_goes_to_the_fallback() {
    for (path, protocol) in [(CHAT, "openai"), (MESSAGES, "anthropic")] {
        let pair = Pair::start("ok").await;
        let gate = Gate::start(pair.config("", "").replace("url =", &format!("protocol = '{protocol}'\nurl ="))).await;
        let key = gate.customer().await.key;
        let healthy = [false, true].map(|stream| gate.prompt(&key, path, "ok", stream));
        let healthy = futures_util::future::join_all(healthy.map(IntoFuture::into_future)).await;
        for failure in ["401", "403", "408", "429", "500", "503", "529", "error", "no credit", "html"] {
            pair.main.set(failure);
            for (stream, expected) in [false, true].into_iter().zip(&healthy) {
                let reply = expect_from(gate.prompt(&key, path, "ok", stream).await, "spare");
                assert_eq!(reply.text(), expected.text(), "{failure}");
            }
        }
        pair.main.set("ok");
        for (order, status) in [("400", 400), ("404", 404), ("late error", 200)] {
            let reply = gate.prompt(&key, path, order, true).await.expect(status);
            assert!(reply.text().contains("The provider's words.") && reply.header("x-tollgate-model") == Some("main"));
        }
        assert_eq!(pair.spare.count(), 20);
    }
}

#[tokio::test]
async fn each_attempt_is_held_and_charged_by_itself_at_its_own_price() {
    let pair = Pair::start("504").await;
    let cheaper =
        pair.config("", "").rsplit_once("output = 1000000").map(|(start, end)| format!("{start}output = 500000{end}"));
    let gate = Gate::start(cheaper.unwrap()).await;
    let customer = gate.customer_with(json!({ "budgets": { "own": "15" } })).await;
    let reply = expect_from(gate.prompt(&customer.key, CHAT, "ok", false).await, "spare");
    assert_eq!(reply.header("x-tollgate-cost"), Some("11.5"));
    let ledgers = [
        gate.ledger("own", customer.id).await,
        gate.ledger("all", "everyone").await,
        gate.ledger("spare", "everyone").await,
    ];
    assert_eq!(ledgers, [["11.5", "0"], ["11.5", "0"], ["1.5", "0"]]);
    let usage = gate.usage("group_by=model").await;
    let usage: Vec<_> =
        usage.iter().map(|item| json!([item["model"], item["calls"], item["cost"], item["estimated_cost"]])).collect();
    assert_eq!(usage, [json!(["main", 0, "10", "10"]), json!(["spare", 1, "1.5", "0"])]);
    let receipt = gate.receipt(&reply.request_id()).await;
    assert_eq!(
        receipt["attempts"],
        json!([
            { "model": "main", "status": 504, "provider_request_id": "req_7", "cost": "10" },
            { "model": "spare", "status": 200, "provider_request_id": "req_7", "cost": "1.5" },
        ])
    );

    // Room for one hold is enough, since a free failure gives its own back first.
    pair.main.set("500");
    let tight = gate.customer_with(json!({ "budgets": { "own": "10" } })).await.key;
    expect_from(gate.prompt(&tight, CHAT, "ok", false).await, "spare");
    gate.prompt(&tight, CHAT, "ok", false).await.expect_problem(402, "BUDGET_EXHAUSTED");
}

#[tokio::test]
async fn if_all_fail_the_caller_gets_the_first_error() {
    let pair = Pair::start("529").await;
    let gate = Gate::start(pair.config("", "")).await;
    let key = gate.customer().await.key;
    for (first, second, cost) in [("529", "400", "0"), ("error", "error", "0"), ("529", "504", "10")] {
        pair.main.set(first);
        let reply = gate.prompt(&key, CHAT, second, true).await.expect_problem(529, "PROVIDER_ERROR");
        assert_eq!(reply.header("x-tollgate-cost"), Some(cost));
    }
}

#[tokio::test]
async fn the_callers_limits_and_a_grants_request_are_taken_once() {
    let pair = Pair::start("500").await;
    let gate = Gate::start(pair.config("limits = ['each', 'ceiling']", "limits = ['each', 'ceiling']")).await;
    let (key, grant) = (gate.customer().await.key, gate.grant().await);
    for caller in [&key, &key, &grant] {
        expect_from(gate.prompt(caller, CHAT, "ok", false).await, "spare");
    }
    assert_eq!(expect_from(gate.execute(&grant).await, "spare").json["usage"]["model"], "spare");
    for caller in [&key, &grant] {
        gate.prompt(caller, CHAT, "ok", false).await.expect(429);
    }
}

#[tokio::test]
async fn no_fallback_gets_round_a_switch_or_its_own_refusals() {
    let pair = Pair::start("429").await;
    let allow = "allow = ['best_of']";
    let config = pair.config(allow, "").replace("['spare']", "['spare', 'off']") + &pair.spare.model("off", allow);
    let gate = Gate::start(config).await;
    let key = gate.customer().await.key;
    let body = json!({ "model": "main", "best_of": 2, "messages": [{ "role": "user", "content": "ok" }] });
    for (model, status) in [("off", 429), ("main", 503)] {
        gate.as_admin("PATCH", "/switches").json(json!({ "disabled_models": [model] })).await.expect(200);
        gate.advance(30).await;
        let replies = parallel(200, |_| gate.post(CHAT).bearer(&key).json(body.clone())).await;
        assert_eq!(count_status(&replies, status), 200);
    }
    assert_eq!(pair.spare.count(), 0);
}

#[tokio::test]
async fn parallel_calls_get_round_no_budget_and_no_limit_on_everyone() {
    let tight = |name: &str| (format!("budgets.{name} = {{ max = 100000"), format!("budgets.{name} = {{ max = 100"));
    for (budget, of_spare) in [("own", ""), ("spare", ""), ("none", "limits = ['ceiling']")] {
        let (pair, (from, to)) = (Pair::start("500").await, tight(budget));
        let gate = Gate::builder(pair.config("", of_spare).replace(&from, &to)).instances(4).start().await;
        let customer = gate.customer().await;
        let replies = parallel(200, |n| gate.nth(n).prompt(&customer.key, CHAT, "ok", n % 2 == 0)).await;
        let answered = count_status(&replies, 200);
        assert_eq!(pair.spare.count(), answered);
        // Each answer costs 3, and needs room for 10.
        assert!(if budget == "none" { answered == 7 } else { (1..=31).contains(&answered) }, "{budget}: {answered}");
        for (name, subject) in
            [("own", customer.id.to_string()), ("all", "everyone".into()), ("spare", "everyone".into())]
        {
            assert_eq!(gate.ledger(name, subject).await, [(3 * answered).to_string(), "0".into()], "{budget}: {name}");
        }
    }
}

#[tokio::test]
async fn a_fallback_is_not_sent_with_too_little_time_left() {
    let (main, spare) = (crate::support::wire::Wire::listen().await, Provider::start("ok").await);
    let pair = Pair { main: Provider::start("ok").await, spare };
    let config = pair
        .config("", "")
        .replace(&format!("'{}'", pair.main.upstream.url), &format!("'{}'\ntimeout = '2s'", main.url));
    let gate = Gate::start(config).await;
    let fails_late = async {
        let mut line = main.accept().await;
        tokio::time::sleep(std::time::Duration::from_millis(1550)).await;
        line.write("HTTP/1.1 500 Error\r\ncontent-length: 0\r\n\r\n").await;
        line
    };
    let key = gate.customer().await.key;
    let (reply, _line) = tokio::join!(gate.prompt(&key, CHAT, "ok", false).into_future(), fails_late);
    assert!(reply.status > 500 && pair.spare.count() == 0);
}
