//! The protocols that the gate speaks.

use std::borrow::Cow;
use std::fmt;
use std::sync::LazyLock;

use serde::{Deserialize, Deserializer, de};

use super::protocol::{Operation, Protocol};
use super::{anthropic, bedrock, gemini, openai};
use crate::route::pattern::PathPattern;

/// The first is the default.
pub static PROTOCOLS: &[&Protocol] = &[&openai::PROTOCOL, &anthropic::PROTOCOL, &bedrock::PROTOCOL, &gemini::PROTOCOL];

pub fn operations() -> impl Iterator<Item = Operation> {
    PROTOCOLS.iter().flat_map(|protocol| protocol.operations())
}

/// Each operation with the pattern of its path.
pub fn patterns() -> &'static [(PathPattern, Operation)] {
    static PATTERNS: LazyLock<Vec<(PathPattern, Operation)>> =
        LazyLock::new(|| operations().filter_map(|it| Some((it.path().parse().ok()?, it))).collect());
    &PATTERNS
}

pub fn find(path: &str) -> Option<Operation> {
    patterns().iter().find(|(pattern, _)| pattern.capture(path).is_some()).map(|(_, operation)| *operation)
}

/// A protocol, as the configuration names it.
#[derive(Clone, Copy)]
pub struct Named(pub &'static Protocol);

fn names() -> Vec<&'static str> {
    PROTOCOLS.iter().map(|protocol| protocol.name).collect()
}

impl Default for Named {
    fn default() -> Self {
        Self(PROTOCOLS[0])
    }
}

impl PartialEq for Named {
    fn eq(&self, other: &Self) -> bool {
        self.0.name == other.0.name
    }
}

impl fmt::Debug for Named {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.name)
    }
}

impl<'de> Deserialize<'de> for Named {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let name = String::deserialize(deserializer)?;
        let unknown = || format!("unknown protocol `{name}`, expected `{}`", names().join("` or `"));
        let found = PROTOCOLS.iter().find(|protocol| protocol.name == name);
        found.map(|protocol| Self(protocol)).ok_or_else(|| de::Error::custom(unknown()))
    }
}

impl schemars::JsonSchema for Named {
    fn schema_name() -> Cow<'static, str> {
        "ModelProtocol".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "type": "string", "enum": names() })
    }
}
