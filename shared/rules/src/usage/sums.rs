//! One row of usage.

use serde::Serialize;

use crate::money::amount::Amount;

/// Whom and what a stored row counts, on its day.
#[derive(Clone, Default)]
pub struct Subject {
    pub tenant_id: Option<String>,
    pub caller: String,
    pub end_user: Option<String>,
    pub model: String,
}

#[derive(Clone, Copy, Debug, Default, Serialize, utoipa::ToSchema)]
#[schema(as = UsageSums)]
pub struct Sums {
    pub calls: u64,
    /// Without the cache's.
    pub input_tokens: u64,
    pub cache_read_tokens: u64,
    pub cache_write_tokens: u64,
    pub output_tokens: u64,
    /// What the provider bills you. A member does not get it.
    #[schema(required = false)]
    pub cost: Amount,
    /// The part of `cost` for which the provider reported no usage. A member does not get it.
    #[schema(required = false)]
    pub estimated_cost: Amount,
    /// What callers' own budgets paid, after any markup and refunds.
    pub charge: Amount,
}

impl Sums {
    pub const NAMES: [&str; 8] = [
        "calls",
        "input_tokens",
        "cache_read_tokens",
        "cache_write_tokens",
        "output_tokens",
        "cost",
        "estimated_cost",
        "charge",
    ];

    pub fn add(&mut self, other: &Self) {
        self.calls += other.calls;
        self.input_tokens = self.input_tokens.saturating_add(other.input_tokens);
        self.cache_read_tokens = self.cache_read_tokens.saturating_add(other.cache_read_tokens);
        self.cache_write_tokens = self.cache_write_tokens.saturating_add(other.cache_write_tokens);
        self.output_tokens = self.output_tokens.saturating_add(other.output_tokens);
        (self.cost, self.estimated_cost) = (self.cost + other.cost, self.estimated_cost + other.estimated_cost);
        self.charge = self.charge + other.charge;
    }

    /// In the order of [`Self::NAMES`].
    pub fn values(&self) -> impl Iterator<Item = String> + use<> {
        let counts =
            [self.calls, self.input_tokens, self.cache_read_tokens, self.cache_write_tokens, self.output_tokens];
        let amounts = [self.cost, self.estimated_cost, self.charge].map(|amount| amount.to_string());
        counts.map(|count| count.to_string()).into_iter().chain(amounts)
    }
}
