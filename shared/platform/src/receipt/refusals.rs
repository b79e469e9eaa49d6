//! How many of a caller's refusals leave a receipt. A refusal costs them nothing, and its receipt costs the owner.

use tollgate_rules::{Period, Timestamp};

use crate::App;
use crate::cache::Recent;

/// On each instance, a burst of 30 and then one for each interval.
const INTERVAL: Period = Period::from_seconds(2);
const BURST: Period = Period::from_seconds(60);

/// When the whole burst is there again.
#[derive(Default)]
struct Refilled(Timestamp);

pub fn take(app: &App, caller: &str) -> bool {
    let now = app.now();
    app.memory.of::<Recent<String, Refilled>>().with(caller.to_owned(), |Refilled(at)| {
        let next = now.max(*at) + INTERVAL;
        let has_room = next - now <= BURST;
        *at = if has_room { next } else { *at };
        has_room
    })
}

pub fn give_back(app: &App, caller: &str) {
    app.memory.of::<Recent<String, Refilled>>().with(caller.to_owned(), |Refilled(at)| *at = *at - INTERVAL);
}
