//! One entry of a price list, in the terms of `[models]`.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use rust_decimal::Decimal;
use serde::Deserialize;
use serde_json::value::RawValue;
use tollgate_rules::model::price::{LongPrompt, Price};
use tollgate_rules::money::amount::Amount;

const INPUT: &str = "input_cost_per_token";
const OUTPUT: &str = "output_cost_per_token";
const MILLION: u32 = 1_000_000;
/// Lists are written by programs that use floats, so 1.65 may come as 1.6499999999999998.
const PLACES: u32 = 9;

#[derive(Deserialize)]
pub struct Fields(BTreeMap<String, Box<RawValue>>);

pub struct Listing {
    pub price: Price,
    /// `max_input_tokens` and `max_output_tokens`. The list has none for images.
    pub limits: Option<[u32; 2]>,
}

impl Fields {
    fn get<'a, T: Deserialize<'a>>(&'a self, name: &str) -> Option<T> {
        serde_json::from_str(self.0.get(name)?.get()).ok()
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.get(name)
    }

    fn number(&self, name: &str) -> Result<Option<Decimal>> {
        let raw = self.0.get(name).map(|raw| raw.get()).filter(|raw| *raw != "null");
        raw.map(|raw| decimal(raw).with_context(|| format!("its {name} is no number of 0 or more"))).transpose()
    }

    /// `None` for zero too, which lists write for "not known".
    fn price(&self, name: &str, units: u32) -> Result<Option<Amount>> {
        let price = self.number(name)?.map(|price| Amount::cost(price.saturating_mul(units.into()).round_dp(PLACES)));
        Ok(price.filter(|price| *price > Amount::ZERO))
    }

    fn tokens(&self, name: &str) -> Result<Option<u32>> {
        Ok(self.number(name)?.and_then(|count| count.try_into().ok()).filter(|count| *count > 0))
    }

    fn output(&self) -> Result<Option<Amount>> {
        Ok(self.price(OUTPUT, MILLION)?.max(self.price("output_cost_per_reasoning_token", MILLION)?))
    }

    pub fn listing(&self) -> Result<Listing> {
        let mode = self.text("mode").unwrap_or("chat".into());
        if mode == "image_generation" {
            return self.of_images();
        }
        ensure!(
            ["chat", "responses", "embedding"].contains(&&*mode),
            "it is for {mode:?}, which the gate does not serve"
        );
        let (embeds, tiers) = (mode == "embedding", self.get::<Vec<Self>>("tiered_pricing").unwrap_or_default());
        let base = tiers.first().unwrap_or(self);
        let no_price =
            |kind| format!("its price for {kind} is zero or missing, so budgets would count nothing for that");
        let input = base.price(INPUT, MILLION)?.with_context(|| no_price("input"))?;
        let output = if embeds { None } else { Some(base.output()?.with_context(|| no_price("output"))?) };
        let price = Price {
            input: Some(input),
            output,
            cache_read: base.price("cache_read_input_token_cost", MILLION)?,
            cache_write: base.price("cache_creation_input_token_cost", MILLION)?,
            cache_write_long: base.price("cache_creation_input_token_cost_above_1hr", MILLION)?,
            above: self.long_prompt(&tiers, input, output.unwrap_or_default())?,
            search: self.search_fee()?,
            image: None,
        };
        let limit =
            |name| self.tokens(name)?.or(self.tokens("max_tokens")?).with_context(|| format!("it has no {name}"));
        let max_output_tokens = if embeds { 0 } else { limit("max_output_tokens")? };
        Ok(Listing { price, limits: Some([limit("max_input_tokens")?, max_output_tokens]) })
    }

    fn of_images(&self) -> Result<Listing> {
        let price = match (self.price(INPUT, MILLION)?, self.price("output_cost_per_image_token", MILLION)?) {
            (input @ Some(_), output @ Some(_)) => Price { input, output, ..Price::default() },
            _ => Price {
                image: self.price("output_cost_per_image", 1)?.max(self.price("input_cost_per_image", 1)?),
                ..Price::default()
            },
        };
        ensure!(price.output.or(price.image).is_some(), "it has no price for an image or for its tokens");
        Ok(Listing { price, limits: None })
    }

    /// The gate has one tier, so several become the lowest threshold with the highest prices.
    fn long_prompt(&self, tiers: &[Self], input: Amount, output: Amount) -> Result<Option<LongPrompt>> {
        let mut steps = Vec::new();
        for tier in tiers.iter().skip(1) {
            let start = tier
                .get::<(&RawValue, &RawValue)>("range")
                .and_then(|(start, _)| decimal(start.get())?.try_into().ok());
            steps.push((start.context("one of its tiers has no range")?, tier.price(INPUT, MILLION)?, tier.output()?));
        }
        for (name, suffix) in self.0.keys().filter_map(|name| Some((name, name.strip_prefix(INPUT)?))) {
            let thousands =
                suffix.strip_prefix("_above_").and_then(|it| it.strip_suffix("k_tokens")?.parse::<u16>().ok());
            let Some(thousands) = thousands else { continue };
            let output = self.price(&format!("{OUTPUT}{suffix}"), MILLION)?;
            steps.push((u32::from(thousands) * 1000, self.price(name, MILLION)?, output));
        }
        Ok(steps.iter().map(|(tokens, ..)| *tokens).min().map(|tokens| LongPrompt {
            tokens,
            input: steps.iter().filter_map(|step| step.1).fold(input, Amount::max),
            output: steps.iter().filter_map(|step| step.2).fold(output, Amount::max),
        }))
    }

    /// The caller chooses how much context a search takes.
    fn search_fee(&self) -> Result<Option<Amount>> {
        let Some(fees) = self.get::<Self>("search_context_cost_per_query") else { return Ok(None) };
        fees.0.keys().try_fold(None, |highest, size| Ok(fees.price(size, 1)?.max(highest)))
    }
}

fn decimal(raw: &str) -> Option<Decimal> {
    Decimal::from_scientific_lossy(raw).or_else(|_| raw.parse()).ok().filter(Decimal::is_sign_positive)
}

/// Each price that is set, by its key.
pub fn prices(price: &Price) -> impl Iterator<Item = (&'static str, Amount)> {
    let all = [
        ("input", price.input),
        ("output", price.output),
        ("cache_read", price.cache_read),
        ("cache_write", price.cache_write),
        ("cache_write_long", price.cache_write_long),
        ("search", price.search),
        ("image", price.image),
    ];
    all.into_iter().filter_map(|(key, amount)| Some((key, amount?)))
}
