//! The proxy event and reply of an API Gateway REST API.
//!
//! The gate reads the event itself. `lambda_http` would add the stage to the path, reorder the query, collapse repeated
//! headers and decode text again, and a proxy must do none of that.

use std::collections::BTreeMap;
use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use http::{HeaderMap, StatusCode};
use serde::de::{Deserializer, MapAccess, Visitor};
use serde::{Deserialize, Serialize};

/// Larger text goes as base64, because escaping it for JSON could multiply its size by six.
const LARGEST_PLAIN_BODY: usize = 256 * 1024;
/// The value of the stack's `ChatTransferMode` with which replies stream.
pub const STREAMING_MODE: &str = "RESPONSE_STREAM";

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Event {
    pub http_method: String,
    /// Still percent-encoded, and without the stage.
    pub path: String,
    pub headers: Option<Pairs>,
    pub multi_value_headers: Option<Pairs>,
    pub query_string_parameters: Option<Pairs>,
    pub multi_value_query_string_parameters: Option<Pairs>,
    pub body: Option<String>,
    pub is_base64_encoded: bool,
    pub request_context: RequestContext,
    pub stage_variables: Option<StageVariables>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct RequestContext {
    pub request_id: Option<String>,
    pub identity: Identity,
    /// As the caller sent it, with the stage.
    pub path: Option<String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Identity {
    pub source_ip: Option<String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct StageVariables {
    pub transfer_mode: Option<String>,
}

/// Names and values in their order, from an object of strings or of lists of strings.
#[derive(Debug, Default)]
pub struct Pairs(pub Vec<(String, String)>);

impl<'de> Deserialize<'de> for Pairs {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Pairs {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<Self, A::Error> {
        use tollgate_rules::settings::OneOrMany;
        while let Some((name, values)) = members.next_entry::<String, Option<OneOrMany<String>>>()? {
            self.0.extend(values.into_iter().flat_map(|values| values.0).map(|value| (name.clone(), value)));
        }
        Ok(self)
    }
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct BufferedReply {
    pub status_code: u16,
    pub multi_value_headers: BTreeMap<String, Vec<String>>,
    pub body: String,
    pub is_base64_encoded: bool,
}

impl BufferedReply {
    pub fn new(status: StatusCode, headers: &HeaderMap, body: &Bytes) -> Self {
        let plain = if body.len() <= LARGEST_PLAIN_BODY { str::from_utf8(body).ok() } else { None };
        Self {
            status_code: status.as_u16(),
            multi_value_headers: texts(headers),
            body: plain.map_or_else(|| STANDARD.encode(body), str::to_owned),
            is_base64_encoded: plain.is_none(),
        }
    }
}

/// What precedes a streamed reply's body.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Prelude {
    pub status_code: u16,
    /// One value for each name.
    pub headers: BTreeMap<String, String>,
    pub cookies: Vec<String>,
}

impl Prelude {
    pub fn new(status: StatusCode, headers: &HeaderMap) -> Self {
        let mut values = texts(headers);
        let cookies = values.remove(http::header::SET_COOKIE.as_str()).unwrap_or_default();
        let headers = values.into_iter().map(|(name, values)| (name, values.join(", "))).collect();
        Self { status_code: status.as_u16(), headers, cookies }
    }
}

fn texts(headers: &HeaderMap) -> BTreeMap<String, Vec<String>> {
    let mut texts = BTreeMap::<_, Vec<_>>::new();
    for (name, value) in headers {
        texts.entry(name.to_string()).or_default().push(header_text(value.as_bytes()));
    }
    texts
}

/// An event is JSON, so a header that is not UTF-8 is read as Latin-1.
pub fn header_text(value: &[u8]) -> String {
    str::from_utf8(value).map_or_else(|_| value.iter().copied().map(char::from).collect(), str::to_owned)
}

pub fn decode_body(body: String, is_base64_encoded: bool) -> Option<Bytes> {
    if is_base64_encoded { STANDARD.decode(body).ok().map(Bytes::from) } else { Some(body.into()) }
}
