//! Budgets: the most money that calls may cost.

pub mod config;
pub mod ledger;
pub mod own;
pub mod worst_case;
