//! A question that the gate puts to a model itself, in whichever protocol the model speaks.

use serde_json::{Value, json};

pub enum Piece<'a> {
    Text(&'a str),
    /// An http(s) or `data:` URL.
    Image(&'a str),
    Video(&'a str),
}

pub struct Question<'a> {
    /// It may be empty.
    pub system: &'a str,
    pub pieces: Vec<Piece<'a>>,
    pub max_tokens: u32,
    pub wants_json: bool,
}

impl Question<'_> {
    /// The user's message, with each image as the protocol writes one.
    pub(super) fn message(&self, image: fn(&str) -> Value) -> Value {
        let part = |piece: &Piece| match piece {
            Piece::Text(text) => json!({ "type": "text", "text": text }),
            Piece::Image(url) => image(url),
            Piece::Video(url) => json!({ "type": "video_url", "video_url": { "url": url } }),
        };
        let content = match self.pieces.as_slice() {
            // A plain string, which servers without vision also take.
            [Piece::Text(text)] => json!(text),
            pieces => pieces.iter().map(part).collect(),
        };
        json!({ "role": "user", "content": content })
    }
}
