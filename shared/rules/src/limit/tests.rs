//! Each kind of limit against a plain reference model, on several instances with clocks that differ.

use std::collections::HashMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::limit::config::Scope;
use crate::settings::OneOrMany;

const PER: i64 = 60_000;
const INSTANCES: usize = 4;
/// No two clocks differ by more than half a percent of `PER`.
const SKEW: i64 = 150;

/// A store that judges a step as DynamoDB does, and the instances around it.
struct Cluster {
    limit: Limit,
    stored: HashMap<String, Count>,
    known: HashMap<(usize, String), Knowledge>,
    writes: usize,
}

fn limit(kind: Kind, count: u32, burst: Option<u32>, shards: Option<u32>) -> Limit {
    let by = OneOrMany(vec![if shards.is_some() { Scope::Everyone } else { Scope::User }]);
    Limit { kind, count, per: Period::from_millis(PER), burst, by, shards }
}

/// False if the step's condition fails.
fn apply(step: &Step, stored: &mut Count) -> bool {
    match *step {
        Step::Count { below } if stored.level < below => stored.level += 1,
        Step::Log { below, start, slot, ref forget } if stored.level < below => {
            let total = if stored.level == 0 { start } else { stored.level };
            stored.checkpoints.retain(|slot, _| !forget.contains(slot));
            stored.checkpoints.entry(slot).or_insert(total);
            stored.level = total + 1;
        }
        Step::Restart(pace) if stored.level <= pace.at => {
            (stored.level, stored.pace) = (pace.at + pace.interval, Some(pace));
        }
        Step::Queue { pace, latest } if pace.at < stored.level && stored.level <= latest => {
            (stored.level, stored.pace) = (stored.level + pace.interval, Some(pace));
        }
        _ => return false,
    }
    true
}

impl Cluster {
    fn new(kind: Kind, count: u32, burst: Option<u32>) -> Self {
        Self { limit: limit(kind, count, burst, None), stored: HashMap::new(), known: HashMap::new(), writes: 0 }
    }

    fn request(&mut self, instance: usize, now: i64) -> Result<(), Timestamp> {
        let now = Timestamp::from_millis(now);
        let stored = self.stored.entry(self.limit.epoch(now)).or_default();
        let known = self.known.entry((instance, self.limit.epoch(now))).or_default();
        for _ in 0..3 {
            let proposal = self.limit.decide(std::slice::from_ref(known), 0, now, Period::ZERO)?;
            self.writes += 1;
            if apply(&proposal.step, stored) {
                known.count = stored.clone();
                return Ok(());
            }
            *known = Knowledge::corrected(stored.clone(), now);
        }
        panic!("a corrected guess was wrong");
    }
}

/// The instance, the true time and the time on that instance's clock.
fn arrivals() -> impl Strategy<Value = Vec<(usize, i64, i64)>> {
    let gap = prop_oneof![4 => 0..50i64, 4 => 0..PER / 5, 1 => 0..PER * 2];
    (prop::array::uniform4(-SKEW..=SKEW), prop::collection::vec((0..INSTANCES, gap), 1..250)).prop_map(
        |(skews, steps)| {
            let mut time = 1_900_000_000_000;
            let arrive = |(instance, gap): (usize, i64)| {
                time += gap;
                (instance, time, time + skews[instance])
            };
            steps.into_iter().map(arrive).collect()
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn fixed_admits_the_first_count_of_each_window(arrivals in arrivals(), count in 1..12u32) {
        let (mut cluster, mut windows) = (Cluster::new(Kind::Fixed, count, None), HashMap::new());
        for (instance, _, clock) in arrivals {
            let seen = windows.entry(clock / PER).and_modify(|seen| *seen += 1).or_insert(1);
            let expected = if *seen <= count { Ok(()) } else { Err(Timestamp::from_millis((clock / PER + 1) * PER)) };
            prop_assert_eq!(cluster.request(instance, clock), expected);
        }
    }

    #[test]
    fn sliding_keeps_both_of_its_promises_in_true_time(arrivals in arrivals(), count in 1..12u32) {
        let (mut cluster, mut admitted) = (Cluster::new(Kind::Sliding, count, None), Vec::new());
        for (instance, time, clock) in arrivals {
            let within = |span: i64| admitted.iter().filter(|at| time - **at <= span).count() as u32;
            if cluster.request(instance, clock).is_ok() {
                prop_assert!(within(PER) < count);
                admitted.push(time);
            } else {
                prop_assert!(within(PER * 11 / 10) >= count);
            }
        }
    }

    #[test]
    fn bucket_admits_while_a_plain_bucket_has_a_token(arrivals in arrivals(), count in 1..7u32, burst in 1..9u32) {
        let mut cluster = Cluster::new(Kind::Bucket, count, Some(burst));
        // Tokens times `PER`. A clock that is behind the last one sees the refill run backwards.
        let (mut tokens, mut updated) = (0, 0);
        for (instance, _, clock) in arrivals {
            let refilled = (tokens + (clock - updated) * i64::from(count)).min(i64::from(burst) * PER);
            prop_assert_eq!(cluster.request(instance, clock).is_ok(), refilled >= PER);
            if refilled >= PER {
                (tokens, updated) = (refilled - PER, clock);
            }
        }
    }

    #[test]
    fn a_refusal_is_free_until_its_time_and_then_passes(arrivals in arrivals(), kind in 0..3usize, count in 1..5u32) {
        let mut cluster = Cluster::new([Kind::Fixed, Kind::Sliding, Kind::Bucket][kind], count, None);
        let mut lead = 0;
        for (instance, time, _) in arrivals {
            let Err(free_at) = cluster.request(instance, time + lead) else { continue };
            let writes = cluster.writes;
            prop_assert_eq!(cluster.request(instance, free_at.millis() - 1), Err(free_at));
            prop_assert_eq!(cluster.writes, writes);
            prop_assert_eq!(cluster.request(instance, free_at.millis()), Ok(()));
            lead = free_at.millis() - time;
        }
    }

    /// Each instance reads the shards at its first request, by when the others have used more of them.
    #[test]
    fn instances_agree_on_what_an_earlier_configuration_left(
        earlier in prop::collection::vec(0..30i64, 8),
        count in 1..200u32,
        shards in 1..=8u32,
        turns in prop::collection::vec((0..INSTANCES, 0..8usize), 250),
    ) {
        let (limit, now) = (limit(Kind::Fixed, count, None, Some(shards)), Timestamp::default());
        let at_level = |level: &i64| Knowledge { count: Count { level: *level, ..Count::default() }, contested: false };
        let mut stored: Vec<_> = earlier.iter().map(at_level).collect();
        let (mut views, mut admitted) = (HashMap::new(), 0);
        for (instance, start) in turns {
            let known: &mut Vec<_> = views.entry(instance).or_insert_with(|| stored.clone());
            while let Ok(Proposal { shard, step, .. }) = limit.decide(known, start, now, Period::ZERO) {
                let applied = apply(&step, &mut stored[shard].count);
                known[shard] = stored[shard].clone();
                if applied {
                    admitted += 1;
                    break;
                }
            }
        }
        prop_assert_eq!(admitted, (i64::from(count) - earlier.iter().sum::<i64>()).max(0));
    }
}

#[test]
fn a_steady_caller_takes_about_one_write_on_any_number_of_instances() {
    for kind in [Kind::Fixed, Kind::Sliding, Kind::Bucket] {
        for (instances, gap) in [(1, 2100), (4, 2100), (4, 7000), (4, 3 * PER)] {
            let mut cluster = Cluster::new(kind, 30, None);
            for turn in 0..200 {
                assert_eq!(cluster.request(turn % instances, 1_900_000_000_000 + turn as i64 * gap), Ok(()));
            }
            assert!(cluster.writes <= 210, "{kind:?}, {instances} instances, every {gap} ms: {}", cluster.writes);
            assert!(cluster.stored.values().all(|count| count.checkpoints.len() < 50));
        }
    }
}

#[test]
fn shares_add_up_to_the_limit() {
    for (count, burst, shards) in [(50, 50, 4), (3, 10, 8), (10, 2, 4), (1000, 1001, 64)] {
        let limit = limit(Kind::Bucket, count, Some(burst), Some(shards));
        assert_eq!(limit.shares().map(|share| share.count).sum::<i64>(), i64::from(count));
        assert_eq!(limit.shares().map(|share| share.capacity).sum::<i64>(), i64::from(burst));
        assert!(limit.shares().all(|share| share.count > 0 && share.capacity > 0));
    }
}
