//! A problem, and the ways of making one.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;

use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use serde::Serialize;
use serde_json::{Map, Value};

use crate::time::{Period, Timestamp};

/// The problems that code acts on. A code is for callers, and changes with the dialect.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refusal {
    Invalid,
    /// `earns_ban`: it counts against the caller's address.
    RateLimited {
        limit: String,
        earns_ban: bool,
    },
    /// A proof of work cures it.
    ShortOfCredits,
    OverSpendCap {
        cap: &'static str,
    },
    /// Unless it is `exhausted`, calls that are running may leave room.
    OverBudget {
        exhausted: bool,
    },
    /// An operator has turned it off.
    SwitchedOff,
    /// Its provider keeps failing.
    ModelDown,
    UpstreamTimeout,
    /// The store or the keys could not be reached.
    Unavailable,
}

#[derive(Clone, Debug)]
pub struct Problem(pub(super) Box<Parts>);

#[derive(Clone, Debug)]
pub(super) struct Parts {
    pub status: StatusCode,
    pub code: &'static str,
    pub detail: Cow<'static, str>,
    pub members: Map<String, Value>,
    headers: HeaderMap,
    pub refusal: Option<Refusal>,
    stands_until: Option<Timestamp>,
    pub reason_key: Option<String>,
    cause: Option<String>,
}

impl Problem {
    pub fn new(status: StatusCode, code: &'static str, detail: impl Into<Cow<'static, str>>) -> Self {
        let (members, headers, refusal, stands_until, reason_key, cause) = Default::default();
        Self(Box::new(Parts {
            status,
            code,
            detail: detail.into(),
            members,
            headers,
            refusal,
            stands_until,
            reason_key,
            cause,
        }))
    }

    pub fn invalid_fields(details: BTreeMap<String, String>) -> Self {
        let sentences: Vec<_> = details.iter().map(|(field, reason)| format!("{field} {reason}")).collect();
        Self::new(StatusCode::BAD_REQUEST, "validation_failed", format!("Invalid input: {}.", sentences.join("; ")))
            .with("details", details)
            .as_refusal(Refusal::Invalid)
    }

    /// `reason` continues a sentence that starts with the field's name.
    pub fn invalid(field: &str, reason: impl Into<String>) -> Self {
        Self::invalid_fields(BTreeMap::from([(field.to_owned(), reason.into())]))
    }

    /// Takes no detail, so that no reply can tell one bad credential from another.
    pub fn unauthorized() -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "unauthorized", "The credential is missing or not valid here.")
    }

    pub fn forbidden(detail: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::FORBIDDEN, "forbidden", detail)
    }

    pub fn not_found(detail: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::NOT_FOUND, "not_found", detail)
    }

    pub fn no_route() -> Self {
        Self::not_found("No route matches this method and path.")
    }

    pub fn conflict(detail: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::CONFLICT, "conflict", detail)
    }

    pub fn too_large(limit: usize) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "payload_too_large", format!("The body is over {limit} bytes."))
    }

    pub fn rate_limited(limit: &str, earns_ban: bool, wait: Period) -> Self {
        Self::new(StatusCode::TOO_MANY_REQUESTS, "rate_limit_exceeded", format!("The rate limit {limit} is used up."))
            .with("limit", limit)
            .as_refusal(Refusal::RateLimited { limit: limit.to_owned(), earns_ban })
            .retry_after(wait)
    }

    pub fn unavailable(cause: impl fmt::Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", "The gate cannot reach its store or its keys.")
            .retry_after(Period::from_seconds(1))
            .as_refusal(Refusal::Unavailable)
            .because(cause)
    }

    pub fn internal(cause: impl fmt::Display) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal_error", "The gate failed. Its log has the cause.")
            .because(cause)
    }

    /// Adds a member to the body.
    pub fn with(mut self, member: &str, value: impl Serialize) -> Self {
        self.0.members.insert(member.to_owned(), serde_json::to_value(value).unwrap_or_default());
        self
    }

    pub fn with_header(mut self, name: HeaderName, value: impl Into<HeaderValue>) -> Self {
        self.0.headers.insert(name, value.into());
        self
    }

    pub fn retry_after(self, wait: Period) -> Self {
        let seconds = wait.seconds().max(1);
        self.with("retry_after", seconds).with_header(header::RETRY_AFTER, seconds)
    }

    /// Stops the model SDKs, which retry any 429 or 5xx by default.
    pub fn without_retry(self) -> Self {
        self.with_header(HeaderName::from_static("x-should-retry"), HeaderValue::from_static("false"))
    }

    pub fn with_headers(mut self, headers: HeaderMap) -> Self {
        self.0.headers.extend(headers);
        self
    }

    /// Declares that the same request would be refused until then, so that it can be refused from memory.
    pub fn standing_until(mut self, until: Timestamp) -> Self {
        self.0.stands_until = Some(until);
        self
    }

    /// Sets `error.reasonKey`, which only the dialect of minting shows.
    pub fn with_reason_key(mut self, key: impl Into<String>) -> Self {
        self.0.reason_key = Some(key.into());
        self
    }

    pub fn as_refusal(mut self, refusal: Refusal) -> Self {
        self.0.refusal = Some(refusal);
        self
    }

    /// Records a cause for the log. The caller never sees it, and it must hold no secret.
    pub fn because(mut self, cause: impl fmt::Display) -> Self {
        self.0.cause = Some(cause.to_string());
        self
    }

    pub fn status(&self) -> StatusCode {
        self.0.status
    }

    pub fn code(&self) -> &'static str {
        self.0.code
    }

    pub fn detail(&self) -> &str {
        &self.0.detail
    }

    pub fn stands_until(&self) -> Option<Timestamp> {
        self.0.stands_until
    }

    pub fn refusal(&self) -> Option<&Refusal> {
        self.0.refusal.as_ref()
    }

    pub fn is(&self, refusal: &Refusal) -> bool {
        self.refusal() == Some(refusal)
    }

    /// The name of the rate limit that refused, if one did.
    pub fn limit(&self) -> Option<&str> {
        if let Some(Refusal::RateLimited { limit, .. }) = self.refusal() { Some(limit) } else { None }
    }

    pub fn member(&self, name: &str) -> Option<&Value> {
        self.0.members.get(name)
    }

    pub fn headers(&self) -> &HeaderMap {
        &self.0.headers
    }

    pub fn cause(&self) -> Option<&str> {
        self.0.cause.as_deref()
    }
}

/// Everything that is known, cause included: for logs and the command line, never for a reply.
impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.detail)?;
        self.cause().map_or(Ok(()), |cause| write!(f, " ({cause})"))
    }
}

impl std::error::Error for Problem {}
