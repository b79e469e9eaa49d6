//! From all facts to a list that a firewall accepts: sorted, without overlaps, and with the allowlist and
//! loopback cut out.

use std::collections::BTreeMap;
use std::net::IpAddr;

use ipnet::IpNet;

use super::criteria::Criteria;
use super::fact::{Effect, Fact};
use super::network;
use crate::{Problem, Timestamp};

/// What fits in Lambda's 6 MB even as base64: any 100,000 addresses, or 240,000 of IPv4.
const MOST_REPLY_BYTES: usize = 4_400_000;

/// Why a network is on a list. A greater reason matters more.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Reason {
    Score(f64),
    ManualBlock,
    Ban,
}

/// Bans are the gate's own affair, and stay off consumers' lists.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bans {
    Included,
    LeftOut,
}

/// IPv4 first, in numeric order. Neighbours are not joined, so that a reported address can be found by its text.
pub fn compile(
    facts: impl Iterator<Item = Result<Fact, Problem>>,
    criteria: &Criteria,
    bans: Bans,
    now: Timestamp,
) -> Result<Vec<(IpNet, Reason)>, Problem> {
    let (mut allowed, mut blocked, mut scores) = (Vec::new(), Vec::new(), BTreeMap::<(IpAddr, u32), f64>::new());
    for fact in facts {
        match fact? {
            Fact::Entry { network, effect, until, .. } if until > now => match effect {
                Effect::Allow => allowed.push((network, ())),
                Effect::Block if criteria.manual_blocks => blocked.push((network, Reason::ManualBlock)),
                Effect::Ban if bans == Bans::Included => blocked.push((network, Reason::Ban)),
                Effect::Block | Effect::Ban => {}
            },
            Fact::Entry { .. } => {}
            Fact::Reports { address, category, tally } => {
                *scores.entry((address, category)).or_default() += criteria.score(category, &tally, now).unwrap_or(0.0);
            }
        }
    }
    let listed = scores.into_iter().filter(|((_, category), score)| criteria.lists(*category, *score));
    blocked.extend(listed.map(|((address, _), score)| (address.into(), Reason::Score(score))));

    allowed.extend(network::THIS_MACHINE.map(|network| (network, ())));
    let allowed: Vec<_> = outermost(allowed).into_iter().map(|(network, ())| network).collect();
    let mut list = Vec::new();
    for (network, reason) in outermost(blocked) {
        carve(network, &allowed, &mut |part| list.push((part, reason)));
    }
    Ok(list)
}

/// The entries after `after` that fit one reply and, if more follow, the last of them.
pub fn lines(networks: &[IpNet], after: Option<IpNet>, most: usize) -> (Vec<String>, Option<String>) {
    let rest = &networks[networks.partition_point(|network| Some(*network) <= after)..];
    let mut bytes = 0;
    let fits = |line: &String| {
        bytes += line.len() + r#""","#.len();
        bytes <= MOST_REPLY_BYTES
    };
    let lines: Vec<_> = rest.iter().take(most).copied().map(network::plain).take_while(fits).collect();
    let resume_after = lines.last().filter(|_| lines.len() < rest.len()).cloned();
    (lines, resume_after)
}

/// Sorts, and drops each network that lies in another. The outer one takes the greater of their ranks.
fn outermost<R: Copy + PartialOrd>(mut networks: Vec<(IpNet, R)>) -> Vec<(IpNet, R)> {
    networks.sort_by_key(|(network, _)| (network.addr(), network.prefix_len()));
    networks.dedup_by(|(inner, inner_rank), (outer, rank)| {
        let covered = outer.contains(&*inner);
        if covered && *inner_rank > *rank {
            *rank = *inner_rank;
        }
        covered
    });
    networks
}

/// Gives the largest parts of `network` that touch none of the sorted, disjoint `holes`.
fn carve(network: IpNet, holes: &[IpNet], keep: &mut impl FnMut(IpNet)) {
    let next = holes.get(holes.partition_point(|hole| hole.broadcast() < network.addr()));
    match next.filter(|hole| hole.addr() <= network.broadcast()) {
        None => keep(network),
        Some(hole) if hole.contains(&network) => {}
        Some(_) => {
            let halves = [network.addr(), network.broadcast()].map(|end| IpNet::new(end, network.prefix_len() + 1));
            halves.into_iter().flatten().for_each(|half| carve(half.trunc(), holes, keep));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Period;
    use crate::reputation::catalog::Catalog;
    use crate::reputation::criteria::Standing;
    use crate::reputation::tally::Tally;

    #[test]
    fn a_list_holds_exactly_the_addresses_that_the_gate_refuses() {
        let (mut random, now) = (fastrand::Rng::with_seed(4), Timestamp::from_seconds(1_900_000_000));
        let catalog = Catalog::default();
        let criteria = Criteria::new(&catalog, catalog.policy_named("standard"), Period::from_days(365));
        let address = |last: u8| IpAddr::from([255, 255, 255, last]);
        for _ in 0..100 {
            let fact = |id| {
                let address = address(random.u8(..));
                let network = IpNet::new(address, random.u8(25..=32)).unwrap().trunc();
                let until = now + Period::from_seconds(random.i64(0..3));
                match [Effect::Allow, Effect::Block, Effect::Ban].get(random.usize(..6)) {
                    Some(&effect) => Fact::Entry { network, effect, id, until },
                    None => Fact::Reports { address, category: 1, tally: Tally::of_report(random.f64() * 5.0, now) },
                }
            };
            let facts: Vec<_> = (0..30).map(fact).collect();
            let list = compile(facts.iter().copied().map(Ok), &criteria, Bans::Included, now).unwrap();
            assert!(list.windows(2).all(|pair| pair[0].0.broadcast() < pair[1].0.addr()));
            for address in (0..=255).map(address) {
                let own: Vec<_> = facts.iter().copied().filter(|fact| fact.key().network.contains(&address)).collect();
                let listed = list.iter().any(|(network, _)| network.contains(&address));
                assert_eq!(listed, Standing::new(&own, &criteria, now).is_refused(now), "{address}");
            }
        }
    }

    #[test]
    fn a_list_too_long_for_one_reply_continues_where_it_stopped() {
        let longest = |index: u128| IpNet::from(IpAddr::from((index | (u128::MAX / 0xffff * 0x8000)).to_be_bytes()));
        let networks: Vec<_> = (0..110_000).map(|index| longest(index + index / 0x8000 * 0x8000)).collect();
        let (first, resume_after) = lines(&networks, None, usize::MAX);
        assert!((100_000..110_000).contains(&first.len()) && first[0].len() == 39);
        let after = resume_after.map(|line| line.parse::<IpAddr>().unwrap().into());
        let (second, resume_after) = lines(&networks, after, usize::MAX);
        assert_eq!((first.len() + second.len(), resume_after), (110_000, None));
    }
}
