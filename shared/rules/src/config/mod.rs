//! `tollgate.toml`. Each subject declares and checks its own section.

mod encoding;
mod findings;
pub mod gate;
pub mod upstream;
mod values;

use std::collections::BTreeMap;

use serde::Deserialize;

pub use self::findings::{ConfigError, Findings};
pub use self::values::{Header, OneOrMany};
use crate::{budget, grant, identity, limit, meter, model, moderation, reputation, route, session};

/// Looks up an environment variable.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Tollgate's configuration. Every section is optional.
#[derive(Debug, Default, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub gate: gate::Gate,
    /// The APIs behind the gate, by name.
    pub upstreams: BTreeMap<String, upstream::Upstream>,
    /// The most money that calls may cost, by name.
    pub budgets: BTreeMap<String, budget::config::Budget>,
    /// The models that members and grants may call, by the name that they ask for.
    pub models: BTreeMap<String, model::config::Model>,
    pub pow: session::config::Pow,
    pub credits: session::config::Credits,
    /// What a page with no login may ask of a model, by profile name.
    pub grants: BTreeMap<String, grant::config::Profile>,
    pub limits: limit::config::Limits,
    pub bans: reputation::config::Bans,
    pub reputation: reputation::config::Reputation,
    pub auth: identity::config::Auth,
    pub moderation: moderation::config::Moderation,
    pub spend: meter::config::Spend,
    pub meters: meter::config::Meters,
    /// What is forwarded, and on what terms. The most specific match wins, and what matches nothing is 404.
    pub routes: Vec<route::Route>,
    #[serde(skip)]
    pub holds_edge_limits: bool,
}

impl Config {
    pub fn parse(file: &[u8], environment: Environment) -> Result<Self, ConfigError> {
        let text = encoding::decode(file)?;
        let mut config: Self = toml::from_str(&text).map_err(|error| ConfigError::from_toml(&text, &error))?;

        let mut findings = Findings::default();
        limit::config::apply_environment(&mut config, environment, &mut findings);
        limit::edge::apply_environment(&mut config, environment, &mut findings);
        grant::config::apply_environment(&mut config, environment, &mut findings);
        reputation::config::apply_environment(&mut config, environment, &mut findings);
        let checks = [
            gate::check,
            upstream::check,
            session::config::check,
            limit::config::check,
            grant::config::check,
            reputation::config::check,
            identity::config::check,
            moderation::config::check,
            meter::config::check,
            budget::config::check,
            model::config::check,
            route::check,
        ];
        for check in checks {
            check(&config, &mut findings);
        }
        findings.locate_in(&text)?;
        Ok(config)
    }

    /// The names of the secrets that it uses, each with the key that names it.
    pub fn secrets(&self) -> impl Iterator<Item = (String, &str)> {
        let of_proxy = self.gate.trusted_proxy.iter().map(|proxy| ("gate.trusted_proxy.secret".into(), &proxy.secret));
        let of_upstreams = (self.upstreams.iter())
            .filter_map(|(name, upstream)| Some((format!("upstreams.{name}.secret"), upstream.secret.as_ref()?)));
        of_proxy.chain(of_upstreams).map(|(key, secret)| (key, secret.name.as_str()))
    }

    /// Valid settings that do less than their author may think.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.pow.warning());
        warnings.extend(self.upstreams.iter().filter_map(|(name, upstream)| upstream.warning(name)));
        warnings.extend(self.limits.warnings().chain(self.meters.warnings()));
        warnings.extend(self.routes.iter().flat_map(route::Route::warnings));
        warnings.extend(budget::config::warnings(self));
        for (name, profile) in &self.grants {
            let name_of_upstream = profile.priced_model(self).map_or(&profile.upstream, |model| &model.upstream);
            if self.upstreams.get(name_of_upstream).is_some_and(|upstream| upstream.timeout < profile.timeout) {
                warnings.push(format!("grants.{name}.timeout is cut short by upstreams.{name_of_upstream}.timeout"));
            }
        }
        warnings
    }
}

#[cfg(test)]
pub(crate) mod testing {
    use super::Config;

    pub fn parse(text: &str) -> Result<Config, String> {
        Config::parse(text.as_bytes(), &|_| None).map_err(|error| error.to_string())
    }

    /// Each case is a file and a part of its error.
    pub fn assert_faults_on_line_2(cases: &[(&str, &str)]) {
        for (text, expected) in cases {
            let error = parse(text).unwrap_err();
            assert!(error.starts_with("line 2") && error.contains(expected), "{text}: {error}");
        }
    }
}
