//! Audit records, as they are sent to the owner's own endpoints.

pub mod config;
pub mod message;
mod slack;
