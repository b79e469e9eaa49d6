//! When a failed call may be sent again.

use std::error::Error;
use std::time::Duration;

use aws_sdk_dynamodb::config::http::HttpResponse;
use aws_sdk_dynamodb::config::interceptors::InterceptorContext;
use aws_sdk_dynamodb::config::retry::{ClassifyRetry, RetryAction};
use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};
use aws_sdk_dynamodb::types::CancellationReason;
use tokio::time::{Instant, sleep, timeout_at};
use tollgate_rules::Problem;

use super::{Item, Store};
use crate::net::causes;

/// Leaves room to answer 503 within 3 s.
pub(super) const DEADLINE: Duration = Duration::from_millis(2500);
/// When repeating is harmless, a call that hangs is given up in time for a second one.
const HARMLESS_ATTEMPT: Duration = Duration::from_millis(1500);
/// Rival transactions each get their turn in the end, so they are worth a longer wait than a store that is silent.
const LONGEST_CONFLICT: Duration = Duration::from_secs(8);
/// Throttling passes by itself, but a store that fails this often in a row is down.
const MOST_FAULTS: u32 = 4;

/// The SDK's retries would repeat an update that had landed. `RetryConfig::disabled()` does not stop them, because the
/// DynamoDB client lays its own default of four attempts over it.
#[derive(Debug)]
pub struct NoSdkRetries;

impl ClassifyRetry for NoSdkRetries {
    fn classify_retry(&self, _: &InterceptorContext) -> RetryAction {
        RetryAction::RetryForbidden
    }

    fn name(&self) -> &'static str {
        "no SDK retries"
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Repeat {
    IfNotApplied,
    Harmless,
}

pub(super) enum Failure {
    /// Throttled. It did not apply.
    Busy(String),
    /// A transaction holds the item, perhaps this one's own earlier attempt. The store is answering.
    Conflict,
    /// No connection was made. It did not apply.
    Unreachable(String),
    /// It may have applied.
    Unknown(String),
    Final(Problem),
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::Final(problem)
    }
}

impl<E: ProvideErrorMetadata + Error + 'static> From<SdkError<E, HttpResponse>> for Failure {
    fn from(error: SdkError<E, HttpResponse>) -> Self {
        let cause = causes(&error);
        match &error {
            SdkError::ServiceError(failed) => match failed.err().code().unwrap_or_default() {
                "ProvisionedThroughputExceededException" | "ThrottlingException" | "RequestLimitExceeded" => {
                    Self::Busy(cause)
                }
                // For one that is in progress, AWS asks for a retry at least 5 s after the first attempt.
                "TransactionConflictException" | "TransactionInProgressException" => Self::Conflict,
                "ValidationException" | "AccessDeniedException" => Problem::internal(cause).into(),
                _ if failed.raw().status().is_server_error() => Self::Unknown(cause),
                _ => Problem::unavailable(cause).into(),
            },
            SdkError::DispatchFailure(failed) if failed.as_connector_error().is_some_and(never_connected) => {
                Self::Unreachable(cause)
            }
            SdkError::ConstructionFailure(_) => Problem::internal(cause).into(),
            _ => Self::Unknown(cause),
        }
    }
}

fn never_connected(error: &aws_smithy_runtime_api::client::result::ConnectorError) -> bool {
    matches!(error.source().and_then(|source| source.downcast_ref()), Some(crate::net::NetError::Connect(_)))
}

/// Why a transaction was cancelled: the position of a write, and its item as it stood.
pub(super) fn first_refusal(reasons: &[CancellationReason]) -> Result<(usize, Option<Item>), Failure> {
    let mut refusals = Vec::new();
    for (position, reason) in reasons.iter().enumerate() {
        match reason.code().unwrap_or("None") {
            "None" => {}
            "ConditionalCheckFailed" => refusals.push((position, Item::open_optional(reason.item.clone())?)),
            // A write that met one of these was not judged, and its refusal could be the one that matters.
            "TransactionConflict" => return Err(Failure::Conflict),
            code @ ("ThrottlingError" | "ProvisionedThroughputExceeded") => {
                return Err(Failure::Busy(format!("transaction cancelled: {code}")));
            }
            code => return Err(Problem::internal(format!("{code}: {}", reason.message().unwrap_or_default())).into()),
        }
    }
    refusals.into_iter().next().ok_or_else(|| Failure::Busy("transaction cancelled".into()))
}

/// A random pause that grows with the attempts, so that rivals spread out.
pub(super) fn jitter(attempt: u32) -> Duration {
    Duration::from_micros(fastrand::u64(..5000 << attempt.min(5)))
}

impl Store {
    pub(super) async fn persist<T, F>(&self, repeat: Repeat, mut call: impl FnMut() -> F) -> Result<T, Problem>
    where
        F: Future<Output = Result<T, Failure>>,
    {
        let (_turn, started) = self.turns.wait().await?;
        let mut deadline = started + DEADLINE;
        let (mut attempts, mut faults) = (0, 0);
        loop {
            let give_up =
                if repeat == Repeat::Harmless { deadline.min(Instant::now() + HARMLESS_ATTEMPT) } else { deadline };
            // Boxed, because the SDK's futures are large enough to matter on a stack.
            let result = timeout_at(give_up, Box::pin(call())).await;
            let cause = match result.unwrap_or_else(|_| Err(Failure::Unknown("the store timed out".into()))) {
                Ok(value) => {
                    self.turns.note_answer();
                    return Ok(value);
                }
                Err(Failure::Final(problem)) => return Err(problem),
                Err(Failure::Unknown(cause)) if repeat == Repeat::IfNotApplied => {
                    return Err(Problem::unavailable(cause));
                }
                Err(Failure::Busy(cause)) => cause,
                Err(Failure::Conflict) => {
                    self.turns.note_answer();
                    deadline = (Instant::now() + DEADLINE).min(started + LONGEST_CONFLICT);
                    "transactions keep holding the item".into()
                }
                Err(Failure::Unknown(cause) | Failure::Unreachable(cause)) => {
                    faults += 1;
                    cause
                }
            };
            attempts += 1;
            let pause = jitter(attempts);
            if faults >= MOST_FAULTS || Instant::now() + pause >= deadline {
                return Err(Problem::unavailable(cause));
            }
            sleep(pause).await;
        }
    }
}
