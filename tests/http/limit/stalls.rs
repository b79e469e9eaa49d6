//! Calls that the store held up do not start together with those that were admitted after them.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures_util::future::join;

use super::gate_with;
use crate::support::{Fault, Gate, Upstream, count_status, parallel};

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
