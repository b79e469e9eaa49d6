//! The unit that lists are made of: one thing known about one network.
//!
//! A fact states a whole value and never a difference, so applying one twice does no harm. It depends on no policy and
//! no decay, so a change to either needs nothing rebuilt.

use std::net::IpAddr;

use ipnet::IpNet;

use super::tally::Tally;
use crate::{Period, Problem, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    Allow = 0,
    Block = 1,
    Ban = 2,
}

const TALLY_TAG: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fact {
    /// An allow entry, manual block or ban. One that was deleted ends at the epoch.
    Entry {
        network: IpNet,
        effect: Effect,
        id: u64,
        until: Timestamp,
    },
    Reports {
        address: IpAddr,
        category: u32,
        tally: Tally,
    },
}

/// A newer fact replaces the one with the same key. Keys sort by network, and so does their text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    pub network: IpNet,
    pub topic: Topic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Entry { effect: Effect, id: u64 },
    Reports { category: u32, day: u32 },
}

impl Key {
    /// The least and the greatest key of a network.
    pub fn bounds(network: IpNet) -> (Self, Self) {
        let first = Topic::Entry { effect: Effect::Allow, id: 0 };
        let last = Topic::Reports { category: u32::MAX, day: u32::MAX };
        (Self { network, topic: first }, Self { network, topic: last })
    }

    pub fn text(&self) -> String {
        let mut bytes = Vec::new();
        self.write(&mut bytes);
        hex::encode(bytes)
    }

    pub fn from_text(text: &str) -> Result<Self, Problem> {
        hex::decode(text).ok().and_then(|bytes| Self::read(&mut bytes.as_slice())).ok_or_else(damaged)
    }

    fn write(&self, out: &mut Vec<u8>) {
        match self.network.addr() {
            IpAddr::V4(address) => out.extend([4].into_iter().chain(address.octets())),
            IpAddr::V6(address) => out.extend([6].into_iter().chain(address.octets())),
        }
        let (tag, number) = match self.topic {
            Topic::Entry { effect, id } => (effect as u8, id),
            Topic::Reports { category, day } => (TALLY_TAG, u64::from(category) << 32 | u64::from(day)),
        };
        out.extend([self.network.prefix_len(), tag]);
        out.extend(number.to_be_bytes());
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let address = match take(bytes)? {
            [4] => IpAddr::from(take::<4>(bytes)?),
            [6] => IpAddr::from(take::<16>(bytes)?),
            _ => return None,
        };
        let ([prefix, tag], number) = (take(bytes)?, u64::from_be_bytes(take(bytes)?));
        let topic = match [Effect::Allow, Effect::Block, Effect::Ban].get(usize::from(tag)) {
            Some(&effect) => Topic::Entry { effect, id: number },
            None if tag == TALLY_TAG => Topic::Reports { category: (number >> 32) as u32, day: number as u32 },
            None => return None,
        };
        Some(Self { network: IpNet::new(address, prefix).ok()?, topic })
    }
}

impl Fact {
    pub fn key(&self) -> Key {
        match *self {
            Self::Entry { network, effect, id, .. } => Key { network, topic: Topic::Entry { effect, id } },
            Self::Reports { address, category, tally } => {
                Key { network: address.into(), topic: Topic::Reports { category, day: tally.day } }
            }
        }
    }

    /// From when it can be forgotten.
    pub fn end(&self, retention: Period) -> Timestamp {
        match self {
            Self::Entry { until, .. } => *until,
            Self::Reports { tally, .. } => tally.day_end() + retention,
        }
    }

    /// The key, the value's length and the value. A day with one report of an IPv4 address takes 32 bytes.
    pub fn write(&self, out: &mut Vec<u8>) {
        let value = match self {
            Self::Entry { until, .. } => until.millis().to_be_bytes().to_vec(),
            Self::Reports { tally, .. } => {
                // The higher sums only correct the first two, so half the precision is plenty.
                let higher = if tally.is_concentrated() { &[] } else { &tally.sums[2..] };
                let first = [tally.weight(), tally.mean()].into_iter().flat_map(f64::to_be_bytes);
                first.chain(higher.iter().flat_map(|&sum| (sum as f32).to_be_bytes())).collect()
            }
        };
        self.key().write(out);
        out.push(value.len() as u8);
        out.extend(value);
    }

    pub fn read_all(page: &[u8]) -> impl Iterator<Item = Result<Self, Problem>> {
        Self::read_where(page, |_| true)
    }

    /// The facts about an address and the networks around it. The others are skipped without being decoded.
    pub fn read_about(page: &[u8], address: IpAddr) -> impl Iterator<Item = Result<Self, Problem>> {
        Self::read_where(page, move |key| key.network.contains(&address))
    }

    fn read_where(mut page: &[u8], wanted: impl Fn(&Key) -> bool) -> impl Iterator<Item = Result<Self, Problem>> {
        std::iter::from_fn(move || {
            while !page.is_empty() {
                let Some((key, value)) = split_off(&mut page) else {
                    page = &[];
                    return Some(Err(damaged()));
                };
                if wanted(&key) {
                    return Some(Self::read(key, value).ok_or_else(damaged));
                }
            }
            None
        })
    }

    fn read(Key { network, topic }: Key, mut value: &[u8]) -> Option<Self> {
        let value = &mut value;
        match topic {
            Topic::Entry { effect, id } => {
                let until = Timestamp::from_millis(i64::from_be_bytes(take(value)?));
                Some(Self::Entry { network, effect, id, until })
            }
            Topic::Reports { category, day } => {
                let (weight, mean) = (f64::from_be_bytes(take(value)?), f64::from_be_bytes(take(value)?));
                let mut tally = Tally::concentrated(day, weight, mean);
                for (sum, bytes) in tally.sums[2..].iter_mut().zip(value.as_chunks().0) {
                    *sum = f32::from_be_bytes(*bytes).into();
                }
                Some(Self::Reports { address: network.addr(), category, tally })
            }
        }
    }
}

fn split_off<'a>(page: &mut &'a [u8]) -> Option<(Key, &'a [u8])> {
    let (key, [length]) = (Key::read(page)?, take(page)?);
    Some((key, page.split_off(..usize::from(length))?))
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (head, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*head)
}

fn damaged() -> Problem {
    Problem::internal("the stored list is damaged")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reputation::category::DecayFunction;
    use crate::reputation::tally::Curve;

    #[test]
    fn a_tally_keeps_its_score_in_a_page_and_a_burst_is_kept_small() {
        let morning = Timestamp::from_seconds(22_000 * 86_400 + 3600);
        for (apart, length) in [(Period::from_millis(100), 32), (Period::from_hours(20), 104)] {
            let (mut tally, later) = (Tally::of_report(3.0, morning), Tally::of_report(1.0, morning + apart));
            tally.sums.iter_mut().zip(later.sums).for_each(|(sum, more)| *sum += more);
            let mut page = Vec::new();
            Fact::Reports { address: [192, 0, 2, 1].into(), category: 1, tally }.write(&mut page);
            assert_eq!(page.len(), length);

            let Some(Ok(Fact::Reports { tally: read, .. })) = Fact::read_all(&page).next() else { panic!("no tally") };
            let curve = Curve::new(DecayFunction::Exponential, 0.5, Period::from_days(365));
            assert!((curve.score(&read, morning + apart) - curve.score(&tally, morning + apart)).abs() < 1e-6);
        }
    }
}
