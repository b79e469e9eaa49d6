//! The Lambda functions. Each reads its request, calls `platform` and `rules`, and shapes the reply.

#[macro_use]
mod declare;

pub mod account;
pub mod audit;
pub mod budget;
pub mod calls;
pub mod grant;
pub mod identity;
pub mod meter;
pub mod model;
pub mod moderation;
pub mod operations;
pub mod proxy;
pub mod reputation;
pub mod session;
pub mod switches;
pub mod system;
pub mod token;
pub mod usage;
pub mod web;
pub mod webhooks;

include!(concat!(env!("OUT_DIR"), "/functions.rs"));
