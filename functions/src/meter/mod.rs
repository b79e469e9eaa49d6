//! Meters, and a tenant's own maximums and spend caps.

mod amounts;
mod overrides;

pub use self::amounts::METERS;
pub use self::overrides::ADMIN_OVERRIDES;
