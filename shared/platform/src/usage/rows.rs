//! Where usage is stored, and what a row holds.

use tollgate_rules::money::amount::Amount;
use tollgate_rules::usage::{Subject, Sums};
use tollgate_rules::{Problem, Timestamp};

use crate::store::{Item, partition};

/// What all callers share is split this many ways, since one partition takes 1,000 writes a second.
pub const SHARDS: u8 = 4;
/// It sorts after every day.
pub const MONTH_PREFIX: &str = "month#";

pub fn of_caller(caller: &str) -> String {
    partition("usage", &["caller", caller])
}

pub fn of_tenant(tenant: &str) -> String {
    partition("usage", &["tenant", tenant])
}

pub fn of_everyone(shard: u8) -> String {
    format!("usage#all#{shard}")
}

pub fn of_models(shard: u8) -> String {
    format!("usage#model#{shard}")
}

pub fn ranking(month: Timestamp, shard: u8) -> String {
    format!("usage#rank#{}#{shard}", month_of(month))
}

pub fn month_of(time: Timestamp) -> String {
    time.utc_day().chars().take("2030-01".len()).collect()
}

pub struct Row {
    /// Its day or month.
    pub date: String,
    pub subject: Subject,
    pub sums: Sums,
}

impl Row {
    pub fn read(item: &Item) -> Result<Self, Problem> {
        let (text, count) = (|name| item.field::<String>(name), |name| item.field(name).map(Option::unwrap_or_default));
        let sums = Sums {
            calls: count("calls")?,
            input_tokens: count("input_tokens")?,
            cache_read_tokens: count("cache_read_tokens")?,
            cache_write_tokens: count("cache_write_tokens")?,
            output_tokens: count("output_tokens")?,
            cost: Amount::stored(item.decimal("cost")?),
            estimated_cost: Amount::stored(item.decimal("estimated_cost")?),
            // Rows from before markups have none.
            charge: Amount::stored(item.decimal("charge")?.or(item.decimal("cost")?)),
        };
        let (caller, model) = (text("caller")?.unwrap_or_default(), text("model")?.unwrap_or_default());
        let subject = Subject { tenant_id: text("tenant_id")?, caller, end_user: text("end_user")?, model };
        let date = item.sort().trim_start_matches(MONTH_PREFIX).split('#').next().unwrap_or_default().to_owned();
        Ok(Self { date, subject, sums })
    }
}
