//! Server-sent events, as providers really send them.
//!
//! A parser of the standard would not do. The gate passes on each event's own bytes, and some servers leave out the blank
//! lines. So a line that holds a whole JSON object ends its event, and a comment is a frame of its own.

use super::framing::{Content, Decoder, Frame, Framing, LARGEST_EVENT};
use super::refusal::provider_error;
use crate::Problem;
use crate::input::json::without_bom;
use crate::input::lazy::Document;

const STARTS: [&[u8]; 5] = [b"data:", b"event:", b":", b"id:", b"retry:"];

pub struct ServerSentEvents {
    keep_alive: &'static [u8],
}

impl ServerSentEvents {
    pub const WITH_COMMENTS: Self = Self { keep_alive: b": keep-alive\n\n" };
    /// For clients that would read a comment as JSON.
    pub const WITHOUT_COMMENTS: Self = Self { keep_alive: b"\n" };
}

impl Framing for ServerSentEvents {
    fn media_type(&self) -> &'static str {
        "text/event-stream"
    }

    fn recognises(&self, start: &[u8]) -> Option<bool> {
        let start = without_bom(start).trim_ascii_start();
        let is_stream = STARTS.iter().any(|known| start.starts_with(known));
        (is_stream || start.len() >= "retry:".len()).then_some(is_stream)
    }

    fn decoder(&self) -> Box<dyn Decoder> {
        Box::<Lines>::default()
    }

    fn encode(&self, name: &str, data: &str) -> Vec<u8> {
        let name = if name.is_empty() { String::new() } else { format!("event: {name}\n") };
        // In JSON, a line break can only be white space.
        format!("{name}data: {}\n\n", data.replace('\n', " ")).into_bytes()
    }

    fn keep_alive(&self) -> &'static [u8] {
        self.keep_alive
    }

    fn separator(&self, last_bytes: &[u8]) -> &'static [u8] {
        match last_bytes {
            [] | [.., b'\n', b'\n'] | [.., b'\n' | b'\r', b'\r'] | [.., b'\n', b'\r', b'\n'] => b"",
            _ => b"\n\n",
        }
    }
}

#[derive(Default)]
struct Lines {
    /// The bytes of the event that has not ended yet.
    pending: Vec<u8>,
    line_start: usize,
    name: String,
    /// Of an event whose first line of data was not all of it.
    data: Vec<u8>,
    /// The event is JSON with no `data:` before it, as Gemini's errors are.
    is_bare: bool,
    follows_cr: bool,
    is_past_start: bool,
}

impl Decoder for Lines {
    fn read(&mut self, bytes: &[u8], visit: &mut dyn FnMut(Frame)) -> Result<(), Problem> {
        for piece in bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r')) {
            let completes_crlf = std::mem::replace(&mut self.follows_cr, piece.ends_with(b"\r")) && piece == b"\n";
            if self.pending.len() + self.data.len() + piece.len() > LARGEST_EVENT {
                return Err(provider_error("an event of the stream does not end"));
            }
            if self.pending.is_empty() && matches!(piece, b"\n" | b"\r") {
                visit(Frame { bytes: piece, content: Content::Continuation });
                continue;
            }
            self.pending.extend_from_slice(piece);
            if completes_crlf {
                self.line_start = self.pending.len();
            } else if matches!(piece, [.., b'\n' | b'\r']) {
                self.end_line(self.pending.len() - 1, visit);
            }
        }
        Ok(())
    }

    fn close(&mut self, visit: &mut dyn FnMut(Frame)) {
        // The last line, and then the blank one that is missing.
        for _ in 0..2 {
            if !self.pending.is_empty() {
                self.end_line(self.pending.len(), visit);
            }
        }
    }
}

impl Lines {
    fn end_line(&mut self, end: usize, visit: &mut dyn FnMut(Frame)) {
        let start = std::mem::replace(&mut self.line_start, self.pending.len());
        let line = &self.pending[start..end];
        let line = if std::mem::replace(&mut self.is_past_start, true) { line } else { without_bom(line) };
        let mut emit = |content: Content| visit(Frame { bytes: &self.pending, content });
        let name = self.name.as_str();
        self.is_bare |= start == 0 && line.starts_with(b"{");
        if let Some(data) =
            line.strip_prefix(b"data:").or((self.is_bare && !line.is_empty()).then_some(line)).map(<[u8]>::trim_ascii)
        {
            let is_first = self.data.is_empty();
            let document = if is_first { Document::read(data) } else { None };
            if document.is_none() && !(is_first && data == b"[DONE]") {
                self.data.extend(data.iter().chain(data.first().map(|_| &b'\n')));
                return;
            }
            emit(Content::Event { name, data, json: document.as_ref().map(Document::view) });
        } else if let Some(name) = line.strip_prefix(b"event:") {
            self.name = String::from_utf8_lossy(name.trim_ascii()).into_owned();
            return;
        } else if line.is_empty() && !(name.is_empty() && self.data.is_empty()) {
            let data = self.data.trim_ascii();
            emit(Content::Event { name, data, json: Document::read(data).as_ref().map(Document::view) });
        } else if line.is_empty() || (start == 0 && line.starts_with(b":")) {
            emit(Content::Nothing);
        } else {
            return;
        }
        self.pending.clear();
        self.name.clear();
        self.data.clear();
        (self.line_start, self.is_bare) = (0, false);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each event as its name and data, and all the bytes of the frames.
    fn decode<'a>(pieces: impl IntoIterator<Item = &'a [u8]>, closes: bool) -> (Vec<String>, String) {
        let (mut decoder, mut events, mut bytes) = (Lines::default(), Vec::new(), Vec::new());
        let mut visit = |frame: Frame| {
            bytes.extend_from_slice(frame.bytes);
            if let Content::Event { name, data, .. } = frame.content {
                events.push(format!("{name} {}", String::from_utf8_lossy(data).replace('\n', "")));
            }
        };
        pieces.into_iter().for_each(|piece| decoder.read(piece, &mut visit).unwrap());
        if closes {
            decoder.close(&mut visit);
        }
        (events, String::from_utf8(bytes).unwrap())
    }

    #[test]
    fn events_are_the_same_however_they_are_spelt_and_wherever_they_are_cut() {
        for stream in [
            ": ping\n\ndata:{\"a\":\"né\"}\n\nevent: x\ndata: [DONE]\n\n",
            "data: {\"a\":\ndata:\"né\"}\n\nid: 1\nevent:x\n: wait\ndata: [DONE]",
            "\u{feff}data: {\"a\":\"né\"}\nevent: x\ndata: [DONE]\n",
            "\ndata:\ndata: {\"a\":\"né\"}\nstray\n\n\nevent: x\ndata: [DONE]\n",
        ] {
            for stream in ["\n", "\r\n", "\r"].map(|end| stream.replace('\n', end)) {
                for size in 1..=stream.len() {
                    let (events, bytes) = decode(stream.as_bytes().chunks(size), true);
                    assert_eq!((events, &bytes), ([" {\"a\":\"né\"}", "x [DONE]"].map(String::from).into(), &stream));
                }
            }
        }
    }

    #[test]
    fn a_comment_or_a_whole_line_of_data_does_not_wait_for_a_blank_line() {
        for (sent, passed) in [(": wait\n", ": wait\n"), ("data: {}\ndata: {", "data: {}\n"), ("event: a\n", "")] {
            assert_eq!(decode([sent.as_bytes()], false).1, passed);
        }
    }

    #[test]
    fn an_event_that_never_ends_fails_at_the_largest_size() {
        let mut decoder = Lines::default();
        let failed_at = (1..).find(|_| decoder.read(&[b'x'; 1024], &mut |_| ()).is_err());
        assert_eq!(failed_at, Some(LARGEST_EVENT / 1024 + 1));
    }

    #[test]
    fn a_stream_is_known_by_its_first_bytes() {
        let starts = ["\u{feff}\ndata: {", ": a", "{\"id\": 1", "<html>", "dat", "\n \n"];
        let known = starts.map(|start| ServerSentEvents::WITH_COMMENTS.recognises(start.as_bytes()));
        assert_eq!(known, [Some(true), Some(true), Some(false), Some(false), None, None]);
    }
}
