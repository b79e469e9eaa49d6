//! `tollgate check`.

use std::path::PathBuf;

use anyhow::Result;
use tollgate_rules::Config;
use tollgate_rules::grant::config::Profile;
use tollgate_rules::grant::prompt::system_prompt;
use tollgate_rules::limit::worst_day;
use tollgate_rules::moderation::classifier;

const NEW_CEILING: &str = r#"To bound what is unbounded, add limits = ["ceiling"] to it, and this to the file:

  [limits]
  ceiling = { kind = "fixed", count = 10000, per = "24h", by = "everyone" }"#;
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
        super::print(report + &worst_days(&config))
    }
}

fn worst_days(config: &Config) -> String {
    let mut rows = Vec::new();
    for route in &config.routes {
        let most = calls(config, &route.limits, "the route's limits");
        rows.extend(route.patterns.0.iter().map(|pattern| (pattern.to_string(), most.clone())));
    }
    for (name, profile) in &config.grants {
        let most = calls(config, &profile.limits, &format!("grants.{name}.limits"));
        rows.push((format!("grants.{name}: /v1/execute, /v1/chat/completions"), most + &tokens(config, profile)));
    }
    if config.moderation.classifier.is_some() {
        rows.push(("moderation.classifier: /api/v1/worker/submit-result".into(), classifications(config)));
    }
    if rows.is_empty() {
        return "It has no routes and no grants, so nothing reaches an upstream.\n".into();
    }
    let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or_default();
    let mut report = "\nThe most that one UTC day can cost. Routes that name the same limit share it.\n\n".to_owned();
    for (name, most) in &rows {
        report += &format!("  {name:width$}  {most}\n");
    }
    if rows.iter().any(|(_, most)| most.starts_with("unbounded")) {
        report += &format!("\n{}\n\n{NO_BOUND}\n", remedy(config));
    }
    report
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

fn classifications(config: &Config) -> String {
    match worst_day::bound(&config.limits, &["submit_result".into()]) {
        Some((limit, most)) => {
            format!(
                "{most} upstream calls (limit {limit}), {} output tokens",
                most * u128::from(classifier::MAX_TOKENS)
            )
        }
        None => r#"unbounded: limits.submit_result is not by = "everyone""#.into(),
    }
}

fn tokens(config: &Config, profile: &Profile) -> String {
    let Some((_, calls)) = worst_day::bound(&config.limits, &profile.limits) else { return String::new() };
    let input = u128::from(profile.max_input_bytes) + system_prompt(profile).len() as u128;
    format!(", {} output tokens, {} input bytes", calls * u128::from(profile.max_tokens), calls * input)
}
