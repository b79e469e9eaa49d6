//! From what a request asks for to one model's request, and the most that it can cost there.

use super::catalog::Entry;
use super::demand::{Demand, Unbounded};
use super::edits::{Edits, Rendered, Script};
use super::node::shown;
use super::protocol::{Operation, Work};
use super::quote::Quote;
use super::request::{ModelRequest, most_tokens};
use crate::Problem;

/// What is put in place of a caller's own wishes. Such a caller gets nothing from a model's `allow`.
pub struct Restrictions {
    pub max_tokens: u32,
    pub script: Script,
}

pub struct Plan {
    pub rendered: Rendered,
    pub quote: Quote,
    /// The gate asks for a stream's usage, and the caller did not.
    pub hides_usage: bool,
}

pub fn ensure_served(operation: Operation, entry: &Entry) -> Result<(), Problem> {
    let can_answer = operation.work() != Work::Generates || entry.model.max_output_tokens > 0;
    if can_answer && operation.protocol.name == entry.upstream.protocol().name {
        return Ok(());
    }
    Err(Problem::invalid("model", format!("is {}, which is served at {}", entry.name, entry.paths().join(" or "))))
}

impl Plan {
    pub fn new(
        request: &ModelRequest,
        demand: &Demand,
        entry: &Entry,
        restrictions: Option<&Restrictions>,
    ) -> Result<Self, Problem> {
        let Entry { name, model, upstream, .. } = entry;
        ensure_served(request.operation, entry)?;
        demand.unbounded.iter().try_for_each(|unbounded| ensure_allowed(unbounded, entry, restrictions.is_some()))?;

        let caps = [demand.cap, restrictions.map(|restrictions| restrictions.max_tokens)];
        let cap = caps.into_iter().flatten().fold(model.max_output_tokens, u32::min);
        let script = restrictions.map(|restrictions| &restrictions.script);
        let rendered = request.render(&Edits {
            model: model.id.as_deref().unwrap_or(name),
            cap,
            cap_field: upstream.max_tokens_field(),
            asks_for_standard_tier: upstream.has_tiers(),
            asks_for_usage: upstream.stream_usage,
            script,
        })?;

        // What has no answer gets no system prompt.
        let own_prompt = script.filter(|_| demand.answers > 0).map_or(0, |script| most_tokens(&script.system_prompt));
        let window = u64::from(model.max_input_tokens);
        let images = demand.images * model.image_tokens.map_or(window, u64::from);
        let text = demand.bytes.saturating_sub(demand.image_bytes) + own_prompt + u64::from(model.framing_tokens);
        let quote = Quote {
            price: if request.operation.work() == Work::Free { Default::default() } else { model.price },
            input: if demand.is_unsized { u64::MAX } else { text + images }.min(window * u64::from(demand.prompts)),
            output: u64::from(cap) * u64::from(demand.answers),
            cache: demand.cache,
            writes_long: demand.writes_long,
            surcharge_percent: demand.surcharge_percent,
        };
        Ok(Self { rendered, quote, hides_usage: upstream.stream_usage && !demand.wants_usage })
    }
}

fn ensure_allowed(
    Unbounded { feature, name, is_long_cache }: &Unbounded,
    entry: &Entry,
    is_restricted: bool,
) -> Result<(), Problem> {
    let is_allowed = entry.model.allow.contains(name) && !is_restricted;
    if is_allowed || (*is_long_cache && entry.model.price.cache_write_long.is_some()) {
        return Ok(());
    }
    let cure = match is_restricted {
        true => "It is not open to this caller".to_owned(),
        false => format!("The gate's owner can pass it on by adding {:?} to models.{}.allow", shown(name), entry.name),
    };
    Err(Problem::invalid(&feature.path, format!("is {}, whose cost the gate cannot bound. {cure}", feature.what)))
}
