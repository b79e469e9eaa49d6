//! Lists and objects that keep one entry past their limit, to show that there are too many, and skip the rest.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

/// These keep the time and memory that a request takes in proportion. They apply only where the gate looks, and so not
/// within a tool's schema or arguments.
pub const MOST_ENTRIES: usize = 100_000;
pub const MOST_MEMBERS: usize = 200;

#[derive(Default)]
pub struct Entries<'a>(pub Vec<&'a RawValue>);

#[derive(Default)]
pub struct Members<'a>(pub BTreeMap<String, &'a RawValue>);

impl<'a> Deserialize<'a> for Entries<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::default())
    }
}

impl<'a> Visitor<'a> for Entries<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while self.0.len() <= MOST_ENTRIES {
            let Some(entry) = entries.next_element()? else { return Ok(self) };
            self.0.push(entry);
        }
        IgnoredAny.visit_seq(entries).map(|_| self)
    }
}

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while self.0.len() <= MOST_MEMBERS {
            let Some((name, value)) = members.next_entry()? else { return Ok(self) };
            self.0.insert(name, value);
        }
        IgnoredAny.visit_map(members).map(|_| self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_that_may_be_there_is_kept_and_one_more() {
        for (more, kept) in [(0, 0), (1, 1), (50, 1)] {
            let list = serde_json::to_string(&vec![0; MOST_ENTRIES + more]).unwrap();
            assert_eq!(serde_json::from_str::<Entries>(&list).unwrap().0.len(), MOST_ENTRIES + kept);
            let object: BTreeMap<_, _> = (0..MOST_MEMBERS + more).map(|name| (name, 0)).collect();
            let object = serde_json::to_string(&object).unwrap();
            assert_eq!(serde_json::from_str::<Members>(&object).unwrap().0.len(), MOST_MEMBERS + kept);
        }
    }
}
