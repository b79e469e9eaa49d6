//! The errors of the model endpoints.

use http::StatusCode;

use super::node::shown;
use crate::{Period, Problem, Refusal};

/// The same for a model that does not exist and one that is not the caller's.
pub fn model_not_found(name: &str) -> Problem {
    let detail = format!("There is no model {:?} for this key. GET /v1/models lists those that it has.", shown(name));
    Problem::new(StatusCode::NOT_FOUND, "model_not_found", detail)
}

/// `cause` goes to the log, so it is the gate's own words: a provider's text can quote the key or the prompt.
pub fn provider_error(cause: impl std::fmt::Display) -> Problem {
    Problem::new(StatusCode::BAD_GATEWAY, "provider_error", "The model's provider gave no usable answer.")
        .because(cause)
}

pub fn model_down(wait: Period) -> Problem {
    let detail = "The model's provider keeps failing, so this call was not sent and costs nothing. Try again shortly.";
    Problem::new(StatusCode::SERVICE_UNAVAILABLE, "model_down", detail).retry_after(wait).as_refusal(Refusal::ModelDown)
}
