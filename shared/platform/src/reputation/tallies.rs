//! Daily tallies in the store. A report adds to one without reading it, so its cost does not depend on history.

use std::net::IpAddr;

use tollgate_rules::reputation::fact::Fact;
use tollgate_rules::reputation::tally::{self, SUMS, Tally};
use tollgate_rules::{Period, Problem, Timestamp};

use super::keys;
use crate::App;
use crate::store::{Intent, Item, ItemKey, Query, SharedWrite, Table, Write};

/// A report's share of its day's tally.
pub struct Addition {
    address: IpAddr,
    category: u32,
    report: Terms,
    retention: Period,
}

/// A report's weight and time.
type Terms = (f64, Timestamp);

impl Addition {
    pub fn new(app: &App, address: IpAddr, category: u32, weight: f64, at: Timestamp) -> Self {
        Self { address, category, report: (weight, at), retention: app.config.reputation.retention() }
    }
}

impl SharedWrite for Addition {
    type Terms = Terms;
    type Refusal = Problem;

    fn key(&self, _: Timestamp) -> ItemKey {
        keys::tally(self.address, self.category, tally::day_of(self.report.1))
    }

    fn terms(&self) -> Terms {
        self.report
    }

    /// Adds nothing yet, but leaves a whole tally.
    fn offer(&self, key: ItemKey, _: Timestamp) -> Write {
        let nothing = Tally::of_report(0.0, self.report.1);
        (add(key, &Tally { sums: [0.0; SUMS], ..nothing }))
            .also("SET", "#address = :address, #category = :category, #day = :day")
            .value(":address", self.address.to_string())
            .value(":category", self.category)
            .value(":day", nothing.day)
            .tidy_after(nothing.day_end() + self.retention)
    }

    fn conclusion(key: ItemKey, &(weight, at): &Terms, kept: bool, _: &Item) -> Result<Write, Problem> {
        Ok(if kept { add(key, &Tally::of_report(weight, at)) } else { Write::update(key, "") })
    }
}

fn add(key: ItemKey, tally: &Tally) -> Write {
    let additions: Vec<_> = (0..SUMS).map(|k| format!("#s{k} :s{k}")).collect();
    let write = Write::update(key, format!("ADD {}", additions.join(", ")));
    // A fixed number of decimals keeps every sum exact within DynamoDB's 38 digits.
    let sums = tally.sums.iter().enumerate();
    sums.fold(write, |write, (k, sum)| write.number(&format!(":s{k}"), format!("{sum:.15}")))
}

/// With the reports that are stored but not added yet.
pub async fn facts(app: &App, items: &[Item]) -> Result<Vec<Fact>, Problem> {
    items.iter().zip(app.store.committed_intents(items).await?).map(|(item, kept)| parse(item, &kept)).collect()
}

/// Whether a report is on its way into the tally. One that has been so for too long is concluded.
pub async fn is_changing(app: &App, item: &Item) -> Result<bool, Problem> {
    let (key, intents) = (Table::Data.key(item.partition(), item.sort()), Intent::all_on(item)?);
    let is_changing = !intents.is_empty();
    app.store.conclude_overdue::<Addition>(&key, item, intents, app.now()).await.map(|()| is_changing)
}

fn parse(item: &Item, kept: &[Intent<Terms>]) -> Result<Fact, Problem> {
    let pending: Vec<_> = kept.iter().map(|intent| Tally::of_report(intent.terms.0, intent.terms.1)).collect();
    let mut tally = Tally { day: required(item, "day")?, sums: [0.0; SUMS] };
    for (k, sum) in tally.sums.iter_mut().enumerate() {
        *sum = pending.iter().fold(required(item, &format!("s{k}"))?, |sum, report| sum + report.sums[k]);
    }
    Ok(Fact::Reports { address: required(item, "address")?, category: required(item, "category")?, tally })
}

fn required<T: serde::de::DeserializeOwned>(item: &Item, name: &str) -> Result<T, Problem> {
    item.field(name)?.ok_or_else(|| Problem::internal(format!("a tally has no {name}")))
}

/// Every tally of the address that can still count: at most one for each day and category.
pub async fn of(app: &App, address: IpAddr) -> Result<Vec<Fact>, Problem> {
    run(app, counting(app, address)).await
}

pub async fn latest(app: &App, address: IpAddr, limit: usize) -> Result<Vec<Fact>, Problem> {
    run(app, counting(app, address).descending().limit(limit)).await
}

fn counting(app: &App, address: IpAddr) -> Query {
    keys::tallies_since(address, tally::day_of(app.now() - app.config.reputation.cutoff()))
}

async fn run(app: &App, query: Query) -> Result<Vec<Fact>, Problem> {
    facts(app, &app.store.query(query).await?.items).await
}
