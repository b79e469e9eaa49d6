//! Meters, task versions and queue totals change with a transaction, which holds none of them.

use std::time::Duration;

use serde_json::json;

use super::{AGENT, Team, gate_with};
use crate::support::{Call, Fault, Gate, StoreCall, count_status, parallel};

const METERS: &str = "[meters]\nten = { max = 10, by = 'agent' }\nmany = { max = 1000, by = 'tenant' }";
/// Past the time for which an intent keeps others waiting.
const GRACE: u64 = 4;

impl Team<'_> {
    fn move_both(&self, verb: &str, key: &str, amount: u8) -> Call {
        let takes = ["ten", "many"].map(|meter| json!({ "meter": meter, "key": "ada", "amount": amount }));
        self.serve("POST", &format!("/api/v1/meters/{verb}")).json(json!({ "idempotency_key": key, "takes": takes }))
    }
}

async fn traces(gate: &Gate, text: &str) -> usize {
    json!(gate.store.items("data").await).to_string().matches(text).count()
}

/// Holds up the next transaction, for less than a call's deadline.
fn stall_next_transaction(gate: &Gate) {
    let mut delay = Some(Fault::Delay(Duration::from_millis(1200)));
    gate.store.take_calls();
    gate.store.inject(move |call| delay.take_if(|_| call.is_transaction()));
}

#[tokio::test]
async fn parallel_takes_and_gives_meet_no_conflict_and_leave_nothing_behind() {
    let gate = gate_with(METERS, 4).await;
    let team = Team::join(&gate).await;
    gate.store.set_write_time(50);
    let replies = parallel(32, |n| team.move_both("take", &n.to_string(), 1)).await;
    assert_eq!((count_status(&replies, 200), count_status(&replies, 429)), (10, 22));
    let mixed = |n: usize| team.meters(["take", "give"][n % 2], json!([{ "meter": "many", "amount": 0.5 }]));
    assert_eq!(count_status(&parallel(32, mixed).await, 200), 32);
    assert_eq!([team.used("ten").await, team.used("many").await], ["10", "10"]);
    assert_eq!(gate.store.take_bill().conflicts, 0);
    assert_eq!((traces(&gate, "pledge_").await, traces(&gate, "verdict#").await), (0, 0));
}

#[tokio::test]
async fn parallel_results_of_one_agent_and_task_meet_no_conflict() {
    let gate = gate_with("", 4).await;
    let team = Team::join(&gate).await;
    gate.store.set_write_time(50);
    let submit =
        |n: usize| team.submit(json!({ "result_id": n.to_string(), "confidence_score": ([0.8, 0.95][n / 24]) }));
    assert_eq!(count_status(&parallel(48, submit).await, 200), 48);
    let approve = |n: usize| team.decide(&n.to_string(), json!({ "decision": "approve" }));
    assert_eq!(count_status(&parallel(4, approve).await, 200), 4);
    assert_eq!(
        json!([team.queue("").await["total"], team.result("0").await["state_version_current"]]),
        json!([20, 28])
    );
    assert_eq!(gate.store.take_bill().conflicts, 0);
}

#[tokio::test]
async fn wherever_a_take_or_give_stops_it_is_whole_or_absent_and_its_retry_makes_it_count_once() {
    let gate = gate_with(METERS, 1).await;
    let team = Team::join(&gate).await;
    for (number, (step, fault)) in Fault::at_each_step(8).enumerate() {
        for (verb, before, after) in [("take", "0", "10"), ("give", "10", "0")] {
            let send = || team.move_both(verb, &number.to_string(), 10);
            gate.store.fail_from_write(step, fault, |_| true);
            let status = send().await.status;
            gate.store.heal();
            let landed = gate.store.audit(&format!("meter.{verb}")).await.len() > number;
            let used = [team.used("ten").await, team.used("many").await];
            assert_eq!(used, [if landed { after } else { before }; 2], "{verb}, {fault:?} at write {step}");
            assert!(status == 503 || (status == 200 && landed));

            gate.advance(GRACE).await;
            send().await.expect(200);
            assert_eq!([team.used("ten").await, team.used("many").await], [after; 2]);
        }
    }
}

#[tokio::test]
async fn wherever_a_decision_stops_the_total_and_the_version_agree_with_it() {
    let gate = gate_with("", 1).await;
    let team = Team::join(&gate).await;
    for (number, (step, fault)) in Fault::at_each_step(8).enumerate() {
        let id = team.doubtful(json!({})).await;
        let approve = || team.decide(&id, json!({ "decision": "approve" }));
        let counts = async || json!([team.queue("").await["total"], team.result(&id).await["state_version_current"]]);
        gate.store.fail_from_write(step, fault, |call| !call.touches("limit#"));
        approve().await;
        gate.store.heal();
        gate.advance(GRACE).await;
        if team.result(&id).await["status"] == "pending" {
            assert_eq!(counts().await, json!([1, number]), "{fault:?} at write {step}");
            approve().await.expect(200);
        }
        assert_eq!(counts().await, json!([0, number + 1]), "{fault:?} at write {step}");
    }
}

#[tokio::test]
async fn an_intent_that_reaches_the_store_after_its_second_sending_has_landed_counts_for_nothing() {
    let gate = gate_with(METERS, 1).await;
    let team = Team::join(&gate).await;
    let mut first = Some(Fault::Error);
    gate.store.take_calls();
    gate.store.inject(move |call| match call.operation.as_str() {
        "UpdateItem" => first.take(),
        // The commit record stays.
        "DeleteItem" => Some(Fault::Error),
        _ => None,
    });
    team.take("ten", 4).await.expect(200);
    let late = gate.store.take_calls().into_iter().find(StoreCall::is_write).unwrap();
    gate.store.direct(&late.operation, late.body).await;
    assert_eq!(team.used("ten").await, "4");
    gate.advance(GRACE).await;
    team.take("ten", 6).await.expect(200);
    team.take("ten", 1).await.expect(429);
}

#[tokio::test]
async fn a_take_that_stalls_until_its_room_is_given_to_another_cannot_land() {
    let gate = gate_with(METERS, 1).await;
    let team = Team::join(&gate).await;
    stall_next_transaction(&gate);
    let rival = async {
        gate.store.await_call(StoreCall::is_transaction).await;
        gate.advance(GRACE).await;
        team.take("ten", 7).await
    };
    let replies = <[_; 2]>::from(tokio::join!(team.take("ten", 7).into_future(), rival));
    assert_eq!((count_status(&replies, 200), count_status(&replies, 429)), (1, 1));
    assert_eq!((team.used("ten").await.as_str(), gate.store.audit("meter.take").await.len()), ("7", 1));
}

#[tokio::test]
async fn a_give_stops_at_zero_without_eating_into_a_take_that_is_only_pending() {
    let gate = gate_with(METERS, 1).await;
    let team = Team::join(&gate).await;
    team.take("ten", 2).await.expect(200);
    gate.store.inject(|call| call.is_transaction().then_some(Fault::Error));
    team.take("ten", 5).await.expect(503);
    gate.store.heal();
    team.move_both("give", "back", 4).await.expect(200);
    team.take("ten", 4).await.expect(200);
    gate.advance(GRACE).await;
    team.take("ten", 6).await.expect(200);
    team.take("ten", 1).await.expect(429);
}

#[tokio::test]
async fn an_item_holds_sixteen_intents_at_most() {
    let gate = gate_with(METERS, 1).await;
    let team = Team::join(&gate).await;
    let take = |_| team.take("many", 1);
    gate.store.inject(|call| call.is_transaction().then_some(Fault::Error));
    let watch = async {
        let mut most = 0;
        for _ in 0..40 {
            most = most.max(traces(&gate, "pledge_").await);
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        most
    };
    let (replies, most) = tokio::join!(parallel(24, take), watch);
    assert!(count_status(&replies, 503) == 24 && (1..=16).contains(&most), "{most}");
    gate.store.heal();
    gate.advance(GRACE).await;
    assert_eq!(take(0).await.expect(200).json["takes"][0]["used"], "1");
}

#[tokio::test]
async fn a_pause_stops_a_take_a_result_and_an_approval_wherever_they_are_held_up() {
    let gate = gate_with(METERS, 1).await;
    let team = Team::join(&gate).await;
    let id = team.doubtful(json!({})).await;
    let is_intent: fn(&StoreCall) -> bool = |call| call.is_write() && call.touches("agent-work#");
    let is_commit: fn(&StoreCall) -> bool = |call| call.is_transaction() && call.touches("verdict#");
    for is_held in [is_intent, is_commit] {
        for call in [team.take("ten", 1), team.submit(json!({})), team.decide(&id, json!({ "decision": "approve" }))] {
            gate.store.take_calls();
            gate.store.inject(move |call| is_held(call).then_some(Fault::Throttle));
            let pause = async {
                gate.store.await_call(is_held).await;
                team.review("POST", &format!("{AGENT}/pause")).await.expect(200);
                gate.store.heal();
            };
            tokio::join!(call.into_future(), pause).0.expect_problem(403, "agent_paused");
            team.review("POST", &format!("{AGENT}/resume")).await.expect(200);
        }
    }
    assert_eq!((team.used("ten").await.as_str(), traces(&gate, "pledge_").await), ("0", 0));
}

#[tokio::test]
async fn a_give_returns_a_take_that_counts_but_was_never_concluded() {
    let gate = gate_with(METERS, 1).await;
    let team = Team::join(&gate).await;
    gate.store.inject(|call| call.body.to_string().contains(":one_less").then_some(Fault::Error));
    team.take("ten", 5).await.expect(200);
    gate.store.heal();
    assert_eq!(team.move_both("give", "back", 5).await.expect(200).json["takes"][0]["used"], "0");
    team.take("ten", 10).await.expect(200);
}

#[tokio::test]
async fn no_approval_overtakes_one_that_depends_on_the_version() {
    let gate = gate_with("", 1).await;
    let team = Team::join(&gate).await;
    stall_next_transaction(&gate);
    let overtaker = async {
        gate.store.await_call(StoreCall::is_transaction).await;
        team.submit(json!({})).await.expect(200);
        team.review("GET", "/api/results/first").await.status
    };
    let first = team.submit(json!({ "result_id": "first", "state_version_snapshot": 0 }));
    let (first, seen) = tokio::join!(first.into_future(), overtaker);
    assert!(seen == 200 || first.status == 409, "{seen}, {}", first.text());
}
