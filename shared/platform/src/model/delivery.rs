//! The caller's side of a call: waiting for the reply, and keeping the connection alive.

use std::time::Duration;

use bytes::Bytes;
use futures_util::future::pending;
use futures_util::{StreamExt, stream};
use http::StatusCode;
use tokio::time::{Instant, sleep_until, timeout_at};
use tollgate_rules::Problem;
use tollgate_rules::grant::refusal::out_of_time;
use tollgate_rules::model::protocol::Operation;
use tollgate_rules::model::refusal::provider_error;

use super::buffer::{Answerer, End, Failed, Next, Reader, Start};
use crate::http::stream::caller_gone;
use crate::http::{Body, Stream};
use crate::{Reply, Response};

/// How long a caller is left with no bytes.
#[derive(Clone, Copy)]
pub struct KeepAlive {
    /// Until a stream begins, a failure can still have its own status, or a fallback.
    before_stream: Duration,
    /// API Gateway cuts a reply that is idle for five minutes.
    before_whole: Duration,
    between_chunks: Duration,
}

pub const KEEP_ALIVE: KeepAlive = KeepAlive {
    before_stream: Duration::from_secs(60),
    before_whole: Duration::from_secs(270),
    between_chunks: Duration::from_secs(10),
};

/// Events that come closer together than a screen's frames are sent together, since each write wakes Lambda's runtime.
const FRAME: Duration = Duration::from_millis(16);

pub struct Delivery {
    reader: Reader,
    operation: Operation,
    is_stream: bool,
    /// `None` where the reply is sent only once it is whole.
    keep_alive: Option<KeepAlive>,
    /// When a grant stops waiting.
    patience: Option<Instant>,
    next_frame: Instant,
}

async fn at(moment: Option<Instant>) {
    match moment {
        Some(moment) => sleep_until(moment).await,
        None => pending().await,
    }
}

impl Delivery {
    pub fn new(
        reader: Reader,
        operation: Operation,
        is_stream: bool,
        keep_alive: Option<KeepAlive>,
        patience: Option<Duration>,
    ) -> Self {
        let now = Instant::now();
        Self {
            reader,
            operation,
            is_stream,
            keep_alive,
            patience: patience.map(|patience| now + patience),
            next_frame: now,
        }
    }

    /// `rewrite` gets a whole answer first.
    pub async fn reply(mut self, rewrite: impl FnOnce(Response, Answerer) -> Reply + Send + 'static) -> Reply {
        let longest = |times: KeepAlive| if self.is_stream { times.before_stream } else { times.before_whole };
        let is_overdue = tokio::select! {
            biased;
            () = self.reader.has_started() => false,
            () = at(self.patience) => return Err(out_of_time()),
            () = at(self.after(longest)) => true,
        };
        let headers = match self.reader.start() {
            Start::Ended(End::Whole(answer, answerer)) => return rewrite(answer.into(), answerer),
            Start::Ended(End::Failed(failed)) => {
                return failed.providers_reply.map(Response::from).ok_or(failed.problem);
            }
            Start::Ended(End::Stream(_)) => return Err(Problem::internal("a stream has ended that had not begun")),
            Start::Begun { headers, is_stream } => {
                self.is_stream |= is_stream;
                headers
            }
        };
        let media_type = if self.is_stream { self.operation.protocol.framing.media_type() } else { "application/json" };
        let first = is_overdue.then(|| Ok(self.filler()));
        let rest = stream::unfold(Some((self, rewrite)), |state| async {
            let (mut delivery, rewrite) = state?;
            Some(match delivery.next().await {
                Some(Next::Chunk(chunk)) => (vec![Ok(chunk)], Some((delivery, rewrite))),
                Some(Next::End(end)) => (delivery.last_chunks(end, rewrite).await, None),
                None => (vec![Err(caller_gone())], None),
            })
        });
        let body = Stream::of(stream::iter(first).chain(rest.flat_map(stream::iter)));
        let mut response = Response::new(StatusCode::OK, media_type, Body::Stream(body));
        response.headers.extend(headers);
        Ok(response)
    }

    fn after(&self, silence: impl FnOnce(KeepAlive) -> Duration) -> Option<Instant> {
        self.keep_alive.map(|times| Instant::now() + silence(times))
    }

    /// JSON may begin with any amount of white space.
    fn filler(&self) -> Bytes {
        Bytes::from_static(if self.is_stream { self.operation.protocol.framing.keep_alive() } else { b"\n" })
    }

    async fn next(&mut self) -> Option<Next> {
        let _ = timeout_at(self.next_frame, self.reader.is_due()).await;
        let next = tokio::select! {
            biased;
            next = self.reader.next() => next,
            () = at(self.patience) => Some(Next::End(End::Failed(out_of_time().into()))),
            () = at(self.after(|times| times.between_chunks)) => Some(Next::Chunk(self.filler())),
        };
        self.next_frame = Instant::now() + FRAME;
        next
    }

    /// Of a reply whose status has gone out.
    async fn last_chunks(
        self,
        end: End,
        rewrite: impl FnOnce(Response, Answerer) -> Reply,
    ) -> Vec<Result<Bytes, Problem>> {
        let failed = match end {
            End::Stream(rest) | End::Failed(Failed { providers_events: Some(rest), .. }) => return vec![Ok(rest)],
            End::Whole(..) if self.is_stream => provider_error("the reply to a request for a stream is none").into(),
            End::Whole(answer, answerer) => match rewrite(answer.into(), answerer) {
                Ok(response) => return vec![response.body.collect().await],
                Err(problem) => problem.into(),
            },
            End::Failed(failed) => failed,
        };
        let Failed { problem, separator, breaks_stream, .. } = failed;
        let error = match self.is_stream {
            true => [separator, &self.operation.error_frame(&problem)].concat(),
            false => self.operation.protocol.dialect.body(&problem).to_string().into(),
        };
        let breaks = breaks_stream || !self.is_stream;
        [Ok(error.into())].into_iter().chain(breaks.then_some(Err(problem))).collect()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};
    use tollgate_rules::model::registry;

    use super::*;
    use crate::admission::Deadline;
    use crate::model::buffer::{self, Writer};

    const SOON: Duration = Duration::from_millis(5);

    /// A reply that has had to begin, while its call has only this opening.
    async fn overdue(is_stream: bool, opening: &[u8]) -> (Writer, Stream) {
        let ((writer, reader), operation) = (buffer::new(), registry::find("/v1/messages").unwrap());
        let never = Duration::from_secs(3600);
        let (before_stream, before_whole) = if is_stream { (SOON, never) } else { (never, SOON) };
        let times = KeepAlive { before_stream, before_whole, between_chunks: SOON };
        writer.push(opening);
        let reply = Delivery::new(reader, operation, is_stream, Some(times), None).reply(|answer, _| Ok(answer)).await;
        let Ok(Response { status: StatusCode::OK, body: Body::Stream(stream), .. }) = reply else { panic!() };
        assert!(!writer.withdraw() && !writer.is_wanted(), "a fallback could still follow");
        (writer, stream)
    }

    /// Reads three chunks, ends the call, and reads the rest. Also says whether the body was whole.
    async fn read(writer: Writer, mut stream: Stream, end: End) -> (String, bool) {
        let mut body = Vec::new();
        for _ in 0..3 {
            body.extend(stream.next_chunk().await.unwrap().unwrap());
        }
        tokio::spawn(writer.finish(end, Deadline::after(Duration::from_secs(60))));
        loop {
            match stream.next_chunk().await {
                Ok(Some(chunk)) => body.extend(chunk),
                last => return (String::from_utf8(body).unwrap(), last.is_ok()),
            }
        }
    }

    #[tokio::test]
    async fn a_slow_whole_answer_follows_blank_lines() {
        let (writer, stream) = overdue(false, b"").await;
        let answerer = Answerer { upstream: String::new(), model: String::new() };
        let (body, is_whole) = read(writer, stream, End::Whole(http::Response::new("{}".into()), answerer)).await;
        assert_eq!((&body[..3], body.trim_start(), is_whole), ("\n\n\n", "{}", true));
    }

    #[tokio::test]
    async fn a_failure_after_blank_lines_is_an_error_in_a_broken_body() {
        let (writer, stream) = overdue(false, b"").await;
        let (body, is_whole) = read(writer, stream, End::Failed(provider_error("").into())).await;
        assert_eq!((&serde_json::from_str::<Value>(&body).unwrap()["type"], is_whole), (&json!("error"), false));
    }

    #[tokio::test]
    async fn a_stream_with_no_output_gets_its_opening_then_comments_and_then_an_error_event() {
        let (writer, stream) = overdue(true, b"data: {}\n\n").await;
        let (body, _) = read(writer, stream, End::Failed(provider_error("").into())).await;
        assert!(
            body.starts_with(": keep-alive\n\ndata: {}\n\n: keep-alive\n\n") && body.contains("\n\nevent: error\n")
        );
    }
}
