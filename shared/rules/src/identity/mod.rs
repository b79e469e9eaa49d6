//! Members: sign-in, roles and tenants.

pub mod claims;
pub mod config;
pub mod credentials;
pub mod end_user;
pub mod jwt;
mod member;
pub mod outside;
pub mod password;
pub mod revocation;
pub mod tenancy;
pub mod user;

pub use self::credentials::strip_credentials;
pub use self::member::{GRANT_PREFIX, Identity, Member, Roles, USER_PREFIX};
