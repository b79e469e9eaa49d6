//! Usage, and what the console shows beside it.

mod offer;
mod overview;
pub(crate) mod report;
mod upkeep;

pub use self::report::ADMIN_USAGE;
pub use self::upkeep::USAGE_UPKEEP;
