//! Paths, patterns, and the routes that lead to an upstream.

mod config;
mod matching;
pub mod own;
pub mod path;
pub mod pattern;

pub(crate) use self::config::check;
pub use self::config::{AGENT_PARAMS, CallerKind, Quota, Route};
pub use self::matching::{Match, find};
