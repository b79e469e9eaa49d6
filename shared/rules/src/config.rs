//! `tollgate.toml`. Each subject declares its own section, and its check is given the others that it needs.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::identity::config as auth;
use crate::model::catalog::{Catalog, Entry};
use crate::route::{Route, check as check_routes};
use crate::settings::{ConfigError, Environment, Findings, encoding};
use crate::{
    budget, gate, grant, limit, meter, model, moderation, plan, reputation, session, telemetry, upstream, webhook,
};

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
    /// What keys and tenants are sold, by name.
    pub plans: plan::Plans,
    pub pow: session::config::Pow,
    pub credits: session::config::Credits,
    /// What a page with no login may ask of a model, by profile name.
    pub grants: BTreeMap<String, grant::config::Profile>,
    pub limits: limit::config::Limits,
    pub bans: reputation::config::Bans,
    pub reputation: reputation::config::Reputation,
    pub auth: auth::Auth,
    pub moderation: moderation::config::Moderation,
    pub spend: meter::config::Spend,
    pub meters: meter::config::Meters,
    /// Where audit records are sent, by name.
    pub webhooks: BTreeMap<String, webhook::config::Webhook>,
    pub telemetry: telemetry::config::Telemetry,
    /// What is forwarded, and on what terms. The most specific match wins, and what matches nothing is 404.
    pub routes: Vec<Route>,
    #[serde(skip)]
    pub holds_edge_limits: bool,
}

impl Config {
    pub fn parse(file: &[u8], environment: Environment) -> Result<Self, ConfigError> {
        let text = encoding::decode(file)?;
        let mut config: Self = toml::from_str(&text).map_err(|error| ConfigError::from_toml(&text, &error))?;

        let mut findings = Findings::default();
        limit::config::apply_environment(&mut config.limits, environment, &mut findings);
        config.holds_edge_limits = limit::edge::are_held(environment, &mut findings);
        grant::config::apply_environment(&mut config.grants, environment, &mut findings);
        reputation::config::apply_environment(&mut config.reputation, environment, &mut findings);
        config.check(&mut findings);
        findings.locate_in(&text)?;
        Ok(config)
    }

    fn check(&self, findings: &mut Findings) {
        let catalog = self.catalog();
        gate::check(&self.gate, findings);
        upstream::check(&self.upstreams, findings);
        session::config::check(&self.pow, &self.credits, findings);
        limit::config::check(&self.limits, findings);
        grant::config::check(&self.grants, catalog, &self.credits, findings);
        reputation::config::check(&self.reputation, &self.bans, &self.gate, findings);
        auth::check(&self.auth, &self.gate, findings);
        moderation::config::check(&self.moderation, catalog, &self.routes, findings);
        meter::config::check(&self.meters, &self.spend, findings);
        budget::config::check(&self.budgets, findings);
        plan::check::check(&self.plans, &self.budgets, &self.limits, findings);
        webhook::config::check(&self.webhooks, findings);
        telemetry::config::check(&self.telemetry, findings);
        catalog.check(findings);
        check_routes(&self.routes, catalog, &self.credits, findings);
    }

    pub fn catalog(&self) -> Catalog<'_> {
        Catalog { models: &self.models, upstreams: &self.upstreams, budgets: &self.budgets, limits: &self.limits }
    }

    pub fn has_models(&self) -> bool {
        !self.models.is_empty()
    }

    pub fn counts_end_users(&self) -> bool {
        self.budgets.values().any(|budget| budget.by == budget::config::Payer::EndUser) || self.limits.any_by_end_user()
    }

    /// Whether anything calls a model, with or without a price.
    pub fn calls_models(&self) -> bool {
        self.has_models() || !self.grants.is_empty() || self.moderation.classifier().is_some()
    }

    /// The names of the secrets that it uses, each with the key that names it.
    pub fn secrets(&self) -> impl Iterator<Item = (String, &str)> {
        let of_proxy = self.gate.trusted_proxy.iter().map(|proxy| ("gate.trusted_proxy.secret".into(), &proxy.secret));
        let of_upstreams = (self.upstreams.iter())
            .filter_map(|(name, upstream)| Some((format!("upstreams.{name}.secret"), upstream.secret.as_ref()?)));
        let of_telemetry =
            self.telemetry.otlp.iter().filter_map(|otlp| Some(("telemetry.otlp.secret".into(), otlp.secret.as_ref()?)));
        let of_webhooks = self.webhooks.iter().flat_map(|(name, webhook)| {
            webhook.secrets().map(move |(key, secret)| (format!("webhooks.{name}.{key}"), secret))
        });
        of_proxy
            .chain(of_upstreams)
            .chain(of_telemetry)
            .map(|(key, secret)| (key, secret.name.as_str()))
            .chain(of_webhooks)
    }

    /// Valid settings that do less than their author may think.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.pow.warning());
        warnings.extend(self.upstreams.iter().filter_map(|(name, upstream)| upstream.warning(name)));
        warnings.extend(self.limits.warnings().chain(self.meters.warnings()));
        warnings.extend(self.routes.iter().flat_map(Route::warnings));
        warnings.extend(self.routes.iter().filter_map(|route| self.moderation.keywords_alone_warning(route)));
        warnings.extend(self.catalog().entries().filter_map(|entry| entry.short_timeout_warning()));
        warnings.extend(
            self.unused_budgets()
                .map(|name| format!("budgets.{name} bounds nothing, since no model or route has it in its `budgets`")),
        );
        for (name, profile) in &self.grants {
            let cuts = |entry: &Entry| entry.upstream.model_timeout() < profile.timeout;
            if let Some(Entry { model, .. }) = profile.entry(self.catalog()).filter(cuts) {
                warnings.push(format!("grants.{name}.timeout is cut short by upstreams.{}.timeout", model.upstream));
            }
        }
        warnings
    }

    fn unused_budgets(&self) -> impl Iterator<Item = &String> {
        let of_routes = self.routes.iter().flat_map(|route| route.budgets.iter());
        let used: Vec<_> = self.models.values().flat_map(|model| model.budgets.iter()).chain(of_routes).collect();
        self.budgets.keys().filter(move |name| !used.contains(name))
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

#[cfg(test)]
mod tests {
    use super::testing::{assert_faults_on_line_2, parse};

    #[test]
    fn a_file_that_would_mislead_is_refused_with_the_line_to_write() {
        let start = "upstreams.u.url = 'http://u'\n";
        let model = |more| {
            format!(
                "{start}models.m = {{ upstream = 'u', roles = ['r'], price.input = 1, max_input_tokens = 9 {more} }}"
            )
        };
        let route = "routes = [{ match = 'GET /a', upstream = 'u', caller = 'member', roles = ['r'], price = 1 }]";
        parse(&model(", budgets = []")).unwrap();
        assert_faults_on_line_2(&[
            (&model(""), "or budgets = [] to mean that"),
            (&format!("{start}{route}\nbudgets.own = {{ max = 1, by = 'token' }}"), r#"budgets = ["own"]"#),
            ("\nlimits.a = { kind = 'fixed', count = 1, per = '1month', by = 'user' }", r#"Write per = "30d""#),
            ("\nmeters.a = { max = 1, per = '1 Year', by = 'agent' }", r#"Write per = "365d""#),
            ("\nlimits.read = { kind = 'fixed', count = 1, per = '1h', by = 'session' }", "such as my_read"),
            ("\nbudgets.a = { max = 1, by = 'address' }", "per is required"),
        ]);
    }
}
