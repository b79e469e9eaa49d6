//! Every fact, sorted and cut into pages, so that a reader loads only the pages that can concern its caller.
//!
//! A page is known by its first key. Pages split and are never joined, so a reader with an old index still finds every
//! fact, by following each page to the next.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::entry::NEVER;
use super::fact::{Fact, Key};
use crate::{Period, Problem, Timestamp};

const SMALL_PAGE: usize = 32 * 1024;
const LARGE_PAGE: usize = 256 * 1024;
/// Past this many pages they grow instead, since every instance reads the index.
const PREFERRED_PAGES: usize = 200;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Index {
    /// Rises with each write.
    pub generation: u64,
    /// In order. The first starts at the empty text.
    pub pages: Vec<PageRef>,
    /// Every length that a network in the pages has had.
    prefix_lengths: BTreeSet<u8>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PageRef {
    pub from: String,
    /// The generation that last wrote it.
    pub generation: u64,
    pub bytes: usize,
    /// When it will hold something to forget.
    pub stale_at: Option<Timestamp>,
}

pub struct Page {
    pub from: String,
    /// Where the next page starts.
    pub next: Option<String>,
    pub facts: Vec<u8>,
}

impl Default for Index {
    fn default() -> Self {
        let only = PageRef { from: String::new(), generation: 0, bytes: 0, stale_at: None };
        Self { generation: 0, pages: vec![only], prefix_lengths: BTreeSet::new() }
    }
}

impl Index {
    pub fn bytes(&self) -> usize {
        self.pages.iter().map(|page| page.bytes).sum()
    }

    /// The position of the page that a key belongs in.
    pub fn position(&self, key: &Key) -> usize {
        let text = key.text();
        self.pages.partition_point(|page| page.from <= text).saturating_sub(1)
    }

    pub fn next_after(&self, position: usize) -> Option<&str> {
        self.pages.get(position + 1).map(|page| page.from.as_str())
    }

    /// The pages that may hold a fact about the address, or about a network around it.
    pub fn positions_for(&self, address: IpAddr) -> BTreeSet<usize> {
        let networks = self.prefix_lengths.iter().filter_map(|&length| IpNet::new(address, length).ok());
        let bounds = networks.map(|network| Key::bounds(network.trunc()));
        bounds.flat_map(|(first, last)| self.position(&first)..=self.position(&last)).collect()
    }

    /// The pages that hold something to forget.
    pub fn stale_positions(&self, now: Timestamp) -> impl Iterator<Item = usize> {
        let positions = self.pages.iter().enumerate();
        positions.filter(move |(_, page)| page.stale_at.is_some_and(|at| at <= now)).map(|(position, _)| position)
    }

    /// Applies changes to a page, forgets what has ended, and splits the rest if it is too large. Later pages move.
    pub fn rewrite(
        &mut self,
        position: usize,
        old: &[u8],
        changes: &[Fact],
        retention: Period,
        now: Timestamp,
    ) -> Result<Vec<Page>, Problem> {
        let facts = Fact::read_all(old).chain(changes.iter().copied().map(Ok));
        let mut facts = facts.map(|fact| fact.map(|fact| (fact.key(), fact))).collect::<Result<BTreeMap<_, _>, _>>()?;
        facts.retain(|_, fact| fact.end(retention) > now);

        let mut whole = Vec::new();
        facts.values().for_each(|fact| fact.write(&mut whole));
        let most = (self.bytes() / PREFERRED_PAGES).clamp(SMALL_PAGE, LARGE_PAGE);
        let share = whole.len().div_ceil(whole.len().div_ceil(most).max(1));

        let next = self.next_after(position).map(str::to_owned);
        let (mut done, mut ends) = (Vec::new(), NEVER);
        let mut page = Page { from: self.pages[position].from.clone(), next: None, facts: Vec::new() };
        for (key, fact) in facts {
            if page.facts.len() >= share {
                let following = Page { from: key.text(), next: None, facts: Vec::new() };
                page.next = Some(key.text());
                done.push((std::mem::replace(&mut page, following), std::mem::replace(&mut ends, NEVER)));
            }
            fact.write(&mut page.facts);
            ends = ends.min(fact.end(retention));
            self.prefix_lengths.insert(key.network.prefix_len());
        }
        done.push((Page { next, ..page }, ends));

        let generation = self.generation;
        let describe = |(page, ends): &(Page, Timestamp)| PageRef {
            from: page.from.clone(),
            generation,
            bytes: page.facts.len(),
            // Readers skip what has ended, so tidying once a day is enough.
            stale_at: (*ends != NEVER).then(|| ends.window_start(Period::DAY) + Period::DAY),
        };
        self.pages.splice(position..=position, done.iter().map(describe));
        Ok(done.into_iter().map(|(page, _)| page).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reputation::fact::Effect;
    use crate::reputation::tally::Tally;

    const YEAR: Period = Period::from_days(365);

    #[test]
    fn after_any_splits_an_address_finds_every_fact_about_it() {
        let (mut random, now) = (fastrand::Rng::with_seed(4), Timestamp::from_seconds(1_900_000_000));
        let (mut index, mut stored, mut all) = (Index::default(), BTreeMap::<String, Vec<u8>>::new(), BTreeMap::new());
        for round in 0..4 {
            let mut changes = BTreeMap::<usize, Vec<Fact>>::new();
            for id in 0..3000 {
                let address = IpAddr::from([10, random.u8(..4), random.u8(..), 1]);
                let network = IpNet::new(address, random.u8(14..=32)).unwrap().trunc();
                let fact = match random.bool() {
                    true => Fact::Entry { network, effect: Effect::Block, id: round * 3000 + id, until: NEVER },
                    false => Fact::Reports { address, category: random.u32(..9), tally: Tally::of_report(1.0, now) },
                };
                all.insert(fact.key(), fact);
                changes.entry(index.position(&fact.key())).or_default().push(fact);
            }
            for (position, facts) in changes.into_iter().rev() {
                let old = stored.get(&index.pages[position].from).cloned().unwrap_or_default();
                let pages = index.rewrite(position, &old, &facts, YEAR, now).unwrap();
                stored.extend(pages.into_iter().map(|page| (page.from, page.facts)));
            }
        }
        assert!(index.pages.len() > 5 && index.pages.iter().all(|page| page.bytes < SMALL_PAGE + 200));
        for _ in 0..20 {
            let address = IpAddr::from([10, random.u8(..4), random.u8(..), 1]);
            let pages = index.positions_for(address).into_iter().map(|position| &stored[&index.pages[position].from]);
            let found = pages.flat_map(|page| Fact::read_all(page)).map(|fact| fact.unwrap().key());
            let concerns = |key: &Key| key.network.contains(&address);
            assert_eq!(Vec::from_iter(found.filter(concerns)), Vec::from_iter(all.keys().copied().filter(concerns)));
        }
    }

    #[test]
    fn a_damaged_page_is_an_error() {
        let (mut bytes, network) = (Vec::new(), "2001:db8::/64".parse().unwrap());
        let fact = Fact::Entry { network, effect: Effect::Ban, id: 7, until: NEVER };
        fact.write(&mut bytes);
        assert_eq!(Fact::read_all(&bytes).next().unwrap().unwrap(), fact);
        assert!((1..bytes.len()).all(|length| Fact::read_all(&bytes[..length]).all(|fact| fact.is_err())));
    }
}
