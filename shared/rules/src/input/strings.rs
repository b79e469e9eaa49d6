//! Many short strings, in little more memory than their text.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

/// End to end. One object can have half a million names, and a hash set of that many outgrows the processor's caches.
#[derive(Default)]
pub struct Strings {
    text: String,
    ends: Vec<usize>,
}

impl Strings {
    pub fn push(&mut self, name: &str) {
        self.text.push_str(name);
        self.ends.push(self.text.len());
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.ends.len()).map(|position| self.at(position))
    }

    /// The first that equals an earlier one.
    pub fn first_repeat(&self) -> Option<&str> {
        let hasher = RandomState::new();
        self.first_repeat_by(|name| hasher.hash_one(name) as usize)
    }

    fn first_repeat_by(&self, hash: impl Fn(&str) -> usize) -> Option<&str> {
        // A key is a hash above a position, so sorting puts equal names together, in their order.
        let low = self.ends.len().next_power_of_two() - 1;
        let mut keys: Vec<_> = (0..self.ends.len()).map(|position| hash(self.at(position)) & !low | position).collect();
        keys.sort_unstable();
        let alike = keys.chunk_by(|left, right| left & !low == right & !low).filter(|keys| keys.len() > 1);
        let repeats = alike.filter_map(|keys| {
            let mut seen = HashSet::new();
            keys.iter().map(|key| key & low).find(|position| !seen.insert(self.at(*position)))
        });
        repeats.min().map(|position| self.at(position))
    }

    fn at(&self, position: usize) -> &str {
        let start = position.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.text[start..self.ends[position]]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_first_repeat_is_found_even_when_hashes_collide(all in prop::collection::vec("[abcé]{0,4}", 0..20)) {
            let mut names = Strings::default();
            all.iter().for_each(|name| names.push(name));
            let expected = (0..all.len()).find(|at| all[..*at].contains(&all[*at])).map(|at| all[at].as_str());
            prop_assert_eq!(names.first_repeat(), expected);
            prop_assert_eq!(names.first_repeat_by(|name| name.len() << 5), expected);
        }
    }
}
