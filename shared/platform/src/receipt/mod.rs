//! Receipts in the store. One is written while a call's money is held, and again while it is settled, so neither write makes
//! the caller wait.

mod item;
mod recorder;
mod refusals;
mod search;
mod spans;

pub(crate) use self::item::key;
pub use self::recorder::Recorder;
pub use self::search::{find, missing, search};
