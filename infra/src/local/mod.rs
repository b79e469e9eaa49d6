//! The local gate: API Gateway, Lambda, IAM, DynamoDB and Secrets Manager, as far as the functions can tell.

mod embedded;
pub mod examples;
pub mod folder;
pub mod gateway;
pub mod instance;
mod jobs;
mod permissions;
pub mod secrets;
pub mod store;
pub mod tls;
