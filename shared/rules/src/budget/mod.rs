//! Budgets: the most money that calls may cost.

pub mod assumptions;
pub mod calendar;
pub mod config;
pub mod ledger;
pub mod need;
pub mod own;
pub mod worst_case;
