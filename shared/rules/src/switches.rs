//! Switches that an operator throws in an incident.

use http::{Method, StatusCode};
use serde::{Deserialize, Serialize};

use crate::input::Fields;
use crate::input::check::{self, Validity};
use crate::model::catalog::Entry;
use crate::route::pattern::{PathPattern, Pattern};
use crate::route::{self, own};
use crate::{Config, Problem, Refusal};

const MOST_DISABLED: usize = 100;
const HIGHEST_DIFFICULTY: f64 = 1000.0;
const LONGEST_PATTERN: usize = 500;
/// One route under two paths.
const LOGIN_PATHS: [&str; 2] = ["/api/v1/auth/login", "/auth/login"];
/// Nothing may lock the operator out, and static files are served without a look at the store.
const ALWAYS_ON: [&str; 6] =
    ["/api/v1/admin/{*rest}", "/healthz", "/console", "/demo", "/openapi.json", "/_test/{*rest}"];

#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default)]
pub struct Switches {
    /// Patterns such as `POST /api/summarize`, whose requests get 503.
    pub disabled_routes: Vec<String>,
    /// Names under [models], whose calls get 503 on every endpoint.
    pub disabled_models: Vec<String>,
    /// Names under [grants], which then neither mint nor call.
    pub disabled_grants: Vec<String>,
    /// Multiplies the work that a new challenge takes.
    #[serde(serialize_with = "whole_if_possible")]
    pub difficulty_factor: f64,
}

impl Default for Switches {
    fn default() -> Self {
        Self {
            disabled_routes: Vec::new(),
            disabled_models: Vec::new(),
            disabled_grants: Vec::new(),
            difficulty_factor: 1.0,
        }
    }
}

/// `1`, not `1.0`, which a typed client may refuse to read as an integer.
fn whole_if_possible<S: serde::Serializer>(number: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if number.fract() == 0.0 { serializer.serialize_i64(*number as i64) } else { serializer.serialize_f64(*number) }
}

/// The switches, parsed for the path of a request.
pub struct InForce {
    disabled: Vec<Pattern>,
    pub switches: Switches,
}

impl From<Switches> for InForce {
    fn from(switches: Switches) -> Self {
        let disabled = switches.disabled_routes.iter().filter_map(|pattern| pattern.parse().ok()).collect();
        Self { disabled, switches }
    }
}

impl InForce {
    pub fn ensure_enabled(&self, method: &Method, path: &str) -> Result<(), Problem> {
        let paths = if LOGIN_PATHS.contains(&path) { &LOGIN_PATHS[..] } else { &[path] };
        let hits = |pattern: &Pattern| pattern.allows(method) && paths.iter().any(|path| pattern.path.resembles(path));
        ensure_on(!self.disabled.iter().any(hits), "route_disabled", "An operator has turned this route off.")
    }

    pub fn ensure_model_enabled(&self, entry: &Entry) -> Result<(), Problem> {
        let is_on = !entry.is_priced || !self.switches.disabled_models.iter().any(|model| *model == entry.name);
        ensure_on(is_on, "model_disabled", "An operator has turned this model off.").map_err(Problem::without_retry)
    }

    pub fn ensure_grants_enabled(&self, profile: &str) -> Result<(), Problem> {
        let is_on = !self.switches.disabled_grants.iter().any(|name| name == profile);
        ensure_on(is_on, "grant_disabled", "An operator has turned these grants off.").map_err(Problem::without_retry)
    }
}

fn ensure_on(is_on: bool, code: &'static str, detail: &'static str) -> Result<(), Problem> {
    if is_on {
        Ok(())
    } else {
        Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, code, detail).as_refusal(Refusal::SwitchedOff))
    }
}

crate::input! {
    /// What is left out stays as it is. A list replaces the whole list.
    #[derive(Serialize)]
    pub struct SwitchesChange {
        #[serde(skip_serializing_if = "Option::is_none")]
        disabled_routes: Option<Vec<String>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        disabled_models: Option<Vec<String>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        disabled_grants: Option<Vec<String>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        difficulty_factor: Option<f64> => check::optional(check::within(1.0..=HIGHEST_DIFFICULTY)),
    }
}

impl SwitchesChange {
    /// In an incident, a misspelt name must not pass for a fix. One that is off already may have left the configuration.
    pub fn read_for(mut fields: Fields, config: &Config, current: &Switches) -> Result<Self, Problem> {
        type Check<'a> = &'a dyn Fn(&String) -> Validity;
        let checks: [(_, _, Check); 3] = [
            ("disabled_routes", &current.disabled_routes, &|text| check_pattern(config, text)),
            ("disabled_models", &current.disabled_models, &check::named_under("models", &config.models)),
            ("disabled_grants", &current.disabled_grants, &check::named_under("grants", &config.grants)),
        ];
        for (name, off, is_known) in checks {
            let each = |entry: &String| if off.contains(entry) { Ok(()) } else { is_known(entry) };
            if let Some(Some(list)) = fields.read::<Option<Vec<String>>>(name) {
                fields.passes(name, &list, check::list(0..=MOST_DISABLED, each));
            }
        }
        match fields.finish()? {
            Self { disabled_routes: None, disabled_models: None, disabled_grants: None, difficulty_factor: None } => {
                Err(Problem::invalid(
                    "body",
                    "must have disabled_routes, disabled_models, disabled_grants or difficulty_factor",
                ))
            }
            change => Ok(change),
        }
    }

    pub fn applied_to(&self, switches: Switches) -> Switches {
        Switches {
            disabled_routes: self.disabled_routes.clone().unwrap_or(switches.disabled_routes),
            disabled_models: self.disabled_models.clone().unwrap_or(switches.disabled_models),
            disabled_grants: self.disabled_grants.clone().unwrap_or(switches.disabled_grants),
            difficulty_factor: self.difficulty_factor.unwrap_or(switches.difficulty_factor),
        }
    }
}

/// Refuses a pattern that would turn nothing off.
fn check_pattern(config: &Config, text: &str) -> Validity {
    if text.len() > LONGEST_PATTERN {
        return Err(format!("must have at most {LONGEST_PATTERN} bytes"));
    }
    let pattern: Pattern = text.parse().map_err(|reason| format!("is no route pattern: {reason}"))?;
    let path = pattern.path.to_string();
    let is_file = path.starts_with("/tollgate/") && path.contains('.');
    if ALWAYS_ON.iter().any(|path| path.parse::<PathPattern>().is_ok_and(|path| path.includes(&pattern.path)))
        || is_file
    {
        return Err("is an admin route, the health check or a static file, which cannot be turned off".into());
    }
    let is_forwarded = match &pattern.method {
        Some(method) => route::find(config, method, &path).is_ok(),
        None => {
            config.routes.iter().flat_map(|route| &route.patterns.0).any(|known| known.path.includes(&pattern.path))
        }
    };
    let mut there = own::endpoints_at(config.catalog(), &pattern.path);
    let is_own = there.iter().any(|own| pattern.method.as_ref().is_none_or(|method| own.allows(method)));
    // One with a parameter may span many routes, and is taken at its word.
    if is_forwarded || is_own || path.contains('{') {
        return Ok(());
    }
    let routes = config.routes.iter().flat_map(|route| &route.patterns.0);
    there.extend(routes.filter(|known| known.path.includes(&pattern.path)).cloned());
    match Vec::from_iter(there.iter().map(Pattern::to_string)).join(", ") {
        others if others.is_empty() => Err("matches no route".into()),
        others => Err(format!("matches no route. That path has {others}")),
    }
}
