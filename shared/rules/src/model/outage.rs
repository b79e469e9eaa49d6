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
/// The tenant that made the last probe waits this much longer, so that it cannot keep a model down for the rest.
const TURN_OF_OTHERS: Period = Period::from_seconds(10);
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
    last_prober: Option<String>,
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
            return;
        }
        self.failures.push(Failed { sent, ended: now, tenant: tenant.map(str::to_owned) });
        if self.failures.len() >= FAILURES {
            let is_shared = self.failures.drain(..).any(|failed| failed.tenant.as_deref() != tenant);
            self.suspicion = Some(Suspicion {
                since: now,
                tenant: tenant.map(str::to_owned),
                shared_since: is_shared.then_some(now),
                probes: 0,
                next_probe: now + SUSPECT_FOR + Period::from_seconds(FIRST_PROBE_SECONDS),
                last_prober: None,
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
        let was_last = self.is_shared() && suspicion.probes > 0 && suspicion.last_prober.as_deref() == tenant;
        match suspicion.next_probe + if was_last { TURN_OF_OTHERS } else { Period::ZERO } {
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
            suspicion.last_prober = tenant.map(str::to_owned);
        }
        access
    }

    /// After a probe that showed nothing, such as one with a bad request.
    pub fn probe_again_soon(&mut self, now: Timestamp) {
        if let Some(suspicion) = &mut self.suspicion {
            suspicion.next_probe = suspicion.next_probe.min(now + Period::from_seconds(FIRST_PROBE_SECONDS));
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
    fn one_tenant_cannot_take_every_probe() {
        let mut health = after(&[(B, 0), (A, 0), (A, 0), (A, 0), (A, 0)]);
        assert_eq!(health.claim_probe(A, at(45)), Access::ProbeDue);
        health.probe_again_soon(at(45));
        assert_eq!(health.access(A, at(50)), Access::Closed { wait: TURN_OF_OTHERS });
        assert_eq!(health.access(B, at(50)), Access::ProbeDue);
    }
}
