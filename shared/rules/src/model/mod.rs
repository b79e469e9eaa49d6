//! Calls to language models, in the provider's own protocol.
//!
//! A protocol is one small module. It checks a request and says what that can cost at most, and it reads usage from a reply
//! or from its events. What protocols share is in [`request`] and [`events`].

mod capped;
mod chat;
pub mod completion;
pub mod config;
pub mod conversation;
mod embeddings;
pub mod events;
mod inspect;
mod messages;
mod node;
pub mod price;
pub mod refusal;
pub mod request;
mod responses;
mod usage;

use http::HeaderMap;
use serde_json::Value;

pub use self::chat::Chat;
pub use self::embeddings::Embeddings;
use self::events::{Event, Seen};
use self::inspect::Part;
pub use self::messages::{CountTokens, Messages};
use self::request::Draft;
pub use self::responses::Responses;
use crate::config::upstream::Family;
use crate::input::borrowed::View;
use crate::money::cost::Tokens;
use crate::{Dialect, Problem};

pub trait Protocol: Sync {
    /// Below `/v1` on the gate, and below the upstream's URL.
    fn path(&self) -> &'static str;

    fn family(&self) -> Family;

    /// Refuses what has no bound, notes what raises it, and caps the output.
    fn check(&self, draft: &mut Draft) -> Result<(), Problem>;

    /// What a part of the input with this `type` is.
    fn part(&self, _kind: &str) -> Part {
        Part::Unsized
    }

    /// `None` unless the provider's `usage` is whole and makes sense.
    fn tokens(&self, usage: &Value) -> Option<Tokens>;

    /// Notes the usage in the data of one event of a stream.
    fn read_event(&self, _data: View, _seen: &mut Seen) -> Event {
        Event::Ordinary
    }

    /// Whether `[DONE]` says that the answer is complete. A relay may add it to any stream, even one that broke off.
    fn ends_with_done(&self) -> bool {
        false
    }

    /// The event with which this protocol's clients learn that a stream has failed.
    fn error_event(&self, problem: &Problem) -> String {
        format!("data: {}\n\n", serde_json::json!({ "error": Dialect::OpenAi.body(problem)["error"] }))
    }

    fn is_free(&self) -> bool {
        false
    }
}

/// The caller's headers and query that reach the provider: only the protocol's own.
pub fn passed_on(
    protocol: &dyn Protocol,
    headers: &HeaderMap,
    query: &[(String, String)],
) -> (HeaderMap, Vec<(String, String)>) {
    let (names, has_beta): (&[&str], _) = match protocol.family() {
        Family::OpenAi => (&["openai-beta"], false),
        Family::Anthropic => (&["anthropic-version", "anthropic-beta"], true),
    };
    let headers = headers.iter().filter(|(name, _)| names.contains(&name.as_str()));
    let beta = query.iter().find(|(name, value)| has_beta && name == "beta" && value == "true");
    (headers.map(|(name, value)| (name.clone(), value.clone())).collect(), beta.cloned().into_iter().collect())
}
