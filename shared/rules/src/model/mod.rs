//! Calls to language models, in the provider's own protocol.
//!
//! A protocol is one module behind [`protocol::Protocol`], and one line of the [`registry`]. Nothing else here knows a
//! protocol's fields.
//!
//! | Step | Module |
//! |---|---|
//! | Read what a request asks for, whichever model serves it | [`request`], [`demand`] |
//! | Bound it at one model's price, and write that model's request | [`outbound`], [`quote`], [`edits`] |
//! | Read the reply | [`reply`], [`stream`], [`tally`] |
//! | Decide what a failure means | [`failure`], [`outage`] |

mod anthropic;
mod bedrock;
mod capped;
pub mod catalog;
mod checks;
pub mod completion;
pub mod config;
pub mod costless;
pub mod demand;
pub mod edits;
mod event_stream;
pub mod failure;
pub mod framing;
mod gemini;
pub mod headers;
mod inspect;
mod node;
mod openai;
pub mod outage;
pub mod outbound;
pub mod price;
pub mod protocol;
pub mod question;
pub mod quote;
pub mod refusal;
pub mod registry;
pub mod reply;
pub mod report;
pub mod request;
mod sse;
pub mod stream;
pub mod tally;
#[cfg(test)]
mod testing;
