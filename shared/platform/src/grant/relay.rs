//! Passes a streamed answer on, chunk by chunk, each one rebuilt.

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use serde_json::{Value, json};
use tollgate_rules::grant::completion::{Envelope, Finish};
use tollgate_rules::grant::refusal::provider_error;
use tollgate_rules::grant::stream::{Decoder, Event};
use tollgate_rules::{Dialect, Problem};

use super::ModelCall;
use super::model::failure;
use crate::log;

const DONE: &str = "data: [DONE]\n\n";

pub struct Relay {
    model: ModelCall,
    envelope: Envelope,
    include_usage: bool,
    context: log::Context,
    decoder: Decoder,
    /// Chunks with text. Each is at least one token, so this bounds a provider that reports no usage.
    text_chunks: u32,
    started: bool,
    finished: bool,
}

enum Output {
    More(String),
    Last(String),
}

impl Relay {
    pub fn new(model: ModelCall, envelope: Envelope, include_usage: bool) -> Self {
        let (context, decoder) = (log::Context::current(), Decoder::default());
        Self { model, envelope, include_usage, context, decoder, text_chunks: 0, started: false, finished: false }
    }

    pub async fn open(self) -> Result<BoxStream<'static, Bytes>, Problem> {
        let (first, rest) = self.advance().await?;
        let rest = stream::unfold(rest, |relay| async {
            let relay = relay?;
            let context = relay.context.clone();
            Some(relay.advance().await.unwrap_or_else(|problem| (context.during(|| break_off(&problem)), None)))
        });
        Ok(stream::iter([first]).chain(rest).map(Bytes::from).boxed())
    }

    /// The next events, and the relay if more follow. The call is settled before the last.
    async fn advance(mut self) -> Result<(String, Option<Self>), Problem> {
        match self.next_output().await {
            Ok(Output::More(text)) => Ok((text, Some(self))),
            Ok(Output::Last(text)) => self.model.call.finish().await.map(|_| (text, None)),
            Err(problem) => Err(self.model.call.fail(problem).await),
        }
    }

    async fn next_output(&mut self) -> Result<Output, Problem> {
        loop {
            let chunk = match self.next_event().await? {
                Event::Chunk(chunk) => chunk,
                Event::Done if self.started => return Ok(self.end(Finish::Stop)),
                Event::Done => return Err(provider_error("the stream was empty")),
            };
            self.text_chunks += u32::from(!chunk.text.is_empty());
            let token_log = &mut self.model.token_log;
            token_log.usage = chunk.usage.unwrap_or(token_log.usage);
            token_log.usage.completion_tokens = token_log.usage.completion_tokens.max(self.text_chunks);
            if self.text_chunks > token_log.max_tokens {
                // Hanging up is the only way left to stop a provider that ignores the cap.
                return Ok(self.end(Finish::Length));
            }
            if !chunk.text.is_empty() || chunk.finish.is_some() {
                return Ok(Output::More(self.chunk(&chunk.text, chunk.finish)));
            }
        }
    }

    async fn next_event(&mut self) -> Result<Event, Problem> {
        loop {
            if let Some(event) = self.decoder.next_event()? {
                return Ok(event);
            }
            match self.model.call.next_chunk().await.map_err(failure)? {
                Some(bytes) => self.decoder.feed(&bytes),
                None => {
                    self.decoder.close();
                    let last = self.decoder.next_event()?.or(self.finished.then_some(Event::Done));
                    return last.ok_or_else(|| provider_error("the stream ended early"));
                }
            }
        }
    }

    fn chunk(&mut self, text: &str, finish: Option<Finish>) -> String {
        self.finished |= finish.is_some();
        event(&self.envelope.chunk(text, finish, !std::mem::replace(&mut self.started, true)))
    }

    fn end(&mut self, finish: Finish) -> Output {
        let closing = (!self.finished).then(|| self.chunk("", Some(finish)));
        let usage = self.include_usage.then(|| event(&self.envelope.usage_chunk(self.model.token_log.usage)));
        Output::Last(closing.into_iter().chain(usage).chain([DONE.to_owned()]).collect())
    }
}

/// The status has gone out, so the error is an event. The SDKs raise it.
fn break_off(problem: &Problem) -> String {
    let fields = json!({ "reason": problem.code(), "cause": problem.to_string() });
    log::error("model.stream_broken", fields).count_by("reason", "Errors", 1).write();
    event(&json!({ "error": Dialect::Grant.body(problem)["error"] }))
}

fn event(data: &Value) -> String {
    format!("data: {data}\n\n")
}
