//! Reports, blocklists, and their administration. A blocked address can reach all of them.

mod addresses;
mod blocklist;
mod catalog;
mod entries;
mod holders;
mod machine;
mod report;

use tollgate_platform::{Function, Request, reputation};
use tollgate_rules::Problem;

pub use self::addresses::{ADMIN_BANS, ADMIN_IPS};
pub use self::blocklist::BLOCKLIST;
pub use self::catalog::{ADMIN_CATEGORIES, ADMIN_POLICIES};
pub use self::entries::{ADMIN_ALLOWLIST, ADMIN_MANUAL_BLOCKS};
pub use self::holders::{ADMIN_CONSUMERS, ADMIN_REPORTERS};
pub use self::report::REPORT;

function! {
    REPUTATION_UPKEEP = undescribed(Function::job("reputation-upkeep", |app, _| Box::pin(reputation::upkeep(app))));
}

fn path_id(request: &Request) -> Result<u64, Problem> {
    request.param("id").and_then(|id| id.parse().ok()).ok_or_else(|| Problem::not_found("Ids here are whole numbers."))
}
