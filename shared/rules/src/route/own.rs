//! The paths that the gate answers itself, and so never forwards, with any method.

use std::sync::LazyLock;

use super::pattern::PathPattern;
use crate::model::protocol::Operation;
use crate::model::registry;
use crate::{Dialect, Problem};

/// Kept for the gate, whichever endpoints they have.
pub const RESERVED: [&str; 4] =
    ["/_test/{*rest}", "/api/v1/admin/{*rest}", "/api/v1/moderation/agents/{*rest}", "/tollgate/{*rest}"];
/// The other endpoints' paths. A test writes the file from their declarations, which the proxy does not link.
const DECLARED: &str = include_str!("../../data/own-paths.txt");
/// Ends the line of a path that belongs to the routes unless the configuration has models.
pub const WITH_MODELS: &str = " with models";

/// With models these are the gate's too, unless a route matches.
pub const UNLESS_ROUTED: [&str; 3] = ["/v1/models/{*id}", "/v1/responses/compact", "/v1/responses/input_tokens"];

static PATTERNS: LazyLock<Vec<(PathPattern, bool)>> = LazyLock::new(|| {
    let parse = |line: &str| Some((line.trim_end_matches(WITH_MODELS).parse().ok()?, line.ends_with(WITH_MODELS)));
    RESERVED.into_iter().chain(DECLARED.lines()).filter_map(parse).collect()
});

fn patterns(has_models: bool) -> impl Iterator<Item = &'static PathPattern> {
    PATTERNS.iter().filter(move |(_, needs_models)| has_models || !needs_models).map(|(pattern, _)| pattern)
}

pub fn covers(has_models: bool, path: &str) -> bool {
    patterns(has_models).any(|own| own.capture(path).is_some())
}

/// Whether the gate answers it when no route does.
pub fn answers(has_models: bool, path: &str) -> bool {
    let captures = |own: &&str| own.parse::<PathPattern>().is_ok_and(|own| own.capture(path).is_some());
    path == "/account" || covers(has_models, path) || (has_models && UNLESS_ROUTED.iter().any(captures))
}

/// For a path that no route has. A model's SDK may have been given the wrong base URL.
pub fn explain_miss(has_models: bool, path: &str, gate_url: &str) -> Option<Problem> {
    let is_meant =
        |operation: &Operation| path.ends_with(operation.endpoint.describe().upstream_path) && path != operation.path();
    let meant = registry::operations().filter(|_| has_models).find(is_meant)?;
    let (endpoint, base) = (meant.path(), meant.protocol.base_path);
    Some(Problem::not_found(format!(
        "There is no such path. The endpoint is {gate_url}{endpoint}, so the base URL for its SDK is {gate_url}{base}."
    )))
}

/// The gate's own path that takes every request of `pattern`. A wider wildcard keeps the rest, and is allowed.
pub fn shadowed_by(has_models: bool, pattern: &PathPattern) -> Option<&'static PathPattern> {
    patterns(has_models).find(|own| own.includes(pattern))
}

/// For a path that the configuration gives its meaning. One that is forwarded answers like the gate's own beside it.
pub fn dialect(has_models: bool, path: &str) -> Dialect {
    match registry::find(path).filter(|_| has_models) {
        Some(operation) => operation.protocol.dialect,
        None if path.starts_with("/v1/") && has_models && answers(has_models, path) => Dialect::MODEL,
        None if path.starts_with("/v1/") => Dialect::Sdk,
        None if path.starts_with("/api/ai/") => Dialect::Mint,
        None => Dialect::Plain,
    }
}
