//! What an app reports itself: meters, and caps on what agents spend.

pub mod config;
pub mod gauge;
pub mod overrides;
pub mod spend;
