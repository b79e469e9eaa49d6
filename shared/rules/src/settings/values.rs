//! Kinds of value that several sections use.

use http::HeaderName;
use serde::Deserialize;

/// Looks up an environment variable.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Lets a key take one value or a list of them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OneOrMany<T>(pub Vec<T>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMany<T> {
    // An untagged enum would hide why the value was refused.
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::{self, IntoDeserializer};

        struct Either<T>(std::marker::PhantomData<T>);

        impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Either<T> {
            type Value = Vec<T>;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("a string or a list of strings")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Vec<T>, E> {
                T::deserialize(text.into_deserializer()).map(|one| vec![one])
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, entries: A) -> Result<Vec<T>, A::Error> {
                Vec::deserialize(de::value::SeqAccessDeserializer::new(entries))
            }
        }

        deserializer.deserialize_any(Either(std::marker::PhantomData)).map(Self)
    }
}

impl<T: schemars::JsonSchema> schemars::JsonSchema for OneOrMany<T> {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        format!("OneOrMany{}", T::schema_name()).into()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        let one = generator.subschema_for::<T>();
        schemars::json_schema!({ "anyOf": [one, { "type": "array", "items": one, "minItems": 1 }] })
    }
}

/// The name of an HTTP header.
#[derive(Clone, Debug, Deserialize, schemars::JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub struct Header(pub HeaderName);

impl TryFrom<String> for Header {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse().map(Self).map_err(|_| format!("{name:?} is not a valid header name"))
    }
}

/// A list whose absence is not the same as `[]`.
#[derive(Clone, Debug, Default, Deserialize, schemars::JsonSchema)]
#[serde(from = "Vec<String>")]
#[schemars(inline)]
pub struct StatedList {
    names: Vec<String>,
    pub is_stated: bool,
}

impl From<Vec<String>> for StatedList {
    fn from(names: Vec<String>) -> Self {
        Self { names, is_stated: true }
    }
}

impl std::ops::Deref for StatedList {
    type Target = [String];

    fn deref(&self) -> &[String] {
        &self.names
    }
}

/// An http(s) URL to which the gate sends something of its own.
#[derive(Clone, Debug, Deserialize, schemars::JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String", inline)]
pub struct Destination(pub http::Uri);

impl TryFrom<String> for Destination {
    type Error = &'static str;

    /// The text is not quoted back, since it may be a secret.
    fn try_from(text: String) -> Result<Self, Self::Error> {
        const FORM: &str = "expected a URL that starts with https:// or http://, with no credentials";
        let url = url::Url::parse(text.trim()).map_err(|_| FORM)?;
        let is_plain =
            matches!(url.scheme(), "http" | "https") && url.username().is_empty() && url.password().is_none();
        url.as_str().parse().ok().filter(|_| is_plain).map(Self).ok_or(FORM)
    }
}
