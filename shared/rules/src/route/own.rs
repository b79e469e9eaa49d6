//! The paths that the gate answers itself, and so never forwards, with any method.

use std::sync::LazyLock;

use super::pattern::PathPattern;

/// Kept for the gate, whichever endpoints they have.
pub const RESERVED: [&str; 4] =
    ["/_test/{*rest}", "/api/v1/admin/{*rest}", "/api/v1/moderation/agents/{*rest}", "/tollgate/{*rest}"];
/// The other endpoints' paths. A test writes the file from their declarations, which the proxy does not link.
const DECLARED: &str = include_str!("../../data/own-paths.txt");

static PATTERNS: LazyLock<Vec<PathPattern>> =
    LazyLock::new(|| RESERVED.into_iter().chain(DECLARED.lines()).filter_map(|path| path.parse().ok()).collect());

pub fn covers(path: &str) -> bool {
    PATTERNS.iter().any(|own| own.capture(path).is_some())
}

/// The gate's own path that takes every request of `pattern`. A wider wildcard keeps the rest, and is allowed.
pub fn shadowed_by(pattern: &PathPattern) -> Option<&'static PathPattern> {
    PATTERNS.iter().find(|own| own.includes(pattern))
}
