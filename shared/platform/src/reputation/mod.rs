//! Reports, scores, lists and bans in the store.
//!
//! Whatever changes a list also leaves a note in a log of `changes`, in the same transaction. The job in `upkeep` folds
//! that log into a `snapshot`. Readers lay the log over the snapshot and judge the result by the current `catalog`, so
//! they are right whether or not the job has run: it only keeps the log short.

pub mod bans;
pub mod catalog;
mod changes;
pub mod entries;
mod guard;
pub mod holders;
mod keys;
pub mod lists;
pub mod lookup;
mod refusals;
pub mod reports;
mod snapshot;
mod tallies;
mod upkeep;

use tollgate_rules::Period;

pub use self::guard::{enforce, preload};
pub use self::lists::edge_networks;
pub use self::refusals::note_refusal;
pub use self::upkeep::upkeep;

/// How long an instance uses what it has read. With the time that reading takes, it is under 30 s behind.
const MAX_AGE: Period = Period::from_seconds(25);
/// For a value that is dropped with the cache that holds it.
const ANY_AGE: Period = Period::from_millis(i64::MAX);
/// Store calls that one piece of work has under way at once.
const PARALLEL_CALLS: usize = 16;
