//! The errors of the model routes, which OpenAI's SDKs must understand too.

use std::borrow::Cow;

use http::StatusCode;

use crate::Problem;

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
