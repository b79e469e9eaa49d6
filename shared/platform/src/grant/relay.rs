//! Passes a streamed answer on, chunk by chunk, each one rebuilt.

use bytes::Bytes;
use serde_json::{Value, json};
use tollgate_rules::grant::envelope::Envelope;
use tollgate_rules::grant::stream::{Decoder, Event};
use tollgate_rules::model::completion::Finish;
use tollgate_rules::model::refusal::provider_error;
use tollgate_rules::{Dialect, Problem};

use super::ModelCall;
use super::model::failure;
use crate::http::{LAST_WORDS, Sink, Stream};
use crate::log;

const DONE: &str = "data: [DONE]\n\n";

pub struct Relay {
    model: ModelCall,
    envelope: Envelope,
    include_usage: bool,
    decoder: Decoder,
    /// Chunks with text. Each is at least one token, so this bounds a provider that reports no usage.
    text_chunks: u64,
    started: bool,
    finished: bool,
}

enum Output {
    More(String),
    Last(String),
}

impl Relay {
    pub fn new(model: ModelCall, envelope: Envelope, include_usage: bool) -> Self {
        let decoder = Decoder::default();
        Self { model, envelope, include_usage, decoder, text_chunks: 0, started: false, finished: false }
    }

    pub async fn open(mut self) -> Result<Stream, Problem> {
        match self.next_output().await {
            Ok(first) => Ok(Stream::made_by(self.model.call.deadline() + LAST_WORDS, |sink| self.pump(sink, first))),
            Err(problem) => Err(self.model.call.fail(problem).await),
        }
    }

    async fn pump(mut self, mut sink: Sink, mut output: Output) -> Result<(), Problem> {
        let last = loop {
            match output {
                Output::More(text) => sink.send(text.into()).await,
                Output::Last(text) => break self.model.call.finish(Bytes::new()).await.map(|_| text),
            }
            match sink.while_wanted(self.next_output()).await {
                Some(Ok(next)) => output = next,
                Some(Err(problem)) => break Err(self.model.call.fail(problem).await),
                None => output = Output::Last(String::new()),
            }
        };
        drop(self.model.token_log);
        sink.send(last.unwrap_or_else(|problem| break_off(&problem)).into()).await;
        sink.close()
    }

    async fn next_output(&mut self) -> Result<Output, Problem> {
        loop {
            let chunk = match self.next_event().await? {
                Event::Chunk(chunk) => chunk,
                Event::Done if self.started => return Ok(self.end(Finish::Stop)),
                Event::Done => return Err(provider_error("the stream was empty")),
            };
            self.text_chunks += u64::from(!chunk.text.is_empty());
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
