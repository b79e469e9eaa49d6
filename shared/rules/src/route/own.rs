//! The paths that the gate answers itself, and so never forwards, with any method.

use std::sync::LazyLock;

use super::pattern::PathPattern;
use crate::Config;

/// Kept for the gate, whichever endpoints they have.
pub const RESERVED: [&str; 4] =
    ["/_test/{*rest}", "/api/v1/admin/{*rest}", "/api/v1/moderation/agents/{*rest}", "/tollgate/{*rest}"];
/// The other endpoints' paths. A test writes the file from their declarations, which the proxy does not link.
const DECLARED: &str = include_str!("../../data/own-paths.txt");
/// Ends the line of a path that belongs to the routes unless the configuration has models.
pub const WITH_MODELS: &str = " with models";

static PATTERNS: LazyLock<Vec<(PathPattern, bool)>> = LazyLock::new(|| {
    let parse = |line: &str| Some((line.trim_end_matches(WITH_MODELS).parse().ok()?, line.ends_with(WITH_MODELS)));
    RESERVED.into_iter().chain(DECLARED.lines()).filter_map(parse).collect()
});

fn patterns(config: &Config) -> impl Iterator<Item = &'static PathPattern> {
    PATTERNS.iter().filter(|(_, needs_models)| !needs_models || !config.models.is_empty()).map(|(pattern, _)| pattern)
}

pub fn covers(config: &Config, path: &str) -> bool {
    patterns(config).any(|own| own.capture(path).is_some())
}

/// The gate's own path that takes every request of `pattern`. A wider wildcard keeps the rest, and is allowed.
pub fn shadowed_by(config: &Config, pattern: &PathPattern) -> Option<&'static PathPattern> {
    patterns(config).find(|own| own.includes(pattern))
}
