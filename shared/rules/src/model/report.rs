//! What one reply, or one event of a stream, says.

use crate::input::lazy::View;
use crate::money::cost::Units;

/// Of one answer. Each is a write.
pub const MOST_STORED: usize = 128;
const LONGEST_ID: usize = 2048;

#[derive(Debug, Default)]
pub struct Report {
    /// It has a shape that the protocol gives to answers.
    pub is_answer: bool,
    pub output_bytes: u64,
    /// It ends a piece of output of this size, of which earlier events may have had any part.
    pub restated_bytes: Option<u64>,
    pub stored: Vec<Stored>,
    /// How many searches there have been in all, if it says.
    pub searches: Option<u64>,
    /// How many it shows one by one, that no earlier event has.
    pub new_searches: u64,
    /// It shows that the provider has searched, but not how often it bills.
    pub has_searched: bool,
    pub usage: Option<Units>,
    /// No output follows, so the usage is all of it.
    pub completes_usage: bool,
    /// It has usage and nothing else.
    pub is_only_usage: bool,
    /// How many answers it ends.
    pub finished: u32,
    pub is_last: bool,
    pub error: Option<Fault>,
}

impl Report {
    /// Of a counter's reply.
    pub fn of_count(reply: View, field: &str) -> Self {
        let [count, error, kind, object] = reply.pick([field, "error", "type", "object"]);
        Self {
            is_answer: count.count().is_some(),
            error: Fault::reported(reply, [error, kind, object]),
            ..Self::default()
        }
    }
}

/// Something in an answer that the provider keeps, and that a later request can refer to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stored {
    pub id: String,
    /// Sending it back is a reference to it, even in a conversation that the provider was asked not to keep.
    pub comes_back_by_id: bool,
}

impl Stored {
    pub fn named(id: View, comes_back_by_id: bool) -> Option<Self> {
        let id = id.text();
        (1..=LONGEST_ID).contains(&id.len()).then(|| Self { id: id.into_owned(), comes_back_by_id })
    }
}

/// The kind of a provider's own error. Its words are not kept, since they can quote the key or the prompt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Overloaded,
    RateLimited,
    /// The owner's account with the provider cannot pay.
    OutOfCredit,
    /// The provider does not know the gate's key, and says so with a status that would blame the request.
    BadKey,
    /// It would fail on any try.
    BadRequest,
    Other,
}

impl Fault {
    /// The error that an object with these members reports, in any of the ways that compatible hosts do.
    pub fn reported(whole: View, [error, kind, object]: [View; 3]) -> Option<Self> {
        if !error.is_empty() {
            return Some(Self::of(error));
        }
        (kind.text() == "error" || object.text() == "error").then(|| Self::of(whole))
    }

    pub fn of(error: View) -> Self {
        let [code, kind, message] = error.pick(["code", "type", "message"]);
        // Anthropic gives this no code of its own.
        if message.text().starts_with("Your credit balance is too low") {
            return Self::OutOfCredit;
        }
        [code, kind].into_iter().find_map(|name| Self::named(name.raw().trim_matches('"'))).unwrap_or(Self::Other)
    }

    fn named(code: &str) -> Option<Self> {
        Some(match code {
            "overloaded_error" | "server_is_overloaded" | "service_unavailable_error" | "503" | "529" => {
                Self::Overloaded
            }
            "rate_limit_error" | "rate_limit_exceeded" | "too_many_requests" | "429" => Self::RateLimited,
            "insufficient_quota" | "billing_error" | "billing_hard_limit_reached" | "billing_not_active" | "402" => {
                Self::OutOfCredit
            }
            "invalid_request_error" | "context_length_exceeded" | "invalid_prompt" | "400" => Self::BadRequest,
            _ => return None,
        })
    }
}
