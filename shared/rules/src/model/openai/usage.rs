//! OpenAI's counts, in which the cache's are inside the input. One that makes no sense is as good as none.

use crate::input::lazy::View;
use crate::model::demand::Demand;
use crate::model::price::Cache;
use crate::money::cost::Units;

pub const NO_DEARER_TIERS: &[&str] = &["default", "flex", "on_demand"];

pub fn read(usage: View, [input, output, details]: [&str; 3]) -> Option<Units> {
    let [input, output, details, total, hits, cached] =
        usage.pick([input, output, details, "total_tokens", "prompt_cache_hit_tokens", "cached_tokens"]);
    let prompt = input.count().filter(|_| !output.is_null() || !total.is_null())?;
    // Some hosts count reasoning only in the total.
    let output = output.count_or_zero()?.max(total.count_or_zero()?.saturating_sub(prompt));
    let [read, written, lifetimes] =
        details.pick(["cached_tokens", "cache_write_tokens", "cache_write_tokens_details"]);
    // Hosts have their own names for this count, and some give it under two.
    let cache_read = read.count_or_zero()?.max(hits.count_or_zero()?).max(cached.count_or_zero()?);
    let written = written.count_or_zero()?;
    let cache_write_long = lifetimes.get("ttl_12h_tokens").count_or_zero()?.min(written);
    let (input, cache_write) = (prompt.saturating_sub(cache_read + written), written - cache_write_long);
    Some(Units { input, cache_read, cache_write, cache_write_long, output, ..Units::default() })
}

/// Newer models write to the cache unasked, and usage need not say for how long.
pub fn with_automatic_cache(demand: Demand) -> Demand {
    Demand { cache: demand.cache.max(Cache::Short), writes_long: demand.cache == Cache::Long, ..demand }
}
