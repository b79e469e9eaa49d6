//! The errors of the model routes, which OpenAI's SDKs must understand too.

use std::borrow::Cow;

use http::StatusCode;

use crate::model::refusal::provider_error;
use crate::{Problem, Refusal};

pub fn grant_invalid() -> Problem {
    Problem::new(
        StatusCode::UNAUTHORIZED,
        "grant_invalid",
        "The key or grant is missing, or this gate did not issue it.",
    )
}

pub fn grant_expired() -> Problem {
    Problem::new(StatusCode::UNAUTHORIZED, "grant_expired", "The grant has expired. Ask for a new one.")
}

pub fn capability_denied() -> Problem {
    Problem::new(StatusCode::FORBIDDEN, "capability_denied", "The grant is for another agent.")
}

pub fn budget_exceeded(budget: &str, detail: impl Into<Cow<'static, str>>) -> Problem {
    Problem::new(StatusCode::TOO_MANY_REQUESTS, "budget_exceeded", detail).with("budget", budget)
}

pub fn out_of_time() -> Problem {
    budget_exceeded("timeoutMs", "The model did not finish within the grant's time.")
}

/// What a grant is told of a call that failed. Of a member's error, it gets only the advice on retrying.
pub fn of_failure(problem: Problem) -> Problem {
    match problem.is(&Refusal::UpstreamTimeout) {
        true => out_of_time(),
        false => provider_error(&problem).with_headers(problem.headers().clone()),
    }
}
