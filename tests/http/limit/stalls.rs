//! Calls that the store held up do not start together with those that were admitted after them.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures_util::future::{join, join_all};

use super::gate_with;
use crate::support::{Fault, Gate, StoreCall, Upstream, count_status, parallel};

const STALL: Duration = Duration::from_millis(1300);

/// Five calls wait in the store, and seven more come once those are through. The test's clock stands in for the wait, so
/// that the limit's period can be long, and no outcome depends on how fast the machine is.
async fn stalled_and_later_calls(gate: &Gate, fault: Fault, stalled_write: &'static str) -> usize {
    let token = gate.session().await;
    let (call, began) = (|n| gate.nth(n).get("/one").bearer(&token), Arc::new(Mutex::new(Vec::<Instant>::new())));
    let stalled = began.clone();
    gate.store.inject(move |call| {
        let mut stalled = stalled.lock().unwrap();
        let is_stalled =
            call.is_write() && call.touches(stalled_write) && stalled.first().is_none_or(|at| at.elapsed() < STALL);
        stalled.extend(is_stalled.then(Instant::now));
        is_stalled.then_some(fault)
    });
    let time_passes = async {
        while began.lock().unwrap().len() < 5 {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        gate.advance(4680).await;
    };
    let (early, ()) = join(parallel(5, call), time_passes).await;
    gate.store.heal();
    count_status(&early, 200) + count_status(&parallel(7, call).await, 200)
}

#[tokio::test]
async fn a_stall_longer_than_the_period_lets_no_second_count_through() {
    let faults = [(Fault::Throttle, "limit#"), (Fault::Delay(STALL), "limit#"), (Fault::Delay(STALL), "session#")];
    let cases = super::KINDS.into_iter().flat_map(|kind| faults.map(|fault| (kind, fault)));
    let run = async |(kind, (fault, write)): (&str, _)| {
        let by = if write == "limit#" { "everyone" } else { "address" };
        let limits = [("one", format!("kind = '{kind}', count = 5, per = '1h', by = '{by}'"))];
        let config = super::config(&Upstream::ok().await, &limits).replace("'public'", "'visitor'\ncost = 0");
        let gate = Gate::builder(config).instances(2).start().await;
        gate.advance_to_start_of(3600).await;
        assert_eq!(stalled_and_later_calls(&gate, fault, write).await, 5, "{kind}, {fault:?} on {write}");
    };
    for case in cases {
        run(case).await;
    }
}

#[tokio::test]
async fn a_store_that_is_always_slower_than_the_period_still_admits() {
    let limits = ["sliding", "bucket"]
        .map(|kind| (kind, format!("kind = '{kind}', count = 100, per = '200ms', by = 'address'")));
    let gate = gate_with(&Upstream::ok().await, &limits).start().await;
    gate.store.set_write_time(600);
    join(async { gate.get("/sliding").await.expect(200) }, async { gate.get("/bucket").await.expect(200) }).await;
}

/// `/later` takes from the bucket of `/one`, and then from a second ceiling.
async fn bucket_before_a_ceiling() -> Gate {
    let limits = [
        ("one", "kind = 'bucket', count = 1, per = '1h', burst = 10, by = 'everyone', shards = 1".to_owned()),
        ("later", "kind = 'fixed', count = 100, per = '240h', by = 'everyone'".to_owned()),
    ];
    let config = super::config(&Upstream::ok().await, &limits).replace("['later']", "['one', 'later']");
    let gate = Gate::builder(config).instances(2).start().await;
    gate.advance_to_start_of(864_000).await;
    gate
}

fn takes_later_ceiling(call: &StoreCall) -> bool {
    call.is_write() && call.touches("limit#later#")
}

#[tokio::test]
async fn a_token_that_is_still_missing_after_a_stall_is_given_back_whole() {
    let gate = bucket_before_a_ceiling().await;
    assert_eq!(count_status(&parallel(9, |_| gate.get("/one")).await, 200), 9);
    let mut arrivals = gate.store.hold_back(takes_later_ceiling);
    let stall = async {
        let write = arrivals.recv().await.unwrap();
        gate.advance(3 * 3600).await;
        write.send(Some(Fault::Error)).unwrap();
    };
    join(gate.get("/later").into_future(), stall).await.0.expect(503);
    assert_eq!(count_status(&parallel(6, |_| gate.nth(1).get("/one")).await, 200), 4);
}

#[tokio::test]
async fn a_token_is_given_back_although_a_later_call_overtakes_the_give_back() {
    for (taken_before, later_by) in [(0, 1), (7, 10)] {
        let gate = bucket_before_a_ceiling().await;
        assert_eq!(count_status(&parallel(taken_before, |_| gate.get("/one")).await, 200), taken_before);
        gate.store.inject(|call| takes_later_ceiling(call).then_some(Fault::Error));
        let mut give_backs = gate.store.hold_back(|call| call.body.to_string().contains(":returned"));
        let overtake = async {
            let first = give_backs.recv().await.unwrap();
            drop(give_backs);
            gate.advance(later_by).await;
            gate.nth(1).get("/one").await.expect(200);
            first.send(None).unwrap();
        };
        join(gate.get("/later").into_future(), overtake).await.0.expect(503);
        gate.advance(60).await;
        assert_eq!(count_status(&parallel(12, |_| gate.get("/one")).await, 200), 9 - taken_before, "{later_by} s");
    }
}

/// Ten calls take the bucket's ten tokens, and wait for the second ceiling. The first nine then fail and give theirs back.
/// The last goes on when its token has come back by itself, and others have emptied the bucket again.
async fn admitted_after_give_backs(last_fails: bool) -> usize {
    let gate = bucket_before_a_ceiling().await;
    let mut arrivals = gate.store.hold_back(takes_later_ceiling);

    let nine = tokio::spawn(join_all((0..9).map(|_| gate.get("/later").into_future())));
    let mut held = Vec::new();
    while held.len() < 9 {
        held.push(arrivals.recv().await.unwrap());
    }
    let last = tokio::spawn(gate.get("/later").into_future());
    let last_held = arrivals.recv().await.unwrap();
    held.into_iter().for_each(|write| write.send(Some(Fault::Error)).unwrap());
    assert_eq!(count_status(&nine.await.unwrap(), 503), 9);

    gate.advance(3 * 3600).await;
    let before = parallel(10, |_| gate.nth(1).get("/one")).await;
    last_held.send(last_fails.then_some(Fault::Error)).unwrap();
    let last = last.await.unwrap();
    gate.advance(60).await;
    let after = gate.get("/one").await;
    count_status(&before, 200) + count_status(&[last, after], 200)
}

#[tokio::test]
async fn a_token_that_give_backs_brought_forward_is_neither_used_nor_returned_once_it_is_back() {
    for last_fails in [false, true] {
        assert_eq!(admitted_after_give_backs(last_fails).await, 10, "{last_fails}");
    }
}
