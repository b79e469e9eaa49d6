//! The most money that a day and a month can cost. Only a budget or a limit on everyone is a bound: anyone can get more
//! keys or sessions.

use super::config::{Payer, Window};
use crate::Config;
use crate::limit::worst_day;
use crate::model::config::Model;
use crate::model::request::{MOST_CHOICES, MOST_EMBEDDING_INPUTS};
use crate::money::amount::Amount;

const LONGEST_MONTH_DAYS: u128 = 31;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Span {
    Day,
    Month,
}

/// A way in which calls cost money.
pub struct Spender<'a> {
    /// Such as `models.fast`.
    pub name: String,
    pub budgets: &'a [String],
    limits: Vec<String>,
    dearest_call: Amount,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Bound<'a> {
    Budget(&'a str),
    Limit(String),
    /// Its price is 0.
    Free,
}

pub fn spenders(config: &Config) -> Vec<Spender<'_>> {
    let mut all = Vec::new();
    let mut add = |name, dearest_call, budgets, limits| all.push(Spender { name, budgets, limits, dearest_call });
    for (name, model) in config.models.iter().filter(|(_, model)| !model.roles.is_empty()) {
        let output = u64::from(model.max_output_tokens) * u64::from(MOST_CHOICES);
        let dearest = dearest_answer(model, output).max(dearest_embeddings(model, u64::MAX));
        add(format!("models.{name}"), dearest, model.budgets.as_slice(), model.limits.clone());
    }
    for (name, profile) in &config.grants {
        if let Some(model) = profile.priced_model(config) {
            let output = profile.max_tokens.min(model.max_output_tokens);
            let input = u64::from(profile.max_input_bytes) + u64::from(model.framing_tokens);
            let dearest = dearest_answer(model, output.into()).max(dearest_embeddings(model, input));
            add(format!("grants.{name}"), dearest, &model.budgets, [&model.limits[..], &profile.limits].concat());
        }
    }
    if let Some(model) = config.moderation.classifier.as_ref().and_then(|classifier| classifier.priced_model(config)) {
        let dearest = dearest_answer(model, model.max_output_tokens.into());
        add("moderation.classifier".into(), dearest, &model.budgets, model.limits.clone());
    }
    for route in &config.routes {
        if let Some(price) = route.price {
            add(route.name(), price, &route.budgets, route.limits.clone());
        }
    }
    all
}

fn dearest_answer(model: &Model, output: u64) -> Amount {
    model.price.bound(model.max_input_tokens.into(), model.price.dearest_cache(), output)
}

/// Each of a call's inputs may fill the window.
fn dearest_embeddings(model: &Model, most_input: u64) -> Amount {
    let input = most_input.min(u64::from(model.max_input_tokens) * u64::from(MOST_EMBEDDING_INPUTS));
    model.price.bound(input, model.price.dearest_cache(), 0)
}

/// How many windows one span can touch.
fn windows(window: Option<Window>, span: Span) -> u128 {
    let days = if span == Span::Day { 1 } else { LONGEST_MONTH_DAYS };
    match window {
        Some(Window::Minute) => days * 24 * 60,
        Some(Window::Hour) => days * 24,
        Some(Window::Day) => days,
        Some(Window::Week) => (days + 5) / 7 + 1,
        Some(Window::Month) | None => 1,
    }
}

impl<'a> Spender<'a> {
    /// The tightest bound, and what it allows.
    pub fn bound(&self, config: &Config, span: Span) -> Option<(Bound<'a>, Amount)> {
        let by_budget = self.budgets.iter().filter_map(|name| {
            let budget = config.budgets.get(name).filter(|budget| budget.by == Payer::Everyone)?;
            Some((Bound::Budget(name), budget.max.times(windows(budget.per, span))))
        });
        let by_limit = worst_day::bound(&config.limits, &self.limits).map(|(name, calls)| {
            (Bound::Limit(name.to_owned()), self.dearest_call.times(calls * windows(Some(Window::Day), span)))
        });
        let free = (self.dearest_call == Amount::ZERO).then_some((Bound::Free, Amount::ZERO));
        by_budget.chain(by_limit).chain(free).min_by_key(|(_, most)| *most)
    }
}

/// `None` if any is unbounded. A budget counts once, for all that name it.
pub fn total(config: &Config, spenders: &[Spender], span: Span) -> Option<Amount> {
    let mut bounds: Vec<_> =
        spenders.iter().map(|spender| Some((spender, spender.bound(config, span)?))).collect::<Option<_>>()?;
    bounds.sort_by_key(|(_, (_, most))| std::cmp::Reverse(*most));
    let (mut counted, mut total) = (Vec::new(), Amount::ZERO);
    for (spender, (bound, most)) in bounds {
        if !spender.budgets.iter().any(|name| counted.contains(&Bound::Budget(name))) {
            counted.push(bound);
            total = total + most;
        }
    }
    Some(total)
}
