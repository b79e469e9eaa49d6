//! Budgets and usage, meters, and a tenant's own maximums and spend caps.

mod balance;
mod budgets;
mod meters;
mod offer;
mod overrides;
mod overview;
mod usage;

pub use self::balance::BALANCE;
pub use self::budgets::ADMIN_BUDGETS;
pub use self::meters::METERS;
pub use self::overrides::ADMIN_OVERRIDES;
pub use self::usage::ADMIN_USAGE;
