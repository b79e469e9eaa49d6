//! Whole lists, for consumers and for the firewall in front of the gate.

use std::sync::Arc;

use futures_util::future::try_join;
use ipnet::IpNet;
use sha2::{Digest, Sha256};
use tollgate_rules::reputation::catalog::Catalog;
use tollgate_rules::reputation::fact::Fact;
use tollgate_rules::reputation::list::{self, Bans, Reason};
use tollgate_rules::reputation::policy::Policy;
use tollgate_rules::{Period, Problem};

use super::changes::{Changes, Listing};
use super::{ANY_AGE, MAX_AGE, catalog, snapshot};
use crate::App;
use crate::cache::{Cached, Recent};

pub struct Blocklist {
    /// IPv4 first, in numeric order.
    pub networks: Vec<IpNet>,
    /// The same on every instance that has the same list.
    pub digest: String,
}

/// Every fact, and the lists that have been made from them.
struct Source {
    catalog: Catalog,
    pages: Vec<Arc<Vec<u8>>>,
    changes: Changes,
    changed: Vec<Fact>,
    lists: Recent<u64, Arc<Cached<Blocklist>>>,
}

impl Source {
    async fn read(app: &App) -> Result<Self, Problem> {
        let (Listing { changes, index, .. }, catalog) = try_join(Listing::read(app), catalog::read(app)).await?;
        let pages = snapshot::cached_pages(app, &index, (0..index.pages.len()).collect(), usize::MAX);
        let (pages, changed) = try_join(pages, changes.facts(app)).await?;
        Ok(Self { catalog, pages, changes, changed, lists: Recent::default() })
    }

    fn compile(&self, app: &App, policy: Option<&Policy>, bans: Bans) -> Result<Vec<(IpNet, Reason)>, Problem> {
        let kept = self.pages.iter().flat_map(|page| Fact::read_all(page));
        let kept = kept.filter(|fact| !fact.as_ref().is_ok_and(|fact| self.changes.replaces(fact)));
        let facts = kept.chain(self.changed.iter().copied().map(Ok));
        list::compile(facts, &catalog::criteria(app, &self.catalog, policy), bans, app.now())
    }
}

pub async fn blocklist(app: &App, policy_id: u64) -> Result<Arc<Blocklist>, Problem> {
    let cache = app.memory.of::<Cached<Source>>();
    let mut source = cache.get(app.now(), MAX_AGE, |_| Source::read(app)).await?;
    if source.catalog.policy(policy_id).is_err() {
        // The policy is newer than the cache.
        source = cache.get(app.now(), Period::ZERO, |_| Source::read(app)).await?;
    }
    let compile = |_| async {
        let policy = source.catalog.policy(policy_id).map_err(Problem::unavailable)?;
        let networks: Vec<_> = source.compile(app, Some(policy), Bans::LeftOut)?.into_iter().map(|it| it.0).collect();
        let hash = networks.iter().fold(Sha256::new(), |hash, network| hash.chain_update(format!("{network}\n")));
        Ok(Blocklist { networks, digest: hex::encode(&hash.finalize()[..16]) })
    };
    source.lists.entry(policy_id).get(app.now(), ANY_AGE, compile).await
}

/// What the gate itself refuses, without overlaps or allowlisted addresses: bans, then manual blocks, then by score.
pub async fn edge_networks(app: &App) -> Result<Vec<IpNet>, Problem> {
    let source = Source::read(app).await?;
    let mut list = source.compile(app, catalog::own_policy(app, &source.catalog), Bans::Included)?;
    list.sort_by(|(_, left), (_, right)| right.partial_cmp(left).unwrap_or(std::cmp::Ordering::Equal));
    Ok(list.into_iter().map(|(network, _)| network).collect())
}
