//! What a plan adds to a call's cost.

use rust_decimal::{Decimal, RoundingStrategy};
use serde::{Deserialize, Deserializer, Serialize, de};

use super::amount::{Amount, MOST_PLACES};

const HIGHEST: u64 = 100;

/// A part of the cost: 0.25 adds a quarter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, schemars::JsonSchema)]
pub struct Markup(Amount);

impl Markup {
    pub fn is_none(&self) -> bool {
        self.0 == Amount::ZERO
    }

    pub fn charge(self, cost: Amount) -> Amount {
        Amount::cost(cost.exact().saturating_mul(self.factor()))
    }

    /// The highest cost whose charge is at most this.
    pub fn cost_within(self, charge: Amount) -> Amount {
        Amount::cost((charge.exact() / self.factor()).round_dp_with_strategy(MOST_PLACES, RoundingStrategy::ToZero))
    }

    fn factor(self) -> Decimal {
        Decimal::ONE + self.0.exact()
    }
}

impl<'de> Deserialize<'de> for Markup {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let part = Amount::deserialize(deserializer).ok().filter(|part| *part <= HIGHEST.into());
        let form = || format!("markup must be from 0 to {HIGHEST}, and not negative: 0.25 adds a quarter to the cost");
        part.map(Self).ok_or_else(|| de::Error::custom(form()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cost_that_is_within_a_charge_is_never_charged_more() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let [part, charge] = [6, 12].map(|places| Amount::cost(Decimal::new(random.i64(0..99_000_000), places)));
            let (markup, least) = (Markup(part), Amount::cost(Decimal::new(1, 12)));
            let cost = markup.cost_within(charge);
            assert!(markup.charge(cost) <= charge && markup.charge(cost + least) > charge, "{part} on {charge}");
        }
    }
}
