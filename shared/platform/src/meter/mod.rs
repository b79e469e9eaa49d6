//! Meters and agents' spending in the store.

mod failures;
mod keys;
mod meter_item;
pub mod meters;
pub mod overrides;
mod transfer;

pub use self::transfer::Transfer;
