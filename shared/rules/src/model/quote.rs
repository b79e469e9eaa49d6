//! The money of one attempt: what it holds, and what each way of ending costs.

use super::price::{Cache, Price};
use super::tally::Tally;
use crate::money::amount::Amount;
use crate::money::cost::{Billed, Cost, Units};

#[derive(Clone, Copy, Debug)]
pub struct Quote {
    pub price: Price,
    /// The most tokens of input.
    pub input: u64,
    /// The most tokens of output, over all answers.
    pub output: u64,
    pub cache: Cache,
    /// Writes to the cache are long-lived, unless usage says which are.
    pub writes_long: bool,
    pub surcharge_percent: u8,
}

impl Quote {
    pub fn bound(&self) -> Amount {
        self.with_output(None, self.output)
    }

    /// `billed` is what the provider bills if the reply has no whole usage and reports no error of its own.
    pub fn cost(&self, tally: &Tally, billed: Billed) -> Cost {
        if let Some(usage) = tally.final_usage() {
            return Cost::Reported(self.price_of(usage));
        }
        let so_far = tally.usage_so_far();
        let at_least_reported = |output: u64| output.max(so_far.map_or(0, |usage| usage.output));
        let input = so_far.filter(|usage| usage.prompt() > 0);
        match billed {
            Billed::Nothing => Cost::Nothing,
            Billed::Input => Cost::Estimated(self.with_output(None, 0)),
            Billed::InDoubt if tally.error.is_none() => {
                Cost::Estimated(self.with_output(input, at_least_reported(self.output)))
            }
            Billed::InDoubt if tally.output_bytes == 0 => Cost::Nothing,
            Billed::InDoubt => {
                let output = at_least_reported(tally.output_bytes.min(self.output));
                Cost::Estimated(self.with_output(input, output).min(self.bound()))
            }
        }
    }

    /// The input that was reported, or else its bound, with this much output.
    fn with_output(&self, reported: Option<Units>, output: u64) -> Amount {
        match reported {
            Some(usage) => self.price_of(Units { output, ..usage }),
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
