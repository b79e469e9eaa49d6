//! Meters and agents' spending in the store.

mod failures;
mod keys;
pub mod meters;
pub mod overrides;
mod transfer;

pub use self::transfer::Transfer;
