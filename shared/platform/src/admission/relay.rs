//! Passes an upstream's reply on as it arrives, and settles before its last byte.

use std::time::Duration;

use bytes::Bytes;
use tokio::time::timeout;
use tollgate_rules::Problem;

use super::Call;
use crate::http::{Body, LARGEST_BUFFERED_REPLY, Sink, Stream};
use crate::{Reply, Request, Response};

/// Most replies are short and come at once. Taken whole, one that breaks off or cannot be settled gets a real status.
const SHORT_REPLY: usize = 64 * 1024;
const SHORT_REPLY_WAIT: Duration = Duration::from_millis(25);

impl Call {
    /// Settlement gets the reply's first `needed` bytes. Those are read even if the caller hangs up.
    pub async fn relay(mut self, request: &Request, needed: usize) -> Reply {
        if !request.streams {
            return self.whole(LARGEST_BUFFERED_REPLY).await.map(Response::from);
        }
        let mut start = Vec::new();
        if self.reply.bytes_left().is_some_and(|bytes| bytes <= SHORT_REPLY as u64) {
            match timeout(SHORT_REPLY_WAIT, self.reply.read_into(&mut start, SHORT_REPLY)).await {
                Ok(Ok(())) => return self.finish(start.into()).await.map(Response::from),
                Ok(Err(problem)) => return Err(self.fail(problem).await),
                Err(_still_coming) => {}
            }
        }
        let (status, mut headers) = (self.reply.head.status, self.reply.head.headers.clone());
        match self.reservation.begin_reply(status).await {
            Ok(more) => headers.extend(more),
            Err(problem) => return Err(self.fail(problem).await),
        }
        let (app, deadline) = (self.reservation.app().clone(), self.reply.deadline.at);
        let stream = Stream::made_by(&app, deadline, |sink| self.pump(sink, start.into(), needed));
        Ok(Response { status, headers, body: Body::Stream(stream) })
    }

    async fn pump(mut self, mut sink: Sink, mut chunk: Bytes, needed: usize) -> Result<(), Problem> {
        let mut kept = Vec::new();
        loop {
            kept.extend_from_slice(&chunk[..chunk.len().min(needed - kept.len())]);
            if self.reply.bytes_left() == Some(0) {
                break;
            }
            sink.send(std::mem::take(&mut chunk)).await;
            let next = match kept.len() < needed {
                true => self.reply.next_chunk().await,
                false => sink.while_wanted(self.reply.next_chunk()).await.unwrap_or(Ok(None)),
            };
            match next {
                Ok(Some(next)) => chunk = next,
                Ok(None) => break,
                // Or a caller could take nearly all of a reply, and then stall until it counts as failed.
                Err(problem) if sink.had_slow_caller() => return self.finish(kept.into()).await.and(Err(problem)),
                Err(problem) => return Err(self.fail(problem).await),
            }
        }
        self.finish(kept.into()).await?;
        sink.send(chunk).await;
        sink.close()
    }
}
