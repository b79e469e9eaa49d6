//! A caller's request. It is read once, however many models it is then written for.

use crate::input::unicode::nfkc_growth;
use http::HeaderMap;
use http::header::CONTENT_ENCODING;
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::demand::Demand;
use super::edits::{Draft, Edits, Rendered, with_model};
use super::node::Object;
use super::protocol::Operation;
use crate::Problem;
use crate::input::json;

pub const LARGEST_BODY: usize = 4 * 1024 * 1024;
const DEEPEST: usize = 128;

/// A body that came as zstd, unpacked. API Gateway unpacks the other codings.
pub fn unpacked(headers: &HeaderMap, mut body: &[u8]) -> Result<Option<Vec<u8>>, Problem> {
    if !headers.get(CONTENT_ENCODING).is_some_and(|coding| coding.as_bytes().eq_ignore_ascii_case(b"zstd")) {
        return Ok(None);
    }
    let (mut plain, mut decoder) = (Vec::new(), FrameDecoder::new());
    let broken = |_| Problem::invalid("Content-Encoding", "is zstd, and the body is not");
    while !body.is_empty() {
        decoder.reset(&mut body).map_err(broken)?;
        let room = BlockDecodingStrategy::UptoBytes(LARGEST_BODY + 1 - plain.len());
        let is_whole = decoder.decode_blocks(&mut body, room).map_err(broken)?;
        plain.extend(decoder.collect().unwrap_or_default());
        if !is_whole || plain.len() > LARGEST_BODY {
            return Err(Problem::too_large(LARGEST_BODY));
        }
    }
    Ok(Some(plain))
}

pub struct ModelRequest<'a> {
    pub operation: Operation,
    body: Object<'a>,
    named_in_path: Option<String>,
    /// As it came.
    bytes: u64,
    nfkc_growth: u64,
}

impl<'a> ModelRequest<'a> {
    pub fn read(operation: Operation, body: &'a [u8]) -> Result<Self, Problem> {
        let mut growth = 0;
        let text = json::strict_within(body, DEEPEST, |text| growth += nfkc_growth(text))?;
        Ok(Self {
            operation,
            body: Object::root(text, operation.protocol.spelling)?,
            named_in_path: None,
            bytes: text.len() as u64,
            nfkc_growth: growth as u64,
        })
    }

    /// With what its URL says: the parameter `model` of its path, and its query.
    pub fn sent_to(self, model: Option<&str>, query: &[(String, String)]) -> Result<Self, Problem> {
        let is_missing = |(name, value): &(&str, &str)| !query.iter().any(|sent| (&*sent.0, &*sent.1) == (name, value));
        match self.operation.endpoint.required_query().filter(is_missing) {
            Some((name, value)) => Err(Problem::invalid(name, format!("must be {value:?}, in the query"))),
            None => Ok(Self { named_in_path: model.map(str::to_owned), ..self }),
        }
    }

    pub fn model(&self) -> Result<String, Problem> {
        self.named_in_path.clone().map_or_else(|| self.body.require("model")?.require("a string"), Ok)
    }

    /// The field that names the caller's own user, and that name.
    pub fn end_user(&self) -> Option<(&'static str, String)> {
        self.operation.protocol.user_fields.iter().find_map(|path| {
            let node = match path.split_once('.') {
                Some((outer, inner)) => self.body.object(outer).ok()??.get(inner),
                None => self.body.get(path),
            };
            let node = node.ok()??;
            let name = node.decoded().map(String::from).or_else(|| Some(node.read::<i64>()?.to_string()));
            Some((*path, name.filter(|name| !name.is_empty())?))
        })
    }

    pub fn demand(&self) -> Result<Demand, Problem> {
        let demand = self.operation.endpoint.inspect(&self.body)?;
        Ok(Demand { extra_bytes: demand.extra_bytes + self.nfkc_growth, ..demand })
    }

    /// Or those of its NFKC form, where that is longer.
    pub fn bytes(&self) -> u64 {
        self.bytes + self.nfkc_growth
    }

    pub(super) fn render(&self, edits: &Edits) -> Result<Rendered, Problem> {
        let endpoint = self.operation.endpoint;
        let mut draft = Draft::new(&self.body);
        endpoint.render(&mut draft, edits)?;
        Ok(Rendered { path: with_model(endpoint.describe().upstream_path, edits.model), body: draft.json().into() })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::ModelRequest;
    use crate::model::{registry, testing};

    #[test]
    fn each_protocol_names_an_end_user_in_its_own_field() {
        for (path, changes, expected) in [
            ("/v1/responses", json!({ "safety_identifier": "a", "user": "b" }), Some("a")),
            ("/v1/chat/completions", json!({ "safety_identifier": "", "user": 7 }), Some("7")),
            ("/v1/messages", json!({ "metadata": { "user_id": "a" } }), Some("a")),
            ("/model/m/invoke", json!({ "metadata": { "user_id": "a" } }), Some("a")),
            ("/v1/messages", json!({ "user": "a" }), None),
        ] {
            let body = testing::request(path, &changes).to_string();
            let request = ModelRequest::read(registry::find(path).unwrap(), body.as_bytes()).unwrap();
            assert_eq!(request.end_user().map(|(_, name)| name).as_deref(), expected, "{path} {changes}");
        }
    }
}
