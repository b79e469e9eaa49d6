//! Reading a provider's counts. One that makes no sense is as good as none.

use serde_json::Value;

use crate::money::cost::Tokens;

/// A count that must be there.
pub fn count(value: &Value) -> Option<u64> {
    let whole = value
        .as_u64()
        .or_else(|| value.as_f64().filter(|count| *count >= 0.0 && count.fract() == 0.0).map(|count| count as u64));
    whole.filter(|count| *count <= u32::MAX.into())
}

/// A count that may be left out.
pub fn count_or_zero(value: &Value) -> Option<u64> {
    if value.is_null() { Some(0) } else { count(value) }
}

/// OpenAI's form, in which the cache's counts are inside the input. Some hosts count reasoning only in the total.
pub fn of_openai(usage: &Value, input: &str, output: &str) -> Option<Tokens> {
    let (prompt, details) = (count(&usage[input])?, &usage[format!("{input}_details")]);
    let beyond_prompt = count_or_zero(&usage["total_tokens"])?.saturating_sub(prompt);
    let output = match (&usage[output], &usage["total_tokens"]) {
        (Value::Null, Value::Null) => return None,
        (stated, _) => count_or_zero(stated)?.max(beyond_prompt),
    };
    let (cache_read, written) =
        (count_or_zero(&details["cached_tokens"])?, count_or_zero(&details["cache_write_tokens"])?);
    let cache_write_long = count_or_zero(&details["cache_write_tokens_details"]["ttl_12h_tokens"])?.min(written);
    let input = prompt.saturating_sub(cache_read + written);
    Some(Tokens { input, cache_read, cache_write: written - cache_write_long, cache_write_long, output })
}
