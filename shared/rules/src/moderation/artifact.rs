//! What an agent made, and which parts of it are text and which are media.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::openapi::schema::SchemaType;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use crate::input::check::Validity;

/// A longer name in a payload is prose, and counts as its text.
const LONGEST_LABEL: usize = 64;
/// Names are free up to this many characters in all. Past it they count as text, or text could hide in them.
const FREE_LABEL_CHARACTERS: usize = 1000;
/// Inline media up to this size are read as words too. Longer base64 would match a short word by chance.
const LONGEST_READABLE_MEDIA: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ArtifactType {
    Text,
    Image,
    Video,
    TransactionRequest,
}

impl ArtifactType {
    pub fn is_media(self) -> bool {
        matches!(self, Self::Image | Self::Video)
    }
}

#[derive(Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Artifact {
    pub artifact_type: ArtifactType,
    pub payload: Payload,
}

/// An object or a string. It is kept as it was sent, so its numbers stay exact and it never grows.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Box<RawValue>")]
pub struct Payload {
    raw: Box<RawValue>,
    value: Value,
}

impl TryFrom<Box<RawValue>> for Payload {
    type Error = &'static str;

    fn try_from(raw: Box<RawValue>) -> Result<Self, Self::Error> {
        match serde_json::from_str(raw.get()) {
            Ok(value @ (Value::Object(_) | Value::String(_))) => Ok(Self { raw, value }),
            _ => Err("must give the payload as an object or a string"),
        }
    }
}

impl Serialize for Payload {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.raw.serialize(serializer)
    }
}

impl utoipa::PartialSchema for Payload {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new().schema_type(SchemaType::from_iter([Type::Object, Type::String])).into()
    }
}

impl utoipa::ToSchema for Payload {}

impl Payload {
    pub fn is_empty(&self) -> bool {
        self.value == "" || self.value.as_object().is_some_and(|members| members.is_empty())
    }

    pub fn content(&self, artifact_type: ArtifactType) -> Content<'_> {
        Content::of(&self.value, artifact_type)
    }
}

/// Every string of a payload, at any depth, since any of them may be published.
#[derive(Default)]
pub struct Content<'a> {
    pub texts: Vec<&'a str>,
    /// The names of its fields.
    pub labels: Vec<&'a str>,
    /// Inline images and videos and, in an image or a video, each string that is nothing but a URL.
    pub media: Vec<&'a str>,
}

impl<'a> Content<'a> {
    pub fn of(value: &'a Value, artifact_type: ArtifactType) -> Self {
        let mut content = Self::default();
        content.collect(value, artifact_type);
        content
    }

    fn collect(&mut self, value: &'a Value, artifact_type: ArtifactType) {
        match value {
            Value::String(text) if is_inline_media(text) || (artifact_type.is_media() && is_web_url(text)) => {
                self.media.push(text);
            }
            Value::String(text) => self.texts.push(text),
            Value::Array(entries) => entries.iter().for_each(|entry| self.collect(entry, artifact_type)),
            Value::Object(members) => {
                for (name, member) in members {
                    if name.len() > LONGEST_LABEL { &mut self.texts } else { &mut self.labels }.push(name);
                    self.collect(member, artifact_type);
                }
            }
            _ => {}
        }
    }

    pub fn characters(&self) -> usize {
        let count = |texts: &[&str]| texts.iter().map(|text| text.chars().count()).sum::<usize>();
        count(&self.texts) + count(&self.labels).saturating_sub(FREE_LABEL_CHARACTERS)
    }

    /// All that can hold words.
    pub fn readable(&self) -> Vec<&'a str> {
        let media = self.media.iter().filter(|url| !url.starts_with("data:") || url.len() <= LONGEST_READABLE_MEDIA);
        self.texts.iter().chain(media).chain(&self.labels).copied().collect()
    }

    pub fn preview(&self, characters: usize) -> String {
        let media = self.media.iter().map(|url| if url.starts_with("data:") { "[inline media]" } else { url });
        let lines = self.texts.iter().copied().chain(media);
        let preview: String = lines.flat_map(|line| line.chars().chain(['\n'])).take(characters).collect();
        preview.trim_end().to_owned()
    }
}

/// Requires something that a model can be shown as an image.
pub fn image_location(text: &str) -> Validity {
    match is_web_url(text) || (text.starts_with("data:image/") && is_inline_media(text)) {
        true => Ok(()),
        false => Err("must be an http(s) URL, or a data:image/… URL in base64".into()),
    }
}

fn is_web_url(text: &str) -> bool {
    let has_scheme = text.starts_with("https://") || text.starts_with("http://");
    has_scheme && !text.contains(char::is_whitespace) && url::Url::parse(text).is_ok()
}

fn is_inline_media(text: &str) -> bool {
    let made_of =
        |text: &str, more: &[u8]| text.bytes().all(|byte| byte.is_ascii_alphanumeric() || more.contains(&byte));
    let typed = text.strip_prefix("data:image/").or_else(|| text.strip_prefix("data:video/"));
    let parts = typed.and_then(|rest| rest.split_once(";base64,"));
    parts.is_some_and(|(format, data)| format.len() <= 32 && made_of(format, b"+-.") && made_of(data, b"+/="))
}
