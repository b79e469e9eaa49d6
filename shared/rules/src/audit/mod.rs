//! The audit trail.

mod filter;
mod record;

pub use self::filter::Filter;
pub use self::record::Record;
