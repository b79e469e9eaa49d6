//! The paths that the gate answers itself, and so never forwards, with any method.

use super::pattern::Pattern;
use crate::model::catalog::Catalog;
use crate::model::protocol::Served;
use http::Method;
use std::sync::LazyLock;

use super::pattern::PathPattern;
use crate::model::protocol::Operation;
use crate::model::registry;
use crate::{Dialect, Problem};

/// Kept for the gate, whichever endpoints they have.
pub const RESERVED: [&str; 4] =
    ["/_test/{*rest}", "/api/v1/admin/{*rest}", "/api/v1/moderation/agents/{*rest}", "/tollgate/{*rest}"];
/// The other endpoints, but for the proxy's. A test writes the file from their declarations, which the proxy does not link.
const DECLARED: &str = include_str!("../../data/own-paths.txt");
/// The endpoints that the proxy serves, besides the protocols'.
pub const OF_PROXY: [(&str, Needs); 3] = [
    ("GET /account", Needs { models: false, no_route: true }),
    ("GET /v1/models", Needs { models: true, no_route: false }),
    ("GET /v1/models/{*id}", Needs { models: true, no_route: true }),
];

/// What it takes for a path to be the gate's.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    models: bool,
    no_route: bool,
}

struct Own {
    /// `None` for any.
    method: Option<Method>,
    path: &'static PathPattern,
    needs: Needs,
}

static PATTERNS: LazyLock<Vec<(Pattern, Needs)>> = LazyLock::new(|| {
    let always = RESERVED.map(|path| format!("ANY {path}").parse()).into_iter().chain(DECLARED.lines().map(str::parse));
    let all =
        always.map(|pattern| (pattern, Needs::default())).chain(OF_PROXY.map(|(text, needs)| (text.parse(), needs)));
    all.filter_map(|(pattern, needs)| Some((pattern.ok()?, needs))).collect()
});

/// `None` if the configuration has no model for it.
fn needs_of(operation: Operation, catalog: Catalog) -> Option<Needs> {
    let mut entries = catalog.entries().filter(|entry| entry.upstream.protocol().name == operation.protocol.name);
    let no_route = match operation.endpoint.describe().served {
        Served::WithModels => false,
        Served::WithProtocol => entries.next().map(|_| false)?,
        // A route would get round the price of a model that is there for nothing else.
        Served::UnlessRouted => !entries.any(|entry| entry.work() == operation.work()),
    };
    Some(Needs { models: true, no_route })
}

/// The gate's endpoints whose paths `fit`.
fn fitting(catalog: Catalog, fit: impl Fn(&PathPattern) -> bool + Copy) -> impl Iterator<Item = Own> {
    let declared = PATTERNS.iter().filter(move |(pattern, _)| fit(&pattern.path));
    let declared =
        declared.map(|(Pattern { method, path }, needs)| Own { method: method.clone(), path, needs: *needs });
    let operations =
        registry::patterns().iter().filter(move |(path, _)| fit(path)).filter_map(move |(path, operation)| {
            Some(Own { method: Some(Method::POST), path, needs: needs_of(*operation, catalog)? })
        });
    declared.chain(operations).filter(move |own| !own.needs.models || !catalog.models.is_empty())
}

/// Whether no route can have it.
pub fn covers(catalog: Catalog, path: &str) -> bool {
    fitting(catalog, |own| own.capture(path).is_some()).any(|own| !own.needs.no_route)
}

/// Whether the gate answers it when no route does.
pub fn answers(catalog: Catalog, path: &str) -> bool {
    fitting(catalog, |own| own.capture(path).is_some()).next().is_some()
}

/// The gate's endpoints that have every path of `pattern`.
pub fn endpoints_at(catalog: Catalog, pattern: &PathPattern) -> Vec<Pattern> {
    fitting(catalog, |own| own.includes(pattern))
        .map(|own| Pattern { method: own.method, path: own.path.clone() })
        .collect()
}

/// The protocol's endpoint at this path, if the configuration has a model for it.
pub fn operation(catalog: Catalog, path: &str) -> Option<Operation> {
    registry::find(path).filter(|operation| !catalog.models.is_empty() && needs_of(*operation, catalog).is_some())
}

/// For a path that no route has. A model's SDK may have been given the wrong base URL.
pub fn explain_miss(catalog: Catalog, path: &str, gate_url: &str) -> Option<Problem> {
    let is_meant =
        |operation: &Operation| path.ends_with(operation.endpoint.describe().upstream_path) && path != operation.path();
    let meant = registry::operations().filter(|_| !catalog.models.is_empty()).find(is_meant)?;
    let (endpoint, base) = (meant.path(), meant.protocol.base_path);
    Some(Problem::not_found(format!(
        "There is no such path. The endpoint is {gate_url}{endpoint}, so the base URL for its SDK is {gate_url}{base}."
    )))
}

/// The gate's own path that takes every request of `pattern`. A wider wildcard keeps the rest, and is allowed.
pub fn shadowed_by(catalog: Catalog, pattern: &PathPattern) -> Option<&'static PathPattern> {
    fitting(catalog, |own| own.includes(pattern)).find(|own| !own.needs.no_route).map(|own| own.path)
}

/// For a path that the configuration gives its meaning. One that is forwarded answers like the gate's own beside it.
pub fn dialect(catalog: Catalog, path: &str) -> Dialect {
    match operation(catalog, path) {
        Some(operation) => operation.protocol.dialect,
        None if path.starts_with("/v1/") && !catalog.models.is_empty() && answers(catalog, path) => Dialect::MODEL,
        None if path.starts_with("/v1/") => Dialect::Sdk,
        None if path.starts_with("/api/ai/") => Dialect::Mint,
        None => Dialect::Plain,
    }
}
