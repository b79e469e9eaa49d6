//! Usage, and what the console shows beside it.

mod offer;
mod overview;
mod report;

pub use self::report::ADMIN_USAGE;
