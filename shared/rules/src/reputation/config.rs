//! The `[reputation]` and `[bans]` sections.

use std::ops::RangeInclusive;

use serde::Deserialize;

use crate::Period;
use crate::gate::Gate;
use crate::input::check;
use crate::settings::{Environment, Findings};

const CUTOFF_VARIABLE: &str = "SCORE_REPORT_HARD_CUTOFF_DAYS";
const CUTOFF_DAYS: RangeInclusive<u32> = 1..=3650;
const DEFAULT_CUTOFF_DAYS: u32 = 365;

/// When an address that goes on past rate limits is shut out.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Bans {
    /// How many refusals by rate limits earn a ban.
    pub refusals: u32,
    /// The span in which they are counted.
    pub within: Period,
    /// How long a ban lasts.
    pub duration: Period,
    /// Which ban in 30 days stays until it is lifted.
    pub permanent_after: u32,
    /// Whether the refusals of members count towards no ban.
    pub exempt_members: bool,
}

impl Default for Bans {
    fn default() -> Self {
        Self {
            refusals: 100,
            within: Period::from_minutes(10),
            duration: Period::from_hours(1),
            permanent_after: 3,
            exempt_members: true,
        }
    }
}

/// How reports become scores.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Reputation {
    /// A report that is older than this many days counts for nothing.
    pub cutoff_days: u32,
}

impl Default for Reputation {
    fn default() -> Self {
        Self { cutoff_days: DEFAULT_CUTOFF_DAYS }
    }
}

impl Reputation {
    pub fn cutoff(&self) -> Period {
        Period::from_days(self.cutoff_days.into())
    }

    /// How long tallies are kept: a year at least, so that trying a shorter cutoff loses nothing.
    pub fn retention(&self) -> Period {
        Period::from_days(self.cutoff_days.max(DEFAULT_CUTOFF_DAYS).into())
    }
}

pub(crate) fn apply_environment(reputation: &mut Reputation, environment: Environment, findings: &mut Findings) {
    let Some(text) = environment(CUTOFF_VARIABLE) else { return };
    match text.trim().parse() {
        Ok(days) if CUTOFF_DAYS.contains(&days) => reputation.cutoff_days = days,
        _ => findings.add(&[CUTOFF_VARIABLE], "must be a whole number from 1 to 3650"),
    }
}

pub(crate) fn check(reputation: &Reputation, bans: &Bans, gate: &Gate, findings: &mut Findings) {
    findings.check(&["reputation", "cutoff_days"], check::within(CUTOFF_DAYS)(&reputation.cutoff_days));
    findings.check(&["bans", "refusals"], check::within(1..=1_000_000_000)(&bans.refusals));
    findings.check(&["bans", "permanent_after"], check::within(1..=1000)(&bans.permanent_after));
    if !gate.blocklist_policy.is_empty() {
        findings.check(&["gate", "blocklist_policy"], super::policy::name(&gate.blocklist_policy));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Config;

    #[test]
    fn impossible_settings_are_all_named() {
        let file = b"[bans]\nrefusals = 0\npermanent_after = 0\n[reputation]\ncutoff_days = 0";
        let environment = |name: &str| (name == CUTOFF_VARIABLE).then(|| "a year".to_owned());
        let error = Config::parse(file, &environment).unwrap_err().to_string();
        for name in ["bans.refusals", "bans.permanent_after", "reputation.cutoff_days", CUTOFF_VARIABLE] {
            assert!(error.contains(name), "{error}");
        }
    }
}
