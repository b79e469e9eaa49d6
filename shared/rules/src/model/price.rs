//! A model's prices, and what they make of units.

use crate::money::markup::Markup;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use crate::money::amount::Amount;
use crate::money::cost::Units;
use crate::settings::Findings;

const MILLION: u64 = 1_000_000;

/// For a million tokens.
#[derive(Clone, Copy, Debug, Default, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Price {
    /// Required unless the price is for each image.
    pub input: Option<Amount>,
    /// Required unless the model only makes embeddings, or the price is for each image.
    pub output: Option<Amount>,
    /// The default is `input`.
    pub cache_read: Option<Amount>,
    /// The default is 1.25 times `input`.
    pub cache_write: Option<Amount>,
    /// Without it, a request for a long-lived cache is refused.
    pub cache_write_long: Option<Amount>,
    pub above: Option<LongPrompt>,
    /// The fee for one web search. With it, members may use that tool.
    pub search: Option<Amount>,
    /// For one image, in place of prices for tokens. The model's `pin` says which kind of image.
    pub image: Option<Amount>,
}

/// The prices of a whole call whose prompt has more than `tokens`. The cache's prices rise as `input` does.
#[derive(Clone, Copy, Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LongPrompt {
    pub tokens: u32,
    pub input: Amount,
    pub output: Amount,
}

/// The dearest cache that a request may write to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cache {
    #[default]
    None,
    Short,
    Long,
}

/// A member's prices, with the defaults filled in.
#[derive(Serialize, utoipa::ToSchema)]
pub struct ListedPrice {
    /// For a million tokens.
    input: Amount,
    output: Option<Amount>,
    cache_read: Amount,
    cache_write: Amount,
    cache_write_long: Option<Amount>,
    /// A prompt with more tokens has the next two prices.
    above_tokens: Option<u32>,
    above_input: Option<Amount>,
    above_output: Option<Amount>,
    /// For one search.
    search: Option<Amount>,
    /// For one image.
    image: Option<Amount>,
}

impl Price {
    pub fn listed(&self, markup: Markup) -> ListedPrice {
        let (charge, none) = (|cost| markup.charge(cost), Units::default());
        ListedPrice {
            input: charge(self.input.unwrap_or_default()),
            output: self.output.map(charge),
            cache_read: charge(self.at(None, Units { cache_read: MILLION, ..none })),
            cache_write: charge(self.at(None, Units { cache_write: MILLION, ..none })),
            cache_write_long: self.cache_write_long.map(charge),
            above_tokens: self.above.map(|above| above.tokens),
            above_input: self.above.map(|above| charge(above.input)),
            above_output: self.above.map(|above| charge(above.output)),
            search: self.search.map(charge),
            image: self.image.map(charge),
        }
    }

    pub fn cost(&self, units: Units) -> Amount {
        self.at(self.above.filter(|above| units.prompt() > above.tokens.into()), units)
            + self.of_searches(units.searches)
    }

    /// What is paid for of a call's output: its images, or its tokens.
    pub fn output_in(&self, units: Units) -> u64 {
        if self.image.is_some() { units.images } else { units.output }
    }

    pub fn of_searches(&self, searches: u64) -> Amount {
        self.search.unwrap_or_default().times(searches.into())
    }

    /// The most that a prompt of up to `input` tokens can cost, with up to `output` tokens or images in answer.
    pub fn bound(&self, input: u64, cache: Cache, output: u64, surcharge_percent: u8) -> Amount {
        let none = Units { output, images: output, surcharge_percent, ..Units::default() };
        let readings = [
            (Cache::None, Units { input, ..none }),
            (Cache::None, Units { cache_read: input, ..none }),
            (Cache::Short, Units { cache_write: input, ..none }),
            (Cache::Long, Units { cache_write_long: input, ..none }),
        ];
        let possible = readings.into_iter().filter(|(needs, _)| *needs <= cache);
        possible.map(|(_, units)| self.cost(units).max(self.at(None, units))).max().unwrap_or_default()
    }

    pub fn dearest_cache(&self) -> Cache {
        if self.cache_write_long.is_some() { Cache::Long } else { Cache::Short }
    }

    fn at(&self, above: Option<LongPrompt>, units: Units) -> Amount {
        if let Some(each) = self.image {
            return each.times(units.images.into());
        }
        let input = self.input.unwrap_or_default().exact();
        let or_times = |price: Option<Amount>, percent| price.map_or(input * Decimal::new(percent, 2), Amount::exact);
        let mut cached = Decimal::from(units.cache_read) * or_times(self.cache_read, 100)
            + Decimal::from(units.cache_write) * or_times(self.cache_write, 125)
            // Only a request that `allow` lets through can have these without a price.
            + Decimal::from(units.cache_write_long) * or_times(self.cache_write_long, 250);
        if let Some(above) = above.filter(|_| !input.is_zero()) {
            cached = (cached * above.input.exact()).checked_div(input).unwrap_or(Decimal::MAX);
        }
        let (input, output) = above
            .map_or((self.input.unwrap_or_default(), self.output.unwrap_or_default()), |above| {
                (above.input, above.output)
            });
        let plain = Decimal::from(units.input) * input.exact() + Decimal::from(units.output) * output.exact();
        let factor = Decimal::new(100 + i64::from(units.surcharge_percent), 2);
        Amount::cost((cached.saturating_add(plain) / Decimal::from(MILLION)).saturating_mul(factor))
    }

    pub(super) fn check(&self, path: &[&str], findings: &mut Findings) {
        let above = self.above.into_iter().flat_map(|above| [above.input, above.output]);
        let mut all = [self.input, self.output, self.cache_read, self.cache_write, self.cache_write_long]
            .into_iter()
            .flatten()
            .chain(above);
        let is_only_for_images = all.clone().next().is_none() && self.search.is_none();
        findings.require(self.image.is_none() || is_only_for_images, path, "is either for each image or for tokens");
        findings.require(self.image.or(self.input).is_some(), &[path, &["input"]].concat(), "is required");
        findings.require(self.image.is_none_or(|each| each <= 100.into()), path, "is for one image, and at most 100");
        findings.require(
            all.all(|price| price <= MILLION.into()),
            path,
            "is for a million tokens, and at most 1000000",
        );
        let usual = [self.input, self.output, self.above.map(|it| it.input), self.above.map(|it| it.output)];
        let of_cache = [self.cache_read, self.cache_write, self.cache_write_long];
        // No provider asks less for a million, and none as much for one.
        let floors = usual
            .map(|price| (price, Decimal::new(1, 3)))
            .into_iter()
            .chain(of_cache.map(|price| (price, Decimal::new(1, 4))));
        if let Some(tiny) =
            floors.filter_map(|(price, floor)| price.filter(|it| *it > Amount::ZERO && it.exact() < floor)).next()
        {
            let meant = tiny.times(MILLION.into());
            findings
                .add(path, format!("is for a million tokens, and {tiny} looks like the price of one. Write {meant}"));
        }
        findings.require(
            self.search.is_none_or(|fee| fee <= 1.into()),
            path,
            "has the fee for one search, which is at most 1",
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn price(toml: &str) -> Price {
        toml::from_str(toml).unwrap()
    }

    #[test]
    fn a_cost_is_exact_and_rounded_up_to_twelve_places() {
        let units = Units { input: 1000, cache_read: 100, cache_write: 10, output: 7, ..Units::default() };
        assert_eq!(price("input = 0.15\noutput = '0.60'\ncache_read = 0.075").cost(units).to_string(), "0.000163575");
        assert_eq!(
            price("input = '0.0000001'").cost(Units { input: 1, ..Units::default() }).to_string(),
            "0.000000000001"
        );
    }

    #[test]
    fn a_long_prompt_raises_every_price_of_the_call() {
        let price = price("input = 3\noutput = 15\ncache_read = 0.3\nabove = { tokens = 100, input = 7, output = 20 }");
        let with = |input| price.cost(Units { input, cache_read: 10, output: 1, ..Units::default() }).to_string();
        assert_eq!([with(90), with(91)], ["0.000288", "0.000664"]);
        assert_eq!(price.bound(101, Cache::Short, 1, 0).to_string(), "0.00090375");
    }
}
