//! What agents write: screening, judging and review.

pub mod artifact;
pub mod classifier;
pub mod config;
pub mod forwarded;
pub mod opinion;
pub mod pipeline;
pub mod result;
pub mod review;
pub mod text;
pub mod topic;

pub const REVIEWERS: &[&str] = &["human_reviewer", "hitl_reviewer", "super_orchestrator"];
pub const SERVICES: &[&str] = &["system", "developer"];
pub const QUEUE_READERS: &[&str] = &["human_reviewer", "hitl_reviewer", "super_orchestrator", "developer"];
