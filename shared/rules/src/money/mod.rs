//! What is counted in exact amounts: meters, and caps on what agents spend.

pub mod amount;
pub mod config;
pub mod meter;
pub mod overrides;
pub mod spend;
