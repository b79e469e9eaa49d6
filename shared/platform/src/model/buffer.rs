//! The bounded buffer between a call and its caller. Writing never waits.

use std::sync::Arc;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use http::{HeaderMap, StatusCode};
use tokio::sync::watch;
use tokio::time::timeout_at;
use tollgate_rules::Problem;
use tollgate_rules::money::record::Told;

use crate::admission::Deadline;
use crate::http::stream::{caller_gone, log_break};

/// A caller who is further behind is dropped.
const LARGEST_BACKLOG: usize = 16 << 20;
/// A stream that has sent more without any output is passed on all the same.
const LARGEST_OPENING: usize = LARGEST_BACKLOG / 2;
const LARGEST_CHUNK: usize = 64 << 10;
/// After a call's deadline, for the caller to hear that time is up.
const LAST_WORDS: Duration = Duration::from_secs(1);

/// How a call has ended, for its caller.
pub enum End {
    Whole(http::Response<Bytes>, Answerer),
    /// The bytes that end a stream.
    Stream(Bytes),
    Failed(Failed),
}

/// The model that has answered, as the configuration names it.
pub struct Answerer {
    pub upstream: String,
    pub model: String,
}

pub struct Failed {
    pub problem: Problem,
    /// In place of the problem, for a caller who has seen nothing yet.
    pub providers_reply: Option<http::Response<Bytes>>,
    /// In place of the gate's own error event.
    pub providers_events: Option<Bytes>,
    /// Comes before the gate's own error event.
    pub separator: &'static [u8],
    /// The caller's stream is broken too, so that no client takes it for whole.
    pub breaks_stream: bool,
}

#[derive(Default)]
struct State {
    /// Those of the attempt that is under way, and whether its reply is a stream of events.
    headers: HeaderMap,
    is_stream: bool,
    has_begun: bool,
    backlog: BytesMut,
    end: Option<End>,
    is_delivered: bool,
    is_abandoned: bool,
}

pub struct Writer(Arc<watch::Sender<State>>);
pub struct Reader(Arc<watch::Sender<State>>);

pub enum Start {
    /// Before anything was sent.
    Ended(End),
    Begun {
        headers: HeaderMap,
        is_stream: bool,
    },
}

pub enum Next {
    Chunk(Bytes),
    End(End),
}

pub fn new() -> (Writer, Reader) {
    let state = Arc::<watch::Sender<State>>::default();
    (Writer(state.clone()), Reader(state))
}

fn change<T: Default>(state: &watch::Sender<State>, work: impl FnOnce(&mut State) -> T) -> T {
    let mut outcome = T::default();
    state.send_modify(|state| outcome = work(state));
    outcome
}

async fn until(state: &watch::Sender<State>, holds: impl Fn(&State) -> bool) {
    let _ = state.subscribe().wait_for(holds).await;
}

impl From<Problem> for Failed {
    fn from(problem: Problem) -> Self {
        Self { problem, providers_reply: None, providers_events: None, separator: b"", breaks_stream: false }
    }
}

impl End {
    /// Adds what settling has returned.
    pub fn settled(mut self, settled: Result<HeaderMap, Problem>) -> Self {
        match (&mut self, settled) {
            (_, Err(problem)) => return Self::Failed(problem.into()),
            (Self::Whole(reply, _) | Self::Failed(Failed { providers_reply: Some(reply), .. }), Ok(headers)) => {
                reply.headers_mut().extend(headers)
            }
            (Self::Failed(failed), Ok(headers)) => failed.problem = failed.problem.clone().with_headers(headers),
            (Self::Stream(_), Ok(_)) => {}
        }
        self
    }
}

impl Writer {
    /// The headers with which the reply begins, if it has to now.
    pub fn announce(&self, headers: HeaderMap, is_stream: bool) {
        change(&self.0, |state| (state.headers, state.is_stream) = (headers, is_stream));
    }

    /// From here on the caller gets what is pushed.
    pub fn begin(&self) {
        change(&self.0, |state| state.has_begun = true);
    }

    pub fn push(&self, bytes: &[u8]) {
        self.0.send_if_modified(|state| {
            state.is_abandoned |= state.backlog.len() + bytes.len() > LARGEST_BACKLOG;
            if state.is_abandoned {
                state.backlog = BytesMut::new();
            } else {
                state.backlog.extend_from_slice(bytes);
                state.has_begun |= state.backlog.len() > LARGEST_OPENING;
            }
            !bytes.is_empty()
        });
    }

    /// Takes back all that was pushed, unless the reply has begun.
    pub fn withdraw(&self) -> bool {
        change(&self.0, |state| {
            if !state.has_begun {
                state.backlog.clear();
            }
            !state.has_begun
        })
    }

    /// Whether another attempt could still give the caller their whole reply.
    pub fn is_wanted(&self) -> bool {
        let state = self.0.borrow();
        !state.has_begun && !state.is_abandoned
    }

    /// How this end will look to the caller, if it is a failure.
    pub fn telling(&self, end: &End) -> Option<Told> {
        let End::Failed(Failed { problem, providers_reply, .. }) = end else { return None };
        Some(match providers_reply {
            _ if self.0.borrow().has_begun => Told { status: StatusCode::OK, problem: Some(problem.clone()) },
            Some(reply) => Told { status: reply.status(), problem: None },
            None => problem.clone().into(),
        })
    }

    pub async fn abandoned(&self) {
        until(&self.0, |state| state.is_abandoned).await;
    }

    /// Waits for the caller to take the rest, until the deadline.
    pub async fn finish(self, end: End, deadline: Deadline) {
        let failure = if let End::Failed(failed) = &end { Some(failed.problem.clone()) } else { None };
        change(&self.0, |state| state.end = Some(end));
        let last_moment = deadline.at.max(tokio::time::Instant::now()) + LAST_WORDS;
        let _ = timeout_at(last_moment, until(&self.0, |state| state.is_delivered || state.is_abandoned)).await;
        let (has_begun, is_delivered) = change(&self.0, |state| {
            state.is_abandoned = true;
            (state.has_begun, state.is_delivered)
        });
        // The request's own line in the log tells of any other failure.
        if let Some(problem) = failure.or((!is_delivered).then(caller_gone)).filter(|_| has_begun) {
            log_break(&problem);
        }
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        change(&self.0, |state| {
            if !state.is_abandoned {
                state.end = Some(End::Failed(Problem::internal("the call panicked").into()));
            }
        });
    }
}

impl Reader {
    pub async fn has_started(&self) {
        until(&self.0, |state| state.has_begun || state.end.is_some()).await;
    }

    /// Begins the reply, unless the call has ended without one.
    pub fn start(&self) -> Start {
        let ended = change(&self.0, |state| {
            let ended = state.end.take_if(|_| !state.has_begun);
            (state.has_begun, state.is_delivered) = (ended.is_none(), ended.is_some());
            ended
        });
        let state = self.0.borrow();
        ended.map_or_else(|| Start::Begun { headers: state.headers.clone(), is_stream: state.is_stream }, Start::Ended)
    }

    /// Returns when there is no point in gathering more for the next chunk.
    pub async fn is_due(&self) {
        until(&self.0, |state| state.backlog.len() >= LARGEST_CHUNK || state.end.is_some() || state.is_abandoned).await;
    }

    /// `None` if the caller has been dropped.
    pub async fn next(&self) -> Option<Next> {
        until(&self.0, |state| !state.backlog.is_empty() || state.end.is_some() || state.is_abandoned).await;
        change(&self.0, |state| match state.backlog.len() {
            _ if state.is_abandoned => None,
            0 => {
                state.is_delivered = true;
                state.end.take().map(Next::End)
            }
            length => Some(Next::Chunk(state.backlog.split_to(length.min(LARGEST_CHUNK)).freeze())),
        })
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        change(&self.0, |state| state.is_abandoned = true);
    }
}
