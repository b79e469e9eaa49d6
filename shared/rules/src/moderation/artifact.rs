//! What an agent made, and which parts of it are text and which are media.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::openapi::schema::SchemaType;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use crate::input::check::Validity;
use crate::input::data_url::InlineMedia;
use crate::input::json::{self, Place};

/// A tree takes up to 160 times the memory of its text.
const LARGEST_COMPARED_AS_TREE: usize = 64 * 1024;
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
    strings: Vec<(Place, Box<str>)>,
}

impl TryFrom<Box<RawValue>> for Payload {
    type Error = &'static str;

    fn try_from(raw: Box<RawValue>) -> Result<Self, Self::Error> {
        let mut strings = Vec::new();
        match json::each_string(raw.get(), |place, text| strings.push((place, text.into()))) {
            Ok(()) if raw.get().starts_with(['{', '"']) => Ok(Self { raw, strings }),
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
        self.strings.is_empty() || self.raw.get() == r#""""#
    }

    /// Spacing and the order of fields do not count, unless it is large.
    pub fn is_same_as(&self, other: &Self) -> bool {
        let tree = |payload: &Self| {
            let json = payload.raw.get().as_bytes();
            (json.len() <= LARGEST_COMPARED_AS_TREE).then(|| json::lenient::<serde_json::Value>(json)).flatten()
        };
        self.raw.get() == other.raw.get() || tree(self).is_some_and(|own| Some(own) == tree(other))
    }

    pub fn content(&self, artifact_type: ArtifactType) -> Content<'_> {
        let mut content = Content::default();
        for (place, text) in &self.strings {
            let is_media = || is_inline_media(text) || (artifact_type.is_media() && is_web_url(text));
            match place {
                Place::Name if text.len() <= LONGEST_LABEL => content.labels.push(text),
                Place::Value if is_media() => content.media.push(text),
                _ => content.texts.push(text),
            }
        }
        content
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
    // Nothing but a short type may precede the data, or words could hide there.
    let is_plain = |media: &InlineMedia, data: &str| {
        let is_base64 = data.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/=".contains(&byte));
        let head = text.strip_suffix(data).unwrap_or_default();
        is_base64 && media.media_type.len() <= 40 && head == format!("data:{};base64,", media.media_type)
    };
    InlineMedia::read(text).is_some_and(|media| {
        (media.is("image") || media.is("video")) && media.base64.is_some_and(|data| is_plain(&media, data))
    })
}
