//! Meters, and a tenant's own maximums and spend caps.

mod meters;
mod overrides;

pub use self::meters::METERS;
pub use self::overrides::ADMIN_OVERRIDES;
