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
    /// How much of `unread` holds no end of a line, so that a line in many pieces is searched once.
    searched: usize,
    /// Whole lines, on their way to `events`.
    lines: VecDeque<u8>,
    /// The data of the present event takes more than one line.
    continues: bool,
}

impl Default for Decoder {
    fn default() -> Self {
        let (unread, searched, lines, continues) = Default::default();
        Self { events: SseDecoder::with_limit(LARGEST_EVENT), unread, searched, lines, continues }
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
        while !self.lines.is_empty() || self.take_line()? {
            let event = self.events.next(&mut self.lines).transpose().map_err(provider_error)?;
            let Some(SseEvent::Message(message)) = event else { continue };
            self.continues = false;
            match message.data.trim() {
                "" => {}
                "[DONE]" => return Ok(Some(Event::Done)),
                data => return Completion::parse_chunk(data.as_bytes()).map(|chunk| Some(Event::Chunk(chunk))),
            }
        }
        Ok(None)
    }

    /// Some servers leave out the blank lines between their chunks, so a line that holds a whole one ends its event.
    fn take_line(&mut self) -> Result<bool, Problem> {
        let within = self.unread.len().min(LARGEST_EVENT.get());
        let Some(end) = (self.searched..within).find(|at| matches!(self.unread[*at], b'\n' | b'\r')) else {
            self.searched = within;
            let may_end = within < LARGEST_EVENT.get();
            return may_end.then_some(false).ok_or_else(|| provider_error("a line of the stream does not end"));
        };
        self.searched = 0;
        let line: Vec<_> = self.unread.drain(..=end).collect();
        self.lines.extend(&line);
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line);
        if let Some(data) = line.strip_prefix(b"data:").map(<[u8]>::trim_ascii) {
            self.continues |= !matches!(data, b"" | b"[DONE]") && serde_json::from_slice::<IgnoredAny>(data).is_err();
            if !self.continues {
                self.lines.extend(b"\n\n");
            }
        }
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_are_the_same_wherever_the_bytes_are_cut() {
        let stream =
            ": ping\r\n\r\ndata:{\"choices\":[{\"delta\":{\"content\":\"né\"}}]}\r\n\r\nevent: x\ndata: [DONE]\n\n";
        let in_three_lines = stream.replace(":[", ":[\ndata:").replace("]}", "\ndata:]}");
        let without_blank_lines = stream.replace("\r\n\r\n", "\n").replace("\n\n", "\n");
        let (marked, padded) =
            (without_blank_lines.replace(": ping\n", "\u{feff}"), format!("data:\n{without_blank_lines}"));
        for stream in [stream, &in_three_lines, &without_blank_lines, &marked, &padded] {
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

    #[test]
    fn a_line_that_comes_byte_by_byte_fails_at_the_largest_size() {
        let mut decoder = Decoder::default();
        let failed_at = (1..=2 * LARGEST_EVENT.get()).find(|_| {
            decoder.feed(b"x");
            decoder.next_event().is_err()
        });
        assert_eq!(failed_at, Some(LARGEST_EVENT.get()));
    }
}
