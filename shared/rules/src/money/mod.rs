//! What is counted in exact amounts: budgets and usage, meters, and caps on what agents spend.

pub mod amount;
pub mod budget;
pub mod config;
pub mod cost;
pub mod ledger;
pub mod meter;
pub mod overrides;
pub mod spend;
pub mod usage;
pub mod worst_case;
