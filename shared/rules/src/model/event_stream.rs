//! AWS's binary event streams.
//!
//! An event's data is read and written as AWS's SDKs show it: an object whose one member is named after the event's type, as
//! in `{"messageStop": {…}}`. An exception is such an event too, and has the name `error`.

use std::sync::LazyLock;

use aws_smithy_eventstream::frame::{read_message_from, write_message_to};
use aws_smithy_types::event_stream::{Header, HeaderValue, Message};
use serde_json::json;

use super::framing::{Content, Decoder, Frame, Framing, LARGEST_EVENT};
use super::refusal::provider_error;
use crate::Problem;
use crate::input::lazy::Document;

/// Two lengths, and their checksum.
const PRELUDE: usize = 12;

pub struct EventStream;

impl Framing for EventStream {
    fn media_type(&self) -> &'static str {
        "application/vnd.amazon.eventstream"
    }

    fn recognises(&self, start: &[u8]) -> Option<bool> {
        start.first_chunk().map(|prelude| length_of(prelude).is_ok())
    }

    fn decoder(&self) -> Box<dyn Decoder> {
        Box::<Frames>::default()
    }

    fn encode(&self, _: &str, data: &str) -> Vec<u8> {
        let (document, mut bytes) = (Document::read(data.as_bytes()), Vec::new());
        let Some((kind, payload)) = document.as_ref().and_then(|data| data.view().members().next()) else {
            return bytes;
        };
        let class = if kind.text().ends_with("Exception") { "exception" } else { "event" };
        let headers = [
            (format!(":{class}-type"), kind.text().into_owned()),
            (":content-type".into(), "application/json".into()),
            (":message-type".into(), class.into()),
        ];
        let headers = headers.map(|(name, value)| Header::new(name, HeaderValue::String(value.into())));
        let message = Message::new_from_parts(headers.into(), payload.raw().into_owned());
        write_message_to(&message, &mut bytes).map(|()| bytes).unwrap_or_default()
    }

    /// The SDKs skip an event of a type that they do not know.
    fn keep_alive(&self) -> &'static [u8] {
        static FRAME: LazyLock<Vec<u8>> = LazyLock::new(|| EventStream.encode("", r#"{"keepAlive":{}}"#));
        &FRAME
    }

    /// Only whole frames are ever passed on.
    fn separator(&self, _: &[u8]) -> &'static [u8] {
        b""
    }
}

/// AWS's crate checks a prelude only once as many bytes have come as it claims, which may be never.
fn length_of(prelude: &[u8; PRELUDE]) -> Result<usize, Problem> {
    let [a, b, c, d, ..] = *prelude;
    match u32::from_be_bytes([a, b, c, d]) as usize {
        _ if crc32fast::hash(&prelude[..8]).to_be_bytes() != prelude[8..] => Err(damaged()),
        length if length > LARGEST_EVENT => Err(provider_error("a frame of the stream is too large")),
        length => Ok(length),
    }
}

fn damaged() -> Problem {
    provider_error("a frame of the stream has a wrong length or checksum")
}

#[derive(Default)]
struct Frames {
    /// The start of a frame that has not ended yet.
    pending: Vec<u8>,
}

impl Decoder for Frames {
    fn read(&mut self, bytes: &[u8], visit: &mut dyn FnMut(Frame)) -> Result<(), Problem> {
        self.pending.extend_from_slice(bytes);
        let mut rest = &self.pending[..];
        while let Some(prelude) = rest.first_chunk() {
            let Some((frame, after)) = rest.split_at_checked(length_of(prelude)?) else { break };
            show(frame, visit)?;
            rest = after;
        }
        self.pending.drain(..self.pending.len() - rest.len());
        Ok(())
    }

    /// Half a frame has no checksum, so it says nothing.
    fn close(&mut self, _: &mut dyn FnMut(Frame)) {}
}

fn show(bytes: &[u8], visit: &mut dyn FnMut(Frame)) -> Result<(), Problem> {
    let message = read_message_from(bytes).map_err(|_| damaged())?;
    let header = |name: &str| {
        let header = message.headers().iter().find(|header| header.name().as_str() == name)?;
        Some(header.value().as_string().ok()?.as_str())
    };
    let (name, kind) = match header(":message-type") {
        Some("exception" | "error") => ("error", header(":exception-type").or(header(":error-code"))),
        _ => ("", header(":event-type")),
    };
    let payload = Document::read(message.payload());
    let payload = payload.as_ref().map_or("null".into(), |payload| payload.view().raw());
    let data = format!("{{{}:{payload}}}", json!(kind.unwrap_or_default()));
    let document = Document::read(data.as_bytes());
    visit(Frame {
        bytes,
        content: Content::Event { name, data: data.as_bytes(), json: document.as_ref().map(Document::view) },
    });
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const EVENTS: [&str; 2] = [r#"{"contentBlockDelta":{"text":"né"}}"#, r#"{"throttlingException":{"message":"m"}}"#];

    fn stream() -> Vec<u8> {
        EVENTS.map(|event| EventStream.encode("", event)).concat()
    }

    /// Each event as its name and data, and the bytes of the frames.
    fn decode<'a>(pieces: impl IntoIterator<Item = &'a [u8]>) -> Result<(Vec<String>, Vec<u8>), Problem> {
        let (mut decoder, mut events, mut bytes) = (Frames::default(), Vec::new(), Vec::new());
        let mut visit = |frame: Frame| {
            let Content::Event { name, json: Some(json), .. } = frame.content else { panic!() };
            events.push(format!("{name}{}", json.raw()));
            bytes.extend_from_slice(frame.bytes);
        };
        pieces.into_iter().try_for_each(|piece| decoder.read(piece, &mut visit))?;
        Ok((events, bytes))
    }

    #[test]
    fn events_are_the_same_wherever_they_are_cut() {
        for size in 1..=stream().len() {
            let expected = (vec![EVENTS[0].to_owned(), format!("error{}", EVENTS[1])], stream());
            assert_eq!(decode(stream().chunks(size)).unwrap(), expected);
        }
    }

    #[test]
    fn any_wrong_bit_fails_without_more_bytes() {
        for bit in 0..stream().len() * 8 {
            let mut stream = stream();
            stream[bit / 8] ^= 1 << (bit % 8);
            assert!(decode([&*stream]).is_err(), "bit {bit}");
        }
    }

    #[test]
    fn a_length_that_cannot_be_fails_although_its_checksum_is_right() {
        for (total, headers) in [(0, 0), (15, 0), (16, 1), (20, u32::MAX), (LARGEST_EVENT as u32 + 1, 0), (u32::MAX, 0)]
        {
            let mut frame = [total, headers].map(u32::to_be_bytes).concat();
            frame.extend(crc32fast::hash(&frame).to_be_bytes().into_iter().chain([0; 8]));
            assert!(decode([&*frame]).is_err(), "{total} and {headers}");
        }
    }

    #[test]
    fn a_stream_is_known_by_its_prelude() {
        let starts =
            [&stream()[..], &stream()[..5], br#"{"message": "no"}"#].map(|start| EventStream.recognises(start));
        assert_eq!(starts, [Some(true), None, Some(false)]);
    }
}
