//! Reports in the store. They are only ever put, and never changed or deleted.

use std::net::IpAddr;

use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};
use tollgate_rules::reputation::catalog::Catalog;
use tollgate_rules::reputation::holder::Reporter;
use tollgate_rules::reputation::report::{Accusation, Report};
use tollgate_rules::reputation::tally;
use tollgate_rules::time::Rfc3339;
use tollgate_rules::{Problem, Timestamp};

use super::holders::Registered;
use super::tallies::Addition;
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
    reporter.note_first_report(app).await?;
    let (mut writes, mut additions, mut reports) = (Vec::new(), Vec::new(), Vec::new());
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
        writes.push(Write::create(keys::report(address, at, &stored.id), &stored));
        additions.push(Addition::new(app, address, category.id, weight, at));
        reports.push(stored.into_report(address));
    }
    // The log learns of each tally while its intent stands, and keeps the note until that is concluded.
    let alongside = || async {
        let note = |category: u32| app.store.write_afresh(move || changes::tally(address, category, tally::day_of(at)));
        try_join_all(accusation.categories.iter().map(|category| note(category.id)).collect::<Vec<_>>()).await?;
        Ok(Ok(Transaction::<Problem>::default().and_each(writes.clone())))
    };
    app.store.transact_with(&app.clock, &additions, &[], alongside).await?.map_err(|refused| refused.reason)?;
    Ok(reports)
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
