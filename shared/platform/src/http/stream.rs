//! A body that is sent as it is made.

use std::time::Duration;

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use serde_json::json;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};
use tollgate_rules::Problem;

use crate::{App, background, log};

/// A caller who has kept the task waiting for this long may be why its upstream gave up.
const SLOW_CALLER: Duration = Duration::from_secs(1);

/// A body that is not whole ends in an error.
pub struct Stream(BoxStream<'static, Result<Bytes, Problem>>);

pub struct Sink {
    /// `None` once the caller has hung up or run out of time.
    chunks: Option<mpsc::Sender<Bytes>>,
    deadline: Instant,
    waited: Duration,
}

impl Stream {
    pub fn of(chunks: impl futures_util::Stream<Item = Result<Bytes, Problem>> + Send + 'static) -> Self {
        Self(chunks.boxed())
    }

    /// A task of its own makes it, so that it runs to its end whether or not the caller is still there. The caller's pace
    /// holds the task back, and one who has not taken a chunk by `deadline` counts as gone.
    pub fn made_by<F>(app: &App, deadline: Instant, make: impl FnOnce(Sink) -> F) -> Self
    where
        F: Future<Output = Result<(), Problem>> + Send + 'static,
    {
        let (sender, chunks) = mpsc::channel(1);
        let work = make(Sink { chunks: Some(sender), deadline, waited: Duration::ZERO });
        let task = background::spawn(app, async { work.await.inspect_err(log_break) });
        Self::of(stream::try_unfold((chunks, task), |(mut chunks, task)| async {
            match chunks.recv().await {
                Some(chunk) => Ok(Some((chunk, (chunks, task)))),
                None => task.await.map_err(Problem::internal)?.map(|()| None),
            }
        }))
    }

    /// `None` at the end of a whole body.
    pub async fn next_chunk(&mut self) -> Result<Option<Bytes>, Problem> {
        self.0.next().await.transpose()
    }
}

pub(crate) fn caller_gone() -> Problem {
    Problem::new(http::StatusCode::REQUEST_TIMEOUT, "caller_gone", "The caller hung up, or read too slowly.")
}

pub(crate) fn log_break(problem: &Problem) {
    let fields = json!({ "reason": problem.code(), "cause": problem.to_string() });
    match problem.status().is_server_error() {
        true => log::error("stream.broken", fields).count_by("reason", "Errors", 1).write(),
        false => log::info("stream.broken", fields).write(),
    }
}

impl Sink {
    /// Waits for the caller to take it, unless they are gone.
    pub async fn send(&mut self, chunk: Bytes) {
        let Some(chunks) = self.chunks.as_ref().filter(|_| !chunk.is_empty()) else { return };
        let started = Instant::now();
        if !matches!(timeout_at(self.deadline, chunks.send(chunk)).await, Ok(Ok(()))) {
            self.chunks = None;
        }
        self.waited += started.elapsed();
    }

    /// `None` if the caller is gone first.
    pub async fn while_wanted<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        let done = tokio::select! {
            biased;
            () = self.chunks.as_ref()?.closed() => None,
            done = work => Some(done),
        };
        self.chunks.take_if(|_| done.is_none());
        done
    }

    pub fn had_slow_caller(&self) -> bool {
        self.chunks.is_none() || self.waited >= SLOW_CALLER
    }

    /// The body is whole if the caller took every chunk.
    pub fn close(self) -> Result<(), Problem> {
        self.chunks.map(drop).ok_or_else(caller_gone)
    }
}
