//! Budgets: the most money that calls may cost.

pub mod config;
pub mod ledger;
pub mod worst_case;
