//! Reports in the store. They are only ever put, and never changed or deleted.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use tollgate_rules::reputation::catalog::Catalog;
use tollgate_rules::reputation::holder::Reporter;
use tollgate_rules::reputation::report::{Accusation, Report};
use tollgate_rules::reputation::tally::Tally;
use tollgate_rules::time::Rfc3339;
use tollgate_rules::{Problem, Timestamp};

use super::holders::Registered;
use super::{catalog, changes, keys, tallies};
use crate::store::{Item, Transaction, Write};
use crate::{App, random};

/// Bounds what a report in AbuseIPDB's form reads for its reply.
const TALLIES_FOR_CONFIDENCE: usize = 30;

#[derive(Serialize, Deserialize)]
struct Stored {
    id: String,
    category: String,
    category_id: u32,
    reporter_id: u64,
    weight: f64,
    /// As JSON text, since DynamoDB takes neither every number nor every depth.
    metadata: Option<String>,
    at: Timestamp,
}

impl Stored {
    fn into_report(self, ip: IpAddr) -> Report {
        let Self { id, category, reporter_id, weight, at, .. } = self;
        let metadata = self.metadata.and_then(|text| serde_json::from_str(&text).ok());
        Report { report_id: id, ip, category, reporter_id, weight, metadata, received_at: Rfc3339(at) }
    }
}

/// Stores a report for each category, with its share of the score, exactly once.
pub async fn file(
    app: &App,
    reporter: &Registered<Reporter>,
    accusation: &Accusation<'_>,
) -> Result<Vec<Report>, Problem> {
    let (address, weight, at) = (accusation.address, reporter.record.trust_weight, app.now());
    let tally = Tally::of_report(weight, at);
    let (mut writes, mut reports) = (Transaction::default().and_each(reporter.first_report()), Vec::new());
    for category in &accusation.categories {
        let stored = Stored {
            id: random::uuid(),
            category: category.slug.clone(),
            category_id: category.id,
            reporter_id: reporter.record.id,
            weight,
            metadata: accusation.metadata.as_ref().map(ToString::to_string),
            at,
        };
        writes = writes.and_each([
            Write::create(keys::report(address, at, &stored.id), &stored),
            tallies::add(app, address, category.id, &tally),
            changes::tally(address, category.id, tally.day),
        ]);
        reports.push(stored.into_report(address));
    }
    app.store.commit(writes).await.map(|()| reports)
}

/// The sum over all categories of the address's latest tallies.
pub async fn recent_score(app: &App, catalog: &Catalog, address: IpAddr) -> Result<f64, Problem> {
    let facts = tallies::latest(app, address, TALLIES_FOR_CONFIDENCE).await?;
    Ok(catalog::criteria(app, catalog, None).scores(&facts, app.now()).values().sum())
}

/// Newest first.
pub(super) async fn latest(app: &App, address: IpAddr, limit: usize) -> Result<Vec<Report>, Problem> {
    let rows = app.store.query(keys::reports(address).descending().limit(limit)).await?;
    rows.items.into_iter().map(|item| Item::parse::<Stored>(item).map(|stored| stored.into_report(address))).collect()
}
