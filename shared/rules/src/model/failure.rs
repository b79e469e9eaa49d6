//! What follows from an attempt that gave no answer: for the caller, for a fallback, and for the model's health.

use http::{HeaderMap, HeaderName, StatusCode, header};

use super::refusal::provider_error;
use super::report::Fault;
use crate::{Period, Problem, Timestamp};

const OVERLOADED: u16 = 529;
const RETRY_AFTER_MS: HeaderName = HeaderName::from_static("retry-after-ms");
const SHOULD_RETRY: HeaderName = HeaderName::from_static("x-should-retry");
const REQUEST_IDS: [&str; 4] = ["request-id", "x-request-id", "x-amzn-requestid", "apim-request-id"];
const LONGEST_REQUEST_ID: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// Any model would refuse it.
    Request,
    /// The provider asks for fewer calls, and is not down.
    RateLimit,
    /// The owner has to pay the provider. It may come as a 429, and is no outage either.
    Credit,
    /// The provider does not accept the gate's key.
    Credential,
    Provider,
    /// The caller has gone, and nothing was left to learn.
    CallerGone,
}

pub struct Failure {
    pub cause: Cause,
    /// What a member is told, unless they get the provider's own reply.
    pub problem: Problem,
}

impl Cause {
    pub fn allows_fallback(self) -> bool {
        !matches!(self, Self::Request | Self::CallerGone)
    }

    /// Whether a failure before any output counts towards an outage. Without fallbacks, turning callers away only helps
    /// if their calls would cost money.
    pub fn counts_towards_outage(self, has_fallbacks: bool, is_in_doubt: bool) -> bool {
        matches!(self, Self::Credential | Self::Provider) && (has_fallbacks || is_in_doubt)
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self { cause: Cause::Provider, problem }
    }
}

impl Failure {
    /// For a status that is no success. `fault` is what its body says.
    pub fn of_status(status: StatusCode, headers: &HeaderMap, fault: Option<Fault>, now: Timestamp) -> Self {
        let cause = format!("the provider answered {status}");
        let failure = match status.as_u16() {
            _ if fault == Some(Fault::OutOfCredit) => return out_of_credit(&cause),
            402 => return out_of_credit(&cause),
            _ if fault == Some(Fault::BadKey) => return bad_key(&cause),
            401 | 403 => return bad_key(&cause),
            400 | 404 | 413 | 422 => Self { cause: Cause::Request, problem: provider_error(cause).without_retry() },
            429 => rate_limited(),
            503 | OVERLOADED => overloaded(status, &cause),
            408 | 409 | 500.. => provider_error(cause).into(),
            _ => provider_error(cause).without_retry().into(),
        };
        let problem = match wait(headers, now) {
            Some(wait) => failure.problem.retry_after(wait),
            None => failure.problem,
        };
        Self { problem: problem.with_headers(retry_headers(headers)), ..failure }
    }

    /// For an error that comes with a status of success.
    pub fn of_error(fault: Fault) -> Self {
        let cause = "the provider reported an error in its reply";
        match fault {
            Fault::Overloaded => overloaded(StatusCode::from_u16(OVERLOADED).unwrap_or_default(), cause),
            Fault::RateLimited => rate_limited(),
            Fault::OutOfCredit => out_of_credit(cause),
            Fault::BadKey => bad_key(cause),
            Fault::BadRequest => Self { cause: Cause::Request, problem: provider_error(cause).without_retry() },
            Fault::Other => provider_error(cause).into(),
        }
    }
}

fn out_of_credit(cause: &str) -> Failure {
    let problem = provider_error(format!("{cause}: the account is out of credit")).without_retry();
    Failure { cause: Cause::Credit, problem }
}

fn bad_key(cause: &str) -> Failure {
    Failure { cause: Cause::Credential, problem: provider_error(cause).without_retry() }
}

fn rate_limited() -> Failure {
    let detail = "The model's provider asks for fewer calls.";
    let problem = Problem::new(StatusCode::TOO_MANY_REQUESTS, "provider_rate_limited", detail);
    Failure { cause: Cause::RateLimit, problem: problem.retry_after(Period::from_seconds(1)) }
}

fn overloaded(status: StatusCode, cause: &str) -> Failure {
    Problem::new(status, "provider_error", "The model's provider is overloaded.").because(cause).into()
}

fn wait(headers: &HeaderMap, now: Timestamp) -> Option<Period> {
    let text = |name| headers.get(name).and_then(|value| value.to_str().ok()).map(str::trim);
    let number = |name| text(name)?.parse::<f64>().ok().filter(|number| number.is_finite());
    let until_date = || {
        let date = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(text(header::RETRY_AFTER)?).ok()?;
        Some((date.as_second() - now.seconds()) as f64)
    };
    let seconds = number(header::RETRY_AFTER).or_else(until_date).or_else(|| Some(number(RETRY_AFTER_MS)? / 1000.0))?;
    Some(Period::from_seconds(seconds.clamp(1.0, 86_400.0).ceil() as i64))
}

fn retry_headers(headers: &HeaderMap) -> HeaderMap {
    let passed = headers.iter().filter(|(name, value)| match value.to_str() {
        Ok(text) if **name == RETRY_AFTER_MS => text.parse::<f64>().is_ok(),
        Ok(text) => **name == SHOULD_RETRY && text == "false",
        Err(_) => false,
    });
    passed.map(|(name, value)| (name.clone(), value.clone())).collect()
}

pub fn provider_request_id(headers: &HeaderMap) -> Option<String> {
    let id = REQUEST_IDS.iter().find_map(|name| headers.get(*name)?.to_str().ok())?;
    (id.len() <= LONGEST_REQUEST_ID).then(|| id.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn failure(status: u16, headers: &[(&'static str, &str)], fault: Option<Fault>) -> Failure {
        let headers = headers.iter().map(|(name, value)| (HeaderName::from_static(name), value.parse().unwrap()));
        let now = "2027-01-01T00:00:00Z".parse().unwrap();
        Failure::of_status(StatusCode::from_u16(status).unwrap(), &headers.collect(), fault, now)
    }

    #[test]
    fn each_status_has_its_cause_and_tells_clients_whether_to_retry() {
        let rows: [(&[u16], _, _, _); 9] = [
            (&[400, 404, 413, 422], None, Cause::Request, (502, false)),
            (&[401, 403], None, Cause::Credential, (502, false)),
            (&[402], None, Cause::Credit, (502, false)),
            (&[400, 429], Some(Fault::OutOfCredit), Cause::Credit, (502, false)),
            (&[429], None, Cause::RateLimit, (429, true)),
            (&[302, 405], None, Cause::Provider, (502, false)),
            (&[408, 500, 502, 504], None, Cause::Provider, (502, true)),
            (&[503], None, Cause::Provider, (503, true)),
            (&[529], None, Cause::Provider, (529, true)),
        ];
        for (statuses, fault, expected_cause, told) in rows {
            for &status in statuses {
                let Failure { cause, problem } = failure(status, &[], fault);
                let may_retry = !problem.headers().contains_key(SHOULD_RETRY);
                assert_eq!((cause, (problem.status().as_u16(), may_retry)), (expected_cause, told), "{status}");
            }
        }
    }

    #[test]
    fn advice_on_retrying_passes_in_each_form_and_nothing_else_does() {
        let rows: [(&[_], &[_]); 6] = [
            (&[("retry-after", "6.2"), ("openai-organization", "owner")], &["retry-after: 7"]),
            (&[("retry-after", "Fri, 01 Jan 2027 00:00:30 GMT")], &["retry-after: 30"]),
            (&[("retry-after-ms", "2500")], &["retry-after: 3", "retry-after-ms: 2500"]),
            (&[("x-should-retry", "false")], &["x-should-retry: false"]),
            (&[("retry-after", "NaN"), ("x-should-retry", "true")], &[]),
            (&[("retry-after", "key sk-1"), ("retry-after-ms", "key sk-1")], &[]),
        ];
        for (sent, passed) in rows {
            let problem = failure(503, sent, None).problem;
            let headers = problem.headers().iter().map(|(name, value)| format!("{name}: {}", value.to_str().unwrap()));
            assert_eq!(headers.collect::<Vec<_>>(), passed);
        }
    }
}
