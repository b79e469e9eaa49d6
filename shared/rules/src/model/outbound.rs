//! From what a request asks for to one model's request, and the most that it can cost there.

use super::catalog::Entry;
use super::config::UnknownFields;
use super::demand::{Cure, Demand, Unbounded};
use super::edits::{Edits, Rendered, Script, with_model};
use super::node::shown;
use super::protocol::{Counter, Operation, Work};
use super::quote::{Quote, Searches};
use super::request::ModelRequest;
use crate::Problem;
use crate::budget::need::Need;
use crate::input::json::{compact_length, loosely_equal};
use crate::input::lazy::Document;
use crate::input::unicode::nfkc_growth;

/// What is put in place of a caller's own wishes. Such a caller gets nothing from a model's `allow`.
pub struct Restrictions {
    pub max_tokens: u32,
    pub script: Script,
}

pub struct Outbound {
    pub rendered: Rendered,
    pub quote: Quote,
    /// The gate asks for a stream's usage, and the caller did not.
    pub hides_usage: bool,
    /// The provider's count could replace the bound on its input.
    pub is_countable: bool,
    /// The lowest cap to which it may be shortened. That is its own cap if it may not be.
    pub least_cap: u32,
    /// Why its input has the bound that it has.
    input_reason: String,
}

/// What has been learnt since a request was first bounded.
#[derive(Clone, Copy, Default)]
pub struct Tightening {
    /// The provider's count of its input.
    pub counted: Option<u64>,
    /// What the caller's budgets can pay for.
    pub cap: Option<u32>,
}

pub fn ensure_served(operation: Operation, entry: &Entry) -> Result<(), Problem> {
    let can_answer = match operation.work() {
        work if entry.model.price.image.is_some() => work == Work::Draws,
        Work::Embeds | Work::Free => true,
        _ => entry.model.max_output_tokens > 0,
    };
    if can_answer && operation.protocol.name == entry.upstream.protocol().name {
        return Ok(());
    }
    Err(Problem::invalid("model", format!("is {}, which is served at {}", entry.name, entry.paths().join(" or "))))
}

impl Outbound {
    pub fn new(
        request: &ModelRequest,
        demand: &Demand,
        entry: &Entry,
        restrictions: Option<&Restrictions>,
        tightening: Tightening,
    ) -> Result<Self, Problem> {
        let (Entry { model, upstream, .. }, work) = (entry, request.operation.work());
        ensure_served(request.operation, entry)?;
        ensure_as_pinned(demand, entry)?;
        let mut unpinned =
            demand.unbounded.iter().filter(|it| work != Work::Draws || !model.pin.contains_key(&it.name));
        unpinned.try_for_each(|unbounded| ensure_allowed(unbounded, entry, restrictions.is_some()))?;

        let caps = [demand.cap, restrictions.map(|restrictions| restrictions.max_tokens), tightening.cap];
        let cap = match model.price.image {
            Some(_) => 1,
            None => caps.into_iter().flatten().fold(model.max_output_tokens, u32::min) + demand.extra_output,
        };
        let window = u64::from(model.max_input_tokens);
        let searches = demand.search.filter(|_| model.price.search.is_some()).map(|search| Searches {
            is_of_web: search.is_of_web,
            most: search.most.unwrap_or(u32::MAX).min(model.max_searches()),
            tokens: model.search_tokens.map_or(window, u64::from),
            renews_cap: search.renews_cap,
            window,
        });
        let script = restrictions.map(|restrictions| &restrictions.script);
        let rendered = request.render(&Edits {
            model: entry.id(),
            cap,
            cap_field: upstream.max_tokens_field(),
            asks_for_standard_tier: upstream.has_tiers(),
            asks_for_usage: upstream.stream_usage,
            most_searches: searches.map(|searches| searches.most),
            script,
            pin: &model.pin,
        })?;

        // No tokenizer makes more tokens than bytes.
        let bytes = compact_length(&rendered.body) + script.map_or(0, |script| nfkc_growth(&script.system_prompt));
        let text = (bytes as u64 + demand.extra_bytes).saturating_sub(demand.image_bytes);
        let (framing, images) =
            (u64::from(model.framing_tokens), demand.images * model.image_tokens.map_or(window, u64::from));
        let is_uncapped = demand.search.is_some() && searches.is_none();
        let by_size = if demand.without_size.is_some() || is_uncapped { u64::MAX } else { text + images + framing };
        let by_size = by_size.min(window * u64::from(demand.prompts));
        // A search for tools finds no more than the request has.
        let searches = searches.map(|all| if all.is_of_web { all } else { Searches { tokens: by_size, ..all } });
        let by_count =
            tightening.counted.map(|count| count + count.div_ceil(50) + framing).filter(|tokens| *tokens < by_size);
        let input_reason = match (by_count, &demand.without_size) {
            (Some(tokens), _) => format!("its input, of about {tokens} tokens"),
            (None, Some(part)) => {
                format!("{}, which is {} and so holds the model's whole window", part.path, part.what)
            }
            (None, None) if images > text => "its images".into(),
            (None, None) => format!("its input, of {text} bytes"),
        };
        let quote = Quote {
            price: if work == Work::Free { Default::default() } else { model.price },
            input: by_count.unwrap_or(by_size),
            cap,
            answers: demand.answers,
            searches,
            cache: demand.cache,
            writes_long: demand.writes_long,
            surcharge_percent: demand.surcharge_percent,
        };
        // Without a price, nothing caps the searches, and so nothing bounds what they add.
        let may_change = demand.may_change || is_uncapped;
        Ok(Self {
            rendered,
            quote,
            hides_usage: upstream.stream_usage && !demand.wants_usage,
            is_countable: upstream.counts_tokens() && request.operation.endpoint.counter().is_some() && !may_change,
            least_cap: model.min_output_tokens.filter(|_| work == Work::Generates).map_or(cap, |least| least.min(cap)),
            input_reason,
        })
    }

    /// `takes_cap`: its caller could ask for less output.
    pub fn need(&self, takes_cap: bool) -> Need {
        let quote = self.quote;
        let (total, for_input) = (quote.bound(), quote.with_cap(0).bound());
        let without_searches = Quote { searches: None, ..quote }.bound();
        let largest_part = match quote.searches {
            Some(Searches { most, .. }) if without_searches.times(2) < total => {
                format!("what up to {most} searches may add")
            }
            _ if quote.price.image.is_some() => format!("its {} images", quote.answers),
            _ if for_input.times(2) >= total => self.input_reason.clone(),
            _ => format!("its answer, of up to {} tokens", quote.output()),
        };
        let with_one_token = (takes_cap && quote.output() > 1).then(|| quote.with_cap(1).bound());
        Need { total, for_input: Some(for_input), with_one_token, largest_part: Some(largest_part) }
    }

    pub fn count_request(&self, counter: Counter, entry: &Entry) -> Option<Rendered> {
        let body = (counter.request)(Document::read(&self.rendered.body)?.view(), entry.id()).into();
        Some(Rendered { path: with_model(counter.path, entry.id()), body })
    }
}

fn ensure_as_pinned(demand: &Demand, entry: &Entry) -> Result<(), Problem> {
    for (field, value) in &demand.settings {
        let mut pins = entry.model.pin.iter().filter(|(name, _)| loosely_equal(name, field));
        if let Some((name, pinned)) = pins.find(|pin| *pin != (field, value)) {
            return Err(Problem::invalid(shown(field), format!("is fixed for {}: {name} is {pinned}", entry.name)));
        }
    }
    Ok(())
}

fn ensure_allowed(
    Unbounded { feature, name, cure }: &Unbounded,
    entry: &Entry,
    is_restricted: bool,
) -> Result<(), Problem> {
    let (model, key) = (&entry.model, format!("models.{}", entry.name));
    let is_cured = match cure {
        Cure::None => false,
        Cure::TokenPrice => model.price.image.is_none() && !is_restricted,
        Cure::LongCachePrice => model.price.cache_write_long.is_some(),
        Cure::SearchPrice => model.price.search.is_some() && !is_restricted,
        Cure::UnknownFields => model.unknown_fields == UnknownFields::Pass && !is_restricted,
    };
    if is_cured || (model.allow.contains(name) && !is_restricted) {
        return Ok(());
    }
    let advice = match cure {
        _ if is_restricted => "It is not open to this caller".to_owned(),
        Cure::LongCachePrice => format!("The gate's owner can serve it by setting {key}.price.cache_write_long"),
        Cure::TokenPrice => {
            format!("The gate's owner can serve it with prices for tokens, in place of {key}.price.image")
        }
        Cure::SearchPrice => format!("The gate's owner can serve it by setting {key}.price.search"),
        _ => format!("The gate's owner can pass it on by adding {:?} to {key}.allow", shown(name)),
    };
    Err(Problem::invalid(&feature.path, format!("is {}, whose cost the gate cannot bound. {advice}", feature.what)))
}
