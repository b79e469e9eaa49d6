//! The errors of the model endpoints.

use http::{HeaderMap, StatusCode, header};

use super::config::Model;
use super::node::shown;
use crate::config::upstream::Family;
use crate::{Period, Problem};

/// The same for a model that does not exist and one that is not the caller's.
pub fn model_not_found(name: &str) -> Problem {
    let detail = format!("There is no model {:?} for this key. GET /v1/models lists those that it has.", shown(name));
    Problem::new(StatusCode::NOT_FOUND, "model_not_found", detail)
}

pub(super) fn wrong_endpoint(name: &str, family: Family, model: &Model) -> Problem {
    let right = model.endpoints(family).join(" or ");
    Problem::invalid("model", format!("is {name}, which is served at {right}"))
}

/// `cause` goes to the log, so it is the gate's own words: a provider's text can quote the key or the prompt.
pub fn provider_error(cause: impl std::fmt::Display) -> Problem {
    Problem::new(StatusCode::BAD_GATEWAY, "provider_error", "The model's provider gave no usable answer.")
        .because(cause)
}

/// Whether a reply finds fault with the request, so that a member gets it as it is.
pub fn is_about_request(status: StatusCode) -> bool {
    matches!(status.as_u16(), 400 | 404 | 413 | 422)
}

/// For a status that is no success.
pub fn provider_refused(status: StatusCode) -> Problem {
    let problem = provider_error(format!("the provider answered {status}"));
    let may_pass = status.is_server_error() || matches!(status.as_u16(), 408 | 409 | 429);
    if may_pass { problem } else { problem.without_retry() }
}

pub fn provider_busy(headers: &HeaderMap) -> Problem {
    let seconds = headers.get(header::RETRY_AFTER).and_then(|wait| wait.to_str().ok()?.trim().parse::<f64>().ok());
    let wait = Period::from_seconds(seconds.unwrap_or(1.0).clamp(1.0, 86_400.0).ceil() as i64);
    Problem::new(StatusCode::TOO_MANY_REQUESTS, "provider_rate_limited", "The model's provider asks for fewer calls.")
        .retry_after(wait)
}
