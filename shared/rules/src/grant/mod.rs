//! Grants: small signed budgets with which a page that has no login calls a model.

pub mod config;
pub mod execute;
pub mod mint;
pub mod refusal;
pub mod restrictions;
pub mod session;
pub mod throttle;
pub mod token;
