//! A circuit breaker for each model, which all instances share.
//!
//! ```text
//! healthy ── five failures in a minute ──> suspect ── 40 s ──> down: only probes are sent
//!    ^────────────────────── any success ─────┴─────────────────┘
//! ```
//!
//! Healthy calls write nothing. An instance hears of a suspicion within 30 s, and that is why the wait is longer: any instance
//! whose calls succeed has cleared it by then.

use serde::{Deserialize, Serialize};

use crate::{Period, Timestamp};

const FAILURES: usize = 5;
const WITHIN: Period = Period::from_minutes(1);
const SUSPECT_FOR: Period = Period::from_seconds(40);
const FIRST_PROBE_SECONDS: i64 = 5;
/// With [`TURN_OF_OTHERS`], probes are at most two minutes apart.
const LONGEST_PROBE_SECONDS: i64 = 110;
/// Tenants whose calls have failed wait this much longer, and their probes delay nobody else's. So they cannot keep a
/// healthy model down for the rest.
const TURN_OF_OTHERS: Period = Period::from_seconds(10);
const MOST_FAILING_TENANTS: usize = 8;
/// What nobody has called for this long is given a fresh start.
const FORGOTTEN_AFTER: Period = Period::from_minutes(10);
/// A probe that is under way may end the outage at any moment.
const LONGEST_ADVISED_WAIT: Period = Period::from_seconds(30);

/// `None` stands for all callers who have no tenant, such as grants.
type Tenant<'a> = Option<&'a str>;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Health {
    /// Until there are enough for a suspicion.
    failures: Vec<Failed>,
    suspicion: Option<Suspicion>,
    /// The owner has been told that it is down.
    is_announced: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Failed {
    sent: Timestamp,
    ended: Timestamp,
    tenant: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Suspicion {
    since: Timestamp,
    tenant: Option<String>,
    /// From when a second tenant has had a failure too.
    shared_since: Option<Timestamp>,
    probes: u32,
    next_probe: Timestamp,
    next_probe_of_others: Timestamp,
    /// Those who last failed or probed.
    failing: Vec<Option<String>>,
}

impl Suspicion {
    fn is_failing(&self, tenant: Tenant) -> bool {
        self.failing.iter().any(|failing| failing.as_deref() == tenant)
    }

    fn note_failing(&mut self, tenant: Tenant) {
        if !self.is_failing(tenant) {
            self.failing.insert(0, tenant.map(str::to_owned));
            self.failing.truncate(MOST_FAILING_TENANTS);
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Open,
    /// One call may be sent, by whoever claims it first.
    ProbeDue,
    Closed {
        wait: Period,
    },
}

impl Health {
    /// For a call that failed before any output.
    pub fn fail(&mut self, tenant: Tenant, sent: Timestamp, now: Timestamp) {
        if let Some(suspicion) = &mut self.suspicion {
            if suspicion.tenant.as_deref() != tenant {
                suspicion.shared_since.get_or_insert(now);
            }
            return suspicion.note_failing(tenant);
        }
        self.failures.push(Failed { sent, ended: now, tenant: tenant.map(str::to_owned) });
        if self.failures.len() >= FAILURES {
            let mut failing: Vec<_> = self.failures.drain(..).map(|failed| failed.tenant).collect();
            failing.sort();
            failing.dedup();
            let first_probe = now + SUSPECT_FOR + Period::from_seconds(FIRST_PROBE_SECONDS);
            self.suspicion = Some(Suspicion {
                since: now,
                tenant: tenant.map(str::to_owned),
                shared_since: (failing.len() > 1).then_some(now),
                probes: 0,
                next_probe: first_probe,
                next_probe_of_others: first_probe,
                failing,
            });
        }
    }

    /// Takes in a success that came before its instance had heard of any trouble.
    pub fn recall_success(&mut self, at: Timestamp, now: Timestamp) {
        self.failures.retain(|failed| failed.sent >= at);
        if now - at < WITHIN && self.suspicion.as_ref().is_some_and(|suspicion| suspicion.since < at) {
            *self = Self::default();
        }
    }

    pub fn forget_the_past(&mut self, now: Timestamp) {
        self.failures.retain(|failed| now - failed.ended <= WITHIN);
        self.suspicion.take_if(|suspicion| now > suspicion.next_probe + FORGOTTEN_AFTER);
    }

    /// Whether a success is worth a write.
    pub fn is_in_question(&self) -> bool {
        self.suspicion.is_some() || self.is_announced
    }

    pub fn is_announced(&self) -> bool {
        self.is_announced
    }

    pub fn announce(&mut self) {
        self.is_announced = true;
    }

    pub fn is_shared(&self) -> bool {
        self.suspicion.as_ref().is_some_and(|suspicion| suspicion.shared_since.is_some())
    }

    /// `None` unless it is down for this tenant.
    pub fn down_since(&self, tenant: Tenant, now: Timestamp) -> Option<Timestamp> {
        let suspicion = self.suspicion.as_ref().filter(|suspicion| now <= suspicion.next_probe + FORGOTTEN_AFTER)?;
        let since = if suspicion.tenant.as_deref() == tenant { suspicion.since } else { suspicion.shared_since? };
        Some(since + SUSPECT_FOR).filter(|down| *down <= now)
    }

    pub fn access(&self, tenant: Tenant, now: Timestamp) -> Access {
        let Some(suspicion) = self.down_since(tenant, now).and(self.suspicion.as_ref()) else { return Access::Open };
        let due = match suspicion.is_failing(tenant) {
            true if self.is_shared() && suspicion.probes > 0 => suspicion.next_probe + TURN_OF_OTHERS,
            true => suspicion.next_probe,
            false => suspicion.next_probe_of_others,
        };
        match due {
            due if due <= now => Access::ProbeDue,
            due => Access::Closed { wait: (due - now).min(LONGEST_ADVISED_WAIT) },
        }
    }

    /// The next probe is timed from here, so one whose instance is lost blocks nothing.
    pub fn claim_probe(&mut self, tenant: Tenant, now: Timestamp) -> Access {
        let access = self.access(tenant, now);
        if let Some(suspicion) = self.suspicion.as_mut().filter(|_| access == Access::ProbeDue) {
            suspicion.probes = suspicion.probes.saturating_add(1);
            let seconds = (FIRST_PROBE_SECONDS << suspicion.probes.min(8)).min(LONGEST_PROBE_SECONDS);
            suspicion.next_probe = now + Period::from_seconds(seconds);
            if !suspicion.is_failing(tenant) {
                suspicion.next_probe_of_others = suspicion.next_probe;
            }
            suspicion.note_failing(tenant);
        }
        access
    }

    /// After a probe that showed nothing, such as one with a bad request.
    pub fn probe_again_soon(&mut self, now: Timestamp) {
        if let Some(suspicion) = &mut self.suspicion {
            for next in [&mut suspicion.next_probe, &mut suspicion.next_probe_of_others] {
                *next = (now + Period::from_seconds(FIRST_PROBE_SECONDS)).min(*next);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: Tenant = Some("a");
    const B: Tenant = Some("b");
    const GRANTS: Tenant = None;

    fn at(seconds: i64) -> Timestamp {
        Timestamp::from_seconds(1_000_000 + seconds)
    }

    fn after(failures: &[(Tenant, i64)]) -> Health {
        let mut health = Health::default();
        for &(tenant, seconds) in failures {
            health.forget_the_past(at(seconds));
            health.fail(tenant, at(seconds), at(seconds));
        }
        health
    }

    fn is_down(health: &Health, seconds: i64) -> [bool; 3] {
        [A, B, GRANTS].map(|tenant| health.access(tenant, at(seconds)) != Access::Open)
    }

    #[test]
    fn it_takes_five_failures_in_a_minute_then_forty_seconds_and_two_tenants_for_all() {
        let five = [(A, 0); 5];
        let rows: [(&[_], _, _); 9] = [
            (&five[..4], 50, [false; 3]),
            (&five, 39, [false; 3]),
            (&five, 40, [true, false, false]),
            (&[(GRANTS, 0); 50], 40, [false, false, true]),
            (&[(A, 0), (A, 20), (A, 40), (A, 60), (A, 61)], 110, [false; 3]),
            (&[(A, 0), (B, 0), (A, 0), (A, 0), (A, 0)], 40, [true; 3]),
            (&[&five[..], &[(B, 100)]].concat(), 139, [true, false, false]),
            (&[&five[..], &[(B, 100)]].concat(), 140, [true; 3]),
            (&five, 700, [false; 3]),
        ];
        for (failures, seconds, expected) in rows {
            assert_eq!(is_down(&after(failures), seconds), expected, "{failures:?} at {seconds}");
        }
    }

    #[test]
    fn a_success_that_is_heard_of_late_still_counts() {
        let mut health = after(&[(A, 0); 4]);
        health.recall_success(at(1), at(2));
        health.fail(A, at(2), at(2));
        assert!(!health.is_in_question());

        for (success, heard, is_cleared) in [(-1, 30, false), (1, 45, true), (1, 200, false)] {
            let mut health = after(&[(A, 0); 5]);
            health.recall_success(at(success), at(heard));
            assert_eq!(!health.is_in_question(), is_cleared, "{success}");
        }
    }

    #[test]
    fn probes_come_singly_at_most_two_minutes_apart() {
        for (second, expected) in [(A, [45, 55, 75, 115, 195, 305, 415]), (B, [45, 65, 95, 145, 235, 355, 475])] {
            let mut health = after(&[(second, 0), (A, 0), (A, 0), (A, 0), (A, 0)]);
            let calls = (40..500).flat_map(|seconds| [seconds; 3]);
            let probes: Vec<_> =
                calls.filter(|seconds| health.claim_probe(A, at(*seconds)) == Access::ProbeDue).collect();
            assert_eq!(probes, expected);
        }
    }

    #[test]
    fn those_who_fail_cannot_take_the_probes_of_others() {
        let mut health = after(&[(GRANTS, 0), (A, 0), (A, 0), (A, 0), (A, 0)]);
        for seconds in 40..1000 {
            for failing in [A, GRANTS] {
                health.claim_probe(failing, at(seconds));
            }
            assert_eq!(health.access(B, at(seconds)) == Access::ProbeDue, seconds >= 45, "{seconds}");
        }
    }

    #[test]
    fn many_tenants_make_no_more_probes_than_one() {
        let mut health = after(&[(B, 0), (A, 0), (A, 0), (A, 0), (A, 0)]);
        let tenants: Vec<_> = (0..20).map(|number| number.to_string()).collect();
        let calls = (40..500).flat_map(|seconds| tenants.iter().map(move |tenant| (tenant, at(seconds))));
        assert_eq!(calls.filter(|(tenant, at)| health.claim_probe(Some(tenant), *at) == Access::ProbeDue).count(), 7);
    }
}
