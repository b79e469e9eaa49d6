//! Reads a provider's reply for its usage, and passes its bytes on as they are.

use std::num::NonZeroUsize;

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;
use sse_core::{SseDecoder, SseEvent};

use super::Protocol;
use super::refusal::provider_error;
use crate::Problem;
use crate::input::borrowed::{Document, View};
use crate::input::json;
use crate::input::unicode::repaired;
use crate::money::cost::Tokens;

/// The last event of Responses repeats the whole answer.
const LARGEST_EVENT: NonZeroUsize = NonZeroUsize::new(8 << 20).unwrap();

/// What a stream has said of its usage so far.
#[derive(Default)]
pub struct Seen {
    pub usage: Value,
    /// The answer is complete, so the usage is all of it.
    pub is_final: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Event {
    Ordinary,
    OnlyUsage,
    Error,
    Last { failed: bool },
}

/// A reply that is not a stream.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Whole {
    usage: Box<RawValue>,
}

impl Whole {
    /// `None` if it is no JSON object.
    pub fn read(body: &[u8]) -> Option<Self> {
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body).trim_ascii_start();
        serde_json::from_slice(body).ok().filter(|_| body.starts_with(b"{"))
    }

    pub fn tokens(&self, protocol: &dyn Protocol) -> Option<Tokens> {
        tokens(protocol, &json::lenient(self.usage.get().as_bytes())?)
    }
}

/// Some servers fill in zeros where they count nothing, and no call has no tokens.
fn tokens(protocol: &dyn Protocol, usage: &Value) -> Option<Tokens> {
    protocol.tokens(usage).filter(|tokens| *tokens != Tokens::default())
}

/// Whether a reply or an event tells of a failure, in any of the ways that providers do.
pub fn is_error(data: View) -> bool {
    let says_error = |part: View, name| part.get(name).text() == "error";
    let has_failed = |part: View| !part.get("error").is_null() || says_error(part, "finish_reason");
    data.get("choices").entries().chain([data, data.get("response")]).any(has_failed)
        || says_error(data, "object")
        || says_error(data, "type")
}

/// What is kept from the caller.
#[derive(Clone, Copy, Default)]
pub struct Hidden {
    pub usage: bool,
    /// The provider's own words about a failure, which may tell of the owner's account.
    pub errors: bool,
}

/// Takes a stream's bytes however they are cut up. The last event is kept back, so that the call can be settled first.
pub struct Reader {
    protocol: &'static dyn Protocol,
    hidden: Hidden,
    decoder: SseDecoder,
    seen: Seen,
    /// The bytes of the event that has not ended yet.
    pending: Vec<u8>,
    previous_byte: u8,
    /// A byte-order mark counts as one only at the start of the stream.
    is_at_start: bool,
    /// Whether the event before was passed on.
    passed: bool,
    /// From the last event on.
    tail: Option<Vec<u8>>,
    /// The provider's error has been replaced, and nothing more is passed on.
    silenced: bool,
}

impl Reader {
    pub fn new(protocol: &'static dyn Protocol, hidden: Hidden) -> Self {
        let (decoder, seen, pending) = (SseDecoder::with_limit(LARGEST_EVENT), Seen::default(), Vec::new());
        Self {
            protocol,
            hidden,
            decoder,
            seen,
            pending,
            previous_byte: b'\n',
            is_at_start: true,
            passed: true,
            tail: None,
            silenced: false,
        }
    }

    /// Returns the bytes that can be passed on now.
    pub fn read(&mut self, bytes: &[u8]) -> Result<Vec<u8>, Problem> {
        let mut out = Vec::new();
        for line in bytes.split_inclusive(ends_line) {
            let previous = std::mem::replace(&mut self.previous_byte, line[line.len() - 1]);
            let event = self.decode(line)?;
            let completes_crlf = previous == b'\r' && line == b"\n";
            self.pending.extend_from_slice(line);
            if completes_crlf && self.pending.len() == 1 {
                self.release(&mut out);
            } else if !completes_crlf && matches!((previous, line), (b'\n' | b'\r', b"\n" | b"\r")) {
                self.end_event(event, &mut out);
            }
            if self.pending.len() + self.tail.as_ref().map_or(0, Vec::len) > LARGEST_EVENT.get() {
                return Err(provider_error("an event of the stream does not end"));
            }
        }
        Ok(out)
    }

    pub fn has_ended(&self) -> bool {
        self.tail.is_some()
    }

    /// At the end of the stream: the bytes that are left, and the usage if that is whole.
    pub fn close(mut self) -> (Vec<u8>, Option<Tokens>) {
        let mut out = Vec::new();
        if !self.pending.is_empty() {
            // Some servers hang up without the blank line that ends their last event.
            let event = self.decode(b"\n\n").unwrap_or_default();
            self.end_event(event, &mut out);
        }
        out.extend(self.tail.unwrap_or_default());
        (out, tokens(self.protocol, &self.seen.usage).filter(|_| self.seen.is_final))
    }

    /// The data of the event that these bytes complete, and whether it is named `error`.
    fn decode(&mut self, mut bytes: &[u8]) -> Result<Option<(String, bool)>, Problem> {
        let mut data = None;
        while let Some(event) = self.decoder.next(&mut bytes) {
            if let SseEvent::Message(message) = event.map_err(provider_error)? {
                data = Some((message.data, message.event == "error"));
            }
        }
        Ok(data)
    }

    fn end_event(&mut self, data: Option<(String, bool)>, out: &mut Vec<u8>) {
        let is_comment = self.pending.trim_ascii_start().first().is_none_or(|byte| *byte == b':');
        let event = match data.as_ref().map(|(data, _)| data.trim()) {
            _ if data.as_ref().is_some_and(|(_, is_named_error)| *is_named_error) => {
                if !self.seen.is_final {
                    // What was counted before the failure is not all of it.
                    self.seen = Seen::default();
                }
                Some(Event::Error)
            }
            None if is_comment => Some(Event::Ordinary),
            Some("[DONE]") => {
                self.seen.is_final |= self.protocol.ends_with_done();
                Some(Event::Last { failed: false })
            }
            data => data.and_then(|data| {
                Document::object(&repaired(data.as_bytes()))
                    .map(|data| self.protocol.read_event(data.view(), &mut self.seen))
            }),
        };
        if matches!(event, Some(Event::Last { .. })) {
            self.tail.get_or_insert_default();
        }
        if self.hidden.errors && matches!(event, Some(Event::Error | Event::Last { failed: true })) && !self.silenced {
            self.pending = self.protocol.error_event(&provider_error("the stream turned into an error")).into_bytes();
            self.passed = true;
            self.release(out);
            self.silenced = true;
        }
        if self.hidden.errors {
            let unmarked = self.pending.strip_prefix("\u{feff}".as_bytes()).filter(|_| self.is_at_start);
            self.pending = without_stray_lines(unmarked.unwrap_or(&self.pending));
        }
        self.is_at_start = false;
        let is_hidden =
            (self.hidden.usage && event == Some(Event::OnlyUsage)) || (self.hidden.errors && event.is_none());
        self.passed = !is_hidden && !self.silenced;
        self.release(out);
    }

    fn release(&mut self, out: &mut Vec<u8>) {
        if self.passed {
            self.tail.as_mut().unwrap_or(out).extend_from_slice(&self.pending);
        }
        self.pending.clear();
    }
}

fn ends_line(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// A line that is no field of an event may be a provider's error. An empty comment takes its place.
fn without_stray_lines(event: &[u8]) -> Vec<u8> {
    const STARTS: [&str; 7] = ["data:", "\n", "\r", "event:", ":", "id:", "retry:"];
    let mut kept = Vec::with_capacity(event.len());
    for line in event.split_inclusive(ends_line) {
        if STARTS.iter().any(|start| line.starts_with(start.as_bytes())) {
            kept.extend_from_slice(line);
        } else {
            kept.push(b':');
            kept.extend(line.last().filter(|byte| ends_line(byte)));
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Chat;

    #[test]
    fn a_string_is_never_read_as_usage() {
        let usage = r#"{"prompt_tokens": 1, "completion_tokens": 1}"#;
        let wrapped = serde_json::json!({ "$serde_json::private::RawValue": usage }).to_string();
        for (usage, is_read) in [(usage, true), (&wrapped, false)] {
            let reply = format!(r#"{{"usage": {usage}}}"#);
            assert_eq!(Whole::read(reply.as_bytes()).and_then(|reply| reply.tokens(&Chat)).is_some(), is_read);
            let mut reader = Reader::new(&Chat, Hidden::default());
            reader.read(format!("data: {reply}\n\n").as_bytes()).unwrap();
            assert_eq!(reader.close().1.is_some(), is_read);
        }
    }
}
