//! `tollgate check`.

use std::path::PathBuf;
use tollgate_rules::budget::assumptions;

use anyhow::Result;
use tollgate_rules::Config;
use tollgate_rules::budget::worst_case::{self, Bound, Span, Spender};
use tollgate_rules::grant::config::Profile;
use tollgate_rules::grant::restrictions::system_prompt;
use tollgate_rules::limit::worst_day;
use tollgate_rules::moderation::classifier::{Classifier, Kind, MAX_TOKENS};

const NEW_CEILING: &str = r#"To bound what is unbounded, add limits = ["ceiling"] to it, and this to the file:

  [limits]
  ceiling = { kind = "fixed", count = 10000, per = "24h", by = "everyone" }"#;
const NO_BUDGET: &str = r#"unbounded: none of its budgets or limits has by = "everyone""#;
const NEW_BUDGET: &str = r#"A budget by token, user or tenant is no bound on all of them together. Add one such as this to its `budgets`:

  [budgets]
  daily = { max = 50, per = "day", by = "everyone" }"#;
const NO_BOUND: &str =
    "Credits and limits by address, session or user are no bound, because callers can get more of each.";

#[derive(clap::Args)]
pub struct Check {
    #[arg(default_value = super::CONFIG_FILE)]
    file: PathBuf,
}

impl Check {
    pub fn run(self) -> Result<()> {
        let config = super::read_config(&self.file)?;
        let mut report = format!("{} is valid.\n", self.file.display());
        for warning in config.warnings() {
            report += &format!("warning: {warning}\n");
        }
        super::print(report + &worst_money(&config)? + &worst_days(&config)?)
    }
}

fn worst_money(config: &Config) -> Result<String> {
    let spenders = worst_case::spenders(config);
    if spenders.is_empty() {
        return Ok(String::new());
    }
    let [day, month] = [Span::Day, Span::Month].map(|span| worst_case::total(config, &spenders, span));
    let mut report = match day.zip(month) {
        Some((day, month)) => format!(
            "\nModels and priced routes can cost at most {} in a UTC day, and {} in a month.\n\n",
            day.dollars(),
            month.dollars()
        ),
        None => "\nWhat models and priced routes can cost is unbounded.\n\n".to_owned(),
    };
    let row = |spender: &Spender| {
        let most = [(Span::Day, "day"), (Span::Month, "month")].map(|(span, name)| {
            spender.bound(config, span).map(|(bound, most)| match bound {
                Bound::Budget(budget) => format!("{} a {name} (budget {budget})", most.dollars()),
                Bound::Limit(limit) => format!("{} a {name} (limit {limit})", most.dollars()),
                Bound::Free => format!("$0 a {name}"),
            })
        });
        let [Some(day), Some(month)] = most else { return (spender.name.clone(), NO_BUDGET.to_owned()) };
        (spender.name.clone(), format!("{day}, {month}"))
    };
    report += &table(&spenders.iter().map(row).collect::<Vec<_>>())?;
    let assumptions = String::from_iter(assumptions::all(config).iter().map(|assumption| format!("  {assumption}\n")));
    if !assumptions.is_empty() {
        report += &format!(
            "\nA call can cost more than it holds, and so pass a budget, where one of these fails:\n\n{assumptions}"
        );
    }
    Ok(if day.is_none() { format!("{report}\n{NEW_BUDGET}\n") } else { report })
}

fn table(rows: &[(String, String)]) -> Result<String> {
    super::table::aligned(&rows.iter().map(|(name, most)| [format!("  {name}"), most.clone()]).collect::<Vec<_>>())
}

/// For what has no price, in calls.
fn worst_days(config: &Config) -> Result<String> {
    let mut rows = Vec::new();
    for route in config.routes.iter().filter(|route| route.price.is_none()) {
        let most = calls(config, &route.limits, "the route's limits");
        rows.extend(route.patterns.0.iter().map(|pattern| (pattern.to_string(), most.clone())));
    }
    for (name, profile) in config.grants.iter().filter(|(_, profile)| !profile.upstream.is_empty()) {
        let most = calls(config, &profile.limits, &format!("grants.{name}.limits"));
        rows.push((format!("grants.{name}: /v1/execute, /v1/chat/completions"), most + &tokens(config, profile)));
    }
    if let Some(classifier) = config.moderation.classifier().filter(|classifier| classifier.upstream.is_some()) {
        let own_routes =
            [("/api/v1/worker/submit-result", "submit_result"), ("/api/v1/moderation/screen", "screen_classifier")];
        for (path, limit) in &own_routes[..1 + usize::from(classifier.screening)] {
            rows.push((format!("moderation.classifier: {path}"), classifications(config, classifier, limit)));
        }
        for route in config.routes.iter().filter(|route| classifier.screens(route)) {
            rows.push((
                format!("moderation.classifier: {}", route.name()),
                calls(config, &route.limits, "the route's limits"),
            ));
        }
    }
    if rows.is_empty() {
        let is_idle = worst_case::spenders(config).is_empty();
        return Ok(
            if is_idle { "It has no routes and no grants, so nothing reaches an upstream.\n" } else { "" }.into()
        );
    }
    let mut report =
        "\nThe most that one UTC day can cost where there is no price. Routes that name the same limit share it.\n\n"
            .to_owned();
    report += &table(&rows)?;
    if rows.iter().any(|(_, most)| most.starts_with("unbounded")) {
        report += &format!("\n{}\n\n{NO_BOUND}\n", remedy(config));
    }
    Ok(report)
}

fn remedy(config: &Config) -> String {
    let shared: Vec<_> = config.limits.shared().map(|name| format!("{name:?}")).collect();
    match (shared.is_empty(), config.limits.get("ceiling")) {
        (false, _) => format!("To bound what is unbounded, add {} to its `limits`.", shared.join(" or ")),
        (true, Some(_)) => {
            r#"To bound what is unbounded, give limits.ceiling by = "everyone", and add it to its `limits`."#.into()
        }
        (true, None) => NEW_CEILING.into(),
    }
}

fn calls(config: &Config, limits: &[String], setting: &str) -> String {
    match worst_day::bound(&config.limits, limits) {
        Some((limit, most)) => format!("{most} upstream calls (limit {limit})"),
        None => format!(r#"unbounded: {setting} has none with by = "everyone""#),
    }
}

fn classifications(config: &Config, classifier: &Classifier, limit: &str) -> String {
    let Some((_, most)) = worst_day::bound(&config.limits, &[limit.into()]) else {
        return format!(r#"unbounded: limits.{limit} is not by = "everyone""#);
    };
    let tokens = (classifier.kind == Kind::Chat).then(|| format!(", {} output tokens", most * u128::from(MAX_TOKENS)));
    format!("{most} upstream calls (limit {limit}){}", tokens.unwrap_or_default())
}

fn tokens(config: &Config, profile: &Profile) -> String {
    let Some((_, calls)) = worst_day::bound(&config.limits, &profile.limits) else { return String::new() };
    let input = u128::from(profile.max_input_bytes) + system_prompt(profile).len() as u128;
    format!(", {} output tokens, {} input bytes", calls * u128::from(profile.max_tokens), calls * input)
}
