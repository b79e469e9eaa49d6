//! The forms of an error's body. Each function declares the one that its callers understand.

use http::{HeaderMap, StatusCode};
use serde_json::{Value, json};

use super::error::{Parts, Problem, Refusal};

/// OpenAI's SDKs wait no longer than this, and would otherwise retry too soon.
const LONGEST_SDK_WAIT_SECONDS: u64 = 60;

#[derive(Clone, Copy, Debug)]
pub enum Dialect {
    /// `error` is the code.
    Plain,
    /// `error` is `{kind, reasonKey}`, and invalid input is 422.
    Mint,
    /// `error` is `{code, message}`, and the code is in upper case.
    Sdk,
    /// [`Self::Sdk`], with advice on retrying, and what a protocol's clients need besides.
    Model(&'static ErrorShape),
    /// [`Self::MODEL`], with the codes of grants.
    Grant,
}

#[derive(Debug)]
pub struct ErrorShape {
    /// Adds to an error's body.
    pub complete: fn(StatusCode, &mut Value),
    /// Adds to the headers of any reply with this status of failure, the provider's own too.
    pub headers: fn(StatusCode, &mut HeaderMap),
    /// Where its clients look for a request's id, if that is not `X-Request-Id`.
    pub request_id_header: Option<&'static str>,
}

impl Dialect {
    pub const MODEL: Self =
        Self::Model(&ErrorShape { complete: |_, _| (), headers: |_, _| (), request_id_header: None });

    /// Gives a problem the status and code that it has in this dialect.
    pub fn translate(self, mut problem: Problem) -> Problem {
        let Parts { status, code, refusal, .. } = &mut *problem.0;
        match (self, refusal) {
            (Self::Mint, Some(Refusal::Invalid)) => *status = StatusCode::UNPROCESSABLE_ENTITY,
            (Self::Grant, Some(Refusal::Invalid)) => *code = "bad_request",
            (Self::Grant, Some(Refusal::RateLimited { .. } | Refusal::OverBudget { .. })) => {
                (*status, *code) = (StatusCode::TOO_MANY_REQUESTS, "budget_exceeded");
            }
            _ => {}
        }
        let wait = problem.member("retry_after").and_then(Value::as_u64);
        let is_hopeless = problem.status().is_client_error() && wait.is_none_or(|wait| wait > LONGEST_SDK_WAIT_SECONDS);
        if matches!(self, Self::Model(_) | Self::Grant) && is_hopeless { problem.without_retry() } else { problem }
    }

    pub fn code(self, problem: &Problem) -> String {
        if matches!(self, Self::Plain | Self::Mint) { problem.code().to_owned() } else { problem.code().to_uppercase() }
    }

    pub fn body(self, problem: &Problem) -> Value {
        let Parts { status, code, detail, members, .. } = &*problem.0;
        let shown_code = self.code(problem);
        let error = match self {
            Self::Plain => json!(code),
            Self::Mint => mint_error(&problem.0),
            _ => json!({ "code": shown_code, "message": detail }),
        };
        let mut body = json!({
            "type": format!("urn:tollgate:error:{code}"),
            "title": status.canonical_reason().unwrap_or("Overloaded"),
            "status": status.as_u16(),
            "detail": detail,
            "code": shown_code,
            "error": error,
        });
        for (member, value) in members {
            body[member] = value.clone();
        }
        if let Self::Model(shape) = self {
            (shape.complete)(*status, &mut body);
        }
        body
    }
}

fn mint_error(problem: &Parts) -> Value {
    let kind = match problem.status.as_u16() {
        400 | 413 | 422 => "VALIDATION",
        500.. => "INTERNAL",
        _ => "DENY",
    };
    let default_key = || format!("coreui.errors.ai.{}", heck::AsLowerCamelCase(problem.code));
    json!({ "kind": kind, "reasonKey": problem.reason_key.clone().unwrap_or_else(default_key) })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn invalid_in(dialect: Dialect) -> Value {
        dialect.body(&dialect.translate(Problem::invalid("name", "is required")))
    }

    #[test]
    fn each_dialect_has_its_own_error_member() {
        let body = invalid_in(Dialect::Mint);
        assert_eq!(body["status"], 422);
        assert_eq!(body["error"], json!({ "kind": "VALIDATION", "reasonKey": "coreui.errors.ai.validationFailed" }));

        for (dialect, code) in [(Dialect::Sdk, "VALIDATION_FAILED"), (Dialect::Grant, "BAD_REQUEST")] {
            let body = invalid_in(dialect);
            assert_eq!((&body["code"], &body["error"]["code"]), (&json!(code), &json!(code)));
        }

        let body = invalid_in(Dialect::Plain);
        assert_eq!((&body["status"], &body["error"]), (&json!(400), &json!("validation_failed")));
        assert_eq!(body["details"], json!({ "name": "is required" }));
    }

    #[test]
    fn the_cause_stays_out_of_the_body() {
        let body = Dialect::Plain.body(&Problem::internal("table tollgate-state is missing"));
        assert!(!body.to_string().contains("tollgate-state"));
    }
}
