//! Tollgate's decisions. Nothing here does I/O or reads a clock: time comes in as an argument.

pub mod address;
pub mod assertion;
pub mod audit;
pub mod budget;
pub mod caller;
pub mod config;
pub mod forward;
pub mod gate;
pub mod glob;
pub mod grant;
pub mod identity;
pub mod input;
pub mod key;
pub mod limit;
pub mod meter;
pub mod model;
pub mod moderation;
pub mod money;
pub mod operations;
pub mod origin;
pub mod problem;
pub mod reputation;
pub mod role;
pub mod route;
pub mod session;
pub mod settings;
pub mod stage;
pub mod switches;
pub mod time;
pub mod token;
pub mod upstream;
pub mod usage;

pub use config::Config;
pub use problem::{Dialect, Problem, Refusal};
pub use time::{Period, Timestamp};
