//! `tollgate model check`.

use std::cmp::Ordering;

use anyhow::{Result, ensure};
use tollgate_platform::clock::Clock;
use tollgate_rules::model::catalog::Entry;
use tollgate_rules::model::config::Model;
use tollgate_rules::model::price::Price;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::cost::Units;

use super::Files;
use super::listing::{self, Listing};
use super::price_list::PriceList;
use super::providers::Provider;
use crate::command::{print, read_config, table};

const MILLION: u64 = 1_000_000;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    files: Files,
}

#[derive(Default)]
struct Drift {
    findings: Vec<String>,
    undercharges: bool,
}

impl Check {
    pub async fn run(self) -> Result<()> {
        let (config, list) = (read_config(&self.files.config)?, PriceList::load(&self.files.from).await?);
        let (mut rows, mut too_low) = (Vec::new(), Vec::new());
        for entry in config.catalog().entries() {
            let Drift { mut findings, undercharges } = Drift::of(&entry, &list);
            findings.extend(findings.is_empty().then(|| "agrees with the list".into()));
            rows.extend(findings.into_iter().map(|finding| [format!("models.{}", entry.name), finding]));
            too_low.extend(undercharges.then_some(entry.name));
        }
        print(if rows.is_empty() { "The configuration has no models.\n".into() } else { table::aligned(&rows)? })?;
        ensure!(too_low.is_empty(), "budgets count less than the provider bills for {}", too_low.join(", "));
        Ok(())
    }
}

impl Drift {
    fn of(Entry { name, model, upstream, .. }: &Entry, list: &PriceList) -> Self {
        let mut drift = Self::default();
        let by_host =
            Provider::behind(upstream).map(|it| format!("{}/{}", it.name, model.id.as_deref().unwrap_or(name)));
        let Some(source) = model.source.clone().or(by_host) else {
            return Self { findings: vec![r#"is not compared: give it source = "PROVIDER/MODEL""#.into()], ..drift };
        };
        let Some(fields) = list.get(&source) else {
            return Self {
                findings: vec![format!("is not compared: the list has no {source}, which may be retired")],
                ..drift
            };
        };
        if let Some(day) = fields.text("deprecation_date") {
            let verb = if day <= Clock::default().now().utc_day() { "was" } else { "will be" };
            drift.findings.push(format!("{verb} retired on {day}"));
        }
        match fields.listing() {
            Ok(listing) => drift.compare(model, &listing),
            Err(error) => drift.findings.push(format!("is not compared: in the list, {error}")),
        }
        drift
    }

    fn compare(&mut self, model: &Model, listed: &Listing) {
        for (key, theirs) in listing::prices(&listed.price) {
            // Without one of these, what it is for is refused.
            let own = listing::prices(&model.price).find(|(own, _)| *own == key).map(|(_, amount)| amount);
            if let Some(own) = own.or_else(|| default_price(&model.price, key)) {
                self.compare_price(&format!("price.{key}"), own, theirs);
            }
        }
        if let Some(theirs) = listed.price.above.filter(|above| above.tokens < model.max_input_tokens) {
            let own = model.price.above.filter(|own| own.tokens <= theirs.tokens);
            let [input, output] = own
                .map_or([model.price.input, model.price.output].map(Option::unwrap_or_default), |it| {
                    [it.input, it.output]
                });
            self.compare_price(&format!("the price of input above {} tokens", theirs.tokens), input, theirs.input);
            self.compare_price(&format!("the price of output above {} tokens", theirs.tokens), output, theirs.output);
        }
        let Some([input, output]) = listed.limits else { return };
        let limits = [
            ("max_input_tokens", model.max_input_tokens, input),
            ("max_output_tokens", model.max_output_tokens, output),
        ];
        let changed = limits.into_iter().filter(|(_, own, theirs)| own != theirs);
        self.findings.extend(changed.map(|(key, own, theirs)| format!("{key} is {own}, and the list has {theirs}")));
    }

    fn compare_price(&mut self, what: &str, own: Amount, theirs: Amount) {
        let verdict = match own.cmp(&theirs) {
            Ordering::Equal => return,
            Ordering::Less => "too low",
            Ordering::Greater => "too high",
        };
        self.undercharges |= own < theirs;
        self.findings.push(format!("{what} is {own}, {verdict}: the list has {theirs}"));
    }
}

fn default_price(price: &Price, key: &str) -> Option<Amount> {
    let units = match key {
        "cache_read" => Units { cache_read: MILLION, ..Units::default() },
        "cache_write" => Units { cache_write: MILLION, ..Units::default() },
        _ => return None,
    };
    Some(Price { above: None, ..*price }.cost(units))
}
