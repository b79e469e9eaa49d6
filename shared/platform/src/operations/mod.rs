//! Work that keeps a deployed stack in order: key rotation, the audit archive, the edge lists and the log role.

pub mod archive;
pub mod custom_resource;
pub mod edge;
pub mod log_role;
pub mod rotation;
mod service;

use tollgate_rules::Problem;

/// Only operators see these, in CloudFormation or on the command line, so the cause is the message.
pub fn fault(cause: impl ToString) -> Problem {
    Problem::new(http::StatusCode::INTERNAL_SERVER_ERROR, "internal_error", cause.to_string())
}
