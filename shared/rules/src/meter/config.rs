//! The `[spend]` and `[meters]` sections.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::Period;
use crate::input::check;
use crate::money::amount::Amount;
use crate::settings::Findings;

/// Each failed transfer reads this many earlier failures at most.
const MOST_FAILURES: u32 = 1000;

/// Caps on each agent's transfers, on routes with `spend`.
#[derive(Clone, Copy, Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Spend {
    /// The most in one transfer.
    pub max_tx_usdc: Amount,
    /// The most in one UTC day.
    pub max_daily_usdc: Amount,
    /// The most transfers in one UTC day.
    pub max_daily_count: u32,
    /// More refused or failed transfers than this in an hour pause the agent.
    pub pause_after_failures: u32,
}

impl Default for Spend {
    fn default() -> Self {
        Self { max_tx_usdc: 100.into(), max_daily_usdc: 500.into(), max_daily_count: 10, pause_after_failures: 10 }
    }
}

#[derive(Clone, Copy, Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Meter {
    pub max: Amount,
    /// The length of the UTC windows in which it counts. Without it, an amount is held until it is given back.
    #[serde(default, deserialize_with = "renewal")]
    #[schemars(with = "Option<Period>")]
    pub per: Option<Period>,
    pub by: MeterScope,
}

/// What a meter's key names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum MeterScope {
    /// An agent, which takes nothing while it is paused.
    Agent,
    /// A campaign, or any other thing of the caller's own.
    Campaign,
    /// Nothing: the tenant has one count, whatever the key.
    Tenant,
}

/// Meters by name. An entry replaces the default of the same name.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(from = "BTreeMap<String, Meter>")]
pub struct Meters(BTreeMap<String, Meter>);

impl Default for Meters {
    fn default() -> Self {
        BTreeMap::new().into()
    }
}

impl From<BTreeMap<String, Meter>> for Meters {
    fn from(mut meters: BTreeMap<String, Meter>) -> Self {
        let defaults = [
            ("pending_tasks", 1000, None, MeterScope::Agent),
            ("tool_calls", 100, Some(Period::from_minutes(1)), MeterScope::Agent),
            ("memory_vectors", 10_000, None, MeterScope::Agent),
            ("campaign_usdc", 10_000, None, MeterScope::Campaign),
            ("tenant_tool_calls", 50_000, Some(Period::DAY), MeterScope::Tenant),
            ("storage_bytes", 100_000_000_000, None, MeterScope::Tenant),
        ];
        for (name, max, per, by) in defaults {
            meters.entry(name.to_owned()).or_insert(Meter { max: Amount::from(max), per, by });
        }
        Self(meters)
    }
}

impl Meters {
    pub fn get(&self, name: &str) -> Option<&Meter> {
        self.0.get(name)
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        self.0.iter().filter_map(|(name, meter)| Some(format!("meters.{name}.per {}", meter.per?.calendar_warning()?)))
    }
}

fn renewal<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Period>, D::Error> {
    Period::without_calendar(deserializer).map(Some)
}

pub(crate) fn check(meters: &Meters, spend: &Spend, findings: &mut Findings) {
    let failures = check::within(0..=MOST_FAILURES)(&spend.pause_after_failures);
    findings.check(&["spend", "pause_after_failures"], failures);
    for name in meters.0.keys() {
        findings.check(&["meters", name], check::identifier(name));
    }
}

#[cfg(test)]
mod tests {
    use crate::config::testing::{assert_faults_on_line_2, parse};

    #[test]
    fn amounts_take_any_form_and_meters_replace_the_defaults_by_name() {
        let text =
            "[spend]\nmax_tx_usdc = 0.1\nmax_daily_usdc = '7.25'\n[meters]\ntool_calls = {max = 5, by = 'tenant'}";
        let crate::Config { spend, meters, .. } = parse(text).unwrap();
        assert_eq!(format!("{} {}", spend.max_tx_usdc, spend.max_daily_usdc), "0.1 7.25");
        let (replaced, kept) = (meters.get("tool_calls").unwrap(), meters.get("pending_tasks").unwrap());
        assert_eq!((replaced.max, replaced.per, kept.max), (5.into(), None, 1000.into()));
    }

    #[test]
    fn an_impossible_value_is_named_with_its_line() {
        assert_faults_on_line_2(&[
            ("[spend]\nmax_tx_usdc = '-5'", "not negative"),
            ("[spend]\npause_after_failures = 5000", "from 0 to 1000"),
            ("[meters]\nm = {max = 1, by = 'agnet'}", "did you mean `agent`"),
            ("[meters]\n'a#b' = {max = 1, by = 'agent'}", "letters, digits"),
        ]);
    }
}
