//! Reads a provider's server-sent events, however its bytes are cut up.

use std::collections::VecDeque;
use std::num::NonZeroUsize;

use serde::de::IgnoredAny;
use sse_core::{SseDecoder, SseEvent};

use crate::Problem;
use crate::model::completion::Completion;
use crate::model::refusal::provider_error;

const LARGEST_EVENT: NonZeroUsize = NonZeroUsize::new(1 << 20).unwrap();

#[derive(Debug, PartialEq, Eq)]
pub enum Event {
    Chunk(Completion),
    Done,
}

pub struct Decoder {
    events: SseDecoder,
    unread: VecDeque<u8>,
    /// The data of the chunks that the last event held.
    decoded: VecDeque<String>,
}

impl Default for Decoder {
    fn default() -> Self {
        Self { events: SseDecoder::with_limit(LARGEST_EVENT), unread: VecDeque::new(), decoded: VecDeque::new() }
    }
}

impl Decoder {
    pub fn feed(&mut self, bytes: &[u8]) {
        self.unread.extend(bytes);
    }

    /// Some servers hang up without the blank line that ends their last event.
    pub fn close(&mut self) {
        self.feed(b"\n\n");
    }

    /// `None` until more bytes come.
    pub fn next_event(&mut self) -> Result<Option<Event>, Problem> {
        while let Some(data) = self.next_data()? {
            match data.trim() {
                "" => {}
                "[DONE]" => return Ok(Some(Event::Done)),
                data => return Completion::parse_chunk(data.as_bytes()).map(|chunk| Some(Event::Chunk(chunk))),
            }
        }
        Ok(None)
    }

    fn next_data(&mut self) -> Result<Option<String>, Problem> {
        while self.decoded.is_empty() {
            let Some(event) = self.events.next(&mut self.unread) else { break };
            let SseEvent::Message(message) = event.map_err(provider_error)? else { continue };
            // Some servers leave out the blank lines between their chunks.
            match message.data.contains('\n') && serde_json::from_str::<IgnoredAny>(&message.data).is_err() {
                true => self.decoded.extend(message.data.lines().map(str::to_owned)),
                false => self.decoded.push_back(message.data),
            }
        }
        Ok(self.decoded.pop_front())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_are_the_same_wherever_the_bytes_are_cut() {
        let stream =
            ": ping\r\n\r\ndata:{\"choices\":[{\"delta\":{\"content\":\"né\"}}]}\r\n\r\nevent: x\ndata: [DONE]\n\n";
        let in_two_lines = stream.replace(":[", ":\ndata:[");
        let without_blank_lines = stream.replace("\r\n\r\n", "\n");
        for stream in [stream, &in_two_lines, &without_blank_lines] {
            for size in 1..=stream.len() {
                let (mut decoder, mut events) = (Decoder::default(), Vec::new());
                for piece in stream.as_bytes().chunks(size) {
                    decoder.feed(piece);
                    events.extend(std::iter::from_fn(|| decoder.next_event().unwrap()));
                }
                assert_eq!(
                    events,
                    [Event::Chunk(Completion { text: "né".into(), ..Completion::default() }), Event::Done]
                );
            }
        }
    }
}
