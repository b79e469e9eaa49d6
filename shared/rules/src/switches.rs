//! Switches that an operator throws in an incident.

use http::{Method, StatusCode};
use serde::{Deserialize, Serialize};

use crate::input::check::Verdict;
use crate::route::pattern::{PathPattern, Pattern};
use crate::route::{self, own};
use crate::{Config, Problem, Refusal};

pub const MOST_DISABLED_ROUTES: usize = 100;
pub const HIGHEST_DIFFICULTY: f64 = 1000.0;
const LONGEST_PATTERN: usize = 500;
/// One route under two paths.
const LOGIN_PATHS: [&str; 2] = ["/api/v1/auth/login", "/auth/login"];
/// Nothing may lock the operator out.
const ALWAYS_ON: [&str; 2] = ["/api/v1/admin/{*rest}", "/healthz"];

#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default)]
pub struct Switches {
    /// Patterns such as `POST /api/summarize`, whose requests get 503.
    pub disabled_routes: Vec<String>,
    /// Multiplies the work that a new challenge takes.
    #[serde(serialize_with = "whole_if_possible")]
    pub difficulty_factor: f64,
}

impl Default for Switches {
    fn default() -> Self {
        Self { disabled_routes: Vec::new(), difficulty_factor: 1.0 }
    }
}

/// `1`, not `1.0`, which a typed client may refuse to read as an integer.
fn whole_if_possible<S: serde::Serializer>(number: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if number.fract() == 0.0 { serializer.serialize_i64(*number as i64) } else { serializer.serialize_f64(*number) }
}

/// The switches, parsed for the path of a request.
pub struct InForce {
    disabled: Vec<Pattern>,
    pub difficulty_factor: f64,
}

impl From<Switches> for InForce {
    fn from(switches: Switches) -> Self {
        let disabled = switches.disabled_routes.iter().filter_map(|pattern| pattern.parse().ok()).collect();
        Self { disabled, difficulty_factor: switches.difficulty_factor }
    }
}

impl InForce {
    pub fn ensure_enabled(&self, method: &Method, path: &str) -> Result<(), Problem> {
        let paths = if LOGIN_PATHS.contains(&path) { &LOGIN_PATHS[..] } else { &[path] };
        let hits = |pattern: &Pattern| pattern.allows(method) && paths.iter().any(|path| pattern.path.resembles(path));
        if !self.disabled.iter().any(hits) {
            return Ok(());
        }
        Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, "route_disabled", "An operator has turned this route off.")
            .as_refusal(Refusal::RouteDisabled))
    }
}

/// Refuses a pattern that would turn nothing off, since in an incident a typing error must not pass for a fix.
pub fn check_pattern(config: &Config, text: &str) -> Verdict {
    if text.len() > LONGEST_PATTERN {
        return Err(format!("must have at most {LONGEST_PATTERN} bytes"));
    }
    let pattern: Pattern = text.parse().map_err(|reason| format!("is no route pattern: {reason}"))?;
    if ALWAYS_ON.iter().any(|path| path.parse::<PathPattern>().is_ok_and(|path| path.includes(&pattern.path))) {
        return Err("is an admin or health route, which cannot be turned off".into());
    }
    let path = pattern.path.to_string();
    let is_forwarded = match &pattern.method {
        Some(method) => route::find(&config.routes, method, &path).is_ok(),
        None => {
            config.routes.iter().flat_map(|route| &route.patterns.0).any(|known| known.path.includes(&pattern.path))
        }
    };
    // One with a parameter may span many routes, and is taken at its word.
    match is_forwarded || own::covers(&path) || path.contains('{') {
        true => Ok(()),
        false => Err("matches no route".into()),
    }
}
