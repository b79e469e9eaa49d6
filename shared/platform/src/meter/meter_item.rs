//! One count of a meter in the store. `used` includes the takes that are only pending, whose sum is `reserved`.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use tollgate_rules::meter::gauge::{Direction, Gauge};
use tollgate_rules::money::amount::Amount;
use tollgate_rules::{Period, Problem, Timestamp};

use super::keys;
use crate::store::{Intent, Item, ItemKey, SharedWrite, Store, Write};

pub(super) struct Change<'a> {
    pub tenant: &'a str,
    pub gauge: &'a Gauge,
    pub direction: Direction,
    pub amount: Amount,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Terms {
    Take(Amount),
    Give(Amount),
}

impl SharedWrite for Change<'_> {
    type Terms = Terms;
    type Refusal = Problem;

    fn key(&self, now: Timestamp) -> ItemKey {
        keys::meter(self.tenant, self.gauge, now)
    }

    fn terms(&self) -> Terms {
        match self.direction {
            Direction::Take => Terms::Take(self.amount),
            Direction::Give => Terms::Give(self.amount),
        }
    }

    fn offer(&self, key: ItemKey, now: Timestamp) -> Write {
        let reserve = |amount| Write::update(key, "ADD #used :amount, #reserved :amount").number(":amount", amount);
        let write = match (self.direction, self.gauge.meter.max.minus(self.amount)) {
            (Direction::Give, _) => reserve(Amount::ZERO),
            (Direction::Take, Some(room)) => {
                reserve(self.amount).when("attribute_not_exists(#used) OR #used <= :room").number(":room", room)
            }
            // It can never fit. The store's refusal tells what is left.
            (Direction::Take, None) => reserve(self.amount).when("#used < :zero").number(":zero", 0),
        };
        match self.gauge.resets_at(now) {
            Some(reset) => write.tidy_after(reset + Period::DAY),
            None => write,
        }
    }

    /// Only if it would not fit however the open intents end.
    fn refusal(&self, current: Option<&Item>, now: Timestamp) -> Result<Option<Problem>, Problem> {
        let (used, least) = match current {
            Some(item) => {
                let gives = Intent::all_on(item)?.into_iter().filter(|intent| matches!(intent.terms, Terms::Give(_)));
                (concluded(item)?, after(concluded(item)?, &gives.collect::<Vec<_>>()))
            }
            None => Default::default(),
        };
        let is_over = self.direction == Direction::Take && least + self.amount > self.gauge.meter.max;
        Ok(is_over.then(|| self.gauge.exceeded(used, self.amount, now)))
    }

    fn conclusion(key: ItemKey, terms: &Terms, kept: bool, seen: &Item) -> Result<Write, Problem> {
        let update = |expression| Write::update(key.clone(), expression);
        Ok(match (*terms, kept) {
            (Terms::Take(amount), true) => update("ADD #reserved :less").number(":less", -amount.exact()),
            (Terms::Take(amount), false) => update("ADD #used :less, #reserved :less").number(":less", -amount.exact()),
            (Terms::Give(amount), true) => give(key, amount, seen)?,
            (Terms::Give(_), false) => update(""),
        })
    }
}

/// Never below what is reserved. A condition has no arithmetic, so it compares both attributes with a number between.
fn give(key: ItemKey, amount: Amount, seen: &Item) -> Result<Write, Problem> {
    let reserved = field(seen, "reserved")?.exact();
    let (write, between) = match concluded(seen)?.minus(amount) {
        Some(left) => {
            let write = Write::update(key, "ADD #used :less").number(":less", -amount.exact());
            // Half-way, so that parallel changes in either direction seldom spoil the guess.
            let slack = (left.exact() / Decimal::TWO).trunc_with_scale(left.exact().scale());
            (write.when("#reserved <= :between AND #used >= :enough"), reserved + slack)
        }
        None => {
            (Write::update(key, "SET #used = #reserved").when("#reserved >= :between AND #used < :enough"), reserved)
        }
    };
    Ok(write.number(":between", between).number(":enough", between + amount.exact()))
}

/// With the intents that count, and none of the others.
pub(super) async fn used(store: &Store, key: &ItemKey) -> Result<Amount, Problem> {
    Ok(read(store, key).await?.map(|(used, ..)| used).unwrap_or_default())
}

/// The same, once those intents are concluded. A give stops at 0, so its place among the takes matters: those that
/// count are concluded before it, and it is concluded before it is acknowledged.
pub(super) async fn conclude_kept(store: &Store, key: &ItemKey) -> Result<Amount, Problem> {
    let Some((used, item, kept)) = read(store, key).await? else { return Ok(Amount::ZERO) };
    for intent in &kept {
        store.conclude::<Change>(key, intent, true, item.clone()).await?;
    }
    Ok(used)
}

async fn read(store: &Store, key: &ItemKey) -> Result<Option<(Amount, Item, Vec<Intent<Terms>>)>, Problem> {
    let Some(item) = store.get(key).await? else { return Ok(None) };
    let mut kept = store.committed_intents(std::slice::from_ref(&item)).await?.pop().unwrap_or_default();
    kept.sort_by_key(|intent| matches!(intent.terms, Terms::Give(_)));
    Ok(Some((after(concluded(&item)?, &kept), item, kept)))
}

fn after(used: Amount, intents: &[Intent<Terms>]) -> Amount {
    intents.iter().fold(used, |used, intent| match intent.terms {
        Terms::Take(amount) => used + amount,
        Terms::Give(amount) => used.minus(amount).unwrap_or_default(),
    })
}

fn concluded(item: &Item) -> Result<Amount, Problem> {
    Ok(field(item, "used")?.minus(field(item, "reserved")?).unwrap_or_default())
}

fn field(item: &Item, name: &str) -> Result<Amount, Problem> {
    Ok(Amount::stored(item.decimal(name)?))
}
