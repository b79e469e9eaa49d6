//! A question that the gate puts to a model itself, in whichever protocol the model speaks.

use serde_json::{Value, json};

use super::{Chat, Messages, Protocol};
use crate::config::upstream::{Family, Upstream};

pub enum Piece<'a> {
    Text(&'a str),
    /// An http(s) or `data:` URL.
    Image(&'a str),
    Video(&'a str),
}

pub struct Question<'a> {
    pub system: &'a str,
    pub pieces: Vec<Piece<'a>>,
    pub max_tokens: u32,
    pub wants_json: bool,
}

impl Question<'_> {
    pub fn request(&self, model: &str, upstream: &Upstream) -> (&'static dyn Protocol, Value) {
        let content = match self.pieces.as_slice() {
            // A plain string, which servers without vision also take.
            [Piece::Text(text)] => json!(text),
            pieces => pieces.iter().map(|piece| piece.part(upstream.protocol)).collect(),
        };
        let (user, system) =
            (json!({ "role": "user", "content": content }), Some(self.system).filter(|text| !text.is_empty()));
        let mut request = json!({ "model": model });
        if upstream.protocol == Family::Anthropic {
            (request["messages"], request["max_tokens"]) = (json!([user]), self.max_tokens.into());
            system.into_iter().for_each(|system| request["system"] = system.into());
            return (&Messages, request);
        }
        request["messages"] =
            system.map(|system| json!({ "role": "system", "content": system })).into_iter().chain([user]).collect();
        request[upstream.max_tokens_field.name()] = self.max_tokens.into();
        if self.wants_json {
            request["response_format"] = json!({ "type": "json_object" });
        }
        (&Chat, request)
    }
}

impl Piece<'_> {
    fn part(&self, family: Family) -> Value {
        match (self, family) {
            (Self::Text(text), _) => json!({ "type": "text", "text": text }),
            (Self::Video(url), _) => json!({ "type": "video_url", "video_url": { "url": url } }),
            (Self::Image(url), Family::OpenAi) => json!({ "type": "image_url", "image_url": { "url": url } }),
            (Self::Image(url), Family::Anthropic) => {
                let source = match url.strip_prefix("data:").and_then(|rest| rest.split_once(";base64,")) {
                    Some((media_type, data)) => json!({ "type": "base64", "media_type": media_type, "data": data }),
                    None => json!({ "type": "url", "url": url }),
                };
                json!({ "type": "image", "source": source })
            }
        }
    }
}
