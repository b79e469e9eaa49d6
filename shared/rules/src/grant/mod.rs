//! Grants: small signed budgets with which a page that has no login calls a model.

pub mod config;
pub mod envelope;
pub mod mint;
pub mod prompt;
pub mod refusal;
pub mod session;
pub mod stream;
pub mod token;
