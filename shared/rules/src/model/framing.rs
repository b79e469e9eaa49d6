//! How a stream's bytes are divided into events.

use crate::Problem;
use crate::input::lazy::View;

/// The last event of a stream may repeat the whole answer.
pub const LARGEST_EVENT: usize = 8 << 20;

pub trait Framing: Sync {
    fn media_type(&self) -> &'static str;

    /// Whether a body that begins so is a stream, whatever it is labelled. `None` until there is enough to tell.
    fn recognises(&self, start: &[u8]) -> Option<bool>;

    fn decoder(&self) -> Box<dyn Decoder>;

    /// An event, whose name may be empty.
    fn encode(&self, name: &str, data: &str) -> Vec<u8>;

    /// What clients ignore between two events.
    fn keep_alive(&self) -> &'static [u8];

    /// What has to follow a stream that was left off after these bytes, before an event of the gate's own can.
    fn separator(&self, last_bytes: &[u8]) -> &'static [u8];
}

/// Gives each byte of a stream to one frame, however the bytes are cut up.
pub trait Decoder: Send + Sync {
    fn read(&mut self, bytes: &[u8], visit: &mut dyn FnMut(Frame)) -> Result<(), Problem>;

    /// Some servers hang up before they have ended their last event.
    fn close(&mut self, visit: &mut dyn FnMut(Frame));
}

pub struct Frame<'a> {
    /// As they came.
    pub bytes: &'a [u8],
    pub content: Content<'a>,
}

pub enum Content<'a> {
    Event {
        name: &'a str,
        data: &'a [u8],
        /// The data, if that is a JSON object.
        json: Option<View<'a>>,
    },
    /// The end of the frame before.
    Continuation,
    /// Such as a comment.
    Nothing,
}
