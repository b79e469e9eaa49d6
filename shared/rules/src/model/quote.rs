//! The money of one attempt: what it holds, and what each way of ending costs.

use super::price::{Cache, Price};
use super::tally::Tally;
use crate::money::amount::Amount;
use crate::money::cost::{Billed, Cost, Units};

#[derive(Clone, Copy, Debug)]
pub struct Quote {
    pub price: Price,
    /// The most tokens of input, before any search.
    pub input: u64,
    /// Of each answer. At a price for each image it is 1, and output counts images.
    pub cap: u32,
    pub answers: u32,
    pub searches: Option<Searches>,
    pub cache: Cache,
    /// Writes to the cache are long-lived, unless usage says which are.
    pub writes_long: bool,
    pub surcharge_percent: u8,
}

/// After each search the model reads the whole conversation again, and each of those passes is billed.
#[derive(Clone, Copy, Debug)]
pub struct Searches {
    /// Only those have a fee.
    pub is_of_web: bool,
    pub most: u32,
    /// The most input that one adds.
    pub tokens: u64,
    /// Each pass may fill the cap.
    pub renews_cap: bool,
    /// The most input of one pass.
    pub window: u64,
}

impl Quote {
    /// The most tokens of output, over all answers and passes.
    pub fn output(&self) -> u64 {
        let passes = self.searches.filter(|searches| searches.renews_cap).map_or(1, |searches| searches.most + 1);
        u64::from(self.cap) * u64::from(self.answers) * u64::from(passes)
    }

    pub fn bound(&self) -> Amount {
        let Some(Searches { is_of_web, most, tokens, renews_cap, window }) = self.searches else {
            return self.with_output(None, self.output());
        };
        let written_before = |pass| u64::from(self.cap) * if renews_cap { pass } else { 1 };
        let later: u64 =
            (1..=most.into()).map(|pass| (self.input + pass * tokens + written_before(pass)).min(window)).sum();
        Self { input: self.input + later, ..*self }.with_output(None, self.output())
            + self.price.of_searches(if is_of_web { most.into() } else { 0 })
    }

    pub fn with_cap(self, cap: u32) -> Self {
        Self { cap, ..self }
    }

    /// The highest cap, up to its own, whose bound is within `room`. 0 if there is none.
    pub fn cap_within(&self, room: Amount) -> u32 {
        let (mut fits, mut is_over) = (0, self.cap + 1);
        while is_over - fits > 1 {
            let middle = fits.midpoint(is_over);
            if self.with_cap(middle).bound() <= room { fits = middle } else { is_over = middle }
        }
        fits
    }

    /// What the provider reported or, if it searched and did not say how often, the cap on searches.
    pub fn searches_in(&self, tally: &Tally) -> u64 {
        tally.searches().unwrap_or(self.searches.map_or(0, |searches| searches.most.into()))
    }

    /// `billed` is what the provider bills if the reply has no whole usage and reports no error of its own.
    pub fn cost(&self, tally: &Tally, billed: Billed) -> Cost {
        // A count of images says nothing of what their tokens cost.
        let is_priced = |usage: &Units| usage.images == 0 || self.price.output_in(*usage) > 0;
        if let Some(usage) = tally.final_usage().filter(is_priced) {
            return Cost::Reported(self.price_of(Units { searches: self.searches_in(tally), ..usage }));
        }
        let may_have_searched = tally.error.is_none() || tally.searches() != Some(0);
        if billed == Billed::InDoubt && self.searches.is_some() && may_have_searched {
            return Cost::Estimated(self.bound());
        }
        let so_far = tally.usage_so_far();
        let at_least_reported = |output: u64| output.max(so_far.map_or(0, |usage| self.price.output_in(usage)));
        let input = so_far.filter(|usage| usage.prompt() > 0);
        match billed {
            Billed::Nothing => Cost::Nothing,
            Billed::Input => Cost::Estimated(self.with_output(None, 0)),
            Billed::InDoubt if tally.error.is_none() => {
                Cost::Estimated(self.with_output(input, at_least_reported(self.output())))
            }
            Billed::InDoubt if tally.output_bytes == 0 => Cost::Nothing,
            Billed::InDoubt => {
                let output = at_least_reported(tally.output_bytes.min(self.output()));
                Cost::Estimated(self.with_output(input, output).min(self.bound()))
            }
        }
    }

    /// The input that was reported, or else its bound, with this much output.
    fn with_output(&self, reported: Option<Units>, output: u64) -> Amount {
        match reported {
            Some(usage) => self.price_of(Units { output, images: output, ..usage }),
            None => self.price.bound(self.input, self.cache, output, self.surcharge_percent),
        }
    }

    fn price_of(&self, mut usage: Units) -> Amount {
        if self.writes_long && usage.cache_write_long == 0 {
            usage.cache_write_long = std::mem::take(&mut usage.cache_write);
        }
        self.price.cost(usage)
    }
}
