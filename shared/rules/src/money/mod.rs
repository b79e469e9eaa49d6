//! Exact amounts, and what a call is charged.

pub mod amount;
pub mod cost;
pub mod markup;
pub mod record;
pub mod signed;
