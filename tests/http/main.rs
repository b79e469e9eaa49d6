//! Black-box tests: real `tollgate serve` processes, over HTTP, on a real store engine. One binary keeps linking short.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "a test's helpers fail by panicking")]

mod admission;
mod audit;
mod command;
mod defaults;
mod faults;
mod forwarding;
mod fuzz_seeds;
mod grant;
mod identity;
mod limit;
mod model;
mod moderation;
mod money;
mod released;
mod reputation;
mod session;
mod stack;
mod support;
mod token;
mod web;
