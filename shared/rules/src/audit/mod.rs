//! The audit trail.

mod actions;
mod filter;
mod record;

pub use self::actions::ACTIONS;
pub use self::filter::Filter;
pub use self::record::Record;
