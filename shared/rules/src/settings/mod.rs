//! What the sections of the configuration are read and checked with.

pub mod encoding;
mod findings;
mod values;

pub use self::findings::{ConfigError, Findings};
pub use self::values::{Destination, Environment, Header, OneOrMany, StatedList};
