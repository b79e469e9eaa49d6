//! The gate's own enforcement of bans and its blocklist.
//!
//! One query in each [`MAX_AGE`] reads the log and the snapshot's index. With nothing listed, that is all. Otherwise an
//! address loads the few pages that can concern it, which then serve its neighbours too.

use std::net::IpAddr;
use std::sync::Arc;

use http::StatusCode;
use tollgate_rules::Problem;
use tollgate_rules::reputation::criteria::{Criteria, Standing};
use tollgate_rules::reputation::fact::Fact;

use super::changes::Listing;
use super::{ANY_AGE, MAX_AGE, catalog, snapshot, tallies};
use crate::cache::{Cached, Recent};
use crate::{App, Request};

/// Past this many changes, reading a caller's own tallies is cheaper than every instance reading the whole log.
const LONGEST_LOG: usize = 500;
const PAGE_BUDGET: usize = 8 * 1024 * 1024;

/// Everything in it is read after the listing and dropped with it, so nothing is older than the listing.
pub(super) struct View {
    listing: Listing,
    criteria: Cached<Criteria>,
    standings: Recent<IpAddr, Arc<Cached<Standing>>>,
}

/// Refuses an address that is banned or on the gate's own list.
pub async fn enforce(app: &App, request: &Request) -> Result<(), Problem> {
    match standing(app, request.address).await?.is_refused(app.now()) {
        true => Err(Problem::new(StatusCode::FORBIDDEN, "address_blocked", "Requests from this address are blocked.")),
        false => Ok(()),
    }
}

/// Reads what every caller needs, for an instance that has no request yet.
pub async fn preload(app: &App) -> Result<(), Problem> {
    current_view(app).await.map(drop)
}

async fn current_view(app: &App) -> Result<Arc<View>, Problem> {
    app.memory.of::<Cached<View>>().get(app.now(), MAX_AGE, |_| View::read(app)).await
}

pub(super) async fn standing(app: &App, address: IpAddr) -> Result<Standing, Problem> {
    let view = current_view(app).await?;
    if view.listing.complete && view.listing.changes.is_empty() && view.listing.index.bytes() == 0 {
        return Ok(Standing::default());
    }
    Ok(*view.standings.entry(address).get(app.now(), ANY_AGE, |_| view.judge(app, address)).await?)
}

impl View {
    pub async fn read(app: &App) -> Result<Self, Problem> {
        let listing = Listing::read_at_most(app, LONGEST_LOG).await?;
        Ok(Self { listing, criteria: Cached::default(), standings: Recent::default() })
    }

    async fn judge(&self, app: &App, address: IpAddr) -> Result<Standing, Problem> {
        let Listing { changes, complete, .. } = &self.listing;
        let enforces_list = !app.config.gate.blocklist_policy.is_empty();
        let facts = self.facts(app, address, enforces_list && (!complete || changes.has_reports_of(address))).await?;
        if !enforces_list || !Standing::needs_criteria(&facts) {
            return Ok(Standing::new(&facts, &Criteria::default(), app.now()));
        }
        let load = |_| async {
            let catalog = catalog::read(app).await?;
            Ok(catalog::criteria(app, &catalog, catalog::own_policy(app, &catalog)))
        };
        Ok(Standing::new(&facts, &*self.criteria.get(app.now(), ANY_AGE, load).await?, app.now()))
    }

    /// What is known of an address. With `fresh_tallies`, those come from the store and not from the snapshot.
    pub async fn facts(&self, app: &App, address: IpAddr, fresh_tallies: bool) -> Result<Vec<Fact>, Problem> {
        let Listing { changes, index, .. } = &self.listing;
        let concerns = |fact: &Fact| fact.key().network.contains(&address);
        let mut facts = if fresh_tallies { tallies::of(app, address).await? } else { Vec::new() };
        facts.extend(changes.entries().filter(concerns));
        let positions = index.positions_for(address).into_iter().collect();
        for page in snapshot::cached_pages(app, index, positions, PAGE_BUDGET).await? {
            for fact in Fact::read_about(&page, address) {
                let fact = fact?;
                if !(changes.replaces(&fact) || fresh_tallies && matches!(fact, Fact::Reports { .. })) {
                    facts.push(fact);
                }
            }
        }
        Ok(facts)
    }
}
