//! The most money that a day and a month can cost. Only a budget or a limit on everyone is a bound: anyone can get more
//! keys or sessions.

use super::calendar::{Window, Zone};
use super::config::Payer;
use crate::Config;
use crate::limit::worst_day;
use crate::model::catalog::Entry;
use crate::model::demand::{MOST_ANSWERS, MOST_IMAGES, MOST_PROMPTS};
use crate::money::amount::Amount;

const LONGEST_MONTH_DAYS: u128 = 31;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Span {
    Day,
    Month,
}

/// A way in which calls cost money. Each fallback is one, since a call may be charged for every attempt.
pub struct Spender {
    /// Such as `models.fast`.
    pub name: String,
    pub budgets: Vec<String>,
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

pub fn spenders(config: &Config) -> Vec<Spender> {
    let (catalog, mut all) = (config.catalog(), Vec::new());
    let mut add = |name: String, asked: Option<Entry>, own_limits: &[String], dearest: &dyn Fn(&Entry) -> Amount| {
        let Some(asked) = asked.filter(|asked| asked.is_priced) else { return };
        for entry in catalog.with_fallbacks(&asked) {
            let name = if entry.name == asked.name { name.clone() } else { format!("{name}, fallback {}", entry.name) };
            let limits = [own_limits, &asked.model.limits, &entry.model.limits].concat();
            all.push(Spender { name, budgets: entry.budgets_serving(&asked), limits, dearest_call: dearest(&entry) });
        }
    };
    for (name, _) in config.models.iter().filter(|(_, model)| !model.roles.is_empty()) {
        add(format!("models.{name}"), catalog.entry(name), &[], &|entry| {
            let output = match entry.model.price.image {
                Some(_) => MOST_IMAGES.into(),
                None => u64::from(entry.model.max_output_tokens) * u64::from(MOST_ANSWERS),
            };
            dearest_answer(entry, output).max(dearest_search(entry)).max(dearest_embeddings(entry, u64::MAX))
        });
    }
    for (name, profile) in &config.grants {
        add(format!("grants.{name}"), profile.entry(catalog), &profile.limits, &|entry| {
            let output = profile.max_tokens.min(entry.model.max_output_tokens);
            let input = u64::from(profile.max_input_bytes) + u64::from(entry.model.framing_tokens);
            dearest_answer(entry, output.into()).max(dearest_embeddings(entry, input))
        });
    }
    if let Some(classifier) = config.moderation.classifier() {
        let dearest = |entry: &Entry| dearest_answer(entry, entry.model.max_output_tokens.into());
        add("moderation.classifier".into(), classifier.entry(catalog), &[], &dearest);
    }
    for route in &config.routes {
        let (name, budgets, limits) = (route.name(), route.budgets.to_vec(), route.limits.clone());
        all.extend(route.price.map(|dearest_call| Spender { name, budgets, limits, dearest_call }));
    }
    all
}

fn dearest(Entry { model, upstream, .. }: &Entry, input: u64, output: u64) -> Amount {
    model.price.bound(input, model.price.dearest_cache(), output, upstream.protocol().surcharge_percent)
}

fn dearest_answer(entry: &Entry, output: u64) -> Amount {
    dearest(entry, entry.model.max_input_tokens.into(), output)
}

/// Each pass may fill the window and the cap.
fn dearest_search(entry @ Entry { model, .. }: &Entry) -> Amount {
    let searches = model.price.search.map_or(0, |_| u64::from(model.max_searches()));
    let [input, output] =
        [model.max_input_tokens, model.max_output_tokens].map(|tokens| u64::from(tokens) * (searches + 1));
    dearest(entry, input, output) + model.price.of_searches(searches)
}

/// Each of a call's inputs may fill the window.
fn dearest_embeddings(entry: &Entry, most_input: u64) -> Amount {
    dearest(entry, most_input.min(u64::from(entry.model.max_input_tokens) * u64::from(MOST_PROMPTS)), 0)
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

impl Spender {
    /// The tightest bound, and what it allows.
    pub fn bound(&self, config: &Config, span: Span) -> Option<(Bound<'_>, Amount)> {
        let by_budget = self.budgets.iter().filter_map(|name| {
            let budget = config.budgets.get(name).filter(|budget| budget.by == Payer::Everyone)?;
            // A zone's boundary falls within the UTC day or month.
            let straddled = u128::from(budget.time_zone != Zone::default());
            Some((Bound::Budget(name), budget.max.times(windows(budget.per, span) + straddled)))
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
